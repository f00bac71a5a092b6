#include "clangd/SemanticTokens.h"

namespace json = llvm::json;

namespace stmcc {

std::optional<int64_t> addKeywordTokenType(json::Object &Capabilities) {
  json::Object *Provider = Capabilities.getObject("semanticTokensProvider");
  json::Object *Legend = Provider ? Provider->getObject("legend") : nullptr;
  json::Array *Types = Legend ? Legend->getArray("tokenTypes") : nullptr;
  if (!Types)
    return std::nullopt;
  int64_t Number = Types->size();
  Types->push_back("keyword");
  (*Provider)["full"] = true;
  return Number;
}

void retypeKeywords(const Document &File, int64_t KeywordType, json::Value &Result) {
  enum Field { DeltaLine, DeltaStart, Length, Type, Modifiers, FieldCount };
  json::Object *Tokens = Result.getAsObject();
  json::Array *Data = Tokens ? Tokens->getArray("data") : nullptr;
  TextPosition Place;
  for (size_t At = 0; Data && At + FieldCount <= Data->size(); At += FieldCount) {
    auto Read = [&](Field Which) {
      return static_cast<uint32_t>((*Data)[At + Which].getAsInteger().value_or(0));
    };
    Place.Line += Read(DeltaLine);
    Place.Column = (Read(DeltaLine) == 0 ? Place.Column : 0) + Read(DeltaStart);
    size_t Offset = File.offsetOf(Place);
    if (const Keyword *Word = File.keywordAt(Offset); Word && Word->Offset == Offset) {
      (*Data)[At + Type] = KeywordType;
      (*Data)[At + Modifiers] = 0;
    }
  }
}

} // namespace stmcc
