// A plan that has been tried on the text in memory, and what is learnt from that.

#ifndef STMCC_MIGRATE_TRIAL_H
#define STMCC_MIGRATE_TRIAL_H

#include "migrate/Parsing.h"
#include "migrate/Plan.h"

#include "llvm/ADT/STLExtras.h"

namespace stmcc::migrate {

using Readings = std::vector<std::shared_ptr<const Reading>>;

inline Place before(llvm::ArrayRef<Revision> Steps, Place Where) {
  for (const Revision &Step : llvm::reverse(Steps))
    Where = Step.before(Where);
  return Where;
}

/// One version of the program. Units that an edit does not reach share their reading.
struct Version {
  Texts Files;
  Readings Units;
  std::vector<Problem> LinkProblems;

  Facts facts() const {
    Facts All;
    for (const auto &Unit : Units)
      All.add(Unit->Known);
    return All;
  }

  bool isOnLineOf(const Place &A, const Place &B) const;
};

/// A version with edits, and what is wrong with it that was not wrong before.
struct Trial {
  Version Edited;
  std::vector<Revision> Steps;
  /// In the edited text.
  std::vector<Problem> Problems;

  Place before(const Place &Where) const { return migrate::before(Steps, Where); }
};

/// Judges \p Made, the trial of \p Decided on \p Current. False if nothing is wrong with it, and
/// otherwise \p Learnt has grown. \p Attempt tries another plan.
bool learnFrom(const Trial &Made, const Plan &Decided, const Version &Current, const Facts &Known,
               const Planner &Plans, llvm::function_ref<Trial(const Plan &)> Attempt,
               Lessons &Learnt);

} // namespace stmcc::migrate

#endif
