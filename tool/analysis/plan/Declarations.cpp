// What may be atomic, and where the parts of each atomic declarator are.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"

#include "clang/AST/DeclTemplate.h"

using namespace clang;

namespace stmcc {
namespace {

/// Why \p D cannot be atomic, or nothing.
std::string objectionTo(const DeclaratorDecl *D, const ASTContext &Context) {
  QualType Type = D->getType();
  QualType Value = Context.getBaseElementType(Type.getNonReferenceType());
  const auto *Variable = dyn_cast<VarDecl>(D);
  const auto *Field = dyn_cast<FieldDecl>(D);
  const auto *Parameter = dyn_cast<ParmVarDecl>(D);
  if (D->isParameterPack() || Type->getAs<PackExpansionType>())
    return "a parameter pack cannot be atomic";
  if (Variable && Variable->isConstexpr())
    return "a constexpr variable cannot be atomic: it never changes, so it can be read freely";
  if (Value.isConstQualified() && !Type->isReferenceType())
    return "a const variable cannot be atomic: it never changes, so it can be read freely";
  if (Value.isVolatileQualified())
    return "a volatile variable cannot be atomic: a transaction would repeat and delay its "
           "accesses";
  if (Field && Field->isBitField())
    return "a bit-field cannot be atomic: it shares its bytes with its neighbours";
  if (Field && Field->getParent()->isUnion())
    return "a member of a union cannot be atomic; make the whole union atomic";
  if (Type->isRValueReferenceType())
    return "an rvalue reference cannot be atomic; take 'atomic T' or 'atomic T &'";
  if (isa<DecompositionDecl>(D))
    return "a structured binding cannot be atomic; declare the variables one by one";
  if (Variable && Variable->isExceptionVariable())
    return "an exception variable cannot be atomic; copy it into an atomic local";
  if (Parameter && Parameter->getOriginalType()->isArrayType())
    return "an array parameter cannot be atomic, because it is a pointer; take a reference to the "
           "array, as in 'atomic int (&a)[4]'";
  if (Type->isVariablyModifiedType())
    return "a variable-length array cannot be atomic";
  if (Value->isFunctionType())
    return "a function cannot be atomic; put an atomic block in its body";
  if (!Value->isDependentType() && !isMovable(Value) && !Type->isReferenceType())
    return "an atomic variable must be copyable or movable, and '" +
           Value.getAsString(Context.getPrintingPolicy()) + "' is neither";
  return "";
}

bool isDeclaratorPart(TypeLoc Type) {
  return Type.getAs<PointerTypeLoc>() || Type.getAs<ReferenceTypeLoc>() ||
         Type.getAs<MemberPointerTypeLoc>() || Type.getAs<ParenTypeLoc>() ||
         Type.getAs<ArrayTypeLoc>() || Type.getAs<FunctionTypeLoc>() ||
         Type.getAs<QualifiedTypeLoc>() || Type.getAs<AttributedTypeLoc>() ||
         Type.getAs<AdjustedTypeLoc>();
}

Storage::Kind kindOf(const DeclaratorDecl *D, TypeLoc Written) {
  QualType Type = Written.getType();
  if (const DeducedType *Deduced = Type->getContainedDeducedType()) {
    if (isa<DeducedTemplateSpecializationType>(Deduced))
      return Storage::Kind::DeducedClass;
    return D->getType()->isReferenceType() ? Storage::Kind::AutoReference : Storage::Kind::Auto;
  }
  if (auto Reference = Written.getAs<LValueReferenceTypeLoc>()) {
    const auto *Invented = dyn_cast<TemplateTypeParmType>(Reference.getPointeeLoc().getTypePtr());
    if (Invented && Invented->getDecl() && Invented->getDecl()->isImplicit())
      return Storage::Kind::AutoReference;
    return Type.getNonReferenceType()->isArrayType() ? Storage::Kind::Unknown
                                                     : Storage::Kind::Reference;
  }
  while (auto Array = Written.getUnqualifiedLoc().getAs<ArrayTypeLoc>())
    Written = Array.getElementLoc();
  Type = Written.getType();
  return Type->isReferenceType() || Type->isArrayType() ? Storage::Kind::Unknown
                                                        : Storage::Kind::Value;
}

/// The standard's class templates declare an assignment whether or not their arguments allow it.
bool onlyClaimsAssignment(QualType Type) {
  auto LacksAssignment = [](QualType Part) {
    const CXXRecordDecl *Record = Part->isReferenceType() ? nullptr : recordOf(Part);
    return Record &&
           (Record->isLambda() ? !Record->lambdaIsDefaultConstructibleAndAssignable()
                               : llvm::any_of(Record->fields(),
                                              [](const FieldDecl *Field) {
                                                return Field->getType()->isReferenceType() ||
                                                       Field->getType().isConstQualified();
                                              }) &&
                                     !Record->hasUserDeclaredCopyAssignment());
  };
  Type = QualType(Type->getBaseElementTypeUnsafe(), 0);
  StringRef Name = Type->isReferenceType() || isPointerLike(Type) ? "" : standardName(Type);
  if (Name.empty() || Name == "allocator")
    return false;
  SmallVector<QualType, 4> Arguments = typeArguments(Type);
  // These construct their elements anew.
  size_t Elements = Name.ends_with("map") ? 2 : Name.ends_with("set") ? 1 : 0;
  return llvm::any_of(ArrayRef(Arguments).drop_front(std::min(Elements, Arguments.size())),
                      [&](QualType Argument) {
                        return LacksAssignment(Argument) || onlyClaimsAssignment(Argument);
                      });
}

/// The runtime can tell that of the standard's types, but cannot look into the user's.
bool holdsUnassignable(const CXXRecordDecl *Record) {
  if (!Record || isLibrary(Record) || Record->isDependentType() ||
      llvm::any_of(Record->methods(), [](const CXXMethodDecl *Method) {
        return Method->isCopyAssignmentOperator() && Method->isUserProvided();
      }))
    return false;
  auto IsUnassignable = [](QualType Part) {
    return !Part->isReferenceType() &&
           (onlyClaimsAssignment(Part) || holdsUnassignable(recordOf(Part)));
  };
  return llvm::any_of(
             Record->bases(),
             [&](const CXXBaseSpecifier &Base) { return IsUnassignable(Base.getType()); }) ||
         llvm::any_of(Record->fields(), [&](const FieldDecl *Field) {
           return !isAtomicVariable(Field) && IsUnassignable(Field->getType());
         });
}

/// Whether only a container within \p Record, which declares a copy whatever it holds, keeps it
/// from being copied.
bool onlyClaimsCopy(const CXXRecordDecl *Record) {
  QualType Type(Record->getTypeForDecl(), 0);
  return !Record->isDependentType() && !Record->isAbstract() && !isCopyable(Type) &&
         containsType(Type, [](QualType Part) {
           return !standardName(Part).empty() && containsContainer(Part) && !isCopyable(Part);
         });
}

class DeclarationPlanner {
public:
  explicit DeclarationPlanner(Analyser &A) : A(A), Sources(A.Context.getSourceManager()) {}

