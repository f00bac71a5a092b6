// Lambdas that run inside a block which someone else opens.

#include "analysis/Passes.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

/// Whether an `stm::atomically` is `irrevocable` or `readonly`, and so may have side effects.
bool runsOnce(const Call &Atomically) {
  const auto *Named =
      dyn_cast<DeclRefExpr>(cast<CallExpr>(Atomically.Node)->getCallee()->IgnoreParenImpCasts());
  return Named && llvm::any_of(Named->template_arguments(), [](const TemplateArgumentLoc &Options) {
           return Options.getArgument().getKind() != TemplateArgument::Expression ||
                  anyNode(Options.getSourceExpression(), [](const Stmt *Node) {
                    const auto *Option = dyn_cast<DeclRefExpr>(Node);
                    return Option && !llvm::is_contained({"rollback", "nowait"},
                                                         simpleName(Option->getDecl()));
                  });
         });
}

/// Whether the callee runs the lambdas that it is given in a block, unseen by that block's checks.
std::optional<Certainty> fateOfLambdas(Analyser &A, const Call &Called) {
  if (Called.isRuntime({"atomically"}))
    return runsOnce(Called) ? Certainty::MayRun : Certainty::IsTheBlock;
  if (Called.isLibrary() || Called.isConstructor())
    return std::nullopt;
  const Code *Body = A.Index.codeOf(Called.Callee);
  if (!Body)
    return Certainty::MayRun;
  if (A.Effect.summaryOf(*Body).RunsCallablesInBlock)
    return Certainty::IsTheBlock;
  return std::nullopt;
}

} // namespace

void planClosure(Analyser &A, const Code &Lambda, Certainty How) {
  if (!Lambda.runs() || !A.PlannedClosures.insert({&Lambda, How}).second)
    return;
  Block Whole{Lambda.body(), Lambda.lambda()->getBeginLoc(), {}, {Lambda.body()}};
  Effects Does = A.Effect.of(Lambda, Lambda.body());
  llvm::erase_if(Does.PlainWrites, [&](const PlainWrite &Plain) {
    const LambdaCapture *Captured = Lambda.captureOf(Plain.Root);
    if (Captured && Plain.Made.To.Depth == 0)
      return Captured->getCaptureKind() != LCK_ByRef ||
             (How == Certainty::MayRun && !isCopyable(Plain.Root->getType()));
    return How != Certainty::IsTheBlock || Lambda.hasLocal(Plain.Root);
  });
  if (How == Certainty::MayRun)
    for (PlainWrite &Plain : Does.PlainWrites)
      Plain.Made.Unreported = true;
  if (How == Certainty::IsTheBlock)
    checkHazards(A, Lambda, Whole, Does);

  BlockPlan Saves;
  planRestoration(A, Lambda, Whole, Does, Saves);
  if (Saves.SavedAtChange.empty() && Saves.SavedObjects.empty())
    return;
  Closure &Plan = A.Result.Closures[Lambda.lambda()->getIntroducerRange()];
  Plan.Body = Lambda.body()->getSourceRange();
  for (const auto &[Target, Kind] : Saves.SavedAtChange)
    Plan.SavedAtChange.insert(Target);
  Plan.SavedAtStart.merge(Saves.SavedObjects);
}

void planClosuresIn(Analyser &A, const Code &In) {
  for (const Stmt *Node : In.nodes()) {
    std::optional<Call> Called = asCall(Node);
    for (const Expr *Argument : Called ? Called->Arguments : std::nullopt) {
      for (const FunctionDecl *Function : functionsBehind(Argument)) {
        const Code *Lambda = A.Index.codeOf(Function);
        std::optional<Certainty> How =
            Lambda && Lambda->lambda() ? fateOfLambdas(A, *Called) : std::nullopt;
        if (How)
          planClosure(A, *Lambda, *How);
      }
    }
  }
}

} // namespace stmcc
