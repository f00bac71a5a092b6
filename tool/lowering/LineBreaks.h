// Finds where the lines of a translation are to be broken, so that each holds one statement.

#ifndef STMCC_LOWERING_LINEBREAKS_H
#define STMCC_LOWERING_LINEBREAKS_H

#include "lowering/TranslatedText.h"
#include "syntax/RawSource.h"

#include "llvm/ADT/DenseSet.h"

namespace stmcc {

/// The tokens of one line of the unbroken text; never empty.
using Row = llvm::ArrayRef<RawToken>;

std::vector<Row> rowsOf(const RawSource &Source);

inline bool isDirective(Row Tokens) { return Tokens.front().is(clang::tok::hash); }

/// The tokens that are to start a new line. A row without an edit has none.
llvm::DenseSet<const RawToken *> findLineBreaks(llvm::ArrayRef<Row> Rows,
                                                const TranslatedText &Translated);

} // namespace stmcc

#endif
