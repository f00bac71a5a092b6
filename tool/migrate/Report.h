// What stm-migrate prints, apart from the diff. It all goes to standard error.

#ifndef STMCC_MIGRATE_REPORT_H
#define STMCC_MIGRATE_REPORT_H

#include "migrate/Migration.h"

#include "llvm/Support/SourceMgr.h"

namespace stmcc::migrate {

inline constexpr char ProgramName[] = "stm-migrate";

/// \p Path itself if it does not exist.
std::string realPath(const llvm::Twine &Path);
/// A real path as the user would write it.
llvm::StringRef displayed(llvm::StringRef Path);

void print(const Reason &Why, llvm::SourceMgr::DiagKind Kind, const Texts &Files);
/// On a terminal it keeps to one line, which it clears at the end of each pass.
void printProgress(const Progress &Now);
/// Prints nothing if there is no mutex. \p IsApplied says that the files have been changed.
void printSummary(const Outcome &Result, bool IsApplied);

} // namespace stmcc::migrate

#endif