  void run() {
    // The text is described by the declarations as written, which instantiations only refine.
    for (bool Instantiated : {false, true})
      for (const Decl *D : A.Index.Declarations)
        if (!D->isInvalidDecl() && isInstantiated(D) == Instantiated)
          plan(D, Instantiated);
    for (const DeclRefExpr *Member : A.Index.MemberPointers)
      if (isAtomicVariable(Member->getDecl()))
        A.Report.error(Member->getLocation(),
                       "cannot form a pointer to atomic member '" + displayName(Member->getDecl()) +
                           "', because its accesses could not be tracked; use a lambda");
  }

private:
  static bool isInstantiated(const Decl *D) {
    if (const auto *Variable = dyn_cast<VarDecl>(D);
        Variable && isTemplateInstantiation(Variable->getTemplateSpecializationKind()))
      return true;
    for (const DeclContext *Scope = isa<FunctionDecl>(D) ? cast<FunctionDecl>(D)
                                                         : D->getDeclContext();
         Scope; Scope = Scope->getParent()) {
      const auto *Function = dyn_cast<FunctionDecl>(Scope);
      const auto *Record = dyn_cast<CXXRecordDecl>(Scope);
      if ((Function && Function->isTemplateInstantiation()) ||
          (Record && Record->getTemplateInstantiationPattern() && !D->isOutOfLine()))
        return true;
    }
    return false;
  }

