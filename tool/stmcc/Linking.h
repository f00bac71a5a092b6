// What follows a successful link: the check of the whole program, and the summaries of a product
// that will be linked again.

#ifndef STMCC_STMCC_LINKING_H
#define STMCC_STMCC_LINKING_H

#include "stmcc/CommandLine.h"

namespace stmcc {

/// `-L` options for the directories that a compiler has its linker search.
Words defaultLibraryOptions(const CommandLine &Command);

/// For program::Link::Warnings.
Words warningOptions(const CommandLine &Command);

/// \p Files has the file that the linker was given for each input of \p Command, or else an empty
/// name. Gives the exit status, and removes the output if that is not 0.
llvm::Expected<int> finishLink(const CommandLine &Command, const Words &Files);

} // namespace stmcc

#endif // STMCC_STMCC_LINKING_H
