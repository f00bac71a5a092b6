#include "clangd/Document.h"

#include "llvm/ADT/STLExtras.h"

#include <algorithm>

using llvm::StringRef;
namespace json = llvm::json;

namespace stmcc {
namespace {

/// The columns that \p Byte adds. A character's whole width is put on its first byte.
int columnsOf(char Byte, Encoding Unit) {
  auto Bits = static_cast<unsigned char>(Byte);
  if (Unit == Encoding::Utf8)
    return 1;
  if ((Bits & 0xC0) == 0x80)
    return 0;
  return Unit == Encoding::Utf16 && Bits >= 0xF0 ? 2 : 1;
}

std::vector<size_t> findLineStarts(StringRef Text) {
  std::vector<size_t> Starts{0};
  for (size_t At = 0; At < Text.size(); ++At)
    if (Text[At] == '\n' || (Text[At] == '\r' && !Text.substr(At).starts_with("\r\n")))
      Starts.push_back(At + 1);
  return Starts;
}

size_t findOffset(StringRef Text, llvm::ArrayRef<size_t> LineStarts, TextPosition Position,
                  Encoding Unit) {
  if (static_cast<size_t>(Position.Line) >= LineStarts.size())
    return Text.size();
  size_t At = LineStarts[Position.Line];
  for (int64_t Column = 0; At < Text.size() && Text[At] != '\n' && Text[At] != '\r'; ++At) {
    bool StartsCharacter = columnsOf(Text[At], Encoding::Utf32) != 0;
    if (StartsCharacter && Column >= Position.Column)
      break;
    Column += columnsOf(Text[At], Unit);
  }
  return At;
}

} // namespace

std::optional<TextPosition> TextPosition::from(const json::Object *Position) {
  if (!Position)
    return std::nullopt;
  TextPosition Result{Position->getInteger("line").value_or(-1),
                      Position->getInteger("character").value_or(-1)};
  return Result.Line < 0 || Result.Column < 0 ? std::nullopt : std::optional(Result);
}

Document::Document(std::string Text, Encoding Unit)
    : Text(std::move(Text)), Unit(Unit), LineStarts(findLineStarts(this->Text)),
      Keywords(findKeywords(this->Text)) {}

Document Document::edited(const json::Array &Changes) const {
  std::string Result = Text;
  for (const json::Value &Entry : Changes) {
    const json::Object *Change = Entry.getAsObject();
    std::optional<StringRef> Inserted = Change ? Change->getString("text") : std::nullopt;
    if (!Inserted)
      continue;
    const json::Object *Range = Change->getObject("range");
    if (!Range) {
      Result = *Inserted;
      continue;
    }
    std::optional<TextPosition> Start = TextPosition::from(Range->getObject("start"));
    std::optional<TextPosition> End = TextPosition::from(Range->getObject("end"));
    if (!Start || !End)
      continue;
    std::vector<size_t> Lines = findLineStarts(Result);
    size_t From = findOffset(Result, Lines, *Start, Unit);
    size_t To = findOffset(Result, Lines, *End, Unit);
    if (From <= To)
      Result.replace(From, To - From, *Inserted);
  }
  return {std::move(Result), Unit};
}

size_t Document::offsetOf(TextPosition Position) const {
  return findOffset(Text, LineStarts, Position, Unit);
}

TextPosition Document::positionOf(size_t Offset) const {
  auto Line = std::prev(llvm::upper_bound(LineStarts, Offset));
  TextPosition Result{Line - LineStarts.begin(), 0};
  for (char Byte : text().slice(*Line, Offset))
    Result.Column += columnsOf(Byte, Unit);
  return Result;
}

json::Object Document::rangeOf(size_t Begin, size_t End) const {
  return json::Object{{"start", positionOf(Begin).toJson()}, {"end", positionOf(End).toJson()}};
}

const Keyword *Document::keywordAt(size_t Offset) const {
  auto Found = llvm::partition_point(
      Keywords, [&](const Keyword &Word) { return Word.Offset + Word.Length < Offset; });
  return Found != Keywords.end() && Found->Offset <= Offset ? &*Found : nullptr;
}

} // namespace stmcc
