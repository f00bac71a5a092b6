// The ordinary C++ compiler that makes the code.

#ifndef STMCC_STMCC_BACKEND_H
#define STMCC_STMCC_BACKEND_H

#include "stmcc/CommandLine.h"
#include "stmcc/Workspace.h"

namespace stmcc {

class Standby;
struct SummaryOrder;

class BackEnd {
public:
  /// Finds the compiler that \p Requested names, or else STMCC_CXX, or else the matching Clang.
  static llvm::Expected<BackEnd> find(llvm::StringRef Requested);

  /// Whether it is some version of Clang. Any other compiler is taken to have GCC's options.
  bool isClang() const { return IsClang; }

  /// Whether it is the Clang that the front end is made of, and so accepts the same options.
  bool matchesFrontEnd() const { return MatchesFrontEnd; }

  /// Runs it and gives its exit status. \p Order is filled only by the Clang that stmcc is made of,
  /// and only that Clang uses \p Started.
  llvm::Expected<int> run(const Words &Arguments, Workspace &Space,
                          const SummaryOrder *Order = nullptr, Standby *Started = nullptr) const;

  /// What it prints for \p Arguments, or nothing if it fails. Its diagnostics are dropped.
  std::optional<std::string> outputOf(const Words &Arguments) const;

private:
  explicit BackEnd(Words Command);

  Words Command;
  bool IsClang;
  bool MatchesFrontEnd;
};

} // namespace stmcc

#endif // STMCC_STMCC_BACKEND_H
