// Runs the server as a child process, and moves messages between it and our standard streams.

#ifndef STMCC_CLANGD_RELAY_H
#define STMCC_CLANGD_RELAY_H

#include "llvm/Support/Error.h"

namespace stmcc {

/// \p Command ends with a null pointer, and \p DatabaseDirectory is the one that it names, if any.
/// Returns the server's exit status once it has ended.
llvm::Expected<int> relay(char *const *Command, const std::string &DatabaseDirectory);

} // namespace stmcc

#endif