  void plan(const Decl *D, bool Instantiated) {
    const auto *Declared = dyn_cast<DeclaratorDecl>(D);
    if (const auto *Function = dyn_cast<FunctionDecl>(D))
      planFunction(Function);
    if (const auto *Record = dyn_cast<CXXRecordDecl>(D))
      planClass(Record);
    if (const auto *Function = dyn_cast<FunctionDecl>(D); isAtomicReference(Function))
      return Instantiated ? void() : planAtomicResult(Function);
    if (isAtomic(D) && !isa<VarDecl, FieldDecl>(D))
      return A.Report.error(atomicKeyword(D),
                            isa<FunctionDecl>(D)
                                ? "a function cannot be atomic; put an atomic block in its body"
                                : "only variables, fields and parameters can be atomic");
    if (const auto *Variable = dyn_cast<VarDecl>(D))
      checkVariable(Variable);
    if (Declared && arrayAliasedBy(Declared) && !isAtomicVariable(Declared))
      return describe(Declared, Storage::Kind::AutoReference);
    if (!isAtomicVariable(Declared) || !Declared->getTypeSourceInfo())
      return;
    if (std::string Objection = objectionTo(Declared, A.Context); !Objection.empty())
      return A.Report.error(Declared->getLocation(), Objection);
    // The function's type does not change for a value parameter: its body makes a tracked copy.
    if (isa<ParmVarDecl>(D) && !Declared->getType()->isReferenceType())
      return;
    if (Declared->getType()->isReferenceType())
      A.Referred.insert(Declared->getType().getNonReferenceType().getCanonicalType().getTypePtr());
    if (!Instantiated)
      return describe(Declared, kindOf(Declared, Declared->getTypeSourceInfo()->getTypeLoc()));
    auto Written = A.Result.Declarators.find(D->getLocation());
    if (Written != A.Result.Declarators.end() && Written->second.What == Storage::Kind::Value &&
        kindOf(Declared, Declared->getTypeSourceInfo()->getTypeLoc()) == Storage::Kind::Unknown)
      Written->second.What = Storage::Kind::Unknown;
  }

  void planAtomicResult(const FunctionDecl *Function) {
    SourceRange Written = Function->getReturnTypeSourceRange();
    QualType Value = Function->getDeclaredReturnType().getNonReferenceType();
    if (Written.isInvalid() || Value->getContainedDeducedType() || Value->isArrayType() ||
        Value->isFunctionType() || Value.isVolatileQualified() ||
        Sources.isBeforeInTranslationUnit(Function->getLocation(), Written.getEnd()))
      return A.Report.error(Function->getLocation(),
                            "a function that returns 'atomic T &' must spell out the type before "
                            "its name, and cannot return an array");
    A.Result.AtomicResults.insert(Written);
  }

  void checkVariable(const VarDecl *Variable) {
    const VarDecl *First = Variable->getFirstDecl();
    if (!isa<ParmVarDecl>(Variable) && isAtomic(Variable) && !isAtomic(First)) {
      A.Report.error(Variable->getLocation(),
                     "'" + Variable->getName() +
                         "' is atomic here but not in its first declaration");
      A.Report.note(First->getLocation(), "add 'atomic' here");
    }
    if (Variable->isConstexpr() && !isAtomic(Variable) && hasAtomicParts(Variable->getType()))
      A.Report.error(Variable->getLocation(),
                     "an object with atomic fields cannot be constexpr; use 'constinit'");
  }

  void planClass(const CXXRecordDecl *Record) {
    if (!Record->isThisDeclarationADefinition() || Record->isLambda() || !Record->getIdentifier())
      return;
    const CXXRecordDecl *Pattern = Record->getTemplateInstantiationPattern();
    SourceLocation Brace = (Pattern ? Pattern : Record)->getBraceRange().getEnd();
    if (holdsUnassignable(Record))
      A.Result.Unassignable.insert(Brace);
    if (!onlyClaimsCopy(Record))
      return;
    std::vector<std::string> Parts{(Record->getKindName() + " " + Record->getName()).str()};
    if (!isInstantiated(Record))
      Parts.emplace_back("__stm::uncopyable");
    else
      for (const FieldDecl *Field : Record->fields())
        if (Field->getIdentifier())
          Parts.push_back("decltype(" + Field->getNameAsString() + ")");
    A.Result.Uncopyable.try_emplace(Brace, std::move(Parts));
  }

