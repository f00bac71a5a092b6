// The options that ask a compiler to write down its command. The back end would write its own,
// which has temporary files and compiles no keyword, so stmcc writes the user's.

#ifndef STMCC_STMCC_COMMANDRECORD_H
#define STMCC_STMCC_COMMANDRECORD_H

#include "stmcc/CommandLine.h"

namespace stmcc {

/// Answers -MJ and -gen-cdb-fragment-path, with one entry for each input that is compiled.
llvm::Error writeDatabaseEntries(const CommandLine &Command);

/// Options that make Clang answer -frecord-command-line and -grecord-command-line with the user's
/// command for \p Input. GCC records no paths.
Words recordingOptions(const CommandLine &Command, const Argument &Input);

} // namespace stmcc

#endif // STMCC_STMCC_COMMANDRECORD_H
