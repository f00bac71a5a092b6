// Highlights the keywords as keywords. clangd takes their masks for macros.

#ifndef STMCC_CLANGD_SEMANTICTOKENS_H
#define STMCC_CLANGD_SEMANTICTOKENS_H

#include "clangd/Document.h"

#include "llvm/Support/JSON.h"

#include <optional>

namespace stmcc {

/// Adds the token type "keyword" to the server's \p Capabilities, and returns its number. Turns
/// deltas off, since they would refer to tokens as clangd sent them.
std::optional<int64_t> addKeywordTokenType(llvm::json::Object &Capabilities);

/// Gives the tokens of \p Result that are keywords of \p File the type \p KeywordType.
void retypeKeywords(const Document &File, int64_t KeywordType, llvm::json::Value &Result);

} // namespace stmcc

#endif
