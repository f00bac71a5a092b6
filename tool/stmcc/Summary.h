// Makes the summary of a file that is not translated. The file compiles whatever becomes of that.

#ifndef STMCC_STMCC_SUMMARY_H
#define STMCC_STMCC_SUMMARY_H

#include "program/Check.h"
#include "stmcc/CommandLine.h"
#include "stmcc/FrontEnd.h"
#include "stmcc/Workspace.h"
#include <memory>

namespace clang {
class CompilerInstance;
class DiagnosticConsumer;
class FrontendAction;
} // namespace clang

namespace stmcc {

/// Asks a child process that compiles a file for the file's summary.
struct SummaryOrder {
  const CommandLine &Command;
  /// Gets the record, or an empty message if there is none to be had. With no message at all, the
  /// child did not parse the file.
  Mailbox Reply;
};

/// Does what \p Generator does, and then summarises the AST that it made its code from. Call it
/// once \p Compiler has its diagnostics.
std::unique_ptr<clang::FrontendAction>
withSummariser(std::unique_ptr<clang::FrontendAction> Generator, clang::CompilerInstance &Compiler,
               const CommandLine &Command, std::optional<program::Encoded> &Result);

/// Parses the input just to summarise it, and writes no file. Errors go to \p Errors, and there are
/// no warnings. Call it in a child process, as a crash may leave anything behind.
std::optional<program::Encoded> summarise(std::shared_ptr<clang::CompilerInvocation> Invocation,
                                          const CommandLine &Command,
                                          clang::DiagnosticConsumer &Errors,
                                          AstObserver Observe = nullptr);

} // namespace stmcc

#endif // STMCC_STMCC_SUMMARY_H
