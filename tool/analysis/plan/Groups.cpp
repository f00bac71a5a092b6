#include "analysis/plan/Groups.h"

#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

using Route = Access::Route;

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

} // namespace

void forEachOperand(const Expr *E, llvm::function_ref<void(const Expr *)> Visit) {
  forEachChild(E, [&](const Stmt *Child) {
    if (const auto *Operand = dyn_cast<Expr>(Child))
      Visit(Operand);
  });
}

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

Grouper::Grouper(Analyser &A, const Code &In, const Expr *Full, Uses &All)
    : A(A), In(In), Full(Full), All(All) {
  for (const Stmt *Node : In.nodesOf(Full))
    if (auto Found = All.find(Node);
        Found != All.end() && In.fullExpression(cast<Expr>(Node)) == Full)
      Present.push_back(&Found->second);
  enlist();
}

void Grouper::enlist() {
  Bearing.clear();
  Joining.clear();
  for (const Use *Used : Present)
    for (const Stmt *Node = Used->Name;
         Used->Plan.Via == Route::SingleAccess && Bearing.insert(Node).second && Node != Full;)
      Node = In.parent(Node);
}

Use *Grouper::useAt(const Expr *E) const {
  auto Found = All.find(E);
  return Found != All.end() && Found->second.Plan.Via == Route::SingleAccess ? &Found->second
                                                                             : nullptr;
}

bool Grouper::isInAtomic(const Expr *E) const {
  return llvm::any_of(Present, [&](const Use *Used) { return Used->Fate->Reached.contains(E); });
}

bool Grouper::joins(const Expr *E) {
  if (auto Found = Joining.find(E); Found != Joining.end())
    return Found->second;
  bool Joins = decideJoining(E);
  return Joining[E] = Joins;
}

bool Grouper::decideJoining(const Expr *E) {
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
    return llvm::none_of(Left.Hoisted, [](const Expr *E) { return E->getType()->isVoidType(); }) &&
           llvm::all_of(Right.Hoisted, [&](const Expr *Call) {
             Effects Does = A.Origin.effectsOf(In, Call);
             return !Left.ChangesPlainData && !Does.usesTransactions() && Does.Writes.empty() &&
                    !Call->getType()->isVoidType();
           });
  }
  return !isa<CXXNewExpr, CXXDeleteExpr, CXXThrowExpr, CoroutineSuspendExpr, StmtExpr, LambdaExpr,
              VAArgExpr, AtomicExpr>(E);
}

bool Grouper::joinsCall(const Call &Called) {
  if (Called.isIndirect())
    return false;
  if (atomicNamedBy(Called.Node) || isUnspellable(Called.Node) ||
      (Called.Object && isInAtomic(Called.Object)))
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
bool Grouper::reachesAtomic(const Expr *Argument) const {
  return isInAtomic(Argument) &&
         (isHandle(Argument->getType()) || !Argument->getType()->isScalarType());
}

Group Grouper::gather(const Expr *Root) {
  Group Found;
  gather(Root, Found);
  return Found;
}

void Grouper::gather(const Expr *E, Group &Found) {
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
void Grouper::gatherAssignment(const Expr *Left, const Expr *Right, Group &Found) {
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

} // namespace stmcc
