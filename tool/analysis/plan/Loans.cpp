// An inner block backs up a copy when it first accesses the variable. It cannot see a write through
// a reference that was taken earlier, so the runtime is told of each such reference to a word.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Call.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

class LoanPlanner {
public:
  LoanPlanner(Analyser &A, const Code &In) : A(A), In(In) {}

  void run() {
    for (const Stmt *Node : In.nodes()) {
      if (!isAccess(In, Node) || !mayBeWord(cast<Expr>(Node)->getType()))
        continue;
      if (Loan Needed = loanOf(cast<Expr>(Node)); Needed != Loan::None) {
        Loan &Merged = A.Result.Loans[Node->getSourceRange()];
        Merged = std::max(Merged, Needed);
      }
    }
  }

private:
  bool mayBeWord(QualType Type) const {
    return !Type->isArrayType() && !Type->isIncompleteType() &&
           Type.isTriviallyCopyableType(A.Context) &&
           A.Context.getTypeSize(Type) <= A.Context.getTypeSize(A.Context.VoidPtrTy);
  }

  /// \p Place is an lvalue in the copy, or a pointer into it.
  Loan loanOf(const Expr *Place) const {
    if (const ValueDecl *Target = In.initialised(Place))
      return loanOfAlias(Target, Place);
    const auto *Parent = dyn_cast_or_null<Expr>(In.parent(Place));
    if (In.isDiscarded(Place))
      return Loan::None;
    if (!Parent)
      return Loan::Attempt;
    if (const auto *Cast = dyn_cast<CastExpr>(Parent))
      return Cast->getCastKind() == CK_LValueToRValue ? Loan::None : loanOf(Cast);
    if (std::optional<Call> Called = asCall(Parent))
      return loanToCallee(*Called);
    if (const auto *Member = dyn_cast<MemberExpr>(Parent);
        Member && isa<CXXMethodDecl>(Member->getMemberDecl())) {
      std::optional<Call> Called = asCall(In.writtenParent(Member));
      return Called ? loanToCallee(*Called) : Loan::Attempt;
    }
    if (const auto *Assignment = dyn_cast<BinaryOperator>(Parent);
        Assignment && Assignment->isAssignmentOp() && Assignment->getRHS() == Place)
      return Loan::Attempt;
    if (!isa<ParenExpr, FullExpr, MemberExpr, ArraySubscriptExpr, UnaryOperator, BinaryOperator,
             ConditionalOperator>(Parent))
      return Loan::Attempt;
    // `p++` yields the old value, and no pointer into the copy.
    const auto *Unary = dyn_cast<UnaryOperator>(Parent);
    bool IsValue = Parent->isPRValue() && !Parent->getType()->isPointerType();
    return IsValue || (Unary && Unary->isPostfix()) ? Loan::None : loanOf(Parent);
  }

  /// A local reference that is used only where it was declared needs no loan.
  Loan loanOfAlias(const ValueDecl *Alias, const Expr *Place) const {
    const auto *Local = dyn_cast<VarDecl>(Alias);
    if (!Local || !Local->getType()->isReferenceType() || !In.hasLocal(Local) ||
        Local->isInitCapture() || isa<DecompositionDecl>(Local))
      return Loan::Attempt;
    return llvm::all_of(A.Index.mentionsOf(Local),
                        [&](const Mention &Use) {
                          return Use.In == &In && !In.contains(Local->getInit(), Use.Name) &&
                                 In.blockAround(Use.Name) == In.blockAround(Place) &&
                                 loanOf(Use.Name) == Loan::None;
                        })
               ? Loan::None
               : Loan::Attempt;
  }

  Loan loanToCallee(const Call &Called) const {
    if (Called.copies() && Called.Callee->isTrivial())
      return Loan::None;
    if (Called.isStandard({"swap", "exchange"}))
      return Loan::None;
    auto MayKeep = [](const Expr *Other) {
      QualType Type = Other->getType();
      return Other->isGLValue() ? !Type.isConstQualified() && mayHoldHandle(Type)
                                : Type->isPointerType() && mayHoldHandle(Type->getPointeeType());
    };
    size_t Keepers =
        llvm::count_if(Called.Arguments, MayKeep) + (Called.Object && MayKeep(Called.Object));
    // A pointer cannot keep a reference to itself.
    if (Keepers > 0 && Called.Arguments.size() + (Called.Object != nullptr) > 1)
      return Loan::Attempt;
    Loan OfResult = Loan::None;
    if (Called.Node->isGLValue() || Called.Node->getType()->isPointerType())
      OfResult = loanOf(Called.Node);
    else if (mayHoldHandle(Called.Node->getType()))
      OfResult = Loan::Attempt;
    bool RunsNoBlock =
        Called.isLibrary() && Called.operatorKind() != OO_None && Called.operatorKind() != OO_Call;
    return std::max(OfResult, RunsNoBlock ? Loan::None : Loan::FullExpression);
  }

  Analyser &A;
  const Code &In;
};

} // namespace

void planLoans(Analyser &A, const Code &In) { LoanPlanner(A, In).run(); }

} // namespace stmcc
