// Replaces source files on disk.

#ifndef STMCC_MIGRATE_SAVING_H
#define STMCC_MIGRATE_SAVING_H

#include "migrate/Edits.h"

#include "llvm/Support/Error.h"

namespace stmcc::migrate {

/// Writes every file of \p After beside its original, and only then renames them all into place.
/// Nothing changes if one is read-only, cannot be written or no longer holds its text in \p Before.
llvm::Error save(const Texts &Before, const Texts &After);

} // namespace stmcc::migrate

#endif
