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
#include "stmcc/Seal.h"

namespace stmcc {

/// Nothing if translations cannot use the header that \p Invocation reads. Call it before the back
/// end runs, so that an edit in between breaks the seal.
std::optional<Seal::Warrant> makeWarrant(const clang::CompilerInvocation &Invocation,
                                         const CommandLine &Command, const BackEnd &Compiler);

/// Where a command that does not link puts the precompiled form of \p Header.
std::string precompiledPathOf(const Argument &Header, const CommandLine &Command,
                              const BackEnd &Compiler);

/// Like translate(), but prints nothing if it gives nothing. \p Invocation reads the header as
/// text, and \p Named is the file that it replaces, if known. \p ForBackEnd gets the options that
/// the translation must be compiled with.
std::optional<Translation>
translateWithPrecompiledHeader(const clang::CompilerInvocation &Invocation,
                               const std::string &Named, const CommandLine &Command,
                               const BackEnd &Compiler, Words &ForBackEnd);

} // namespace stmcc

#endif // STMCC_STMCC_PRECOMPILEDHEADER_H
