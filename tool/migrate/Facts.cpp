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
       &Facts::SignalHandlers, &Facts::Unwrappings);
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
}

bool Facts::isMutex(const Key &Name) const {
  auto Found = Variables.find(Name);
  return Found != Variables.end() && Found->second.What == Variable::Kind::Mutex &&
         !Found->second.IsInner;
}

bool isHeader(llvm::StringRef Path) {
  return !llvm::is_contained({".cpp", ".cc", ".cxx", ".c++", ".cp", ".C", ".CPP"},
                             llvm::sys::path::extension(Path));
}

} // namespace stmcc::migrate
