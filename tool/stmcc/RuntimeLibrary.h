// Chooses the build of the runtime that a link takes. runtime/CMakeLists.txt lists them.

#ifndef STMCC_STMCC_RUNTIMELIBRARY_H
#define STMCC_STMCC_RUNTIMELIBRARY_H

#include "stmcc/CommandLine.h"

namespace stmcc {

/// The back end's options that link the runtime. There are none if that build is missing, since the
/// program may not need it.
Words runtimeOptions(const CommandLine &Command);

/// After a link has failed, says so if the build that it should have taken is missing.
void noteMissingRuntime(const CommandLine &Command);

} // namespace stmcc

#endif // STMCC_STMCC_RUNTIMELIBRARY_H
