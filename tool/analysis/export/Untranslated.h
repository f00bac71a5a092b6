// A file with no keyword is compiled as it is, so its memory does not follow a transaction, and
// under -fno-exceptions a `retry` cannot unwind its functions.

#ifndef STMCC_ANALYSIS_EXPORT_UNTRANSLATED_H
#define STMCC_ANALYSIS_EXPORT_UNTRANSLATED_H

#include "analysis/Passes.h"

namespace stmcc {

/// The allocations and deallocations of \p In that a translation would change, apart from those of
/// memory that never leaves it; and the stop tokens that it asks.
std::vector<Event> findUntranslated(Analyser &A, const Code &In, const Frame &Facts);

/// Whether unwinding \p In would go wrong, because the file is compiled with -fno-exceptions.
bool skipsCleanup(Analyser &A, const Code &In);

} // namespace stmcc

#endif
