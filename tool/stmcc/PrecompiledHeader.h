// Lets a file with keywords use the user's precompiled header.
//
// The file must mean what it would mean with the header's text. Neither compiler promises that: GCC
// never looks at the sources again, and Clang goes by their sizes and by times in whole seconds. So
// when stmcc precompiles a header that needs no translation, it appends a seal, which both
// compilers ignore. The seal has fingerprints of the text, and a second precompiled header if the
// front end cannot load the back end's.
//
// A translation uses the header only if its own options lead to the same fingerprints. Otherwise,
// and after any error, it is made from the text.

#ifndef STMCC_STMCC_PRECOMPILEDHEADER_H
#define STMCC_STMCC_PRECOMPILEDHEADER_H

#include "stmcc/BackEnd.h"
#include "stmcc/FrontEnd.h"

namespace stmcc {

struct Seal {
  /// Of the text as Clang reads it.
  std::uint64_t Fingerprint = 0;
  /// Of the text as GCC reads it, if that is the back end.
  std::uint64_t GccFingerprint = 0;
  /// Empty if the front end loads the same file as the back end.
  std::string ForFrontEnd;
};

/// Nothing if translations cannot use the header that \p Invocation reads. Call it before the back
/// end runs, so that an edit in between breaks the seal.
std::optional<Seal> makeSeal(const clang::CompilerInvocation &Invocation,
                             const CommandLine &Command, const BackEnd &Compiler);

/// Where a command that does not link puts the precompiled form of \p Header.
std::string precompiledPathOf(const Argument &Header, const CommandLine &Command,
                              const BackEnd &Compiler);

/// Does nothing unless \p Path is a precompiled header.
llvm::Error appendSeal(const std::string &Path, const Seal &Made);

/// Like translate(), but prints nothing if it gives nothing. \p Invocation reads the header as
/// text, and \p Named is the value of -include-pch, if any. \p ForBackEnd gets the options that
/// the translation must be compiled with.
std::optional<Translation>
translateWithPrecompiledHeader(const clang::CompilerInvocation &Invocation,
                               const std::string &Named, const CommandLine &Command,
                               const BackEnd &Compiler, Words &ForBackEnd);

} // namespace stmcc

#endif // STMCC_STMCC_PRECOMPILEDHEADER_H