  void planFunction(const FunctionDecl *Function) {
    if (const FunctionDecl *Earlier = Function->getPreviousDecl())
      compare(Function, Earlier, /*OnlyReferences=*/false,
              "functions cannot differ only in 'atomic'; write it in every declaration or in none");
    if (const auto *Method = dyn_cast<CXXMethodDecl>(Function))
      for (const CXXMethodDecl *Base : Method->overridden_methods())
        compare(Function, Base, /*OnlyReferences=*/true,
                "an overriding function must have 'atomic' on the same reference parameters");
    const Code *Body =
        Function->doesThisDeclarationHaveABody() ? A.Index.codeOf(Function) : nullptr;
    if (!Body || !Body->body())
      return;
    for (const ParmVarDecl *Parameter : Function->parameters())
      if (isAtomic(Parameter) && !Parameter->getType()->isReferenceType() &&
          Parameter->getIdentifier())
        A.Result.Prologues[Body->body()->getSourceRange()].TrackedParameters.insert(
            Parameter->getName().str());
  }

  void compare(const FunctionDecl *Function, const FunctionDecl *Other, bool OnlyReferences,
               StringRef Message) {
    if (Other->isImplicit() || Other->isTemplateInstantiation() ||
        Function->isFunctionTemplateSpecialization())
      return;
    if (isAtomicReference(Function) != isAtomicReference(Other) ||
        (isAtomicReference(Function) &&
         !A.Context.hasSameType(Function->getReturnType(), Other->getReturnType()) &&
         OnlyReferences)) {
      A.Report.error(Function->getLocation(),
                     "every declaration and overrider of a function that "
                     "returns 'atomic T &' must say so, with the same 'T'");
      A.Report.note(Other->getLocation(), "the other declaration is here");
    }
    for (auto [Mine, Theirs] : llvm::zip(Function->parameters(), Other->parameters()))
      if (isAtomic(Mine) != isAtomic(Theirs) &&
          (!OnlyReferences || Mine->getType()->isReferenceType())) {
        A.Report.error(Mine->getBeginLoc(), Message);
        A.Report.note(Theirs->getBeginLoc(), "the other declaration is here");
      }
  }

  void describe(const DeclaratorDecl *D, Storage::Kind What) {
    auto [Entry, IsNew] = A.Result.Declarators.try_emplace(D->getLocation());
    if (!IsNew)
      return;
    Storage &Plan = Entry->second;
    TypeLoc Written = D->getTypeSourceInfo()->getTypeLoc();
    Plan.What = What;
    Plan.Begin = D->getInnerLocStart();
    Plan.End = Written.getEndLoc();
    Plan.IsArray = D->getType()->isArrayType();
    if (D->getIdentifier()) {
      NestedNameSpecifierLoc Qualifier = D->getQualifierLoc();
      Plan.Name =
          SourceRange(Qualifier ? Qualifier.getBeginLoc() : D->getLocation(), D->getLocation());
      Plan.Declarator = Plan.Name.Begin;
      if (const auto *Special = dyn_cast<VarTemplateSpecializationDecl>(D);
          Special && Special->getTemplateArgsAsWritten())
        Plan.Name.End = Special->getTemplateArgsAsWritten()->getRAngleLoc();
      if (Sources.isBeforeInTranslationUnit(Plan.End, Plan.Name.End))
        Plan.End = Plan.Name.End;
    }
    for (; isDeclaratorPart(Written); Written = Written.getNextTypeLoc()) {
      SourceLocation Start = Written.getLocalSourceRange().getBegin();
      if (Start.isValid() && !Written.getAs<AttributedTypeLoc>() &&
          (Plan.Declarator.isInvalid() ||
           Sources.isBeforeInTranslationUnit(Start, Plan.Declarator)))
        Plan.Declarator = Start;
    }
    if (auto Elaborated = Written.getAs<ElaboratedTypeLoc>())
      if (const TagDecl *Tag = Elaborated.getTypePtr()->getOwnedTagDecl();
          Tag && Tag->isCompleteDefinition()) {
        Plan.Definition = SourceRange(Tag->getInnerLocStart(), Tag->getBraceRange().getEnd());
        Plan.DefinedName = Tag->getName();
      }
    const auto *Variable = dyn_cast<VarDecl>(D);
    const auto *Field = dyn_cast<FieldDecl>(D);
    if (Variable && Variable->getInit())
      Plan.InitialiserEnd = Variable->getEndLoc();
    Plan.BuildsValue = needsBuilding(D->getType(), Variable ? Variable->getInit()
                                                   : Field  ? Field->getInClassInitializer()
                                                            : nullptr);
  }

  Analyser &A;
  const SourceManager &Sources;
};

} // namespace

void planDeclarations(Analyser &A) { DeclarationPlanner(A).run(); }

} // namespace stmcc
