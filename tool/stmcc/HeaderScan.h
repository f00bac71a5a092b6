// Reads the headers that stand, or are to stand, in a precompiled header.

#ifndef STMCC_STMCC_HEADERSCAN_H
#define STMCC_STMCC_HEADERSCAN_H

#include <cstdint>
#include <string>
#include <vector>

namespace clang {
class CompilerInvocation;
} // namespace clang

namespace stmcc {

struct HeaderText {
  /// A hash of stmcc's version, of the predefined macros, and of the path and contents of each file
  /// that is read. It is the same whether a header is the main file or is forced in.
  std::uint64_t Fingerprint = 0;
  /// The real paths of the main file and the forced ones, apart from those that hold only comments.
  std::vector<std::string> Outermost;
  /// False if a file is missing, or has something that the front end must see as text.
  bool CanBePrecompiled = true;
  /// The front end and the back end read it differently, as they do <stm/stm.h>.
  bool DiffersInFrontEnd = false;
};

/// Follows the directives of the forced files and the main file.
HeaderText scanHeaders(const clang::CompilerInvocation &Invocation);

/// Whether \p Text defines a macro that would change the runtime's headers if they came after it.
bool disturbsRuntimeHeaders(const clang::CompilerInvocation &Invocation, const HeaderText &Text);

/// \p Invocation for an empty file, with \p Forced as its only forced files.
clang::CompilerInvocation withOnly(const clang::CompilerInvocation &Invocation,
                                   std::vector<std::string> Forced);

} // namespace stmcc

#endif // STMCC_STMCC_HEADERSCAN_H
