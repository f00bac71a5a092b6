// Clang, run inside this process on one C++ input of a command line.

#ifndef STMCC_STMCC_FRONTEND_H
#define STMCC_STMCC_FRONTEND_H

#include "stmcc/BackEnd.h"
#include "stmcc/CommandLine.h"
#include <memory>
#include <optional>

namespace clang {
class CompilerInvocation;
} // namespace clang

namespace stmcc {

/// The options that every compilation of C++ gets, in the front end and in the back end.
Words languageOptions();

/// How Clang would parse \p Input, whose language must be set, with precompiled headers replaced by
/// their text. Null if the options are faulty, which the back end is left to say in its own words.
std::shared_ptr<clang::CompilerInvocation>
makeInvocation(const CommandLine &Command, const Argument &Input, const BackEnd &Compiler);

/// Checks and translates the input, prints its diagnostics and writes its dependency file. Gives
/// nothing after an error.
std::optional<std::string> translate(std::shared_ptr<clang::CompilerInvocation> Invocation,
                                     const CommandLine &Command);

} // namespace stmcc

#endif // STMCC_STMCC_FRONTEND_H
