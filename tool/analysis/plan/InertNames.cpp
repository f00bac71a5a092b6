// Atomic variables in code that never runs must still have the type `T`: in unevaluated operands,
// and in the parts of templates that nothing instantiates.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"

using namespace clang;

namespace stmcc {
namespace {

/// The member name of a dependent expression, such as `t.balance`.
const IdentifierInfo *dependentName(const Expr *E) {
  if (const auto *Member = dyn_cast<CXXDependentScopeMemberExpr>(E))
    return Member->getMember().getAsIdentifierInfo();
  const auto *Qualified = dyn_cast<DependentScopeDeclRefExpr>(E);
  return Qualified ? Qualified->getDeclName().getAsIdentifierInfo() : nullptr;
}

void markVariable(Analyser &A, SourceRange Range) {
  A.Result.Accesses[Range].How = Access::Mode::Variable;
}

/// What takes the variable itself must get it even where nothing runs.
void keepVariablesInPattern(Analyser &A, const Code &In) {
  for (const Stmt *Node : In.nodes()) {
    if (!atomicNamedBy(Node) || A.Result.Accesses.count(Node->getSourceRange()))
      continue;
    std::optional<Call> Called = asCall(In.writtenParent(Node));
    const auto *Named = dyn_cast<DeclRefExpr>(Node);
    if ((Called && takesVariables(*Called)) ||
        (Named && Named->getLocation() == Named->getDecl()->getLocation()))
      markVariable(A, Node->getSourceRange());
  }
}

} // namespace

void findAlwaysAtomic(Analyser &A) {
  for (const Code &In : A.Index.Codes)
    for (const Stmt *Node : In.isPattern() && !In.isInstantiation() ? In.nodes() : std::nullopt)
      if (atomicNamedBy(Node))
        A.AlwaysAtomic.insert(Node->getSourceRange());
}

void planInertNames(Analyser &A) {
  llvm::SmallPtrSet<const IdentifierInfo *, 16> MemberNames;
  for (const Decl *D : A.Index.Declarations)
    if (const auto *Member = dyn_cast<ValueDecl>(D);
        isAtomicVariable(Member) && Member->isCXXClassMember())
      MemberNames.insert(Member->getIdentifier());

  // A dependent name that is evaluated gets its plan from the instantiations, or needs none.
  std::set<Span> Evaluated;
  for (const Code &In : A.Index.Codes) {
    if (In.isPattern())
      keepVariablesInPattern(A, In);
    for (const Stmt *Node : In.nodes()) {
      if (const auto *E = dyn_cast<Expr>(Node); E && dependentName(E))
        Evaluated.insert(E->getSourceRange());
      if (const auto *Lambda = dyn_cast<LambdaExpr>(Node))
        for (const LambdaCapture &Capture : Lambda->explicit_captures())
          if (Capture.capturesVariable() && isAtomicVariable(Capture.getCapturedVar()))
            markVariable(A, Capture.getLocation());
    }
  }
  auto MayBeAtomic = [&](const Expr *E) {
    return atomicNamedBy(E) || (dependentName(E) && MemberNames.contains(dependentName(E)) &&
                                !Evaluated.count(E->getSourceRange()));
  };

  for (DecltypeTypeLoc Type : A.Index.Decltypes) {
    const Expr *Operand = Type.getUnderlyingExpr();
    if (!isa<ArraySubscriptExpr>(Operand) && MayBeAtomic(Operand)) {
      markVariable(A, Operand->getSourceRange());
      A.Result.Wraps.insert({Type.getSourceRange(), Wrap::DeclaredType});
    }
  }
  for (const Expr *Name : A.Index.Names)
    if (MayBeAtomic(Name) && (atomicNamedBy(Name) || !A.Index.Callees.contains(Name)))
      A.Result.Accesses.try_emplace(Name->getSourceRange());
}

} // namespace stmcc
