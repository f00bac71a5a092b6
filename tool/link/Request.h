// What a linker was asked to do, as far as that decides which code it takes.

#ifndef STMCC_LINK_REQUEST_H
#define STMCC_LINK_REQUEST_H

#include "llvm/ADT/ArrayRef.h"
#include "llvm/ADT/StringSet.h"
#include <string>
#include <vector>

namespace stmcc::link {

/// The options that hold for the inputs after them.
struct Mode {
  bool IsStatic = false;
  bool TakesWholeArchives = false;
  /// Between --start-lib and --end-lib, objects are like the members of an archive.
  bool ObjectsAreMembers = false;
  /// An archive serves the references of all inputs in the same group, even of later ones.
  unsigned Group = 0;
};

struct Input {
  /// A path, or what follows `-l`.
  std::string Name;
  bool IsSearchedFor = false;
  Mode How = {};
};

enum class Product : std::uint8_t { Program, SharedLibrary, Relocatable };

struct Request {
  /// \p Arguments are those of GNU ld, gold or lld, without response files.
  static Request parse(llvm::ArrayRef<std::string> Arguments);

  std::vector<Input> Inputs;
  Product Makes = Product::Program;
  std::string Output = "a.out";
  /// From `-L`.
  std::vector<std::string> Directories;
  /// From `-rpath-link` and `-rpath`: more places for the libraries that shared libraries need.
  std::vector<std::string> RunPaths;
  /// From `-u` and the like.
  std::vector<std::string> RequiredSymbols;
  llvm::StringSet<> WrappedSymbols;
  /// As with lld, to which all inputs are one group.
  bool IgnoresOrder = false;
};

} // namespace stmcc::link

#endif // STMCC_LINK_REQUEST_H
