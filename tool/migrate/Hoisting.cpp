// A block that ends before its scope does would take the region's locals with it. Those that are
// used afterwards are declared before the block instead, and assigned in it.

#include "analysis/index/Types.h"
#include "migrate/Survey.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

bool hasOwnWayToBeMade(const CXXRecordDecl *Record) {
  if (isLibrary(Record))
    return !isStandard(Record) && !Record->isTrivial();
  return llvm::any_of(Record->fields(),
                      [&](const FieldDecl *Field) {
                        const Expr *Value = Field->getInClassInitializer();
                        return Field->hasInClassInitializer() &&
                               (!Value || Value->HasSideEffects(Record->getASTContext()));
                      }) ||
         llvm::any_of(Record->methods(), [](const CXXMethodDecl *Method) {
           const auto *Constructor = dyn_cast<CXXConstructorDecl>(Method);
           return Method->isUserProvided() &&
                  (Constructor ? Constructor->isDefaultConstructor() ||
                                     Constructor->isCopyOrMoveConstructor()
                               : isa<CXXDestructorDecl>(Method) ||
                                     Method->getOverloadedOperator() == OO_Equal);
         });
}

/// Whether making an empty one and assigning to it is as good as initialising it.
bool mayStartEmpty(QualType Type) {
  return !Type->isReferenceType() && !Type->isArrayType() && !Type.isVolatileQualified() &&
         !containsType(Type, [](QualType Part) {
           return !Part->isReferenceType() && recordOf(Part) && hasOwnWayToBeMade(recordOf(Part));
         });
}

class Hoister {
public:
  Hoister(Surveyor &S, const Code &In, const Region &Found, std::vector<std::string> &Hoisted,
          Edits &Changes)
      : S(S), In(In), Found(Found), Hoisted(Hoisted), Changes(Changes),
        File(S.file(Found.Scope->getBeginLoc())) {}

  std::optional<Reason> run() {
    for (const Stmt *Statement : Found.Statements)
      for (const Stmt *Node : In.nodesOf(Statement))
        if (isa<DeclStmt>(Node) && covers(In, Found, Node) && outlivesBlock(Node))
          for (const Decl *D : cast<DeclStmt>(Node)->decls())
            if (!isa<StaticAssertDecl>(D) && !visit(cast<DeclStmt>(Node), D))
              return Reason{S.place(D->getLocation()),
                            "this would end with the block, and cannot be declared before it"};
    return std::nullopt;
  }

  bool hoist(const DeclStmt *Statement) {
    if (!Statement->isSingleDecl() || !isa<CompoundStmt>(In.parent(Statement)))
      return false;
    const auto *Local = cast<VarDecl>(Statement->getSingleDecl());
    QualType Type = Local->getType();
    std::optional<Extent> Whole = S.statementExtent(Statement);
    std::optional<Extent> Name = S.extent(Local->getLocation());
    // Without its `const`, an object of a class could be moved from or call other overloads.
    if (!Whole || !Name || Local->getLocation().isMacroID() || isa<DecompositionDecl>(Local) ||
        !mayStartEmpty(Type) || (Type.isConstQualified() && !Type->isScalarType()) ||
        hidesOtherName(Local, Statement))
      return false;

    if (File.wordAt(Name->End).Kind == tok::semi) {
      Hoisted.push_back(File.slice(Whole->Begin, Whole->End).str());
      Changes.push_back(File.remove(Whole->Begin, Whole->End));
      return true;
    }
    bool IsPlain =
        llvm::is_contained({tok::equal, tok::l_paren, tok::l_brace}, File.wordAt(Name->End).Kind);
    const Expr *Value = IsPlain && Local->getInit() ? assignable(Local) : nullptr;
    std::optional<Extent> Text =
        Value ? S.extent(asWritten(Value)->getSourceRange()) : std::nullopt;
    std::string Declared = Text ? typeOf(Local, {Whole->Begin, Name->Begin}, Value) : "";
    if (Declared.empty() || Text->Begin <= Name->End)
      return false;
    Hoisted.push_back(Declared + Local->getName().str() + "{};");
    Changes.push_back(File.replace(Whole->Begin, Name->Begin, ""));
    if (File.wordAt(Name->End).Kind != tok::equal || Value != Local->getInit()) {
      Changes.push_back(File.replace(Name->End, Text->Begin, " = "));
      Changes.push_back(File.replace(Text->End, Whole->End, ";"));
    }
    return true;
  }

  /// The statements that run() has hoisted.
  std::vector<const Stmt *> Moved;

private:
  bool outlivesBlock(const Stmt *Declaration) const {
    const Stmt *Parent = In.parent(Declaration);
    return Parent == Found.Scope || (Found.Branch && In.contains(Parent, Found.Branch));
  }

  bool isInside(Mention Use) const { return covers(In, Found, Use.within(In).Name); }

  /// Whether a reference or pointer to \p Local may be used after the block.
  bool isReferredToLater(const VarDecl *Local) const {
    const Flow &Fate = S.Analysis.follow(In, S.Analysis.Table.variable(Local));
    return Fate.Escape ||
           llvm::any_of(Fate.AliasMentions, [&](const Mention &Use) { return !isInside(Use); });
  }

