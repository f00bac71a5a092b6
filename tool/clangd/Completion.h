// Completion of the keywords and of a block's options.

#ifndef STMCC_CLANGD_COMPLETION_H
#define STMCC_CLANGD_COMPLETION_H

#include "clangd/Document.h"

#include "llvm/Support/JSON.h"

namespace stmcc {

/// Removes our macros from \p Result, clangd's completions at \p Offset, and adds the keywords
/// that could stand there. In a block's angle brackets it leaves only the options.
void completeKeywords(const Document &File, size_t Offset, llvm::json::Value &Result);

} // namespace stmcc

#endif
