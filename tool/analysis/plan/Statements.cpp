// Divides a full expression outside a block into transactions.
//
// Accesses that built-in operators join form one. A call in their midst runs first, outside the
// transaction, if that changes nothing that C++ promises about order; otherwise the operator
// above it divides the expression.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

using Mode = Access::Mode;
using Route = Access::Route;
using Run = Statement::Run;

template <class F> void forEachOperand(const Expr *E, F Visit) {
  forEachChild(E, [&](const Stmt *Child) {
    if (const auto *Operand = dyn_cast<Expr>(Child))
      Visit(Operand);
  });
}

/// Nodes that no lambda could return as they are: they have no text or no type of their own.
bool isUnspellable(const Expr *E) {
  if (E->hasPlaceholderType() || E->getType()->isArrayType() || E->getType()->isFunctionType())
    return true;
  if (const auto *Member = dyn_cast<CXXMemberCallExpr>(E))
    return Member->getSourceRange() == Member->getImplicitObjectArgument()->getSourceRange();
  return isa<ImplicitCastExpr, FullExpr, MaterializeTemporaryExpr, CXXBindTemporaryExpr, ParenExpr,
             InitListExpr, CXXStdInitializerListExpr, CXXParenListInitExpr, CXXDefaultArgExpr,
             CXXDefaultInitExpr>(E) ||
         (isa<CXXConstructExpr>(E) && !isa<CXXTemporaryObjectExpr>(E));
}

const Expr *dereferenced(const Expr *E) {
  if (const auto *Member = dyn_cast<MemberExpr>(E))
    return Member->isArrow() ? Member->getBase() : nullptr;
  if (const auto *Unary = dyn_cast<UnaryOperator>(E))
    return Unary->getOpcode() == UO_Deref ? Unary->getSubExpr() : nullptr;
  const auto *Element = dyn_cast<ArraySubscriptExpr>(E);
  return Element && !atomicNamedBy(E) ? Element->getBase() : nullptr;
}

const Expr *assignedBy(const Expr *E) {
  if (const auto *Binary = dyn_cast<BinaryOperator>(E); Binary && Binary->isAssignmentOp())
    return Binary->getLHS();
  const auto *Unary = dyn_cast<UnaryOperator>(E);
  return Unary && Unary->isIncrementDecrementOp() ? Unary->getSubExpr() : nullptr;
}

std::pair<const Expr *, const Expr *> sidesOfAssignment(const Expr *E) {
  if (const auto *Binary = dyn_cast<BinaryOperator>(E); Binary && Binary->isAssignmentOp())
    return {Binary->getLHS(), Binary->getRHS()};
  if (const auto *Operator = dyn_cast<CXXOperatorCallExpr>(E);
      Operator && Operator->isAssignmentOp())
    return {Operator->getArg(0), Operator->getArg(1)};
  return {};
}

/// The part of an expression that could be one transaction.
struct Group {
  SmallVector<Use *, 4> Members;
  SmallVector<const Expr *, 2> Calls, Hoisted;
  bool FollowsPointer = false;
  bool ChangesPlainData = false;

  bool writes() const {
    return llvm::any_of(Members, [](Use *Used) { return Used->writes(); });
  }
};

class StatementPlanner {
public:
  StatementPlanner(Analyser &A, const Code &In, const Expr *Full, Uses &All)
      : A(A), In(In), Full(Full), All(All) {
    for (const Stmt *Node : In.nodesOf(Full))
      if (auto Found = All.find(Node);
          Found != All.end() && In.fullExpression(cast<Expr>(Node)) == Full)
        Present.push_back(&Found->second);
  }

