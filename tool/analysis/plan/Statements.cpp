// Divides a full expression outside a block into transactions: finds, from the top down, the
// largest groups of accesses whose value a lambda can hand to the rest of the expression.

#include "analysis/Passes.h"
#include "analysis/index/Types.h"
#include "analysis/plan/Groups.h"
#include "analysis/plan/Paths.h"

using namespace clang;

namespace stmcc {
namespace {

using Mode = Access::Mode;
using Route = Access::Route;

class StatementPlanner {
public:
  StatementPlanner(Analyser &A, const Code &In, const Expr *Full, Uses &All,
                   ArrayRef<Use> GetterCalls)
      : A(A), In(In), Full(Full), All(All), GetterCalls(GetterCalls), Parts(A, In, Full, All) {}

  void run() {
    if (shareLentIterators(In, Full, Parts))
      Parts.enlist();
    plan(Full);
    shareScopes(A, In, Parts.uses());
    if (!runsInsideBlock(A, In))
      warnAboutSplits(A, In, Parts.uses());
    if (In.isInstantiation())
      noteInstantiation(A, In, Full, Roots);
  }

private:
  void plan(const Expr *E) {
    if (!Parts.bearsAccess(E))
      return;
    if (Parts.joins(E) && !isUnspellable(E) && !isOnlyAroundOne(E) && planAsRoot(E))
      return;
    if (Use *Used = Parts.useAt(E))
      chooseLonePath(In, *Used);
    forEachOperand(E, [&](const Expr *Operand) { plan(Operand); });
  }

  /// Whether \p E only computes with the value of one operand that has all the accesses.
  bool isOnlyAroundOne(const Expr *E) const {
    SmallVector<const Expr *, 2> Operands;
    forEachOperand(E, [&](const Expr *Operand) {
      if (Parts.bearsAccess(Operand))
        Operands.push_back(Operand);
    });
    if (Operands.size() != 1 || Parts.useAt(E) || dereferenced(E) == Operands[0])
      return false;
    const auto *Comma = dyn_cast<BinaryOperator>(E);
    if (Comma && Comma->isCommaOp())
      return true;
    if (Parts.isInAtomic(Operands[0]) || Operands[0]->hasPlaceholderType())
      return false;
    return Operands[0]->isPRValue() || isa<MaterializeTemporaryExpr>(Operands[0]);
  }

  bool planAsRoot(const Expr *Root) {
    Group Found = Parts.gather(Root);
    if (Found.Members.empty())
      return false;
    Use &First = *Found.Members.back();
    if (isSingleAccess(Root, Found)) {
      First.Transaction = Root;
      Parts.release(First.Name);
      forEachOperand(First.Name, [&](const Expr *Operand) { plan(Operand); });
      forEachOperand(Root, [&](const Expr *Operand) { plan(Operand); });
      return true;
    }
    bool CopiedForAlias = isBoundToConstLocal(In, Root) && Parts.isInAtomic(Root);
    if (isSingleRead(Root, Found, CopiedForAlias))
      return false;
    if (!canYield(Root, Found) || wouldEndHolding(Root, Found))
      return false;

    for (Use *Used : Found.Members) {
      Used->CopiedForAlias = CopiedForAlias;
      Used->Plan.Via = Route::Transaction;
      Used->Transaction = Root;
    }
    for (Use *Used : Found.Members)
      if (Used->Plan.How == Mode::View && !Used->Name->getType().isConstQualified() &&
          isCopyable(Used->Name->getType()) && llvm::any_of(Found.Members, [&](const Use *Other) {
            return Other->Plan.How == Mode::Write && Other->mayAlias(*Used);
          }))
        Used->Plan.How = Mode::Write;
    record(Root, Found);
    for (const Expr *Call : Found.Hoisted)
      plan(Call);
    return true;
  }

  /// In a transaction a getter's result is not held, and so is good only until that ends.
  bool wouldEndHolding(const Expr *Root, const Group &Found) const {
    auto RunsInside = [&](const Use &Used) {
      return In.contains(Root, Used.Name) && llvm::none_of(Found.Hoisted, [&](const Expr *Call) {
               return In.contains(Call, Used.Name);
             });
    };
    bool YieldsReference =
        !In.isDiscarded(Root) && (!isReadByValue(In, Root) || mayHoldHandle(Root->getType()));
    return llvm::any_of(Parts.uses(),
                        [&](const Use *Used) {
                          return Used->Plan.Via == Route::Caller && RunsInside(*Used);
                        }) ||
           llvm::any_of(GetterCalls, [&](const Use &Used) {
             return RunsInside(Used) && (Used.Plan.Via >= Route::NamedScope ||
                                         (YieldsReference && Used.Fate->Reached.contains(Root)));
           });
  }

