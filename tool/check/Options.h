// stm-check's command line, with the compilation database that it names.

#ifndef STMCC_CHECK_OPTIONS_H
#define STMCC_CHECK_OPTIONS_H

#include "check/Reading.h"

namespace stmcc::checker {

struct Options {
  /// \p Arguments exclude the program's name.
  static llvm::Expected<Options> parse(llvm::ArrayRef<const char *> Arguments);

  std::vector<Unit> Units;
  /// Objects, archives and shared libraries.
  Words Binaries;
  bool HasObject = false;
  /// Compiler options for every source and for the check.
  Words Flags;
  unsigned Jobs = 1;
};

} // namespace stmcc::checker

#endif // STMCC_CHECK_OPTIONS_H