  void run() {
    enlist();
    if (shareLentIterators())
      enlist();
    plan(Full);
    shareScopes();
    if (!runsInsideBlock(A, In))
      warnAboutSplits(A, In, Present);
    if (In.isInstantiation())
      noteInstantiation(A, In, Full, Roots);
  }

private:
  void enlist() {
    Bearing.clear();
    Joining.clear();
    for (const Use *Used : Present)
      for (const Stmt *Node = Used->Name;
           Used->Plan.Via == Route::Alone && Bearing.insert(Node).second && Node != Full;)
        Node = In.parent(Node);
  }

  Use *useAt(const Expr *E) const {
    auto Found = All.find(E);
    return Found != All.end() && Found->second.Plan.Via == Route::Alone ? &Found->second : nullptr;
  }

  bool isInAtomic(const Expr *E) const {
    return llvm::any_of(Present, [&](const Use *Used) { return Used->Fate->Reached.contains(E); });
  }

  /// Iterators that go to a call outside the transaction must all be of one object.
  bool shareLentIterators() {
    bool Any = false;
    for (Use *Lender : Present) {
      bool Lends = llvm::any_of(Lender->Fate->Reached, [&](const Stmt *Node) {
        const auto *Parent = dyn_cast_or_null<Expr>(In.parent(Node));
        return isHandle(cast<Expr>(Node)->getType()) && Parent && In.contains(Full, Parent) &&
               !joins(Parent);
      });
      for (Use *Other : Present)
        if (Lends && Other != Lender && Lender->Plan.Via < Route::NamedScope &&
            Other->Plan.Via < Route::NamedScope && Other->mayAlias(*Lender)) {
          Other->Plan.Via = Lender->Plan.Via = Route::SharedScope;
          Any = true;
        }
    }
    return Any;
  }

  bool joins(const Expr *E) {
    if (auto Found = Joining.find(E); Found != Joining.end())
      return Found->second;
    bool Joins = decideJoining(E);
    return Joining[E] = Joins;
  }

  bool decideJoining(const Expr *E) {
    if (std::optional<Call> Called = asCall(E))
      return joinsCall(*Called);
    if (const auto *Choice = dyn_cast<AbstractConditionalOperator>(E)) {
      const auto *Written = dyn_cast<ConditionalOperator>(Choice);
      return (!Written || gather(Written->getTrueExpr()).Hoisted.empty()) &&
             gather(Choice->getFalseExpr()).Hoisted.empty();
    }
    const auto *Binary = dyn_cast<BinaryOperator>(E);
    if (Binary && Binary->isLogicalOp())
      return gather(Binary->getRHS()).Hoisted.empty();
    if (Binary && Binary->isCommaOp()) {
      Group Left = gather(Binary->getLHS()), Right = gather(Binary->getRHS());
      return llvm::none_of(Left.Hoisted,
                           [](const Expr *E) { return E->getType()->isVoidType(); }) &&
             llvm::all_of(Right.Hoisted, [&](const Expr *Call) {
               Effects Does = A.Origin.effectsOf(In, Call);
               return !Left.ChangesPlainData && !Does.usesTransactions() && Does.Writes.empty() &&
                      !Call->getType()->isVoidType();
             });
    }
    return !isa<CXXNewExpr, CXXDeleteExpr, CXXThrowExpr, CoroutineSuspendExpr, StmtExpr, LambdaExpr,
                VAArgExpr, AtomicExpr>(E);
  }

