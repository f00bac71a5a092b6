// Finds the options that a back end adds by itself. A wrapper such as mpicxx adds directories and
// macros, without which the front end would not read the same program.

#ifndef STMCC_STMCC_IMPLIEDOPTIONS_H
#define STMCC_STMCC_IMPLIEDOPTIONS_H

#include "stmcc/CommandLine.h"

namespace stmcc {

struct ImpliedOptions {
  /// By where they stand in relation to the user's options of the same kind.
  Words Before, After;
  /// Whether it was Clang that answered, whatever the wrapper is called.
  bool AreClangs = false;
};

/// Arguments that make GCC and Clang print the job of their preprocessor, and run nothing.
Words impliedOptionsQuery();

/// Reads the standard error of that query.
ImpliedOptions readImpliedOptions(llvm::StringRef Answer);

} // namespace stmcc

#endif // STMCC_STMCC_IMPLIEDOPTIONS_H
