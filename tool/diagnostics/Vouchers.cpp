#include "diagnostics/Vouchers.h"

#include "llvm/ADT/STLExtras.h"
#include "llvm/ADT/StringExtras.h"
#include "llvm/Support/GlobPattern.h"
#include "llvm/Support/Path.h"

using llvm::StringRef;

namespace stmcc {
namespace {

constexpr llvm::StringLiteral ForFunction = "stm-safe=", ForLibrary = "stm-safe-library=";

/// A name such as `operator[]` is no pattern, and stands for itself.
bool matches(StringRef Pattern, StringRef Name) {
  std::optional<llvm::GlobPattern> Glob =
      llvm::expectedToOptional(llvm::GlobPattern::create(Pattern));
  return Pattern == Name || (Glob && Glob->match(Name));
}

} // namespace

Vouchers::Vouchers(llvm::ArrayRef<std::string> Options) {
  for (StringRef Option : Options)
    if (Option.consume_front(ForFunction))
      Functions.push_back(Option.str());
    else if (Option.consume_front(ForLibrary) && !Option.empty())
      Libraries.push_back(Option.str());
}

bool Vouchers::isOption(StringRef Option) {
  return Option.starts_with(ForFunction) || Option.starts_with(ForLibrary);
}

bool Vouchers::coversFunction(StringRef QualifiedName) const {
  return llvm::any_of(Functions, [&](StringRef Each) { return matches(Each, QualifiedName); });
}

bool Vouchers::coversFile(StringRef Path) const {
  if (Path.empty())
    return false;
  StringRef Directory = llvm::sys::path::parent_path(Path);
  return llvm::any_of(Libraries, [&](StringRef Each) {
    return libraryName(Each) == libraryName(Path) ||
           llvm::is_contained(llvm::split(Directory, '/'), Each);
  });
}

StringRef libraryName(StringRef Path) {
  if (Path.ends_with(")"))
    Path = Path.rsplit('(').first;
  StringRef Name = llvm::sys::path::filename(Path).split('.').first;
  Name.consume_front("lib");
  return Name;
}

} // namespace stmcc
