// What a wait depends on, beside the variables that the runtime sees it read.
//
// A stop token is asked through the runtime, so that a request can wake the block.
//
// If the way to a `retry` depends only on shared state and a few locals, all who reach it with
// equal locals wait for the same thing, and one can watch for the others; see
// stm/detail/attempt/guard.h. Plain shared data counts as constant: to change it under a block that
// may run is a data race.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "analysis/plan/Ways.h"

using namespace clang;

namespace stmcc {
namespace {

constexpr size_t MostInputs = 3;

const VarDecl *variableNamedBy(const Expr *E) {
  const auto *Name = dyn_cast<DeclRefExpr>(E->IgnoreParens());
  return Name ? dyn_cast<VarDecl>(Name->getDecl()) : nullptr;
}

/// Whether a function of the library's gives the same answer to every thread, and changes nothing.
bool onlyLooks(const Call &Called) {
  const CXXMethodDecl *Method = Called.method();
  if (isRuntime(Called.Callee))
    return useOfContainer(Called) == MemberUse::Reads ||
           (Method && isAmong(Called.Name, "available empty full is_closed load size"));
  if (!isStandard(Called.Callee) || isAmong(Called.Name, "expired lock unique use_count"))
    return false;
  if (Method)
    return !isSynchronisation(Method->getFunctionObjectParameterType()) &&
           (Method->isConst() || isAccessor(Method));
  return CXXOperatorCallExpr::isComparisonOp(Called.operatorKind()) ||
         isAmong(Called.Name, "abs empty get max min size");
}

/// Whether the runtime learns of it when an object of this type dies.
bool hasAtomicField(QualType Type) {
  const CXXRecordDecl *Record = recordOf(Type);
  return Record && !isStandard(Record) &&
         (isLibraryVariable(Type) ||
          llvm::any_of(Record->fields(),
                       [](const FieldDecl *Field) {
                         return !Field->getType()->isReferenceType() &&
                                (isAtomicVariable(Field) || hasAtomicField(Field->getType()));
                       }) ||
          llvm::any_of(Record->bases(), [](const CXXBaseSpecifier &Base) {
            return hasAtomicField(Base.getType());
          }));
}

/// Collects the inputs of one `retry`. Its functions return false where they cannot vouch for them.
class InputFinder {
public:
  InputFinder(Analyser &A, const Code &In, const CompoundStmt *Alternative, const Stmt *Retry)
      : A(A), Own(In), Alternative(Alternative), Retry(Retry) {}

  std::optional<std::set<std::string>> inputs() {
    if (!addWayTo(Retry) || Inputs.size() > MostInputs)
      return std::nullopt;
    std::set<std::string> Names;
    for (const VarDecl *Input : Inputs)
      if ((Input && isHidden(Input)) ||
          !Names.insert(Input ? Input->getName().str() : "this").second)
        return std::nullopt;
    return Names;
  }

  /// Follows inputs(). Whether one is an address that could be used again unnoticed.
  bool hasLooseAddress() const {
    return llvm::any_of(Inputs, [&](const VarDecl *Input) {
      const Code *Method = &Own;
      while (Method->lambda())
        Method = Method->enclosing();
      if (!Input) {
        const auto *Member = dyn_cast_or_null<CXXMethodDecl>(Method->function());
        return !Member || !hasAtomicField(Member->getFunctionObjectParameterType());
      }
      QualType Type = Input->getType().getNonReferenceType();
      if (isAtomicVariable(Input) || isAtomicReference(Input))
        return isAtomicReference(Input);
      if (Type->isArithmeticType() || Type->isEnumeralType())
        return !Type->isScalarType() || A.Context.getTypeSize(Type) > 64;
      if (standardName(Type) == "shared_ptr")
        return !hasAtomicField(typeArguments(Type).front());
      return !hasAtomicField(Type->isPointerType() ? Type->getPointeeType() : Type);
    });
  }

