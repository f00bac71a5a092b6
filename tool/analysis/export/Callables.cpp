#include "analysis/export/Callables.h"

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "syntax/Markers.h"

#include "clang/AST/ASTLambda.h"

using namespace clang;

namespace stmcc {
namespace {

using program::Cell;
using program::Cells;
using program::Key;

/// A library's template is one cell with its contents. The fields of other classes are cells.
bool isContainer(const RecordDecl *Record) {
  if (!isLibrary(Record))
    return false;
  for (const DeclContext *Scope = Record; Scope; Scope = Scope->getParent())
    if (isa<ClassTemplateSpecializationDecl>(Scope))
      return true;
  return false;
}

bool isByLibrary(const Call &Called) {
  const CXXMethodDecl *Method = Called.method();
  return Called.Callee && isLibrary(Called.Callee) &&
         (Called.Callee->isDefined() || Called.Callee->isTemplateInstantiation() ||
          Called.Callee->getBuiltinID() || (Method && isContainer(Method->getParent())));
}

/// Whether what is put into a \p Type also goes into the cell that it was initialised from.
bool isAlias(QualType Type) {
  QualType Value = Type.getNonReferenceType();
  return Type->isReferenceType() ? !Value.isConstQualified() && !Value->isFunctionType()
         : Type->isFunctionPointerType() || Type->isMemberPointerType()
             ? false
             : isSmartPointer(Type) || (isHandle(Type) && grantsWriting(Type));
}

bool isAdaptor(QualType Type) {
  const CXXRecordDecl *Record = recordOf(Type);
  return Record && isLibrary(Record) && !standardName(Type).ends_with("function") &&
         !callOperatorsOf(Record).empty();
}

/// A forwarding reference is there to be read, unless it comes first, as in `std::exchange`.
bool isOutputOf(const Call &Called, unsigned Index) {
  if (Called.Name == "swap" || Called.Name == "splice")
    return true;
  QualType Type = Called.parameterType(Index);
  return !Called.Object && !Called.isConstructor() && isAlias(Type) &&
         (!Type->isReferenceType() ||
          (Index == 0 && Called.Arguments.size() > 1 && !Called.Name.starts_with("bind") &&
           !Called.Name.starts_with("make_") && Called.Name != "invoke"));
}

SmallVector<const Expr *> operandsOf(const Call &Called) {
  SmallVector<const Expr *> All(Called.Arguments);
  if (Called.Object)
    All.push_back(Called.Object);
  return All;
}

} // namespace

bool Callables::holds(QualType Written) {
  if (Written.isNull())
    return false;
  const Type *T = Written.getCanonicalType().getTypePtr();
  while (T->isPointerType() || T->isReferenceType() || T->isArrayType() || T->isMemberPointerType())
    T = (T->isArrayType() ? T->getAsArrayTypeUnsafe()->getElementType() : T->getPointeeType())
            .getTypePtr();
  const CXXRecordDecl *Record = T->getAsCXXRecordDecl();
  if (!Record)
    return T->isFunctionType();
  if (auto [Entry, IsNew] = Holders.try_emplace(T); !IsNew)
    return Entry->second;
  bool Found = false;
  if (isLibrary(Record)) {
    for (const auto *Scope = Record; Scope; Scope = dyn_cast<CXXRecordDecl>(Scope->getParent()))
      for (QualType Argument : typeArguments({Scope->getTypeForDecl(), 0}))
        Found = Found || holds(Argument);
  } else if (Record->hasDefinition()) {
    // The user's class that is a container, by deriving from one.
    Found = llvm::any_of(Record->bases(), [&](const auto &Base) { return holds(Base.getType()); });
  }
  return Holders[T] = Found;
}

Key Callables::ownerOf(const Expr *Object) {
  Object = Object->IgnoreParenImpCasts();
  if (const auto *Unary = dyn_cast<UnaryOperator>(Object); Unary && Unary->getOpcode() == UO_Deref)
    return isa<CXXThisExpr>(Unary->getSubExpr()->IgnoreParenImpCasts()) ? Key::This : Key::None;
  if (isa<CXXThisExpr>(Object))
    return Key::This;
  const ValueDecl *Named = isa<DeclRefExpr>(Object)  ? cast<DeclRefExpr>(Object)->getDecl()
                           : isa<MemberExpr>(Object) ? cast<MemberExpr>(Object)->getMemberDecl()
                                                     : nullptr;
  return isa_and_nonnull<VarDecl, FieldDecl>(Named) && !isa<ParmVarDecl>(Named) &&
                 Named->getType()->isRecordType() &&
                 !(isa<FieldDecl>(Named) && isContainer(cast<FieldDecl>(Named)->getParent()))
             ? Out.keyOf(Named)
             : Key::None;
}

Key Callables::ownerInitialisedBy(const Code &In, const Expr *Value) {
  const ValueDecl *Named = In.initialised(In.asOperand(Value));
  return Named && !isa<ParmVarDecl>(Named) && Named->getType()->isRecordType() ? Out.keyOf(Named)
                                                                               : Key::None;
}

Key Callables::receiverOf(const Code &In, const Call &Called) {
  return Called.isConstructor() ? ownerInitialisedBy(In, Called.Node)
         : Called.Object && !isLambdaCallOperator(Called.Callee) ? ownerOf(Called.Object)
                                                                 : Key::None;
}

Cell Callables::cellOf(const ValueDecl *Declared, Key Owner) {
  const auto *Variable = dyn_cast<VarDecl>(Declared);
  if (!Variable || Variable->hasLocalStorage())
    return {Out.keyOf(Declared), Owner};
  if (Variable->isExternallyVisible() && Gated.insert(Out.keyOf(Variable)).second)
    Out.Result.Gates.push_back({Out.symbolOf(Variable), Out.keyOf(Variable)});
  return {Out.keyOf(Variable), Key::None};
}

Cell Callables::cellOf(const FunctionDecl *Function, unsigned Index, Key Owner) {
  Key Identity = program::cellOf(Out.keyOf(Function), Index);
  bool ComesFromOutside = Index == 0 ? !Function->isDefined() && Function->isExternallyVisible()
                                     : isDefinedForOthers(Function);
  if (ComesFromOutside && Gated.insert(Identity).second)
    Out.Result.Gates.push_back({Out.symbolOf(Function), Identity});
  return {Identity, Owner};
}

/// All indirect calls pass and return their callables of one type through one cell.
Cell Callables::cellOfIndirect(QualType Type) {
  PrintingPolicy WithoutPaths{LangOptions()};
  WithoutPaths.AnonymousTagLocations = false;
  return {
      Tables::keyOf(Type.getNonReferenceType().getCanonicalType().getUnqualifiedType().getAsString(
          WithoutPaths)),
      Key::None};
}

Cell Callables::valueOf(const FunctionDecl *Function) {
  Function = Function->getCanonicalDecl();
  Cell Itself{Out.keyOf(Function), Key::None};
  if (!Values.insert(Function).second)
    return Itself;
  Constants.insert(Itself.Identity);
  Out.Result.Callables.push_back(Out.callee(Function));
  for (auto [Index, Parameter] : llvm::enumerate(Function->parameters()))
    if (holds(Parameter->getType()))
      flow({cellOfIndirect(Parameter->getType())}, {cellOf(Function, Index + 1, Key::None)});
  if (holds(Function->getReturnType()))
    flow({cellOf(Function, 0, Key::None)}, {cellOfIndirect(Function->getReturnType())});
  return Itself;
}

/// A function object keeps its type until a library erases it. An algorithm only calls one that
/// takes callables.
void Callables::addFunctionObjects(QualType Type, bool InAlgorithm, Cells &Found) {
  const CXXRecordDecl *Record = holds(Type) ? nullptr : recordOf(Type);
  if (!Record)
    return;
  if (isLibrary(Record)) {
    // A pair or a binder takes the object along; a container has none but its comparator.
    if (!callOperatorsOf(Record).empty() ||
        isAmong(standardName(Type), "pair tuple optional initializer_list"))
      for (QualType Argument : typeArguments(Type.getNonReferenceType()))
        addFunctionObjects(Argument, InAlgorithm, Found);
    return;
  }
  for (const FunctionDecl *Operator : callOperatorsOf(Record))
    if (!Operator->isDeleted() && (Operator->isUsed() || !Operator->isTemplateInstantiation()) &&
        !(InAlgorithm && llvm::any_of(Operator->parameters(), [&](const ParmVarDecl *Each) {
            return holds(Each->getType());
          })))
      Found.push_back(valueOf(Operator));
}

Cells Callables::givenToLibrary(const Code &In, const Call &Called) {
  Cells Found;
  for (const Expr *Each : operandsOf(Called)) {
    Found.append(cellsOf(In, Each));
    addFunctionObjects(Each->getType(), isAlgorithm(Called) || Called.Name.contains("erase_if"),
                       Found);
    if (!SeesThroughAdaptors && isAdaptor(Each->getType()))
      Found.push_back({Key::Unseen, Key::None});
  }
  return Found;
}

Cells Callables::resultOf(const Code &In, const Call &Called) {
  if (Called.isIndirect())
    return {cellOfIndirect(Called.Node->getType())};
  if (isa<CXXConversionDecl>(Called.Callee) && Called.method()->getParent()->isLambda())
    return givenToLibrary(In, Called);
  if (!isByLibrary(Called) && !Called.isConstructor())
    return {cellOf(Called.Callee, 0, Key::None)};
  if (Called.isStandard({"any_cast", "bit_cast"}))
    return {{Key::Unseen, Key::None}};
  return givenToLibrary(In, Called);
}

Cells Callables::cellsOf(const Code &In, const Expr *E) {
  if (!E || !holds(E->getType()))
    return {};
  if (const Expr *Inner = wrappedBy(E))
    return cellsOf(In, Inner);
  const auto *Member = dyn_cast<MemberExpr>(E);
  if (const ValueDecl *Named = Member                ? Member->getMemberDecl()
                               : isa<DeclRefExpr>(E) ? cast<DeclRefExpr>(E)->getDecl()
                                                     : nullptr) {
    if (const auto *Function = dyn_cast<FunctionDecl>(Named))
      return {valueOf(Function)};
    if (const auto *Binding = dyn_cast<BindingDecl>(Named))
      return cellsOf(In, Binding->getHoldingVar() ? Binding->getHoldingVar()->getInit()
                                                  : Binding->getBinding());
    const auto *Field = dyn_cast<FieldDecl>(Named);
    if (Member && Field && isContainer(Field->getParent()))
      return cellsOf(In, Member->getBase());
    return {cellOf(Named, Member && Field ? ownerOf(Member->getBase()) : Key::This)};
  }
  if (isa<CXXThisExpr>(E))
    return {cellOfIndirect(E->getType()->getPointeeType())};
  if (std::optional<Call> Called = asCall(E))
    return resultOf(In, *Called);
  if (const auto *Opaque = dyn_cast<OpaqueValueExpr>(E))
    return cellsOf(In, Opaque->getSourceExpr());
  const auto *Cast = dyn_cast<CastExpr>(E);
  if (isa<VAArgExpr, CoroutineSuspendExpr, StmtExpr>(E) ||
      (Cast && !holds(Cast->getSubExpr()->getType()) &&
       !llvm::is_contained({CK_NullToPointer, CK_NullToMemberPointer}, Cast->getCastKind())))
    return {{Key::Unseen, Key::None}};
  Cells Found;
  // What is allocated has no name, so it shares a cell with the others of its type.
  if (isa<CXXNewExpr>(E))
    Found.push_back(cellOfIndirect(cast<CXXNewExpr>(E)->getAllocatedType()));
  const auto *Choice = dyn_cast<ConditionalOperator>(E);
  forEachChild(E, [&](const Stmt *Child) {
    if (!Choice || Child != Choice->getCond())
      Found.append(cellsOf(In, dyn_cast<Expr>(Child)));
  });
  return Found;
}

Cells Callables::cellsOfOperands(const Code &In, const Stmt *Node) {
  std::optional<Call> Called = asCall(Node);
  Cells Found;
  for (const Expr *Each : Called ? operandsOf(*Called) : SmallVector<const Expr *>())
    Found.append(cellsOf(In, Each));
  return Found;
}

void Callables::flow(const Cells &From, const Cells &To) {
  for (const Cell &Target : To)
    for (const Cell &Source : From)
      if (!Constants.count(Target.Identity) &&
          (Source.Identity != Target.Identity || Source.Owner != Target.Owner) &&
          Known.insert({Source.Identity, Source.Owner, Target.Identity, Target.Owner}).second)
        Out.Result.Flows.push_back({Source, Target});
}

void Callables::bind(const Code &In, const Expr *Value, Cell To, QualType Type) {
  if (!holds(Type))
    return;
  Cells From = cellsOf(In, Value);
  flow(From, {To});
  // A forwarding reference is there to be read, and a temporary has no cell of its own.
  if (isAlias(Type) && !Type->isRValueReferenceType())
    flow({To}, From);
}

void Callables::addSignature(const FunctionDecl *Function) {
  const auto *Method = dyn_cast<CXXMethodDecl>(Function);
  for (unsigned Index = 0; Index <= Function->getNumParams(); ++Index) {
    QualType Type =
        Index == 0 ? Function->getReturnType() : Function->getParamDecl(Index - 1)->getType();
    if (!holds(Type))
      continue;
    Cell Own = cellOf(Function, Index, Key::This);
    if (Method)
      for (const CXXMethodDecl *Base : Method->overridden_methods()) {
        if (Index == 0 || isAlias(Type))
          flow({Own}, {cellOf(Base, Index, Key::This)});
        if (Index > 0 || isAlias(Type))
          flow({cellOf(Base, Index, Key::This)}, {Own});
      }
  }
}

void Callables::addAggregate(const Code &In, const Expr *List) {
  const CXXRecordDecl *Record = List->getType()->getAsCXXRecordDecl();
  if (!Record || isContainer(Record))
    return;
  auto Initialise = [&](const FieldDecl *Field, const Expr *Value) {
    if (holds(Field->getType()))
      bind(In, Value, cellOf(Field, ownerInitialisedBy(In, List)), Field->getType());
  };
  if (const auto *Braces = dyn_cast<InitListExpr>(List)) {
    for (auto [Field, Value] :
         Braces->isTransparent() ? decltype(fieldsOf(Braces))() : fieldsOf(Braces))
      Initialise(Field, Value);
    return;
  }
  ArrayRef<Expr *> Values = cast<CXXParenListInitExpr>(List)->getInitExprs();
  for (auto [Field, Value] :
       llvm::zip(Record->fields(),
                 Values.drop_front(std::min<size_t>(Values.size(), Record->getNumBases()))))
    Initialise(Field, Value);
}

/// A library puts what it is given into the holders that it may change.
void Callables::addLibraryCall(const Code &In, const Call &Called) {
  Cells Changed;
  if (Called.Object && Called.method() && !Called.method()->isConst())
    Changed = cellsOf(In, Called.Object);
  for (auto [Index, Argument] : llvm::enumerate(Called.Arguments))
    if (holds(Argument->getType()) && isOutputOf(Called, Index))
      Changed.append(cellsOf(In, Argument));
  if (!Changed.empty())
    flow(givenToLibrary(In, Called), Changed);
  if (Cells Receivers = handedOnTo(Called); !Receivers.empty()) {
    Cells Given = givenToLibrary(In, Called);
    // What a thread runs is not one of its own arguments.
    if (Called.Arguments.size() > 1 &&
        (Called.isConstructor() || isAmong(Called.Name, "async bind invoke")))
      for (const FunctionDecl *Runs : functionsBehind(Called.Arguments[0]))
        llvm::erase(Given, Cell{Out.keyOf(Runs), Key::None});
    flow(Given, Receivers);
  }
  if (Called.Name.ends_with("memcpy") || Called.Name.ends_with("memmove")) {
    const Expr *Source = Called.Arguments[1]->IgnoreParenCasts();
    flow(holds(Source->getType()) ? cellsOf(In, Source) : Cells{{Key::Unseen, Key::None}},
         cellsOf(In, Called.Arguments[0]->IgnoreParenCasts()));
  }
}

/// The parameters and fields of the user's that a library may pass its operands to: those of the
/// functions that it is given, and of what it constructs, as `make_shared` and `emplace` do.
Cells Callables::handedOnTo(const Call &Called) {
  Cells Found;
  auto AddParameters = [&](const FunctionDecl *Function) {
    for (auto [Index, Parameter] : llvm::enumerate(Function->parameters()))
      if (holds(Parameter->getType()) && !isLibrary(Function))
        Found.push_back(cellOf(Function, Index + 1, Key::None));
  };
  bool HasCallable = false;
  for (const Expr *Argument : Called.Arguments) {
    HasCallable |= holds(Argument->getType());
    for (const FunctionDecl *Function : functionsBehind(Argument)) {
      HasCallable = true;
      AddParameters(Function);
    }
  }
  if (!HasCallable || !(Called.Name.starts_with("make_") || Called.Name.contains("emplace") ||
                        isAmong(Called.Name, "construct_at allocate_shared")))
    return Found;
  Reached Inside = reachedFrom(Called.Callee);
  llvm::for_each(Inside.Users, AddParameters);
  for (QualType Built : llvm::make_second_range(Inside.Builders))
    if (const CXXRecordDecl *Record = recordOf(Built);
        Record && Record->isAggregate() && !isContainer(Record))
      for (const FieldDecl *Field : Record->fields())
        if (holds(Field->getType()))
          Found.push_back(cellOf(Field, Key::None));
  return Found;
}

void Callables::addCall(const Code &In, const Call &Called) {
  bool IsIndirect = Called.isIndirect();
  if (!IsIndirect && isByLibrary(Called))
    return addLibraryCall(In, Called);
  for (auto [Index, Argument] : llvm::enumerate(Called.Arguments))
    if (QualType Type = Called.parameterType(Index); holds(Type))
      bind(In, Argument,
           IsIndirect ? cellOfIndirect(Type)
                      : cellOf(Called.Callee, Index + 1, receiverOf(In, Called)),
           Type);
  if (Called.Object && !IsIndirect && holds(Called.objectType()))
    bind(In, Called.Object, cellOfIndirect(Called.method()->getFunctionObjectParameterType()),
         Called.method()->getThisType());
}

void Callables::addFlows(const Code &In) {
  const FunctionDecl *Function = In.function();
  if (Function)
    addSignature(Function);
  for (const Stmt *Node : In.nodes()) {
    if (const auto *Return = dyn_cast<ReturnStmt>(Node);
        Return && Function && holds(Function->getReturnType()))
      bind(In, Return->getRetValue(), cellOf(Function, 0, Key::None), Function->getReturnType());
    const auto *E = dyn_cast<Expr>(Node);
    if (!E)
      continue;
    if (holds(E->getType()))
      if (const ValueDecl *Declared = In.initialised(E))
        bind(In, E, cellOf(Declared, Key::This), Declared->getType());
    if (const auto *Binary = dyn_cast<BinaryOperator>(E)) {
      if (Binary->getOpcode() == BO_Assign && holds(E->getType()))
        for (const Cell &Target : cellsOf(In, Binary->getLHS()))
          bind(In, Binary->getRHS(), Target, E->getType());
    } else if (isa<InitListExpr, CXXParenListInitExpr>(E)) {
      addAggregate(In, E);
    } else if (std::optional<Call> Called = asCall(E); Called && !isRetry(E)) {
      addCall(In, *Called);
    }
  }
}

void Callables::addCopies(const CXXRecordDecl *Record) {
  for (const FieldDecl *Field : Record->fields())
    if (holds(Field->getType()))
      if (Cell Any = cellOf(Field, Key::None);
          Known.insert({Any.Identity, Key::None, Any.Identity, Key::None}).second)
        Out.Result.Flows.push_back({Any, Any});
  for (const CXXBaseSpecifier &Base : Record->bases())
    if (const CXXRecordDecl *Inherited = recordOf(Base.getType());
        Inherited && !isLibrary(Inherited))
      addCopies(Inherited);
}

} // namespace stmcc
