// Runs one of Clang's stock tools with the plugin in it.

#ifndef STMCC_PLUGIN_PRELOAD_H
#define STMCC_PLUGIN_PRELOAD_H

#include "llvm/Support/Error.h"

namespace stmcc {

/// Sets up the environment so that the programs which this process starts have the plugin, and find
/// the runtime's headers.
llvm::Error preloadPlugin();

} // namespace stmcc

#endif // STMCC_PLUGIN_PRELOAD_H