  bool joinsCall(const Call &Called) {
    if (Called.isIndirect())
      return false;
    if (isUnspellable(Called.Node) || (Called.Object && isInAtomic(Called.Object)))
      return true;
    OverloadedOperatorKind Operator = Called.operatorKind();
    if (!Called.isLibrary())
      return Called.Callee->isDefaulted() ||
             (Operator != OO_None && Operator != OO_LessLess && !Called.Arguments.empty() &&
              isInAtomic(Called.Arguments[0]) && Called.parameterType(0)->isReferenceType() &&
              grantsWriting(Called.parameterType(0)));
    if (!isStandard(Called.Callee) || !A.Origin.contractOf(Called.Callee).SideEffect.empty() ||
        (Called.Object && isStream(Called.objectType()) && !Called.method()->isConst()) ||
        (Called.Object && isSelfSynchronised(Called.objectType())))
      return false;
    if (Operator != OO_None)
      return Operator != OO_Call && !isStream(Called.Node->getType());
    if (Called.isConstructor() || returnsItsArgument(Called) ||
        Called.isStandard({"swap", "exchange"}))
      return true;
    if (Called.Object)
      return Bearing.contains(Called.Object) &&
             (Called.method()->isConst() || isAccessor(Called.method()));
    if (!isAlgorithm(Called) ||
        llvm::none_of(Called.Arguments, [&](const Expr *E) { return reachesAtomic(E); }))
      return false;
    Effects Does = A.Origin.effectsOfCall(In, Called);
    return !Does.has(Event::Kind::SideEffect) && !Does.has(Event::Kind::OpaqueCall) &&
           !Does.CallsIndirectly && !Does.MayDiscard;
  }

  /// An argument that is an atomic value or an iterator of one, as opposed to a number read there.
  bool reachesAtomic(const Expr *Argument) const {
    return isInAtomic(Argument) &&
           (isHandle(Argument->getType()) || !Argument->getType()->isScalarType());
  }

  Group gather(const Expr *Root) {
    Group Found;
    gather(Root, Found);
    return Found;
  }

  void gather(const Expr *E, Group &Found) {
    if (!joins(E)) {
      if (Bearing.contains(E) || !A.Origin.effectsOf(In, E).isPure())
        Found.Hoisted.push_back(E);
      return;
    }
    if (Use *Used = useAt(E))
      Found.Members.push_back(Used);
    if (asCall(E))
      Found.Calls.push_back(E);
    if (const Expr *Pointer = dereferenced(E))
      Found.FollowsPointer |= Bearing.contains(Pointer);
    if (const Expr *Target = assignedBy(E))
      Found.ChangesPlainData |= !isInAtomic(Target);
    if (const auto *Choice = dyn_cast<ConditionalOperator>(E);
        Choice && Choice->isGLValue() && !isReadByValue(In, Choice))
      Found.ChangesPlainData |=
          !isInAtomic(Choice->getTrueExpr()) || !isInAtomic(Choice->getFalseExpr());
    Found.ChangesPlainData |= E->getType().isVolatileQualified();
    if (auto [Left, Right] = sidesOfAssignment(E); Left)
      return gatherAssignment(Left, Right, Found);
    forEachOperand(E, [&](const Expr *Operand) { gather(Operand, Found); });
  }

  /// The right side runs first. If a call on the left changes what it reads, it must do so before
  /// that call, and so before the transaction.
  void gatherAssignment(const Expr *Left, const Expr *Right, Group &Found) {
    Group Value = gather(Right);
    bool IsDisturbed = !isUnspellable(asWritten(Right)) && !Value.Members.empty() &&
                       llvm::any_of(gather(Left).Hoisted, [&](const Expr *Call) {
                         Effects Does = A.Origin.effectsOf(In, Call);
                         return llvm::any_of(Value.Members, [&](const Use *Used) {
                           return Does.Written.contains(Used->Variable);
                         });
                       });
    if (IsDisturbed)
      Found.Hoisted.push_back(asWritten(Right));
    else
      gather(Right, Found);
    gather(Left, Found);
  }

  void plan(const Expr *E) {
    if (!Bearing.contains(E))
      return;
    if (joins(E) && !isUnspellable(E) && !isOnlyAroundOne(E) && planAsRoot(E))
      return;
    if (Use *Used = useAt(E))
      planAlone(*Used);
    forEachOperand(E, [&](const Expr *Operand) { plan(Operand); });
  }

  void planAlone(Use &Used) {
    Used.Transaction = Used.Name;
    if (Used.Plan.How == Mode::View && isBoundToConstLocal(In, Used.Name) &&
        isCopyable(Used.Name->getType()))
      Used.Plan.How = Mode::Load;
    if (Used.Plan.How != Mode::Load)
      Used.Plan.Via = Route::Scope;
  }

