// A static is initialised once, whatever becomes of the attempt that first reached it. So its
// initialiser runs outside the transaction.

#include "analysis/Passes.h"
#include "analysis/index/Call.h"

using namespace clang;

namespace stmcc {
namespace {

/// Whether \p Variable is initialised on first use, by code that a transaction could take part in.
bool runsOnFirstUse(const VarDecl *Variable) {
  if (!Variable || !Variable->getInit() || Variable->isConstexpr() ||
      !(Variable->isStaticLocal() || Variable->getTLSKind() == VarDecl::TLS_Dynamic) ||
      Variable->hasConstantInitialization())
    return false;
  return anyNode(Variable->getInit(), [](const Stmt *Node) {
    const auto *Construct = dyn_cast<CXXConstructExpr>(Node);
    return Construct ? !Construct->getConstructor()->isTrivial()
                     : isa<CallExpr, CXXNewExpr, CXXDefaultInitExpr, CXXDefaultArgExpr>(Node);
  });
}

/// Whether a local with a destructor can be declared before \p Declaration. No jump may pass one.
bool admitsGuard(const Code &In, const Stmt *Declaration) {
  const auto *Braces = dyn_cast_or_null<CompoundStmt>(In.parent(Declaration));
  if (!Braces)
    return false;
  auto Later = llvm::make_range(llvm::find(Braces->body(), Declaration), Braces->body_end());
  auto IsInScope = [&](const Stmt *Node) {
    return llvm::any_of(Later, [&](const Stmt *Root) { return In.contains(Root, Node); });
  };
  return llvm::none_of(In.nodes(), [&](const Stmt *Node) {
    if (const auto *Goto = dyn_cast<GotoStmt>(Node))
      return !IsInScope(Goto) && IsInScope(Goto->getLabel()->getStmt());
    if (const auto *Switch = dyn_cast<SwitchStmt>(Node); Switch && !IsInScope(Switch))
      for (const SwitchCase *Case = Switch->getSwitchCaseList(); Case;
           Case = Case->getNextSwitchCase())
        if (IsInScope(Case))
          return true;
    return isa<IndirectGotoStmt>(Node);
  });
}

/// The initialiser of \p Variable, if it is an expression that a comma can precede.
const Expr *soleExpression(const VarDecl *Variable) {
  const Expr *Written = asWritten(Variable->getInit());
  return Variable->getInitStyle() == VarDecl::CInit &&
                 isa<CallExpr, CXXNewExpr, CXXTemporaryObjectExpr, ExplicitCastExpr, UnaryOperator,
                     BinaryOperator, ConditionalOperator>(Written)
             ? Written
             : nullptr;
}

void planExpression(Analyser &A, const VarDecl *Variable) {
  if (const Expr *Initialiser = soleExpression(Variable))
    A.Result.Wraps.insert({A.spanOf(Initialiser), Wrap::StaticInitialiser});
}

} // namespace

bool survivesDiscard(const Code &In, const VarDecl *Variable) {
  return !runsOnFirstUse(Variable) || soleExpression(Variable) ||
         admitsGuard(In, In.parent(Variable->getInit()));
}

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
