// The text of a file as the editor has it, and LSP's positions in it.

#ifndef STMCC_CLANGD_DOCUMENT_H
#define STMCC_CLANGD_DOCUMENT_H

#include "syntax/Keywords.h"

#include "llvm/Support/JSON.h"

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace stmcc {

/// The unit in which a position counts columns.
enum class Encoding : std::uint8_t { Utf8, Utf16, Utf32 };

struct TextPosition {
  int64_t Line = 0;
  int64_t Column = 0;

  static std::optional<TextPosition> from(const llvm::json::Object *Position);
  llvm::json::Object toJson() const {
    return llvm::json::Object{{"line", Line}, {"character", Column}};
  }
};

/// Immutable, so a request can keep the version that it was made on.
class Document {
public:
  Document(std::string Text, Encoding Unit);

  llvm::StringRef text() const { return Text; }
  llvm::ArrayRef<Keyword> keywords() const { return Keywords; }
  std::string masked() const { return mask(Text, Keywords); }

  /// The text after \p Changes, the contentChanges of a notification. Malformed ones are skipped.
  Document edited(const llvm::json::Array &Changes) const;

  /// A position beyond the end of its line, or of the text, stands for that end.
  size_t offsetOf(TextPosition Position) const;
  llvm::json::Object rangeOf(size_t Begin, size_t End) const;

  /// The keyword that \p Offset is in or just after, or null.
  const Keyword *keywordAt(size_t Offset) const;

private:
  TextPosition positionOf(size_t Offset) const;

  std::string Text;
  Encoding Unit;
  std::vector<size_t> LineStarts;
  std::vector<Keyword> Keywords;
};

} // namespace stmcc

#endif
