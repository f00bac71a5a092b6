// What a slow or faulty trial says about the variables that should be `stm::uncopied`.

#include "migrate/Plan.h"

#include "llvm/ADT/STLExtras.h"
#include "llvm/ADT/SetOperations.h"

namespace stmcc::migrate {

std::set<Key> Planner::changedUnder(const Key &Mutex, const std::set<Key> &Among) const {
  std::set<Key> Found;
  for (const Demands &Needs : All)
    if (llvm::is_contained(Needs.Of->Mutexes, Mutex))
      for (const Contact &Made : llvm::make_filter_range(Needs.Contacts, isSharedWrite))
        llvm::copy_if(Made.Object.Path, std::inserter(Found, Found.end()),
                      [&](const Key &Name) { return Among.count(Name); });
  return Found;
}

void Planner::learnOfCopy(const Key &Mutex, const Reason &Why, const Plan &Decided,
                          Lessons &Learnt) const {
  if (Decided.Bundles.count(Mutex))
    return void(Learnt.Unbundled.emplace(Mutex, Why));
  bool HasCure = false;
  for (const Key &Name : changedUnder(Mutex, Decided.MadeAtomic))
    if (const Variable &Changed = Known.Variables.at(Name);
        Changed.Size != Variable::Bulk::Small && Changed.EndsLate && !Changed.MustEndLate &&
        !Decided.Uncopied.count(Name) && !Learnt.MustCopy.count(Name)) {
      Learnt.TooSlowToCopy.insert(Name);
      HasCure = true;
    }
  if (!HasCure)
    Learnt.Losses.emplace(Mutex, Why);
}

void Planner::learnOfExclusion(const Place &Block, const Plan &Decided, Lessons &Learnt) const {
  for (const Key &Mutex : mutexesOpenedAt(Decided, Block)) {
    // A cure that is worse than the copy is taken back.
    std::set<Key> Cured = changedUnder(Mutex, Decided.Uncopied);
    llvm::set_intersect(Cured, Learnt.TooSlowToCopy);
    Learnt.MustCopy.insert(Cured.begin(), Cured.end());
    if (Cured.empty())
      (Decided.Bundles.count(Mutex) ? Learnt.Unbundled : Learnt.Losses)
          .emplace(Mutex, Reason{Block, "this block may use any variable, and would keep all "
                                        "others waiting"});
  }
}

void Planner::learnOfFault(const Key &Suspect, const Reason &Why, const Plan &Decided,
                           Lessons &Learnt) const {
  std::set<Key> Involved = changedUnder(Suspect, Decided.Uncopied);
  if (Decided.Uncopied.count(Suspect))
    Involved.insert(Suspect);
  Learnt.MustCopy.insert(Involved.begin(), Involved.end());
  if (Involved.empty())
    Learnt.bansFor(Suspect, Decided).emplace(Suspect, Why);
}

} // namespace stmcc::migrate
