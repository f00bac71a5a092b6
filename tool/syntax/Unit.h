// What the front end keeps for one translation unit.

#ifndef STMCC_SYNTAX_UNIT_H
#define STMCC_SYNTAX_UNIT_H

#include "diagnostics/Reporter.h"
#include "syntax/MaskedFiles.h"
#include "syntax/Placement.h"

#include "clang/Basic/FileEntry.h"

#include <string>

namespace clang {
class CompilerInstance;
} // namespace clang

namespace stmcc {

/// Lives as long as the compiler's preprocessor. Clang's attribute handlers are global and carry
/// no context, so a unit is found through its source manager.
class Unit {
public:
  explicit Unit(clang::CompilerInstance &Compiler);
  ~Unit();
  Unit(const Unit &) = delete;
  Unit &operator=(const Unit &) = delete;

  /// Null if the language is not installed there. Other threads may have units of their own.
  static Unit *find(const clang::SourceManager &Sources);

  clang::CompilerInstance &compiler() { return Compiler; }
  Reporter &reporter() { return Report; }
  MaskedFiles &files() { return Files; }
  Placement &placement() { return Placements; }

  /// Whether keywords are recognised in \p File, which is included as a file of kind \p Kind.
  bool hasLanguage(clang::FileEntryRef File, clang::SrcMgr::CharacteristicKind Kind);

private:
  bool isRuntimeHeader(clang::FileEntryRef File);

  clang::CompilerInstance &Compiler;
  const clang::SourceManager &Sources;
  Reporter Report;
  MaskedFiles Files;
  Placement Placements;
  /// The real path of the directory of <stm/stm.h>, with a final slash; empty if there is none.
  std::string RuntimeDirectory;
  llvm::DenseMap<const clang::DirectoryEntry *, bool> InRuntime;
};

/// Whether \p Path ends in `.stm.h` or `.stm.hpp`.
inline bool isStmHeader(llvm::StringRef Path) {
  return Path.ends_with(".stm.h") || Path.ends_with(".stm.hpp");
}

} // namespace stmcc

#endif
