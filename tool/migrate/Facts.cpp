#include "migrate/Facts.h"

#include "llvm/ADT/STLExtras.h"
#include "llvm/Support/Path.h"

namespace stmcc::migrate {

Origin Origin::within(Origin Outer) const {
  Outer.IsWhole = IsWhole && (Outer.IsWhole || !Path.empty());
  llvm::append_range(Outer.Path, Path);
  return Outer;
}

void Facts::add(const Facts &Other) {
  auto Join = [&](auto... Parts) {
    ((this->*Parts).insert((Other.*Parts).begin(), (Other.*Parts).end()), ...);
  };
  Join(&Facts::Functions, &Facts::Vouched, &Facts::Transactions, &Facts::Variables,
       &Facts::ForeignGuards, &Facts::Defined, &Facts::Declared, &Facts::Declarations,
       &Facts::Objections, &Facts::Pairings, &Facts::Removals, &Facts::IfUnused, &Facts::Mentions,
       &Facts::OpenNames, &Facts::Examined, &Facts::Observed, &Facts::Erased, &Facts::Interruptions,
       &Facts::SignalHandlers, &Facts::Unwrappings, &Facts::Initialisers, &Facts::Silencings,
       &Facts::Ticketed, &Facts::Servings, &Facts::Views, &Facts::Joined, &Facts::LookedAt);
  llvm::append_range(Outlines, Other.Outlines);
  HasMain |= Other.HasMain;
  for (const auto &[Name, Theirs] : Other.Variables) {
    Variable &Ours = Variables[Name];
    Ours.What = std::max(Ours.What, Theirs.What);
    Ours.Size = std::max(Ours.Size, Theirs.Size);
    for (bool Variable::*Flag :
         {&Variable::IsExposed, &Variable::IsFlag, &Variable::IsInner, &Variable::IsEverReal,
          &Variable::IsEverStandIn, &Variable::IsEverData, &Variable::EndsLate,
          &Variable::MustEndLate})
      Ours.*Flag |= Theirs.*Flag;
  }
  for (const auto &[Name, Theirs] : Other.Siblings) {
    Sibling &Ours = Siblings.try_emplace(Name, Theirs).first->second;
    Ours.HoldsPointers |= Theirs.HoldsPointers;
    Ours.MustBeMadeInPlace |= Theirs.MustBeMadeInPlace;
    Ours.IsPinned |= Theirs.IsPinned;
    Ours.Names.insert(Theirs.Names.begin(), Theirs.Names.end());
    Ours.Helpers.insert(Theirs.Helpers.begin(), Theirs.Helpers.end());
    Ours.LongUses.insert(Theirs.LongUses.begin(), Theirs.LongUses.end());
  }
}

bool Facts::isMutex(const Key &Name) const {
  auto Found = Variables.find(Name);
  return Found != Variables.end() && Found->second.What == Variable::Kind::Mutex &&
         !Found->second.IsInner;
}

bool Facts::isMutexParameter(const Key &Name) const {
  auto Found = Variables.find(Name);
  return Found != Variables.end() && Found->second.What == Variable::Kind::MutexParameter;
}

bool Facts::isNeverPassed(const Key &Name) const {
  return isMutexParameter(Name) &&
         llvm::none_of(Pairings, [&](const auto &Pair) { return std::get<0>(Pair) == Name; });
}

std::pair<std::string, std::string> ticketCountersOf(llvm::StringRef Condition) {
  llvm::StringRef Suffix = Condition.consume_back("_") ? "_" : "";
  return {(Condition + "_tickets" + Suffix).str(), (Condition + "_served" + Suffix).str()};
}

bool isHeader(llvm::StringRef Path) {
  return !llvm::is_contained({".cpp", ".cc", ".cxx", ".c++", ".cp", ".C", ".CPP"},
                             llvm::sys::path::extension(Path));
}

} // namespace stmcc::migrate
