#include "analysis/index/Atomics.h"

#include "syntax/Markers.h"

#include "clang/AST/DeclCXX.h"
#include "clang/AST/ExprCXX.h"

using namespace clang;

namespace stmcc {
namespace {

/// The initialiser of the implicit range-for variable that \p E names.
const Expr *initialiserOfImplicit(const Expr *E) {
  const auto *Name = E ? dyn_cast<DeclRefExpr>(E->IgnoreParenImpCasts()) : nullptr;
  const auto *Variable = Name ? dyn_cast<VarDecl>(Name->getDecl()) : nullptr;
  return Variable && Variable->isImplicit() ? Variable->getInit() : nullptr;
}

const ValueDecl *atomicBehind(const ValueDecl *Named) {
  if (const auto *Binding = dyn_cast<BindingDecl>(Named))
    return isa_and_nonnull<MemberExpr>(Binding->getBinding()) ? atomicNamedBy(Binding->getBinding())
                                                              : nullptr;
  if (isAtomicVariable(Named))
    return Named;
  const Expr *Array = arrayAliasedBy(Named);
  return Array ? atomicNamedBy(Array) : nullptr;
}

} // namespace

bool isAtomicVariable(const ValueDecl *D) {
  if (isa_and_nonnull<FieldDecl, ParmVarDecl>(D))
    return isAtomic(D);
  const auto *Variable = dyn_cast_or_null<VarDecl>(D);
  return Variable && (isAtomic(Variable) || isAtomic(Variable->getFirstDecl()));
}

bool isAtomicReference(const ValueDecl *D) {
  if (const auto *Function = dyn_cast_or_null<FunctionDecl>(D))
    return isAtomic(Function) && Function->getReturnType()->isLValueReferenceType();
  return isAtomicVariable(D) && D->getType()->isReferenceType();
}

QualType valueTypeOf(const ValueDecl *D) {
  const auto *Function = dyn_cast<FunctionDecl>(D);
  QualType Type = Function ? Function->getReturnType() : D->getType();
  return D->getASTContext().getBaseElementType(Type.getNonReferenceType());
}

const Expr *arrayAliasedBy(const ValueDecl *D) {
  const auto *Variable = dyn_cast<VarDecl>(D);
  if (!Variable || !Variable->isCXXForRangeDecl() || !Variable->getType()->isReferenceType() ||
      !Variable->getInit() || isa<DecompositionDecl>(Variable))
    return nullptr;
  const auto *Element =
      dyn_cast<UnaryOperator>(Variable->getInit()->IgnoreParenNoopCasts(D->getASTContext()));
  const Expr *Range =
      Element ? initialiserOfImplicit(initialiserOfImplicit(Element->getSubExpr())) : nullptr;
  if (!Range)
    return nullptr;
  Range = Range->IgnoreImplicit()->IgnoreParens();
  return Range->getType()->isArrayType() && atomicNamedBy(Range) ? Range : nullptr;
}

const ValueDecl *atomicNamedBy(const Stmt *Node) {
  if (const auto *Name = dyn_cast_or_null<DeclRefExpr>(Node))
    return atomicBehind(Name->getDecl());
  if (const auto *Member = dyn_cast_or_null<MemberExpr>(Node))
    return atomicBehind(Member->getMemberDecl());
  if (const auto *Element = dyn_cast_or_null<ArraySubscriptExpr>(Node)) {
    const Expr *Array = Element->getBase()->IgnoreParenImpCasts();
    return Array->getType()->isArrayType() ? atomicNamedBy(Array) : nullptr;
  }
  if (const auto *Called = dyn_cast_or_null<CallExpr>(Node);
      Called && isAtomicReference(Called->getDirectCallee()))
    return Called->getDirectCallee()->getCanonicalDecl();
  return nullptr;
}

bool isAccess(const Code &In, const Stmt *Node) {
  return atomicNamedBy(Node) && !(cast<Expr>(Node)->getType()->isArrayType() &&
                                  isa_and_nonnull<ArraySubscriptExpr>(In.writtenParent(Node)));
}

bool isSameVariable(const ASTContext &Context, const Expr *A, const Expr *B) {
  llvm::FoldingSetNodeID First, Second;
  A->Profile(First, Context, /*Canonical=*/true);
  B->Profile(Second, Context, /*Canonical=*/true);
  return First == Second;
}

std::string displayName(const ValueDecl *D) {
  const auto *Record = dyn_cast<RecordDecl>(D->getDeclContext());
  if (Record && Record->getIdentifier())
    return (Record->getName() + "::" + D->getNameAsString()).str();
  return D->getNameAsString();
}

} // namespace stmcc
