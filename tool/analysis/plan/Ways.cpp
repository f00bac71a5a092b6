#include "analysis/plan/Ways.h"

#include "syntax/Markers.h"

using namespace clang;

namespace stmcc {
namespace {

/// The value that \p Condition has had, if it was evaluated on the way to \p Goal.
std::optional<bool> outcomeOf(const Code &In, const Stmt *Condition, const Stmt *Goal) {
  const Stmt *Parent = In.parent(Condition);
  if (const auto *If = dyn_cast<IfStmt>(Parent); If && If->getCond() == Condition) {
    if (In.contains(If, Goal))
      return In.contains(If->getThen(), Goal);
    return leavesBlock(In, If->getThen()) ? std::optional(false) : std::nullopt;
  }
  if (const auto *While = dyn_cast<WhileStmt>(Parent); While && While->getCond() == Condition)
    return In.contains(While, Goal) ? std::optional(true) : std::nullopt;
  if (isa<ParenExpr, ImplicitCastExpr, FullExpr>(Parent))
    return outcomeOf(In, Parent, Goal);
  if (const auto *Not = dyn_cast<UnaryOperator>(Parent); Not && Not->getOpcode() == UO_LNot) {
    std::optional<bool> Whole = outcomeOf(In, Not, Goal);
    return Whole ? std::optional(!*Whole) : std::nullopt;
  }
  // Both operands of a true `&&` are true, and both of a false `||` false.
  const auto *Logical = dyn_cast<BinaryOperator>(Parent);
  std::optional<bool> Whole =
      Logical && Logical->isLogicalOp() ? outcomeOf(In, Logical, Goal) : std::nullopt;
  return Whole && *Whole == (Logical->getOpcode() == BO_LAnd) ? Whole : std::nullopt;
}

} // namespace

bool leavesBlock(const Code &In, const Stmt *Branch) {
  const Stmt *Last = Branch;
  if (const auto *Sequence = dyn_cast<CompoundStmt>(Branch); Sequence && !Sequence->body_empty())
    Last = Sequence->body_back();
  return (isa<ReturnStmt>(Last) || isRetry(Last)) &&
         llvm::none_of(In.nodesOf(Branch), llvm::IsaPred<BreakStmt, ContinueStmt, GotoStmt>);
}

bool hasRunBefore(const Code &In, const Stmt *Node, const Stmt *Goal) {
  const Stmt *Parent = In.parent(Node);
  if (isa<CompoundStmt>(Parent))
    return In.contains(Parent, Goal) && In.nodesOf(Node).begin() < In.nodesOf(Goal).begin();
  if (isa<IfStmt, WhileStmt>(Parent))
    return conditionOf(Parent) == Node &&
           (In.contains(Parent, Goal) || hasRunBefore(In, Parent, Goal));
  if (const auto *Logical = dyn_cast<BinaryOperator>(Parent);
      Logical && Logical->isLogicalOp() && Logical->getRHS() == Node &&
      outcomeOf(In, Logical, Goal) != (Logical->getOpcode() == BO_LAnd))
    return false;
  return isa<DeclStmt, BinaryOperator, UnaryOperator, ParenExpr, CastExpr, FullExpr>(Parent) &&
         hasRunBefore(In, Parent, Goal);
}

} // namespace stmcc