  /// Follows inputs(). Empty unless they can be asked again at the end of the block.
  std::vector<Span> conditions() const {
    std::vector<Span> Conditions;
    for (const Stmt *Statement : Alternative->body()) {
      const auto *If = dyn_cast<IfStmt>(Statement);
      const auto *While = dyn_cast<WhileStmt>(Statement);
      if (!CanBeRepeated || (If ? If->isConsteval() || If->isConstexpr() || If->hasInitStorage() ||
                                      If->hasVarStorage()
                                : !While || While->hasVarStorage()))
        return {};
      const Stmt *Branch = If ? If->getThen() : While->getBody();
      Conditions.push_back(A.spanOf(If ? If->getCond() : While->getCond()));
      const auto *Sequence = dyn_cast<CompoundStmt>(Branch);
      if ((Sequence && Sequence->size() == 1 ? Sequence->body_front() : Branch) == Retry)
        return Conditions;
      if (!If || If->getElse() || !leavesBlock(Own, Branch))
        return {};
    }
    return {};
  }

private:
  bool addWayTo(const Stmt *Node) {
    if (Node == Alternative)
      return llvm::none_of(Own.nodesOf(Node), llvm::IsaPred<LabelStmt>);
    const Stmt *Around = Own.parent(Node);
    if (!addWayTo(Around))
      return false;
    if (const auto *Sequence = dyn_cast<CompoundStmt>(Around))
      return std::all_of(Sequence->body_begin(), llvm::find(Sequence->body(), Node),
                         [&](const Stmt *Earlier) { return addPassed(Earlier); });
    if (const auto *If = dyn_cast<IfStmt>(Around))
      return addCondition(If);
    return isLoop(Around) && add(Own, Around);
  }

  bool addCondition(const IfStmt *If) {
    bool IsKnown = true;
    forEachChild(If, [&](const Stmt *Child) {
      IsKnown = IsKnown && (Child == If->getThen() || Child == If->getElse() || add(Own, Child));
    });
    return IsKnown;
  }

  /// A statement that has run to its end, and so has taken no branch that leaves the block.
  bool addPassed(const Stmt *Statement) {
    if (const auto *If = dyn_cast<IfStmt>(Statement))
      return addCondition(If) &&
             llvm::all_of(std::array{If->getThen(), If->getElse()}, [&](const Stmt *Branch) {
               return !Branch || !Own.has(Branch) || leavesBlock(Own, Branch) || add(Own, Branch);
             });
    const auto *Assignment = dyn_cast<BinaryOperator>(Statement);
    const VarDecl *Target = Assignment && Assignment->getOpcode() == BO_Assign
                                ? variableNamedBy(Assignment->getLHS())
                                : nullptr;
    if (!Target || !Own.hasLocal(Target) || !Target->getType()->isScalarType() ||
        isAtomicVariable(Target))
      return add(Own, Statement);
    // What it held before does not matter, unless that has been used.
    return add(Own, Assignment->getRHS()) && !Inputs.contains(Target) &&
           (Overwritten.insert(Target), true);
  }

  bool add(const Code &In, const Stmt *Node) {
    if (isRetry(Node)) {
      CanBeRepeated &= &In == &Own;
      return true;
    }
    std::optional<Call> Called = asCall(Node);
    if (Called && asksStopToken(*Called))
      return addToken(In, *Called);
    bool IsKnown = Called ? addCall(In, *Called) : addOther(In, Node);
    forEachChild(Node, [&](const Stmt *Child) { IsKnown = IsKnown && add(In, Child); });
    return IsKnown;
  }

  /// A token is no input if each waiter at the `retry` has asked its own, and so watches that.
  bool addToken(const Code &In, const Call &Asking) {
    if (!isFixedPath(In, Asking.Object) || !hasRunBefore(Own, Asking.Node, Retry))
      return add(In, Asking.Object);
    // The block may go on to clear a pointer on that path.
    CanBeRepeated &= !anyNode(Asking.Node, [](const Stmt *Node) {
      const auto *Member = dyn_cast<MemberExpr>(Node);
      return isa<UnaryOperator, CXXOperatorCallExpr>(Node) ||
             (Member && Member->isArrow() &&
              !isa<CXXThisExpr>(Member->getBase()->IgnoreParenImpCasts()));
    });
    return true;
  }

  /// Whether \p Object is the same for a waiter whatever the atomic variables hold.
  bool isFixedPath(const Code &In, const Expr *Object) const {
    return &In == &Own && !anyNode(Object, [&](const Stmt *Node) {
      if (atomicNamedBy(Node))
        return true;
      if (const auto *Name = dyn_cast<DeclRefExpr>(Node)) {
        const auto *Variable = dyn_cast<VarDecl>(Name->getDecl());
        return Variable ? isInner(In, Variable) : !isa<FunctionDecl>(Name->getDecl());
      }
      if (std::optional<Call> Called = asCall(Node))
        return !Called->Callee || !isStandard(Called->Callee) ||
               !llvm::is_contained({OO_Arrow, OO_Star}, Called->operatorKind());
      const auto *Unary = dyn_cast<UnaryOperator>(Node);
      return Unary ? Unary->getOpcode() != UO_Deref
                   : !isa<MemberExpr, CXXThisExpr, ParenExpr, ImplicitCastExpr>(Node);
    });
  }

