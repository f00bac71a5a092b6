// Collects the edits of a plan, and works out those of declarations, where one statement may
// declare variables with different fates.

#ifndef STMCC_MIGRATE_REWRITING_H
#define STMCC_MIGRATE_REWRITING_H

#include "migrate/Plan.h"

namespace stmcc::migrate {

Edits editsFor(const Plan &Decided, const Facts &Known, const Texts &Files);

/// Removes the `#include` of `<mutex>` and its like, if the file names nothing from any of them.
Edits unusedIncludes(const FileText &File);

/// Makes stmcc translate a file that has no keyword.
inline constexpr llvm::StringLiteral TranslationRequest = "#include <stm/translate.h>";
/// Adds that line after the unconditional `#include`s at the top of \p File.
Edit requestTranslation(const FileText &File);

} // namespace stmcc::migrate

#endif