  /// Whether a copy of the value of \p Root serves the rest of the expression as well.
  bool canYield(const Expr *Root, const Group &Found) const {
    if (In.isDiscarded(Root))
      return true;
    const Stmt *Consumer = In.writtenParent(Root);
    if (Root->isPRValue() || (isHandle(Root->getType()) && isReadByValue(In, Root)))
      return llvm::none_of(Found.Members, [&](const Use *Used) {
        return Used->Fate->Reached.contains(Root) && isHandleInUse(*Used, Root, Consumer);
      });
    if (isReadByValue(In, Root))
      return true;
    if (!Parts.isInAtomic(Root) || !isCopyable(Root->getType()) || Root->isXValue())
      return false;
    // A reference that must show later writes, or that a caller gets, cannot be to a copy.
    if (llvm::any_of(Found.Members, [&](const Use *Used) {
          return Used->Fate->Reached.contains(Root) &&
                 (Used->Fate->Return || (Used->Plan.IsOptional && !Used->Fate->Aliases.empty()));
        }))
      return false;
    for (const Use *Used : Found.Members)
      for (const Write &Made : Used->Fate->Writes)
        if (!In.contains(Root, Made.Site) && Used->Fate->Reached.contains(Root))
          return false;
    return isBoundToConstLocal(In, Root) || acceptsTemporary(Root);
  }

  bool isHandleInUse(const Use &Used, const Expr *Root, const Stmt *Consumer) const {
    if (Root->isGLValue() && !Used.Fate->Reached.contains(In.parent(Root)))
      return false;
    return !isa_and_nonnull<DeclStmt>(Consumer) || !Used.Fate->Aliases.empty();
  }

  bool acceptsTemporary(const Expr *E) const {
    while (In.parent(E) != In.writtenParent(E) && !E->getType().isConstQualified())
      E = cast<Expr>(In.parent(E));
    if (In.initialised(E))
      return false;
    std::optional<Call> Called = asCall(In.parent(E));
    return E->getType().isConstQualified() ||
           (Called && Called->isLibrary() && Called->Callee->getPrimaryTemplate() &&
            Called->indexOf(E));
  }

  /// A call in a pack expansion cannot be moved away from its ellipsis.
  bool isInExpansion(const Expr *Call, Span Root) const {
    return llvm::any_of(A.Index.Expansions, [&](const Expr *Expansion) {
      return A.isWithin(Expansion->getEndLoc(), {Root.Begin, Root.End}) &&
             A.isWithin(Call->getExprLoc(), Expansion->getSourceRange());
    });
  }

  void record(const Expr *Root, const Group &Found) {
    Statement Plan;
    Span Where = A.spanOf(Root);
    Plan.HasValue = !In.isDiscarded(Root);
    Plan.IsLocal = In.function() || isa<FieldDecl>(In.owner());
    for (const Expr *Call : Found.Hoisted)
      if (!isInExpansion(Call, Where))
        Plan.Hoisted.push_back(A.spanOf(Call));
    Roots.push_back(Root);

    Statement &Merged = A.Result.Statements.try_emplace(Where, Plan).first->second;
    // What is a call in one instantiation may be an operator with accesses in another.
    bool KeepsCalls = Plan.Hoisted.size() < Found.Hoisted.size() || Merged.Hoisted != Plan.Hoisted;
    llvm::erase_if(Merged.Hoisted,
                   [&](Span Call) { return !llvm::is_contained(Plan.Hoisted, Call); });
    narrowPaths(A, In, {Root, Found, Parts, KeepsCalls}, All);
  }

  Analyser &A;
  const Code &In;
  const Expr *Full;
  Uses &All;
  ArrayRef<Use> GetterCalls;
  Grouper Parts;
  /// Of the statements that have been planned.
  SmallVector<const Expr *, 2> Roots;
};

} // namespace

void planStatement(Analyser &A, const Code &In, const Expr *Full, Uses &All,
                   ArrayRef<Use> GetterCalls) {
  StatementPlanner(A, In, Full, All, GetterCalls).run();
}

} // namespace stmcc