  bool addCall(const Code &In, const Call &Called) {
    if (!Called.Callee || Called.isIndirect() || (Called.method() && Called.method()->isVirtual()))
      return false;
    if (Called.isConstructor())
      return Called.Callee->isTrivial();
    if (!Called.isLibrary())
      return addFunction(Called.Callee);
    Effects Does = A.Origin.effectsOfCall(In, Called);
    return onlyLooks(Called) && !Does.Observable && !Does.MayBlock && !Does.CallsIndirectly &&
           llvm::all_of(A.Origin.reachedFrom(Called.Callee).Users, [&](const FunctionDecl *Used) {
             return Used->isTrivial() || addFunction(Used);
           });
  }

  bool addFunction(const FunctionDecl *Function) {
    const Code *Body = A.Index.codeOf(Function);
    return Body && Body != &Own && Body->runs() && Body->body() && !Body->lambda() &&
           !isa<CXXConstructorDecl>(Function) &&
           (!Followed.insert(Body).second || add(*Body, Body->body()));
  }

  bool addOther(const Code &In, const Stmt *Node) {
    if (const auto *E = dyn_cast<Expr>(Node); E && E->getType().isVolatileQualified())
      return false;
    if (const auto *Name = dyn_cast<DeclRefExpr>(Node))
      return addName(In, Name);
    if (const auto *Member = dyn_cast<MemberExpr>(Node))
      if (const auto *Static = dyn_cast<VarDecl>(Member->getMemberDecl()))
        return Static->getTLSKind() == VarDecl::TLS_None;
    if (isa<CXXThisExpr>(Node) && &In == &Own)
      Inputs.insert(nullptr);
    if (const auto *Binary = dyn_cast<BinaryOperator>(Node))
      return !Binary->isAssignmentOp() || isScratch(In, Binary->getLHS());
    if (const auto *Unary = dyn_cast<UnaryOperator>(Node))
      return !Unary->isIncrementDecrementOp() || isScratch(In, Unary->getSubExpr());
    if (const auto *Statement = dyn_cast<DeclStmt>(Node))
      return llvm::all_of(Statement->decls(), [](const Decl *Declared) {
        const auto *Variable = dyn_cast<VarDecl>(Declared);
        return Variable && Variable->hasLocalStorage() &&
               Variable->getType().isDestructedType() == QualType::DK_none;
      });
    if (std::optional<Block> Inner = asBlock(Node))
      return Inner->Alternatives.size() == 1 && !Inner->Options.Irrevocable &&
             !Inner->Options.NoWait;
    return isa<CompoundStmt, IfStmt, ForStmt, WhileStmt, CXXForRangeStmt, NullStmt, ReturnStmt,
               BreakStmt, ContinueStmt, MemberExpr, CXXThisExpr, ArraySubscriptExpr,
               ConditionalOperator, ParenExpr, CastExpr, FullExpr, MaterializeTemporaryExpr,
               CXXRewrittenBinaryOperator, SubstNonTypeTemplateParmExpr, UnaryExprOrTypeTraitExpr,
               IntegerLiteral, FloatingLiteral, CharacterLiteral, StringLiteral, CXXBoolLiteralExpr,
               CXXNullPtrLiteralExpr, GNUNullExpr>(Node);
  }

  bool addName(const Code &In, const DeclRefExpr *Name) {
    const auto *Variable = dyn_cast<VarDecl>(Name->getDecl());
    if (!Variable)
      return isa<FunctionDecl, EnumConstantDecl>(Name->getDecl());
    if (!Variable->hasLocalStorage())
      return Variable->getTLSKind() == VarDecl::TLS_None;
    if (isInner(In, Variable) || Name->isNonOdrUse() != NOUR_None)
      return true;
    Inputs.insert(Variable);
    if (Variable->getType()->isVariablyModifiedType())
      return false;
    // The key has the value of a scalar, and not its address.
    const auto *User = dyn_cast_or_null<CastExpr>(In.parent(Name));
    return isAtomicVariable(Variable) ||
           (isAtomicReference(Variable) && isa<ParmVarDecl>(Variable)) ||
           (!atomicNamedBy(Name) && (!Name->getType()->isScalarType() ||
                                     (User && User->getCastKind() == CK_LValueToRValue)));
  }

