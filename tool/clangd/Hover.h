// What hovering shows for our keywords and for atomic variables.

#ifndef STMCC_CLANGD_HOVER_H
#define STMCC_CLANGD_HOVER_H

#include "clangd/Document.h"

#include "llvm/Support/JSON.h"

namespace stmcc {

/// The hover for \p Word, in place of clangd's for the macro that masks it.
llvm::json::Object keywordHover(const Document &File, const Keyword &Word);

/// Whether the name at \p Offset is declared there with the specifier, written out or through a
/// macro of the same file.
bool isDeclaredAtomic(const Document &File, size_t Offset);

/// Adds to clangd's \p Hover that its subject is atomic.
void markAtomic(llvm::json::Object &Hover);

} // namespace stmcc

#endif
