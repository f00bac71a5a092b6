#include "migrate/Edits.h"

#include "clang/Lex/Lexer.h"
#include "llvm/ADT/STLExtras.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

constexpr StringRef Blanks = " \t";
/// No source file has this, not even in a literal.
constexpr char CopyMark = '\0';

const LangOptions &modernCpp() {
  static const LangOptions Options = [] {
    LangOptions Made;
    Made.CPlusPlus = Made.CPlusPlus11 = Made.CPlusPlus14 = Made.CPlusPlus17 = true;
    Made.LineComment = Made.RawStringLiterals = true;
    return Made;
  }();
  return Options;
}

/// Sorts the edits, joins removals that touch, and drops what they swallow.
Edits disjoint(Edits Changes) {
  // At one offset, insertions come first in the order given, then the longest replacement.
  std::multimap<std::tuple<unsigned, unsigned, unsigned>, Edit> Sorted;
  for (Edit &Change : Changes) {
    unsigned Rank = Change.Indents ? 2 : Change.End > Change.Begin.Offset;
    std::tuple Order(Change.Begin.Offset, Rank, ~Change.End);
    Sorted.emplace(Order, std::move(Change));
  }
  Edits Kept;
  for (Edit &Next : llvm::make_second_range(Sorted)) {
    Edit *Last = Kept.empty() ? nullptr : &Kept.back();
    if (Last && Next.Begin.Offset <= Last->End && Last->Text.empty() && Next.Text.empty())
      Last->End = std::max(Last->End, Next.End);
    else if (Last && Next.Indents && Next.Begin == Last->Begin && !Last->Text.empty() &&
             Last->End > Last->Begin.Offset)
      Last->Text.insert(0, Next.Text);
    else if (!Last || Next.Begin.Offset >= Last->End)
      Kept.push_back(std::move(Next));
  }
  return Kept;
}

/// Several removals may leave nothing of a line, though none of them takes it all.
Edits emptiedLines(const FileText &File, Edits Changes) {
  llvm::erase_if(Changes, [](const Edit &Change) { return !Change.Text.empty(); });
  Edits Lines;
  for (const Edit &Removal : disjoint(std::move(Changes)))
    if (File.startsLine(Removal.Begin.Offset) && File.lineStart(Removal.End) != Removal.End &&
        File.slice(Removal.End, File.nextLine(Removal.End)).trim().empty())
      Lines.push_back(File.remove(Removal.Begin.Offset, Removal.End));
  return Lines;
}

/// Removing a whole paragraph would leave a blank line that no longer separates anything.
void takeSpareBlankLine(const FileText &File, Edit &Removal, unsigned Floor, unsigned Ceiling) {
  unsigned Begin = Removal.Begin.Offset;
  if (!Removal.Text.empty() || File.lineStart(Begin) != Begin ||
      File.lineStart(Removal.End) != Removal.End || Removal.End == File.size())
    return;
  unsigned Previous = Begin ? File.lineStart(Begin - 1) : 0, Next = File.nextLine(Removal.End);
  StringRef Above = File.slice(Previous, Begin).trim(),
            Below = File.slice(Removal.End, Next).trim();
  if (Below.empty() && Next <= Ceiling &&
      (Above.empty() || Above.ends_with("{") || Above.ends_with(":")))
    Removal.End = Next;
  else if (Above.empty() && Below.starts_with("}") && Previous >= Floor)
    Removal.Begin.Offset = Previous;
}

} // namespace

Word FileText::wordAt(unsigned Offset) const {
  Lexer Raw(SourceLocation(), modernCpp(), Text.begin(), Text.begin() + Offset, Text.end());
  Token Next;
  Raw.LexFromRawLexer(Next);
  unsigned End = Raw.getBufferLocation() - Text.begin();
  return {Next.getKind(), End - Next.getLength(), End};
}

std::vector<Word> FileText::words(unsigned Begin, unsigned End) const {
  std::vector<Word> Found;
  for (Word Next = wordAt(Begin); Next.Kind != tok::eof && Next.Begin < End;
       Next = wordAt(Next.End))
    Found.push_back(Next);
  return Found;
}

unsigned FileText::lineStart(unsigned Offset) const {
  constexpr StringRef ByteOrderMark = "\xEF\xBB\xBF";
  size_t Break = Text.take_front(Offset).find_last_of('\n');
  if (Break != StringRef::npos)
    return Break + 1;
  return Text.take_front(Offset).starts_with(ByteOrderMark) ? ByteOrderMark.size() : 0;
}

unsigned FileText::nextLine(unsigned Offset) const {
  size_t Break = Text.find('\n', Offset);
  return Break == StringRef::npos ? Text.size() : Break + 1;
}