  bool isInner(const Code &In, const VarDecl *Variable) const {
    return &In != &Own || Own.declaresIn(Alternative, Variable) || Overwritten.contains(Variable);
  }

  bool isScratch(const Code &In, const Expr *Target) const {
    const VarDecl *Variable = variableNamedBy(Target);
    return Variable && Variable->hasLocalStorage() && Variable->getType()->isScalarType() &&
           isInner(In, Variable);
  }

  /// Whether its name may mean something else at the `retry`.
  bool isHidden(const VarDecl *Input) const {
    return !Input->getIdentifier() || llvm::any_of(Own.nodesOf(Alternative), [&](const Stmt *Node) {
      const auto *Statement = dyn_cast<DeclStmt>(Node);
      return Statement && llvm::any_of(Statement->decls(), [&](const Decl *Declared) {
               const auto *Variable = dyn_cast<VarDecl>(Declared);
               return !Variable || isa<DecompositionDecl>(Variable) ||
                      Variable->getIdentifier() == Input->getIdentifier();
             });
    });
  }

  Analyser &A;
  const Code &Own;
  const CompoundStmt *Alternative;
  const Stmt *Retry;
  /// Null stands for `this`.
  llvm::SmallSetVector<const VarDecl *, 4> Inputs;
  llvm::SmallPtrSet<const VarDecl *, 2> Overwritten;
  llvm::SmallPtrSet<const Code *, 4> Followed;
  /// Whether the conditions can safely be asked again at the end of the block.
  bool CanBeRepeated = true;
};

void planRetry(Analyser &A, const Code &In, const Stmt *Retry) {
  const Stmt *Around = In.blockAround(Retry);
  auto Planned = Around ? A.Result.Exits.find(Retry->getSourceRange()) : A.Result.Exits.end();
  if (Planned == A.Result.Exits.end())
    return;
  Exit &Merged = Planned->second;
  if (!In.runs()) {
    // The elements of a pack have no names.
    Merged.IsUnshared |=
        llvm::any_of(In.nodesOf(Around), llvm::IsaPred<PackExpansionExpr, CXXFoldExpr>);
    return;
  }
  Block Marked = *asBlock(Around);
  for (const CompoundStmt *Alternative : Marked.Alternatives) {
    if (!In.contains(Alternative, Retry))
      continue;
    InputFinder Finder(A, In, Alternative, Retry);
    std::optional<std::set<std::string>> Own = Finder.inputs();
    std::vector<Span> Conditions = Finder.conditions();
    if (Merged.Inputs && Merged.Conditions != Conditions)
      Conditions.clear();
    Merged.Conditions = std::move(Conditions);
    Merged.IsUnshared |= !Own || (Merged.Inputs && Merged.Inputs != Own);
    Merged.Inputs = std::move(Own);
    Merged.HasLooseAddress |= Finder.hasLooseAddress();
  }
}

void planStopToken(Analyser &A, const Call &Called) {
  if (Called.Object->isImplicitCXXThis()) {
    A.Result.Wraps.insert({A.spanOf(Called.Node), Wrap::AskedOwnToken});
    return;
  }
  // A call of `operator->` ends with the arrow.
  const Expr *Object = Called.Object;
  for (const CXXOperatorCallExpr *Arrow = nullptr;
       (Arrow = dyn_cast<CXXOperatorCallExpr>(Object->IgnoreImplicit())) &&
       Arrow->getOperator() == OO_Arrow;)
    Object = Arrow->getArg(0);
  const auto *Member =
      dyn_cast<MemberExpr>(cast<CallExpr>(Called.Node)->getCallee()->IgnoreParens());
  A.Result.Wraps.insert(
      {A.spanOf(Object), Member && Member->isArrow() ? Wrap::AskedPointer : Wrap::AskedToken});
}

} // namespace

void planGuards(Analyser &A, const Code &In) {
  for (const Stmt *Node : In.nodes()) {
    if (isRetry(Node))
      planRetry(A, In, Node);
    else if (std::optional<Call> Called = In.runs() ? asCall(Node) : std::nullopt;
             Called && asksStopToken(*Called))
      planStopToken(A, *Called);
  }
}

} // namespace stmcc