  bool visit(const DeclStmt *Statement, const Decl *D) {
    const auto *Local = dyn_cast<VarDecl>(D);
    if (!Local || !Local->hasLocalStorage())
      return false;
    if (S.Locks.isGuard(Local->getType()))
      return true;
    const auto *Kept = Local->getInit() && Local->getType()->isReferenceType()
                           ? dyn_cast<FullExpr>(Local->getInit())
                           : nullptr;
    bool MayEndEarly =
        llvm::all_of(S.Index.mentionsOf(Local),
                     [&](const Mention &Use) { return isInside(Use); }) &&
        (Local->getType()->isReferenceType() && !Kept
             ? true
             : endsSilently(Local->getType().getNonReferenceType()) && !isReferredToLater(Local));
    return MayEndEarly || (Moved.push_back(Statement), hoist(Statement));
  }

  /// A use of the name outside the local's old scope would find it once it is hoisted.
  bool hidesOtherName(const VarDecl *Local, const DeclStmt *Statement) const {
    auto OffsetOf = [&](SourceLocation Loc) { return S.place(Loc).Offset; };
    std::vector<Word> Tokens =
        File.words(Found.Summary.Begin.Offset, OffsetOf(Statement->getBeginLoc()));
    llvm::append_range(Tokens, File.words(OffsetOf(In.parent(Statement)->getEndLoc()),
                                          OffsetOf(Found.Scope->getEndLoc())));
    for (size_t I = 0; I < Tokens.size(); ++I)
      if (File.spelling(Tokens[I]) == Local->getName() &&
          (I == 0 || (Tokens[I - 1].Kind != tok::period && Tokens[I - 1].Kind != tok::arrow)))
        return true;
    return false;
  }

  /// What may be assigned in place of the initialiser; null if nothing can.
  const Expr *assignable(const VarDecl *Local) const {
    const Expr *Value = Local->getInit()->IgnoreImplicit();
    if (Local->getInitStyle() == VarDecl::CInit && !isa<InitListExpr>(Value) &&
        !(isa<CXXConstructExpr>(Value) && cast<CXXConstructExpr>(Value)->isListInitialization() &&
          !isa<CXXTemporaryObjectExpr>(Value)))
      return Local->getInit();
    if (const auto *List = dyn_cast<InitListExpr>(Value))
      return Local->getType()->isScalarType() && List->getNumInits() == 1 ? List->getInit(0)
                                                                          : nullptr;
    if (std::optional<Call> Made = asCall(Value); Made && Made->isConstructor())
      return Made->copies() && !isa<CXXTemporaryObjectExpr>(Value) ? Made->Arguments[0] : nullptr;
    return Value;
  }

  /// The text before the name, which in a template must do for every instantiation.
  std::string typeOf(const VarDecl *Local, Extent Written, const Expr *Value) const {
    QualType Type = Local->getType();
    if (!Local->getTypeSourceInfo()->getType()->getContainedDeducedType()) {
      StringRef Text = File.slice(Written.Begin, Written.End);
      return !Type.isConstQualified() || (!Type->isPointerType() && Text.consume_front("const "))
                 ? Text.str()
                 : "";
    }
    if (!In.isInstantiation() && Type->isBuiltinType() &&
        (Type->isBooleanType() || !Type->isUnsignedIntegerType()))
      return Type.getCanonicalType().getUnqualifiedType().getAsString(
                 S.Context.getPrintingPolicy()) +
             " ";
    bool NeedsRegion = anyNode(Value, [&](const Stmt *Node) {
      const ValueDecl *Named = variableNamedBy(Node);
      return isa<LambdaExpr>(Node) ||
             (Named && llvm::any_of(Found.Statements, [&](const Stmt *Statement) {
                return In.declaresIn(Statement, Named);
              }));
    });
    if (!S.Context.hasSameUnqualifiedType(asWritten(Value)->getType(), Type))
      return "";
    if (std::optional<Call> Moved = asCall(asWritten(Value));
        Moved && Moved->isStandard({"move"}) && Moved->Arguments.size() == 1)
      Value = Moved->Arguments[0];
    if (!NeedsRegion)
      return decayedTypeOf(S, In, asWritten(Value)) + " ";
    return In.isInstantiation() ? ""
                                : Type.getCanonicalType().getUnqualifiedType().getAsString(
                                      S.Context.getPrintingPolicy()) +
                                      " ";
  }

  Surveyor &S;
  const Code &In;
  const Region &Found;
  std::vector<std::string> &Hoisted;
  Edits &Changes;
  FileText File;
};

} // namespace

std::string decayedTypeOf(Surveyor &S, const Code &In, const Expr *Value) {
  std::optional<Extent> Text = S.extent(Value->getSourceRange());
  return "std::decay_t<decltype(" + (Text ? S.copyOf(In, Value, *Text) : "") + ")>";
}

std::optional<Reason> hoistLocals(Surveyor &S, const Code &In, Region &Found,
                                  std::vector<std::string> &Hoisted) {
  Hoister Moving(S, In, Found, Hoisted, Found.Summary.Wrapping);
  std::optional<Reason> Why = Moving.run();
  llvm::append_range(Found.Hoisted, Moving.Moved);
  return Why;
}

std::optional<std::string> hoist(Surveyor &S, const Code &In, const Region &Found,
                                 const DeclStmt *Statement, Edits &Changes) {
  std::vector<std::string> Hoisted;
  return Hoister(S, In, Found, Hoisted, Changes).hoist(Statement) ? std::optional(Hoisted.front())
                                                                  : std::nullopt;
}

} // namespace stmcc::migrate
