// Lambdas that run inside a block which someone else opens, and so must save their own captures.

#include "analysis/Passes.h"

using namespace clang;

namespace stmcc {

void planClosure(Analyser &A, const Write &Made) {
  const Code &Lambda = *A.Index.codeOf(Made.Captor);
  Certainty How = Made.How == Write::Kind::Possible || Made.Guess || Made.Checked == Status::Settled
                      ? Certainty::MayRun
                      : Certainty::RunsInBlock;
  if (!Lambda.runs() || !A.PlannedClosures.insert({&Lambda, How}).second)
    return;
  Block Whole{Lambda.body(), Lambda.lambda()->getBeginLoc(), {}, {Lambda.body()}};
  Effects Does = A.Origin.effectsOf(Lambda, Lambda.body());
  llvm::erase_if(Does.Writes, [&](const Write &Each) {
    return !captureReferringTo(Lambda, Each.To.In) || Each.How >= Write::Kind::Release;
  });
  if (How == Certainty::MayRun)
    for (Write &Each : Does.Writes)
      Each.Checked = Status::Settled;

  BlockPlan Saves;
  A.Relies.SavesCaptures.try_emplace(&Lambda, true);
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
  const Frame &Facts = A.Origin.frameOf(In);
  for (const auto *Sites : {&Facts.BySite, &Facts.Assumed})
    for (const Effects &Does : llvm::make_second_range(*Sites))
      for (const Write &Made : Does.Writes)
        if (Made.Captor && Made.IsUnsaved)
          planClosure(A, Made);
}

} // namespace stmcc