  /// Whether \p E only computes with the value of one operand that has all the accesses.
  bool isOnlyAroundOne(const Expr *E) const {
    SmallVector<const Expr *, 2> Operands;
    forEachOperand(E, [&](const Expr *Operand) {
      if (Bearing.contains(Operand))
        Operands.push_back(Operand);
    });
    if (Operands.size() != 1 || useAt(E) || dereferenced(E) == Operands[0])
      return false;
    const auto *Comma = dyn_cast<BinaryOperator>(E);
    if (Comma && Comma->isCommaOp())
      return true;
    if (isInAtomic(Operands[0]) || Operands[0]->hasPlaceholderType())
      return false;
    return Operands[0]->isPRValue() || isa<MaterializeTemporaryExpr>(Operands[0]);
  }

  bool planAsRoot(const Expr *Root) {
    Group Found = gather(Root);
    if (Found.Members.empty())
      return false;
    Use &First = *Found.Members.back();
    bool Single = Found.Members.size() == 1;
    if (Single && First.Operation == Root) {
      First.Transaction = Root;
      Bearing.erase(First.Name);
      forEachOperand(First.Name, [&](const Expr *Operand) { plan(Operand); });
      forEachOperand(Root, [&](const Expr *Operand) { plan(Operand); });
      return true;
    }
    bool CopiedForAlias = isBoundToConstLocal(In, Root) && isInAtomic(Root);
    if (Single && !First.writes() && !Found.FollowsPointer &&
        (!CopiedForAlias || Root == First.Name))
      return false;
    if (!canYield(Root, Found))
      return false;

    for (Use *Used : Found.Members) {
      Used->CopiedForAlias = CopiedForAlias;
      Used->Plan.Via = Route::Transaction;
      Used->Transaction = Root;
    }
    for (Use *Used : Found.Members)
      if (Used->Plan.How == Mode::View && !Used->Name->getType().isConstQualified() &&
          isCopyable(Used->Name->getType()) && llvm::any_of(Found.Members, [&](const Use *Other) {
            return Other->Plan.How == Mode::Write && Other->mayAlias(*Used);
          }))
        Used->Plan.How = Mode::Write;
    record(Root, Found);
    for (const Expr *Call : Found.Hoisted)
      plan(Call);
    return true;
  }

  /// Whether a copy of the value of \p Root serves the rest of the expression as well.
  bool canYield(const Expr *Root, const Group &Found) const {
    if (In.isDiscarded(Root))
      return true;
    const Stmt *Consumer = In.writtenParent(Root);
    if (Root->isPRValue() || (isHandle(Root->getType()) && isReadByValue(In, Root)))
      return llvm::none_of(Found.Members, [&](const Use *Used) {
        return Used->Fate->Reached.contains(Root) && isHandleInUse(*Used, Root, Consumer);
      });
    if (isReadByValue(In, Root))
      return true;
    if (!isInAtomic(Root) || !isCopyable(Root->getType()) || Root->isXValue())
      return false;
    // A reference that must show later writes, or that a caller gets, cannot be to a copy.
    if (llvm::any_of(Found.Members, [&](const Use *Used) {
          return Used->Fate->Reached.contains(Root) &&
                 (Used->Fate->Return || (Used->Plan.IsOptional && !Used->Fate->Aliases.empty()));
        }))
      return false;
    for (const Use *Used : Found.Members)
      for (const Write &Made : Used->Fate->Writes)
        if (!In.contains(Root, Made.Site) && Used->Fate->Reached.contains(Root))
          return false;
    return isBoundToConstLocal(In, Root) || acceptsTemporary(Root);
  }

