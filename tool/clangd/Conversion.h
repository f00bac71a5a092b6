// The code action that converts a mutex to atomic blocks, as stm-migrate would.

#ifndef STMCC_CLANGD_CONVERSION_H
#define STMCC_CLANGD_CONVERSION_H

#include "clangd/CodeActions.h"
#include "clangd/Job.h"

namespace stmcc {

/// Offers it on a line that declares or locks a mutex. It succeeds if only the open file would
/// change. \p DatabaseDirectory is clangd's --compile-commands-dir, or empty.
std::unique_ptr<CodeActionSource> newConversionSource(Job &Background,
                                                      std::string DatabaseDirectory);

} // namespace stmcc

#endif
