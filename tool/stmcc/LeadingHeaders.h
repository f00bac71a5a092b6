// Finds the standard headers that a file includes before it does anything else.

#ifndef STMCC_STMCC_LEADINGHEADERS_H
#define STMCC_STMCC_LEADINGHEADERS_H

#include <string>

namespace clang {
class CompilerInvocation;
} // namespace clang

namespace stmcc {

/// The `#include` lines of those headers, each after a `#line` for its place. The search goes into
/// the user's headers, and ends at the first code, condition, macro or pragma other than an include
/// guard. So the input means the same if these lines are put before it.
std::string leadingStandardHeaders(const clang::CompilerInvocation &Invocation);

} // namespace stmcc

#endif // STMCC_STMCC_LEADINGHEADERS_H
