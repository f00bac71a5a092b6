// A static is initialised once, whatever becomes of the attempt that first reached it. So its
// initialiser runs outside the transaction.

#include "analysis/index/Statics.h"
#include "analysis/Passes.h"

using namespace clang;

namespace stmcc {
namespace {

void planExpression(Analyser &A, const VarDecl *Variable) {
  if (const Expr *Initialiser = soleExpression(Variable))
    A.Result.Wraps.insert({A.spanOf(Initialiser), Wrap::StaticInitialiser});
}

} // namespace

void planStatics(Analyser &A, const Code &In) {
  if (const auto *Global = dyn_cast<VarDecl>(In.owner()); runsOnFirstUse(Global))
    planExpression(A, Global);
  for (const Stmt *Node : In.nodes()) {
    const auto *Declaration = dyn_cast<DeclStmt>(Node);
    if (!Declaration)
      continue;
    for (const Decl *Declared : Declaration->decls()) {
      const auto *Variable = dyn_cast<VarDecl>(Declared);
      if (!runsOnFirstUse(Variable))
        continue;
      if (!admitsGuard(In, Declaration)) {
        planExpression(A, Variable);
        continue;
      }
      const auto *Parts = dyn_cast<DecompositionDecl>(Variable);
      const NamedDecl *Named = Variable;
      if (Parts && !Parts->bindings().empty())
        Named = Parts->bindings().front();
      A.Result.Statics[Declaration->getSourceRange()] = {
          Named->getNameAsString(), Variable->getTLSKind() != VarDecl::TLS_None};
    }
  }
}

} // namespace stmcc
