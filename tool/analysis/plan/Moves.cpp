// A value that cannot be copied is changed in place, and for good. This finds those changes, and
// marks them so that the runtime knows from where on the open blocks must commit.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

bool mayDiscard(Analyser &A, const Code &In, const Stmt *Node) {
  Effects Does = A.Origin.frameOf(In).effectsAt(In, Node);
  return isRetry(Node) || Does.MayDiscard || Does.Unknown || Does.CallsIndirectly;
}

/// Whether a mark can be put before \p Operand with a comma.
bool canMark(const Code &In, const Expr *Operand) {
  if (!Operand || !In.has(Operand) || Operand->getBeginLoc().isInvalid())
    return false;
  const Expr *Bare = Operand->IgnoreParenImpCasts();
  const auto *Name = dyn_cast<DeclRefExpr>(Bare);
  const auto *This = dyn_cast<CXXThisExpr>(Bare);
  // A `return` moves from a name only if that is all its operand is.
  if (Name && (Name->getDecl()->isImplicit() || Operand->isXValue()))
    return false;
  return !(This && This->isImplicit()) && !isa<InitListExpr, CXXDefaultArgExpr>(Bare);
}

/// A call of `operator->` ends with the arrow, so the mark goes before its object.
const Expr *markedPart(const Expr *Operand) {
  const auto *Arrow = dyn_cast<CXXOperatorCallExpr>(Operand->IgnoreImpCasts());
  return Arrow && Arrow->getOperator() == OO_Arrow ? markedPart(Arrow->getArg(0)) : Operand;
}

void mark(Analyser &A, const Code &In, const Write &Made, StringRef Local) {
  MoveMark &Mark = A.Result.MoveMarks[A.spanOf(markedPart(Made.Operand))];
  if (!Local.empty())
    Mark.Local = Local;
  Mark.IsLate |= llvm::any_of(In.nodesOf(Made.Site).drop_front(), [&](const Stmt *Node) {
    return !In.contains(Made.Operand, Node) && mayDiscard(A, In, Node);
  });
}

/// The access itself is the point of no return, unless the first change may come much later, or
/// never.
void planAtomicMove(Analyser &A, const Code &In, const Use &Used) {
  Access &Plan = A.Result.Accesses.at(Used.Name->getSourceRange());
  const std::vector<Write> &Writes = Used.Fate->Writes;
  bool IsLater =
      Used.Plan.Via == Access::Route::Transaction && !Writes.empty() &&
      llvm::all_of(Writes, [&](const Write &Made) { return canMark(In, Made.Operand); }) &&
      (!Used.Fate->Aliases.empty() ||
       llvm::any_of(Writes,
                    [&](const Write &Made) {
                      return !In.contains(In.fullExpression(Used.Name), Made.Site);
                    }) ||
       llvm::any_of(In.nodesOf(In.fullExpression(Used.Name)),
                    [&](const Stmt *Node) { return mayDiscard(A, In, Node); }));
  // All instantiations have one text, and each must have its changes marked.
  Plan.IsMarkedLater = IsLater && (!Plan.IsForGood || Plan.IsMarkedLater);
  Plan.IsForGood = true;
  for (const Write &Made : Writes) {
    A.Changes[&In].Moves[Made.Site] = Used.Variable;
    if (IsLater)
      mark(A, In, Made, "");
  }
  if (!IsLater)
    A.Changes[&In].Moves[Used.Name] = Used.Variable;
}

/// Whether \p Node has a move that is made whenever it runs to its end.
bool alwaysMoves(const ChangeSites &Sites, const Stmt *Node) {
  const auto *Binary = dyn_cast<BinaryOperator>(Node);
  if (Sites.Moves.contains(Node))
    return true;
  // The initialiser of a static runs only the first time.
  if (const auto *Declared = dyn_cast<DeclStmt>(Node);
      Declared && llvm::any_of(Declared->decls(), [](const Decl *D) {
        return isa<VarDecl>(D) && !cast<VarDecl>(D)->hasLocalStorage();
      }))
    return false;
  if (!isa<Expr, DeclStmt>(Node) || isa<AbstractConditionalOperator, StmtExpr>(Node) ||
      (Binary && Binary->isLogicalOp()))
    return false;
  bool Found = false;
  forEachChild(Node, [&](const Stmt *Child) { Found = Found || alwaysMoves(Sites, Child); });
  return Found;
}

} // namespace

bool isPastMove(Analyser &A, const Code &In, const Stmt *Site) {
  const ChangeSites &Sites = A.changesIn(In);
  if (alwaysMoves(Sites, Site))
    return true;
  const Stmt *Outermost = In.outermostBlockAround(Site);
  for (const Stmt *Node = Site; Node != Outermost; Node = In.parent(Node)) {
    const auto *Braces = dyn_cast_or_null<CompoundStmt>(In.parent(Node));
    if (!Braces)
      continue;
    for (const auto *Each = llvm::find(Braces->body(), Node); Each != Braces->body_begin();) {
      // A jump may land there, past the move.
      if (anyNode(*Each, llvm::IsaPred<LabelStmt>))
        return false;
      if (isa<SwitchCase>(*Each))
        break;
      if (alwaysMoves(Sites, *--Each))
        return true;
    }
  }
  return false;
}

void planMoves(Analyser &A, const Code &In, const Uses &All) {
  for (const Use &Used : llvm::make_second_range(All)) {
    if (!Used.writes())
      continue;
    if (Used.Operation)
      A.Changes[&In].Atomic.insert(Used.Operation);
    for (const Write &Made : Used.Fate->Writes)
      A.Changes[&In].Atomic.insert(Made.Site);
    if (Used.Plan.How == Access::Mode::Write && !isCopyable(Used.type()))
      planAtomicMove(A, In, Used);
  }
}

const Chain &pathToMove(Analyser &A, const Code &In) {
  auto [Entry, IsNew] = A.PathsToMoves.try_emplace(&In);
  if (!IsNew || !In.runs())
    return Entry->second;
  auto IsNoexcept = [](const Step &Each) { return Each.Callee && isNoexcept(Each.Callee); };
  const ChangeSites &Sites = A.changesIn(In);
  Chain Best;
  for (const Stmt *Node : In.nodes()) {
    std::optional<Call> Called = asCall(Node);
    const Code *Callee = Called && Called->Callee ? A.Index.codeOf(Called->Callee) : nullptr;
    Chain Found = Callee ? pathToMove(A, *Callee) : Chain();
    if (!Found.empty())
      Found.insert(Found.begin(), {Called->Node->getExprLoc(), Called->Callee});
    else if (Sites.Moves.contains(Node) || (Called && movesElement(*Called)))
      Found.push_back({Node->getBeginLoc()});
    if (Best.empty() || (llvm::none_of(Best, IsNoexcept) && llvm::any_of(Found, IsNoexcept)))
      Best = std::move(Found);
  }
  return Entry->second = std::move(Best);
}

bool planLocalMove(Analyser &A, const Code &In, const Write &Made, const ValueDecl *Root) {
  // A callee's block and a container's member make their own marks, after they have waited.
  std::optional<Call> Called = asCall(Made.Site);
  if (Made.Checked == Status::Borrowed || (Called && movesElement(*Called)))
    return true;
  if (!canMark(In, Made.Operand) || !Root->getIdentifier())
    return false;
  A.Changes[&In].Moves[Made.Site] = Root;
  mark(A, In, Made, Root->getName());
  return true;
}

} // namespace stmcc
