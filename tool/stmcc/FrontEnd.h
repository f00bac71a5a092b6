// Clang, run inside this process on one C++ input of a command line.

#ifndef STMCC_STMCC_FRONTEND_H
#define STMCC_STMCC_FRONTEND_H

#include "lowering/Translate.h"
#include "stmcc/CommandLine.h"
#include "llvm/ADT/STLFunctionalExtras.h"
#include <memory>
#include <optional>

namespace clang {
class ASTContext;
class CompilerInvocation;
class DiagnosticOptions;
class LangOptions;
} // namespace clang

namespace stmcc {

class Standby;

/// The options that every compilation of C++ gets, in the front end and in the back end.
Words languageOptions();

/// The compiler that a command was written for.
enum class WrittenFor { ThisClang, AnyCompiler };

/// How Clang would parse \p Input, whose language must be set, with precompiled headers replaced by
/// their text. Null if the options are faulty, which the back end is left to say in its own words.
/// \p Precompiled gets the path of the one that was replaced.
std::shared_ptr<clang::CompilerInvocation> makeInvocation(const CommandLine &Command,
                                                          const Argument &Input,
                                                          WrittenFor Compiler,
                                                          std::string *Precompiled = nullptr);

/// Why transactions cannot work in this dialect, or nothing.
std::string obstacleIn(const clang::LangOptions &Language, llvm::StringRef Path);

/// Forces in <stm/stm.h>, for Need::Library.
void includeLibrary(clang::CompilerInvocation &Invocation);

/// Keeps \p Invocation from writing dependencies, statistics or diagnostics to files.
void dropSideOutputs(clang::CompilerInvocation &Invocation);

/// Call it only once the engine of \p Options exists, or Clang would call these warnings unknown.
void addStmWarnings(const CommandLine &Command, clang::DiagnosticOptions &Options);

using AstObserver = llvm::function_ref<void(clang::ASTContext &)>;

/// Does what \p Action does, and then shows the AST to \p Observe, unless there was an error.
std::unique_ptr<clang::FrontendAction> observed(std::unique_ptr<clang::FrontendAction> Action,
                                                AstObserver Observe);

/// Checks and translates the input, prints its diagnostics and writes its dependency file. Gives
/// nothing after an error. \p Second, if given, may be started on the way.
std::optional<Translation> translate(std::shared_ptr<clang::CompilerInvocation> Invocation,
                                     const CommandLine &Command, AstObserver Observe = nullptr,
                                     Standby *Second = nullptr);

} // namespace stmcc

#endif // STMCC_STMCC_FRONTEND_H
