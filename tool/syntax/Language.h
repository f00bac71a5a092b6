// Teaches a Clang compiler instance the language.

#ifndef STMCC_SYNTAX_LANGUAGE_H
#define STMCC_SYNTAX_LANGUAGE_H

#include "clang/Basic/SourceLocation.h"
#include "llvm/ADT/StringRef.h"

namespace clang {
class CompilerInstance;
class Preprocessor;
} // namespace clang

namespace stmcc {

/// Call from CreateASTConsumer. Masks the keywords of the main file, of non-system headers and of
/// `*.stm.h` and `*.stm.hpp`; defines the masks and `__STMCC_FRONT_END__`; includes <stm/stm.h>
/// if it can be found; and makes diagnostics speak of the user's own text.
///
/// These errors are reported by the time of HandleTranslationUnit: a bad option, a keyword where
/// the grammar has no place for it, a jump into a block, and `co_await` or `co_yield` in one.
void installLanguage(clang::CompilerInstance &Compiler);

/// Puts \p Text in the predefines, right after the -D options.
void insertAfterCommandLine(clang::Preprocessor &PP, llvm::StringRef Text);

/// Call before the parse if \p Compiler has loaded a precompiled header that was made without the
/// language, and has no keywords. Notes what its files declare our words to be.
void catchUpWithPrecompiledHeader(clang::CompilerInstance &Compiler);

/// The text of \p File as the user wrote it. Valid as long as the compiler's preprocessor.
llvm::StringRef originalText(const clang::SourceManager &Sources, clang::FileID File);

/// Whether \p Loc is expanded in a file where keywords are recognised. The runtime's headers are
/// never such files.
bool isUserCode(const clang::SourceManager &Sources, clang::SourceLocation Loc);

} // namespace stmcc

#endif
