// Goes back from a precompiled header to its text. The precompiled form would hide the keywords,
// and its classes need translating like any other.

#ifndef STMCC_STMCC_HEADERORIGIN_H
#define STMCC_STMCC_HEADERORIGIN_H

#include <string>

namespace clang {
class CompilerInvocation;
} // namespace clang

namespace stmcc {

/// Makes \p Invocation force in the header that its precompiled header was made from. Gives the
/// file that is no longer loaded, if any. An unreadable one stays, for Clang to report.
std::string readPrecompiledHeaderAsText(clang::CompilerInvocation &Invocation);

} // namespace stmcc

#endif // STMCC_STMCC_HEADERORIGIN_H
