// Finds out, for a small part of the cost of parsing it, whether a translation unit needs stmcc.

#ifndef STMCC_STMCC_KEYWORDSCAN_H
#define STMCC_STMCC_KEYWORDSCAN_H

#include "llvm/ADT/StringRef.h"
#include <cstdint>

namespace clang {
class CompilerInvocation;
class LangOptions;
} // namespace clang

namespace stmcc {

/// What a translation unit needs before the back end can compile it, from least to most.
enum class Need : std::uint8_t {
  Nothing,
  Library, ///< <stm/stm.h>, forced in after the user's own -include files.
  Translation,
};

/// Follows the directives of the main file of \p Invocation, and reads each file in which keywords
/// count. It reports nothing. It may ask for too much, which costs only time, but never too little.
Need scanForKeywords(const clang::CompilerInvocation &Invocation);

/// Whether \p Text has `stm::io`, `stm::safe` or `using stm:`. No back end knows these attributes.
bool hasStmAttribute(llvm::StringRef Text, const clang::LangOptions &Language);

} // namespace stmcc

#endif // STMCC_STMCC_KEYWORDSCAN_H
