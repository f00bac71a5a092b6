// Runs work in child processes, side by side, and yet with its messages in order.

#ifndef STMCC_CHECK_JOBS_H
#define STMCC_CHECK_JOBS_H

#include "llvm/ADT/STLFunctionalExtras.h"
#include "llvm/Support/Error.h"
#include <string>
#include <vector>

namespace stmcc::checker {

/// Calls \p Work for each number below \p Count, in at most \p Limit processes at a time. Gives
/// what each call returned, or nothing if it crashed.
llvm::Expected<std::vector<std::optional<std::string>>>
runJobs(size_t Count, unsigned Limit, llvm::function_ref<std::string(size_t)> Work);

} // namespace stmcc::checker

#endif // STMCC_CHECK_JOBS_H
