// Decides which mutexes go and which variables become atomic.

#ifndef STMCC_MIGRATE_PLAN_H
#define STMCC_MIGRATE_PLAN_H

#include "migrate/Bundles.h"
#include "migrate/Forecast.h"

namespace stmcc::migrate {

/// What the user asked for, and how much of the program is known.
struct Scope {
  /// Where the blocks and regions to start from begin.
  std::set<Place> Wanted;
  /// Whether to start from the blocks among them.
  bool InfersForBlocks = true;
  /// The files that must not change, and why.
  std::map<std::string, std::string> Frozen;
  /// Every translation unit has been read, as far as a compilation database can tell.
  bool IsWholeProject = false;
  /// Some unit does not parse.
  bool HasUnreadUnits = false;
  /// Whether to convert a mutex although the result is likely to be slower.
  bool AcceptsLosses = false;
};

struct Plan {
  /// The mutexes and condition variables that go.
  std::set<Key> Removed;
  std::set<Key> MadeAtomic;
  /// Those among them whose type becomes an `stm::uncopied`.
  std::set<Key> Uncopied;
  /// For the mutexes that go and whose data does not become atomic field by field.
  std::map<Key, Bundle> Bundles;
  std::vector<const Transaction *> Regions;
  /// The mutexes that stay, and the variables that a block needs and that cannot be atomic.
  std::map<Key, Reason> LeftAlone;
  /// For the mutexes that go, and those that stay because they would be a loss.
  std::map<Key, Forecast> Forecasts;
};

/// What the compiler had to say about earlier plans.
struct Lessons {
  /// What must not change.
  std::map<Key, Reason> Banned;
  /// Private data that a discarded attempt restores only if it is atomic, such as a container
  /// behind a reference parameter. Each comes with a write to it.
  std::map<Key, Place> Suggested;
  /// The same for the blocks of a Bundle, which have less to restore.
  std::map<Key, Place> SuggestedWithBundle;
  /// The mutexes whose blocks would be slow.
  std::map<Key, Reason> Losses;
  /// The variables whose copies made a loss, and those that do not compile as `stm::uncopied`.
  std::set<Key> TooSlowToCopy, MustCopy;
  /// The mutexes that a Bundle does not help either. Banned and Losses say nothing about that.
  std::map<Key, Reason> Unbundled;

  size_t size() const {
    return Banned.size() + Suggested.size() + SuggestedWithBundle.size() + Losses.size() +
           TooSlowToCopy.size() + MustCopy.size() + Unbundled.size();
  }
  /// The list that keeps \p Name from being changed as it is in \p Decided.
  std::map<Key, Reason> &bansFor(const Key &Name, const Plan &Decided) {
    return Decided.Bundles.count(Name) ? Unbundled : Banned;
  }
};

class Planner {
public:
  Planner(const Facts &Known, const Scope &Asked);

  /// The most that can be done.
  Plan plan(Lessons Learnt) const;

  /// The mutexes in \p Decided that a \p Copy of a whole container would make a loss. \p IsNear
  /// tells whether a place is on its line.
  std::set<Key> mutexesSlowedBy(const Plan &Decided, const Place &Copy,
                                llvm::function_ref<bool(const Place &)> IsNear) const;

  /// Those that the views which pass \p IsLastingView would make a loss; see copyForView.
  std::map<Key, Reason>
  lossesThroughViews(const Plan &Decided,
                     llvm::function_ref<bool(const Place &)> IsLastingView) const;

  // Lessons.cpp
  void learnOfCopy(const Key &Mutex, const Reason &Why, const Plan &Decided, Lessons &Learnt) const;
  /// For a block that must keep all others out.
  void learnOfExclusion(const Place &Block, const Plan &Decided, Lessons &Learnt) const;
  /// Bans \p Suspect, unless it can have another chance without `stm::uncopied`.
  void learnOfFault(const Key &Suspect, const Reason &Why, const Plan &Decided,
                    Lessons &Learnt) const;

  /// Whether code that has not been read may use what the headers declare.
  bool isPartial() const { return Partial; }

private:
  /// The most that can be done with just these \p Bundles.
  Plan planWith(const std::map<Key, Bundle> &Bundles, Lessons Learnt) const;
  /// The mutexes in \p Decided whose block would have its keyword \p Where.
  static std::set<Key> mutexesOpenedAt(const Plan &Decided, const Place &Where);
  /// Those of \p Among that the regions of \p Mutex change.
  std::set<Key> changedUnder(const Key &Mutex, const std::set<Key> &Among) const;

  // SecondChoice.cpp
  void findBundles();
  /// Whether a region of \p Mutex takes another one that \p Decided keeps.
  bool dependsOnKept(const Key &Mutex, const Plan &Decided) const;

  // Objections.cpp
  void findUnseenUses();
  void findViews();
  /// Whether \p Where, in \p Function, is reached only under locks, which it adds to \p Mutexes.
  /// \p Asking has the functions for which that is being found out.
  bool runsOnlyInRegions(const Place &Where, FunctionKey Function, std::set<FunctionKey> &Asking,
                         std::set<Key> &Mutexes) const;
  /// Whether there was a new one to ban.
  bool banViewsOutsideBlocks(const Plan &Decided, Lessons &Learnt) const;
  void findFrozen();
  void findDisagreements();
  /// Text that is not compiled, and may name the variable.
  std::optional<Place> openUseOf(const Key &Name) const;
  std::optional<Reason> whyOutsideBundle(const Key &Field) const;

  const Facts &Known;
  const Scope &Asked;
  Targets Calls;
  bool Partial;
  std::vector<Demands> All;
  std::vector<Contact> Writes;
  std::map<Key, Reason> Objections;
  /// A reference to a variable, which stays good if these mutexes become blocks.
  struct LockedView {
    Key Viewed;
    Reason Why;
    std::set<Key> Mutexes;
  };
  std::vector<LockedView> LockedViews;
  /// The mutexes that the user asked about.
  std::set<Key> Wanted;
  /// The bundles that some of those could have.
  std::map<Key, Bundle> PossibleBundles;
  /// Why others that need one cannot.
  std::map<Key, Reason> ImpossibleBundles;
};

} // namespace stmcc::migrate

#endif
