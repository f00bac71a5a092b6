// The ordinary C++ compiler that makes the code.

#ifndef STMCC_STMCC_BACKEND_H
#define STMCC_STMCC_BACKEND_H

#include "stmcc/CommandLine.h"
#include "stmcc/ImpliedOptions.h"
#include "stmcc/Workspace.h"

namespace stmcc {

class Standby;
struct SummaryOrder;

class BackEnd {
public:
  /// Finds the compiler that \p Asked names, or else STMCC_CXX, or else the matching Clang.
  static llvm::Expected<BackEnd> find(const CommandLine &Asked);

  /// Whether it is some version of Clang. Any other compiler is taken to have GCC's options.
  bool isClang() const { return IsClang; }

  /// Whether it is the Clang that the front end is made of, and so accepts the same options.
  bool matchesFrontEnd() const { return MatchesFrontEnd; }

  /// Whether it is Clang with no wrapper. One that caches or distributes the work would not know
  /// of a file that is read in place of the input.
  bool isBareClang() const { return IsBareClang; }

  const ImpliedOptions &impliedOptions() const { return Implied; }

  /// Runs it and gives its exit status. \p Order is filled only by the Clang that stmcc is made of,
  /// and only that Clang uses \p Started.
  llvm::Expected<int> run(const Words &Arguments, Workspace &Space,
                          const SummaryOrder *Order = nullptr, Standby *Started = nullptr) const;

  /// What it prints for \p Arguments, or nothing if it fails. Its diagnostics are dropped.
  std::optional<std::string> outputOf(const Words &Arguments) const;

private:
  BackEnd(Words Launcher, Words Command);

  Words Launcher, Command;
  bool MatchesFrontEnd;
  ImpliedOptions Implied;
  bool IsClang;
  bool IsBareClang;
};

} // namespace stmcc

#endif // STMCC_STMCC_BACKEND_H
