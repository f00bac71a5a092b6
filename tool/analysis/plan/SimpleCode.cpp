// Recognises code whose every step is known, which can therefore run without a transaction that
// other code could find. Whatever is not listed here counts as unknown.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

/// One of \p Names. The user's own allocator could bring pointers with the user's own operators.
bool isPlainContainer(QualType Type, std::initializer_list<StringRef> Names) {
  if (!llvm::is_contained(Names, standardName(Type)))
    return false;
  SmallVector<QualType, 4> Arguments = typeArguments(Type);
  return Arguments.size() < 2 || !standardName(Arguments[1]).empty();
}

/// `v[i]` and `v.size()` on a plain vector or array are calls only in name.
bool isTrivialAccessor(const Call &Called) {
  return Called.Object && isPlainContainer(Called.objectType(), {"vector", "array", "span"}) &&
         (Called.operatorKind() == OO_Subscript ? Called.Node->isGLValue()
                                                : Called.isStandard({"size", "empty"}));
}

/// The first use of such a variable on a thread runs its initialiser.
bool isMadeOnFirstUse(const Expr *E) {
  const auto *Name = dyn_cast<DeclRefExpr>(E);
  const auto *Member = dyn_cast<MemberExpr>(E);
  const VarDecl *Variable = Name     ? variableBehind(Name->getDecl())
                            : Member ? variableBehind(Member->getMemberDecl())
                                     : nullptr;
  return Variable && Variable->getTLSKind() == VarDecl::TLS_Dynamic && !Variable->isStaticLocal();
}

/// The steps of such a loop are the library's, and copy no element.
bool isOverPlainSequence(const CXXForRangeStmt *Loop) {
  QualType Range = Loop->getRangeInit()->getType();
  QualType Element = Loop->getLoopVariable()->getType();
  bool IsStandard = isPlainContainer(Range, {"vector", "array", "span", "deque", "list"});
  const Expr *Value = Loop->getLoopVariable()->getInit();
  return (Range->isArrayType() || IsStandard) && isPlainLocal(Loop->getLoopVariable()) &&
         (Element->isReferenceType() || Element->isScalarType()) && Value &&
         llvm::isa<CXXOperatorCallExpr, UnaryOperator>(Value->IgnoreImpCasts());
}

} // namespace

bool isPlainLocal(const Decl *Declared) {
  const auto *Variable = dyn_cast<VarDecl>(Declared);
  return Variable && Variable->hasLocalStorage() && !isAtomicVariable(Variable) &&
         !isa<DecompositionDecl>(Variable) && !Variable->getType()->isVariablyModifiedType() &&
         !Variable->hasAttr<CleanupAttr>() &&
         Variable->needsDestruction(Variable->getASTContext()) == QualType::DK_none;
}

bool isSimple(const Stmt *Node) {
  if (std::optional<Call> Called = asCall(Node))
    return isTrivialAccessor(*Called);
  const auto *E = dyn_cast<Expr>(Node);
  // The bounds of a variable-length array are code that stands in a type.
  const auto *Size = dyn_cast<UnaryExprOrTypeTraitExpr>(Node);
  if (!E || (Size ? Size->getTypeOfArgument() : E->getType())->isVariablyModifiedType())
    return false;
  return !E->getType().isVolatileQualified() && !isa<CXXDynamicCastExpr>(E) &&
         !isMadeOnFirstUse(E) &&
         isa<DeclRefExpr, MemberExpr, CXXThisExpr, ArraySubscriptExpr, UnaryOperator,
             BinaryOperator, ConditionalOperator, CastExpr, ParenExpr, FullExpr, IntegerLiteral,
             FloatingLiteral, CharacterLiteral, CXXBoolLiteralExpr, CXXNullPtrLiteralExpr,
             GNUNullExpr, SubstNonTypeTemplateParmExpr, UnaryExprOrTypeTraitExpr>(E);
}

bool onlyLoads(const Code &In, const Stmt *Body, const Uses &All) {
  auto Inside = [&](const Stmt *Part) { return !Part || onlyLoads(In, Part, All); };
  if (const auto *Loop = dyn_cast<CXXForRangeStmt>(Body))
    return isOverPlainSequence(Loop) && Inside(Loop->getInit()) && Inside(Loop->getRangeInit()) &&
           Inside(Loop->getBody());
  if (isAccess(In, Body)) {
    auto Found = All.find(Body);
    if (Found == All.end() || Found->second.Plan.How != Access::Mode::Load ||
        !Found->second.Plan.IsScalar)
      return false;
  }
  const auto *Declarations = dyn_cast<DeclStmt>(Body);
  bool Fine =
      Declarations
          ? llvm::all_of(Declarations->decls(), isPlainLocal)
          : isSimple(Body) || isa<CompoundStmt, IfStmt, ForStmt, WhileStmt, DoStmt, SwitchStmt,
                                  SwitchCase, BreakStmt, ContinueStmt, ReturnStmt, NullStmt>(Body);
  forEachChild(Body, [&](const Stmt *Child) { Fine = Fine && Inside(Child); });
  return Fine;
}

} // namespace stmcc
