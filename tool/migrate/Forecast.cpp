#include "migrate/Forecast.h"

#include "llvm/ADT/STLExtras.h"

namespace stmcc::migrate {

std::optional<Reason> copyForView(const Demands &Needs, const std::set<Key> &Atomic,
                                  const Facts &Known,
                                  llvm::function_ref<bool(const Place &)> IsLastingView) {
  for (const Contact &Read : Needs.Contacts) {
    // A block that names all its variables itself is a critical section, and copies nothing.
    llvm::ArrayRef<Key> Path = Read.Object.Path;
    if (Path.size() < 2 || !Atomic.count(Path.back()) ||
        Known.Variables.at(Path.back()).Size != Variable::Bulk::ChangedInPlace ||
        !IsLastingView(Read.Where))
      continue;
    auto Changes = llvm::make_filter_range(Needs.Contacts, [&](const Contact &Made) {
      return isSharedWrite(Made) && Made.Object.Path == Read.Object.Path;
    });
    if (!Changes.empty() &&
        llvm::all_of(Changes, [&](const Contact &Made) { return Made.Order >= Read.Order; }))
      return Reason{Read.Where, "a block that reads '" + Known.Variables.at(Path.back()).Name +
                                    "' here must copy the whole of it to change it"};
  }
  return std::nullopt;
}

Forecast forecast(const Key &Mutex, bool IsBundled, llvm::ArrayRef<Demands> All,
                  const std::set<Key> &Atomic, const Facts &Known) {
  const Variable &Declared = Known.Variables.at(Mutex);
  auto Expect = [&](Forecast::Kind Is, const char *Why) {
    return Forecast{Is, {Declared.Where, Why}};
  };
  if (!Declared.IsEverReal)
    return Expect(Forecast::Kind::Loss, "it never locks anything");

  bool Waits = false, ChangesContainers = false, HasReaders = false;
  for (const Demands &Needs : All) {
    if (!llvm::is_contained(Needs.Of->Mutexes, Mutex))
      continue;
    for (const Touch &Peek : Needs.Of->Peeks)
      for (const Key &Name : Peek.Object.Path)
        if (Atomic.count(Name) && Known.Variables.at(Name).Size != Variable::Bulk::Small)
          return {Forecast::Kind::Loss,
                  {Peek.Where, "this look at '" + Known.Variables.at(Name).Name +
                                   "' spares the lock, and would become a transaction"}};
    Waits |= !Needs.Of->Waits.empty();
    HasReaders |= llvm::none_of(Needs.Contacts, isSharedWrite);
    for (const Contact &Made : llvm::make_filter_range(Needs.Contacts, isSharedWrite))
      for (const Key &Name : Made.Object.Path)
        ChangesContainers |=
            Atomic.count(Name) && Known.Variables.at(Name).Size != Variable::Bulk::Small;
  }
  if (Declared.IsEverStandIn)
    return Expect(Forecast::Kind::Tie, "the instantiations that took no lock now pay for blocks");
  if (IsBundled)
    return Expect(Forecast::Kind::Tie, "its data is one value, whose writers still take turns");
  if (Waits)
    return Expect(Forecast::Kind::Tie, "its threads still wait for one another");
  if (!ChangesContainers)
    return Expect(Forecast::Kind::Gain, "its blocks change only small values");
  return Expect(Forecast::Kind::Tie,
                HasReaders ? "its readers can overlap, and its writers still take turns"
                           : "the writers of a container still take turns");
}

} // namespace stmcc::migrate