StringRef FileText::indentation(unsigned Offset) const {
  return Text.substr(lineStart(Offset)).take_while([](char C) { return Blanks.contains(C); });
}

StringRef FileText::newline(unsigned Offset) const {
  return slice(Offset, nextLine(Offset)).ends_with("\r\n") ? "\r\n" : "\n";
}

bool FileText::startsLine(unsigned Offset) const {
  return slice(lineStart(Offset), Offset).ltrim(Blanks).empty();
}

bool FileText::endsLine(unsigned Offset) const {
  StringRef Rest = slice(Offset, nextLine(Offset)).trim();
  return Rest.empty() || (Rest.starts_with("//") && !Rest.ends_with("\\"));
}

Edit FileText::remove(unsigned Begin, unsigned End) const {
  if (!slice(End, nextLine(End)).trim().empty())
    return replace(Begin, Text.find_first_not_of(Blanks, End), "");
  if (startsLine(Begin))
    return replace(lineStart(Begin), nextLine(End), "");
  return replace(Text.take_front(Begin).rtrim(Blanks).size(), End, "");
}

Edit FileText::removeWithComment(unsigned Begin, unsigned End) const {
  return startsLine(Begin) && endsLine(End) ? replace(lineStart(Begin), nextLine(End), "")
                                            : remove(Begin, End);
}

Edits FileText::indent(unsigned Begin, unsigned End, StringRef Step) const {
  std::vector<Word> Tokens = words(Begin, End);
  auto Token = Tokens.begin();
  Edits Changes;
  for (unsigned Line = Begin; Line < End; Line = nextLine(Line)) {
    while (Token != Tokens.end() && Token->End <= Line)
      ++Token;
    StringRef Content = slice(Line, nextLine(Line)).trim();
    if (!Content.empty() && !Content.starts_with("#") &&
        (Token == Tokens.end() || Token->Begin >= Line))
      Changes.push_back({place(Line), Line, Step.str(), /*Indents=*/true});
  }
  return Changes;
}

std::string FileText::copy(unsigned Begin, unsigned End, Edits Changes) const {
  for (const Word &Token : words(Begin, End))
    if (Token.Kind == tok::raw_identifier)
      Changes.push_back(
          replace(Token.Begin, Token.End, copiedFrom(Token.Begin) + spelling(Token).str()));
  std::string Result;
  for (const Edit &Change : disjoint(std::move(Changes))) {
    Result += slice(Begin, Change.Begin.Offset);
    Result += Change.Text;
    Begin = Change.End;
  }
  return Result + slice(Begin, End).str();
}

std::string copiedFrom(unsigned Offset) { return CopyMark + std::to_string(Offset) + CopyMark; }

void settleCopies(Edit &Change, llvm::function_ref<StringRef(const Place &)> Prefix) {
  SmallVector<StringRef> Parts;
  StringRef(Change.Text).split(Parts, CopyMark);
  std::string Settled;
  for (auto [Index, Part] : llvm::enumerate(Parts))
    if (unsigned Offset = 0; Index % 2 == 1 && !Part.getAsInteger(10, Offset))
      Settled += Prefix({Change.Begin.File, Offset});
    else
      Settled += Part;
  Change.Text = std::move(Settled);
}

Revision::Revision(Edits Changes, Texts &Files) {
  for (Edit &Change : Changes)
    Applied[Change.Begin.File].push_back(std::move(Change));
  for (auto &[Path, List] : Applied) {
    FileText File(Path, Files[Path]);
    llvm::append_range(List, emptiedLines(File, List));
    List = disjoint(std::move(List));
    std::string Result;
    unsigned Copied = 0;
    for (size_t I = 0; I < List.size(); ++I) {
      takeSpareBlankLine(File, List[I], Copied,
                         I + 1 < List.size() ? List[I + 1].Begin.Offset : File.size());
      Result += File.slice(Copied, List[I].Begin.Offset);
      Result += List[I].Text;
      Copied = List[I].End;
    }
    Result += File.slice(Copied, File.size());
    Files[Path] = std::move(Result);
  }
}

Place Revision::before(Place Now) const {
  auto Found = Applied.find(Now.File);
  if (Found == Applied.end())
    return Now;
  int64_t Offset = Now.Offset;
  for (const Edit &Change : Found->second) {
    if (Offset < Change.Begin.Offset)
      break;
    if (Offset < int64_t(Change.Begin.Offset + Change.Text.size()))
      return Change.Begin;
    Offset += int64_t(Change.End - Change.Begin.Offset) - int64_t(Change.Text.size());
  }
  return {Now.File, unsigned(Offset)};
}

} // namespace stmcc::migrate
