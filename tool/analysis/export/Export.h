// Summarises a translation unit for the check of the whole program. See program/Check.h.

#ifndef STMCC_ANALYSIS_EXPORT_EXPORT_H
#define STMCC_ANALYSIS_EXPORT_EXPORT_H

#include "program/Check.h"

#include <memory>

namespace clang {
class ASTConsumer;
class ASTContext;
class CompilerInstance;
} // namespace clang

namespace stmcc {

/// The summary of a file that is not translated. It adds declarations to the AST.
program::Encoded exportUntranslated(clang::ASTContext &Context);

/// For a file that is not translated. Call it from CreateASTConsumer. The consumer says nothing,
/// and fills \p Result unless there is an error. It adds declarations to the AST, so in a compiler
/// that also generates code it must come last.
std::unique_ptr<clang::ASTConsumer> newSummariser(clang::CompilerInstance &Compiler,
                                                  std::optional<program::Encoded> &Result);

} // namespace stmcc

#endif