  bool isHandleInUse(const Use &Used, const Expr *Root, const Stmt *Consumer) const {
    if (Root->isGLValue() && !Used.Fate->Reached.contains(In.parent(Root)))
      return false;
    return !isa_and_nonnull<DeclStmt>(Consumer) || !Used.Fate->Aliases.empty();
  }

  bool acceptsTemporary(const Expr *E) const {
    while (In.parent(E) != In.writtenParent(E) && !E->getType().isConstQualified())
      E = cast<Expr>(In.parent(E));
    if (In.initialised(E))
      return false;
    std::optional<Call> Called = asCall(In.parent(E));
    return E->getType().isConstQualified() ||
           (Called && Called->isLibrary() && Called->Callee->getPrimaryTemplate() &&
            Called->indexOf(E));
  }

  Run runOf(const Group &Found) {
    bool Writes = Found.writes(), Repeatable = !Found.ChangesPlainData;
    const Use &First = *Found.Members.front();
    bool Alone =
        !runsUserCode(First.Name->getType()) && llvm::all_of(Found.Members, [&](const Use *Used) {
          return Used == &First || (isSameVariable(A.Context, Used->Name, First.Name) &&
                                    !Used->Name->HasSideEffects(A.Context));
        });
    for (const Expr *Node : Found.Calls) {
      Call Called = *asCall(Node);
      Effects Does = A.Origin.effectsOfCall(In, Called);
      if (Does.has(Event::Kind::Retry))
        return Run::Repeatable;
      Writes |= !Does.Written.empty() || Does.CallsIndirectly || Does.has(Event::Kind::OpaqueCall);
      Alone &= !Does.usesTransactions();
      Repeatable &= isRepeatable(Called);
    }
    if (!Writes)
      return Run::Snapshot;
    // Where the variable is plain, nothing would take back what a first attempt did.
    if (llvm::any_of(Found.Members, [](const Use *Used) { return Used->Plan.MaybePlain; }))
      return Alone ? Run::OnceAlone : Run::Once;
    return Repeatable ? Run::Repeatable : Alone ? Run::OnceAlone : Run::Once;
  }

  bool isRepeatable(const Call &Called) const {
    if (!Called.isLibrary())
      return false;
    if (Called.isStandard({"swap", "exchange"}) && !Called.Object)
      return !runsUserCode(Called.Arguments[0]->getType()) &&
             llvm::all_of(Called.Arguments, [&](const Expr *Argument) {
               return isInAtomic(Argument) ||
                      (Argument->isXValue() && Argument->getType()->isScalarType());
             });
    const CXXMethodDecl *Method = Called.method();
    if (Method && Called.operatorKind() == OO_Equal && isInAtomic(Called.Object))
      return Called.Arguments[0]->isLValue() && !runsUserCode(Called.objectType());
    return Method && (Method->isConst() || isAccessor(Method)) &&
           llvm::all_of(Called.Arguments,
                        [](const Expr *E) { return E->getType()->isScalarType(); });
  }

  /// A call in a pack expansion cannot be moved away from its ellipsis.
  bool isInExpansion(const Expr *Call, Span Root) const {
    return llvm::any_of(A.Index.Expansions, [&](const Expr *Expansion) {
      return A.isWithin(Expansion->getEndLoc(), {Root.Begin, Root.End}) &&
             A.isWithin(Call->getExprLoc(), Expansion->getSourceRange());
    });
  }

