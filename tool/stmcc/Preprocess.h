// Runs Clang's preprocessor alone, to learn something of a file before it is parsed.

#ifndef STMCC_STMCC_PREPROCESS_H
#define STMCC_STMCC_PREPROCESS_H

#include "llvm/ADT/STLFunctionalExtras.h"

namespace clang {
class CompilerInstance;
class CompilerInvocation;
class Preprocessor;
} // namespace clang

namespace stmcc {

enum class Reading {
  Everything,
  /// Jumps from one directive to the next without lexing the code between.
  DirectivesOnly,
};

/// Calls \p Work with a preprocessor that has not yet entered the input. Nothing is reported, no
/// file is written, and a missing header is passed over.
void withPreprocessor(const clang::CompilerInvocation &Invocation, Reading How,
                      llvm::function_ref<void(clang::CompilerInstance &)> Work);

/// Enters the input and reads it to its end.
void readToEnd(clang::Preprocessor &PP);

} // namespace stmcc

#endif // STMCC_STMCC_PREPROCESS_H
