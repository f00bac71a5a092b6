#include "analysis/index/Statics.h"

#include "analysis/index/Atomics.h"
#include "analysis/index/Call.h"
#include "analysis/index/Contracts.h"
#include "analysis/index/Types.h"

#include "clang/AST/Attr.h"

using namespace clang;

namespace stmcc {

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

bool runsUsersCodeAtFirstUse(const VarDecl *Variable) {
  if (Variable->getTLSKind() != VarDecl::TLS_Dynamic || Variable->isStaticLocal() ||
      Variable->hasAttr<ConstInitAttr>())
    return false;
  const VarDecl *Definition = Variable->getDefinition();
  if (!Definition || !Definition->getInit() || Definition->hasConstantInitialization())
    return !Definition;
  return anyNode(Definition->getInit(), [](const Stmt *Node) {
    std::optional<Call> Called = asCall(Node);
    if (!Called || (Called->Callee && Called->Callee->isTrivial()))
      return atomicNamedBy(Node) || isa<CXXDefaultInitExpr>(Node);
    return !Called->Callee || !isStandard(Called->Callee) ||
           !llvm::all_of(reachedFrom(Called->Callee).Users, std::mem_fn(&FunctionDecl::isTrivial));
  });
}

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

const Expr *soleExpression(const VarDecl *Variable) {
  const Expr *Written = asWritten(Variable->getInit());
  return Variable->getInitStyle() == VarDecl::CInit &&
                 isa<CallExpr, CXXNewExpr, CXXTemporaryObjectExpr, ExplicitCastExpr, UnaryOperator,
                     BinaryOperator, ConditionalOperator>(Written)
             ? Written
             : nullptr;
}

bool survivesDiscard(const Code &In, const VarDecl *Variable) {
  return !runsOnFirstUse(Variable) || soleExpression(Variable) ||
         admitsGuard(In, In.parent(Variable->getInit()));
}

} // namespace stmcc