  void record(const Expr *Root, const Group &Found) {
    Statement Plan;
    Span Where = A.spanOf(Root);
    Plan.How = runOf(Found);
    Plan.HasValue = !In.isDiscarded(Root);
    Plan.IsLocal = In.function() || isa<FieldDecl>(In.owner());
    for (const Expr *Call : Found.Hoisted)
      if (isInExpansion(Call, Where))
        Plan.How = Run::Once;
      else
        Plan.Hoisted.push_back(A.spanOf(Call));
    if (Plan.How == Run::Repeatable && !Plan.HasValue && Found.Hoisted.empty())
      Plan.Locks = planLocks(A, In, Root, All);
    // An instantiation in which no variable is atomic is never seen here, and may have calls.
    Plan.OnlyLoads = Plan.How == Run::Snapshot && onlyLoads(In, Root, All) &&
                     llvm::none_of(Found.Members, [](Use *Used) { return Used->Plan.MaybePlain; });
    Roots.push_back(Root);

    auto [Entry, IsNew] = A.Result.Statements.try_emplace(Where, Plan);
    Statement &Merged = Entry->second;
    if (IsNew)
      return;
    Merged.OnlyLoads &= Plan.OnlyLoads;
    if (Merged.How != Plan.How)
      Merged.How = Run::Once;
    if (Merged.Locks.Guards.size() != Plan.Locks.Guards.size() || !A.Index.Expansions.empty())
      Merged.Locks = {};
    // What is a call in one instantiation may be an operator with accesses in another.
    if (Merged.Hoisted != Plan.Hoisted)
      Merged.How = Run::Once;
    llvm::erase_if(Merged.Hoisted,
                   [&](Span Call) { return !llvm::is_contained(Plan.Hoisted, Call); });
  }

  /// Whether a call between two reads may write the variable, which the second must then see.
  bool areDividedByWrite(const Use &First, const Use &Second) const {
    const Stmt *Common = First.Name;
    while (!In.contains(Common, Second.Name))
      Common = In.parent(Common);
    const auto *Binary = dyn_cast<BinaryOperator>(Common);
    bool IsSequenced = isa<ConditionalOperator>(Common) ||
                       (Binary && (Binary->isLogicalOp() || Binary->isCommaOp()));
    auto HasIterators = [](const Use &Used) {
      return llvm::any_of(Used.Fate->Reached,
                          [](const Stmt *Node) { return isHandle(cast<Expr>(Node)->getType()); });
    };
    return !First.writes() && !Second.writes() &&
           (IsSequenced || !HasIterators(First) || !HasIterators(Second)) &&
           llvm::any_of(In.nodesOf(Common), [&](const Stmt *Node) {
             std::optional<Call> Called = asCall(Node);
             Effects Does = Called ? A.Origin.effectsOfCall(In, *Called) : Effects();
             return Does.Written.contains(First.Variable) || Does.has(Event::Kind::OpaqueCall);
           });
  }

  void shareScopes() {
    auto IsScoped = [](const Use *Used) {
      return Used->Plan.Via == Route::Scope || Used->Plan.Via == Route::SharedScope;
    };
    for (Use *Used : llvm::make_filter_range(Present, IsScoped))
      for (Use *Other : llvm::make_filter_range(Present, IsScoped))
        if (Used != Other && Used->mayAlias(*Other) && Used->Plan.How != Mode::Argument &&
            !areDividedByWrite(*Used, *Other)) {
          Used->Plan.Via = Route::SharedScope;
          // The first to be evaluated decides what kind of object they all get.
          if (Other->writes() && !Used->Name->getType().isConstQualified())
            Used->Plan.How = Mode::Write;
        }
    for (Use *Used : llvm::make_filter_range(Present, IsScoped))
      if (Used->Plan.How == Mode::Load)
        Used->Plan.How = Mode::View;
      else if (Used->Plan.How == Mode::Assign)
        Used->Plan.How = Mode::Write;
  }

  Analyser &A;
  const Code &In;
  const Expr *Full;
  Uses &All;
  SmallVector<Use *, 4> Present;
  /// Of the statements that have been planned.
  SmallVector<const Expr *, 2> Roots;
  /// The nodes with an access at or below them that is still to be given a transaction.
  llvm::SmallPtrSet<const Stmt *, 16> Bearing;
  llvm::DenseMap<const Expr *, bool> Joining;
};

} // namespace

void planStatement(Analyser &A, const Code &In, const Expr *Full, Uses &All) {
  StatementPlanner(A, In, Full, All).run();
}

} // namespace stmcc
