// Lambdas that run at another time than the code around them: inside a block that someone else
// opens, or as a handler, after their own block has ended.

#include "analysis/Atomics.h"
#include "analysis/Library.h"
#include "analysis/Passes.h"
#include "analysis/Types.h"

using namespace clang;

namespace stmcc {
namespace {

/// `stm::atomically` may have options, such as `irrevocable`, that allow anything.
bool hasOptions(const Call &Atomically) {
  const TemplateArgumentList *Arguments = Atomically.Callee->getTemplateSpecializationArgs();
  return Arguments && Arguments->size() > 0 &&
         (*Arguments)[0].getKind() == TemplateArgument::Integral &&
         !(*Arguments)[0].getAsIntegral().isZero();
}

/// Whether the callee runs the lambdas that it is given in a block, unseen by that block's checks.
std::optional<Certainty> fateOfLambdas(Analyser &A, const Call &Called) {
  if (Called.isRuntime({"atomically"}))
    return hasOptions(Called) ? Certainty::MayRun : Certainty::IsTheBlock;
  if (Called.isLibrary() || Called.isConstructor())
    return std::nullopt;
  const Code *Body = A.Index.codeOf(Called.Callee);
  if (!Body)
    return Certainty::MayRun;
  if (A.Effect.summaryOf(*Body).RunsCallablesInBlock)
    return Certainty::IsTheBlock;
  return std::nullopt;
}

bool isChangedAfter(Analyser &A, const VarDecl *Variable, const LambdaExpr *Handler) {
  const SourceManager &Sources = A.Context.getSourceManager();
  return llvm::any_of(A.Index.mentionsOf(Variable), [&](const Mention &Use) {
    return Sources.isBeforeInTranslationUnit(Handler->getBeginLoc(), Use.Name->getExprLoc()) &&
           A.Flows.follow(*Use.In, Use.Name).directWrite();
  });
}

/// The locals of a block are dead when its handlers run. A copy does as well if nobody changes
/// them.
void planHandler(Analyser &A, const Code &In, const LambdaExpr *Handler) {
  const Stmt *Outermost = In.outermostBlockAround(Handler);
  for (const LambdaCapture &Written : Handler->captures()) {
    const auto *Local =
        Written.capturesVariable() ? dyn_cast<VarDecl>(Written.getCapturedVar()) : nullptr;
    if (!Local || Written.getCaptureKind() != LCK_ByRef || !In.declaresIn(Outermost, Local) ||
        Local->getType()->isReferenceType())
      continue;
    if (isCopyable(Local->getType()) && !Local->getType()->isArrayType() &&
        !isAtomicVariable(Local) && !isChangedAfter(A, Local, Handler)) {
      A.Result.Captures[Handler->getIntroducerRange()][Local->getNameAsString()] = {
          Capture::Kind::Copy, Written.isExplicit() ? Written.getLocation() : SourceLocation()};
      continue;
    }
    A.Report.error(Written.getLocation(),
                   "'" + Local->getName() +
                       "' dies with the block, before this handler runs; capture it by value");
    A.Report.note(Local->getLocation(), "or declare it before the block");
  }
}

} // namespace

void planClosure(Analyser &A, const Code &Lambda, Certainty How) {
  if (!Lambda.runs() || !A.PlannedClosures.insert({&Lambda, int(How)}).second)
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
      const auto *Handler = dyn_cast<LambdaExpr>(asWritten(Argument));
      if (Handler && registersHandler(*Called) && In.blockAround(Node))
        planHandler(A, In, Handler);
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
