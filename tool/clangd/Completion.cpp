#include "clangd/Completion.h"

#include "syntax/Masks.h"
#include "syntax/Options.h"
#include "syntax/Outline.h"
#include "syntax/RawSource.h"

#include "clang/Basic/CharInfo.h"

using namespace clang;
using llvm::StringRef;
namespace json = llvm::json;

namespace stmcc {
namespace {

constexpr int KeywordItemKind = 14;

struct Candidates {
  std::vector<StringRef> Words;
  /// Nothing of clangd's can stand here.
  bool AreExclusive = false;
};

bool isInOptions(const Outline &Code, int At) {
  while (Code[At - 1].is(tok::comma) && findOption(Code[At - 2].Word))
    At -= 2;
  return Code[At - 1].is(tok::less) && Code[At - 2].Word == "atomic" &&
         Code.position(At - 2) == Position::Start;
}

/// Whether \p Brace opens an alternative.
bool opensAlternative(const Document &File, const Outline &Code, int Brace) {
  if (!Code[Brace].is(tok::l_brace) || Brace == 0)
    return false;
  unsigned Before = Code[Brace - 1].Offset;
  return llvm::any_of(File.keywords(), [&](const Keyword &Word) {
    return Word.Kind == KeywordKind::BlockWithOptions ? Word.OptionsClose == Before
                                                      : Word.Offset == Before;
  });
}

/// What could stand at \p At, the word that is being typed.
Candidates candidatesAt(const Document &File, const Outline &Code, int At) {
  Candidates Found;
  if (isInOptions(Code, At)) {
    for (const Option &Known : AllOptions)
      Found.Words.push_back(Known.Name);
    // `atomic<int> x` starts a statement too.
    Found.AreExclusive = Code[At - 1].is(tok::comma) || Code[At + 2].is(tok::l_brace);
    return Found;
  }

  bool StartsStatement = Code.position(At) == Position::Start;
  if (Code.position(At) != Position::Inside ||
      Code[At - 1].is(tok::l_paren, tok::colon, tok::kw_static, tok::kw_extern, tok::kw_inline,
                      tok::kw_mutable, tok::kw_thread_local, tok::kw_constinit))
    Found.Words.emplace_back("atomic");
  if (Code[At - 1].is(tok::r_brace) && opensAlternative(File, Code, Code.partner(At - 1)))
    Found.Words.emplace_back("orelse");
  int Open = Code.enclosing(At);
  while (Open != Outline::None && !opensAlternative(File, Code, Open))
    Open = Code.enclosing(Open);
  if (StartsStatement && Open != Outline::None)
    Found.Words.emplace_back("retry");
  return Found;
}

Candidates candidatesAt(const Document &File, size_t Start) {
  // With a letter there, a word starts at the cursor unless that is in a comment or a literal.
  std::string Text = File.text().str();
  if (!isAsciiIdentifierContinue(Text[Start]))
    Text.insert(Start, "x");
  RawSource Source(Text);
  auto IsTyped = [&](const RawToken &Tok) { return Tok.Offset == Start; };
  Candidates Found;
  Source.forEachConfiguration(IsTyped, [&](llvm::ArrayRef<RawToken> Code) {
    if (const RawToken *Typed = llvm::find_if(Code, IsTyped); Typed != Code.end())
      Found = candidatesAt(File, Outline(Code), Typed - Code.begin());
  });
  return Found;
}

bool isOurMacro(const json::Value &Entry) {
  const json::Object *Item = Entry.getAsObject();
  return Item && isGeneratedName(Item->getString("filterText").value_or(""));
}

} // namespace

void completeKeywords(const Document &File, size_t Offset, json::Value &Result) {
  json::Object *List = Result.getAsObject();
  json::Array *Items = List ? List->getArray("items") : nullptr;
  if (!Items)
    return;
  size_t Start = Offset;
  while (Start > 0 && isAsciiIdentifierContinue(File.text()[Start - 1]))
    --Start;
  Candidates Found = candidatesAt(File, Start);

  json::Array Offered;
  for (StringRef Word : Found.Words) {
    if (!Word.starts_with(File.text().slice(Start, Offset)))
      continue;
    Offered.push_back(json::Object{
        {"label", Word},
        {"kind", KeywordItemKind},
        {"filterText", Word},
        {"sortText", ("0" + Word).str()},
        {"textEdit", json::Object{{"range", File.rangeOf(Start, Offset)}, {"newText", Word}}}});
  }
  for (json::Value &Item : *Items)
    if (!Found.AreExclusive && !isOurMacro(Item))
      Offered.push_back(std::move(Item));
  *Items = std::move(Offered);
}

} // namespace stmcc
