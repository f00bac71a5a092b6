// Does to the files of compile commands what stmcc would, short of compiling them.

#ifndef STMCC_CHECK_READING_H
#define STMCC_CHECK_READING_H

#include "link/Module.h"
#include "stmcc/CommandLine.h"

#include "clang/Tooling/CompilationDatabase.h"

namespace stmcc::checker {

inline constexpr char ProgramName[] = "stm-check";

/// One compilation of one source.
struct Unit {
  clang::tooling::CompileCommand Command;
  /// The user asked about it. Otherwise it is read in silence, for the sake of those files.
  bool IsNamed = true;

  bool Failed = false;
  /// Its summary; empty if it has none, as for a file of C.
  std::string Record = {};
  std::vector<std::string> Definitions = {};
  /// The object that the command would write.
  std::string Output = {};
};

/// The absolute path of the source.
std::string sourceOf(const clang::tooling::CompileCommand &Command);

/// Fills in \p Units and prints their diagnostics. \p Extra goes after each command's own options.
llvm::Error read(std::vector<Unit> &Units, const Words &Extra, unsigned Jobs);

} // namespace stmcc::checker

#endif // STMCC_CHECK_READING_H
