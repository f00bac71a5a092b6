// A test that spares a lock costs next to nothing, but on an atomic container it costs more than
// the block that it would spare. If the region begins by making the same test, the first one goes.

#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"
#include "migrate/Survey.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

bool isPlainIf(const IfStmt *If) {
  return If && If->getCond() && !If->getElse() && !If->getInit() && !If->getConditionVariable() &&
         !If->isConstexpr();
}

/// The `if` whose only effect is to skip \p Found when that would do nothing; else null.
const IfStmt *repeatedTestOf(Surveyor &S, const Code &In, const Region &Found) {
  const auto *Inner =
      Found.Statements.size() == 1 ? dyn_cast<IfStmt>(Found.Statements[0]) : nullptr;
  const auto *Braces = dyn_cast<CompoundStmt>(Found.Scope);
  if (!isPlainIf(Inner) || !Braces || Braces->size() != Found.Prologue.size() + 1)
    return nullptr;
  const Stmt *Around = In.parent(Braces);
  while (isa_and_nonnull<CompoundStmt>(Around) && cast<CompoundStmt>(Around)->size() == 1)
    Around = In.parent(Around);
  const auto *Outer = dyn_cast_or_null<IfStmt>(Around);
  return isPlainIf(Outer) && S.isPure(In, Outer->getCond()) &&
                 isSameVariable(S.Context, Outer->getCond(), Inner->getCond())
             ? Outer
             : nullptr;
}

/// A look at a small value stays, as that is still the cheaper.
bool testsContainer(const IfStmt *If) {
  return anyNode(If->getCond(), [](const Stmt *Node) {
    const ValueDecl *Named = variableNamedBy(Node);
    return Named && containsContainer(Named->getType());
  });
}

} // namespace

void surveyPeeks(Surveyor &S, const Code &In, Region &Found) {
  const IfStmt *Dropped = repeatedTestOf(S, In, Found);
  if (Dropped && testsContainer(Dropped) && Dropped->getIfLoc().isFileID() &&
      Dropped->getThen()->getBeginLoc().isFileID())
    Found.Summary.Rewriting.push_back(
        S.file(Dropped->getIfLoc())
            .replace(S.place(Dropped->getIfLoc()).Offset,
                     S.place(Dropped->getThen()->getBeginLoc()).Offset, ""));
  else
    Dropped = nullptr;
  for (const Stmt *Node = In.parent(Found.Scope); Node; Node = In.parent(Node))
    if (const auto *If = dyn_cast<IfStmt>(Node);
        If && If != Dropped && If->getCond() && spansAround(S, In, If->getCond()).empty())
      llvm::append_range(Found.Summary.Peeks, activityOf(S, In, In.nodesOf(If->getCond())).Touches);
}

} // namespace stmcc::migrate
