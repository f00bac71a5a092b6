// Tries a Bundle for each mutex that does not convert field by field.

#include "migrate/Plan.h"

#include "llvm/ADT/STLExtras.h"

namespace stmcc::migrate {

void Planner::findBundles() {
  for (const Key &Mutex : Wanted) {
    if (Objections.count(Mutex))
      continue;
    BundleOrWhyNot Found =
        bundleFor(Mutex, All, Known, [&](const Key &Field) { return whyOutsideBundle(Field); });
    bool NeedsOne = llvm::any_of(All, [&](const Demands &Needs) {
      return Needs.UnmarkedWrite && llvm::is_contained(Needs.Of->Mutexes, Mutex);
    });
    if (const auto *Possible = std::get_if<Bundle>(&Found))
      PossibleBundles.emplace(Mutex, *Possible);
    else if (const auto *Why = std::get_if<Reason>(&Found); Why && NeedsOne)
      ImpossibleBundles.emplace(Mutex, *Why);
  }
}

bool Planner::dependsOnKept(const Key &Mutex, const Plan &Decided) const {
  auto IsKept = [&](const Key &Other) {
    return Other != Mutex && Known.isMutex(Other) && !Decided.Removed.count(Other);
  };
  return llvm::any_of(All, [&](const Demands &Needs) {
    return llvm::is_contained(Needs.Of->Mutexes, Mutex) &&
           llvm::any_of(llvm::make_first_range(Needs.Primitives), IsKept);
  });
}

/// A bundle changes more text and lets fewer blocks overlap, so it is the second choice.
Plan Planner::plan(Lessons Learnt) const {
  std::map<Key, Bundle> Bundles;
  Learnt.Unbundled.insert(ImpossibleBundles.begin(), ImpossibleBundles.end());
  for (;;) {
    Plan Decided = planWith(Bundles, Learnt);
    auto FaultOf = [&](const Key &Mutex) -> const Reason * {
      if (auto Kept = Decided.LeftAlone.find(Mutex); Kept != Decided.LeftAlone.end())
        return &Kept->second;
      auto Expected = Decided.Forecasts.find(Mutex);
      return Expected != Decided.Forecasts.end() && Expected->second.Is == Forecast::Kind::Loss
                 ? &Expected->second.Why
                 : nullptr;
    };
    size_t Before = Learnt.Unbundled.size();
    for (const Key &Mutex : llvm::make_first_range(Bundles))
      if (const Reason *Why = FaultOf(Mutex))
        Learnt.Unbundled.emplace(Mutex, *Why);
    for (const Key &Mutex : llvm::make_first_range(Learnt.Unbundled))
      Bundles.erase(Mutex);
    if (Learnt.Unbundled.size() != Before)
      continue;
    auto Next = llvm::find_if(PossibleBundles, [&](const auto &Entry) {
      auto Overlaps = [&](const Bundle &Other) {
        return llvm::any_of(Other.Fields, [&](const Key &Each) { return Entry.second.has(Each); });
      };
      return FaultOf(Entry.first) && !Learnt.Unbundled.count(Entry.first) &&
             !dependsOnKept(Entry.first, Decided) &&
             llvm::none_of(llvm::make_second_range(Bundles), Overlaps);
    });
    if (Next != PossibleBundles.end()) {
      Bundles.insert(*Next);
      continue;
    }
    for (const auto &[Mutex, Why] : Learnt.Unbundled)
      if (auto Kept = Decided.LeftAlone.find(Mutex);
          Kept != Decided.LeftAlone.end() && Kept->second.Text != Why.Text)
        Kept->second.Notes.push_back(
            {Why.Where, "nor can its data be one 'stm::guarded' value: " + Why.Text});
    return Decided;
  }
}

} // namespace stmcc::migrate
