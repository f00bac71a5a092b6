// clang++, run from the libraries that this process has already loaded. Loading them a second time
// would cost as much as compiling a small file.

#ifndef STMCC_STMCC_LINKEDCLANG_H
#define STMCC_STMCC_LINKEDCLANG_H

#include "stmcc/CommandLine.h"
#include "llvm/ADT/STLFunctionalExtras.h"
#include <optional>

namespace clang {
class CompilerInstance;
} // namespace clang

namespace stmcc {

struct SummaryOrder;

/// May do a job in a way of its own, and then says whether that succeeded.
using JobShortcut = llvm::function_ref<std::optional<bool>(clang::CompilerInstance &)>;

/// False if \p Command or the environment asks for something that only the real program does.
bool linkedClangCanRun(const Words &Command);

/// Does what running \p Command would, and gives its exit status. It changes LLVM's global state,
/// so a process can call it only once. \p Order, which may be null, is filled if the command is one
/// job.
int runLinkedClang(const Words &Command, const SummaryOrder *Order, JobShortcut Shortcut = nullptr);

} // namespace stmcc

#endif // STMCC_STMCC_LINKEDCLANG_H
