#include "clangd/Hover.h"

#include "syntax/Outline.h"
#include "syntax/RawSource.h"

#include "llvm/ADT/STLExtras.h"

using namespace clang;
using llvm::StringRef;
namespace json = llvm::json;

namespace stmcc {
namespace {

StringRef explain(KeywordKind Kind) {
  switch (Kind) {
  case KeywordKind::Specifier:
    return "atomic: the variable is shared between transactions, and every access to it is "
           "tracked. It keeps its type.";
  case KeywordKind::Block:
  case KeywordKind::BlockWithOptions:
    return "atomic: the block runs as one transaction, as if alone. Its options are rollback, "
           "readonly, irrevocable and nowait.";
  case KeywordKind::SpecifierOrBlock:
    return "atomic: starts a transaction, or declares a variable that transactions share.";
  case KeywordKind::OrElse:
    return "orelse: runs in place of the alternative before it, if that one retries.";
  case KeywordKind::Retry:
    return "retry: discards this alternative and runs the next. With none left, sleeps until a "
           "variable that was read changes.";
  }
  return {};
}

bool isSpecifier(const Document &File, const RawToken &Tok) {
  const Keyword *Word = File.keywordAt(Tok.Offset);
  return Word && Word->Offset == Tok.Offset &&
         (Word->Kind == KeywordKind::Specifier || Word->Kind == KeywordKind::SpecifierOrBlock);
}

/// Whether \p Tok is the specifier, or a macro that holds it and completes no declaration.
bool bringsSpecifier(const Document &File, const RawSource &Source, const RawToken &Tok) {
  auto IsSpecifier = [&](const RawToken &Other) { return isSpecifier(File, Other); };
  auto IsSemicolon = [](const RawToken &Other) { return Other.is(tok::semi); };
  return IsSpecifier(Tok) || llvm::any_of(Source.macros(), [&](const RawMacro &Macro) {
           return Macro.Name == Tok.Word && llvm::any_of(Macro.Body, IsSpecifier) &&
                  llvm::none_of(Macro.Body, IsSemicolon);
         });
}

bool isDeclaredAtomic(const Document &File, const RawSource &Source, const Outline &Code,
                      int Name) {
  // The name in `int (*f)(int)` belongs to the declaration around its parentheses.
  while (Code[Code.enclosing(Name)].is(tok::l_paren) &&
         Code[Code.enclosing(Name) + 1].is(tok::star, tok::amp))
    Name = Code.enclosing(Name);

  int Open = Code.enclosing(Name);
  bool IsParameter = Code[Open].is(tok::l_paren) && !Code.opensCondition(Open);
  bool IsAtomic = false;
  for (int At = Open + 1; At < Name;) {
    bool EndsBlock = Code[At].is(tok::l_brace) && Code.position(Code.next(At)) == Position::Start &&
                     !Code[Code.next(At)].is(tok::comma);
    if (EndsBlock || Code[At].is(tok::semi) || (IsParameter && Code[At].is(tok::comma)))
      IsAtomic = false;
    else if (bringsSpecifier(File, Source, Code[At]))
      IsAtomic = true;
    int AfterArguments = Code[At].is(tok::less) ? Code.skipTemplateArguments(At) : Outline::None;
    At = std::max(AfterArguments, Code.next(At));
  }
  return IsAtomic;
}

} // namespace

json::Object keywordHover(const Document &File, const Keyword &Word) {
  return json::Object{
      {"contents", json::Object{{"kind", "plaintext"}, {"value", explain(Word.Kind)}}},
      {"range", File.rangeOf(Word.Offset, Word.Offset + Word.Length)}};
}

bool isDeclaredAtomic(const Document &File, size_t Offset) {
  if (File.keywords().empty())
    return false;
  RawSource Source(File.text());
  auto IsName = [&](const RawToken &Tok) { return Tok.Offset == Offset; };
  bool IsAtomic = false;
  Source.forEachConfiguration(IsName, [&](llvm::ArrayRef<RawToken> Code) {
    if (const RawToken *Name = llvm::find_if(Code, IsName); Name != Code.end())
      IsAtomic = isDeclaredAtomic(File, Source, Outline(Code), Name - Code.begin());
  });
  return IsAtomic;
}

void markAtomic(json::Object &Hover) {
  json::Object *Contents = Hover.getObject("contents");
  std::optional<StringRef> Text = Contents ? Contents->getString("value") : std::nullopt;
  if (!Text)
    return;
  // The first line is a heading such as "### field `balance`", or "field balance" in plain text.
  size_t Start = std::min(Text->find_first_not_of("# "), Text->size());
  (*Contents)["value"] = (Text->take_front(Start) + "atomic " + Text->substr(Start)).str();
}

} // namespace stmcc
