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
       &Facts::OpenNames, &Facts::Examined);
  llvm::append_range(Outlines, Other.Outlines);
  HasMain |= Other.HasMain;
  for (const auto &[Name, Theirs] : Other.Variables)
    Variables[Name].IsExposed |= Theirs.IsExposed;
}

bool isHeader(llvm::StringRef Path) {
  return !llvm::is_contained({".cpp", ".cc", ".cxx", ".c++", ".cp", ".C", ".CPP"},
                             llvm::sys::path::extension(Path));
}

} // namespace stmcc::migrate
