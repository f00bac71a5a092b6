#include "syntax/RawSource.h"

#include "clang/Basic/IdentifierTable.h"
#include "clang/Basic/LangOptions.h"
#include "clang/Lex/Lexer.h"
#include "llvm/ADT/STLExtras.h"
#include "llvm/Support/StringSaver.h"

#include <string>

using namespace clang;
using llvm::ArrayRef;
using llvm::StringRef;

namespace stmcc {
namespace {

const LangOptions &dialect() {
  static const LangOptions Dialect = [] {
    LangOptions Options;
    Options.CPlusPlus = Options.CPlusPlus11 = Options.CPlusPlus14 = true;
    Options.CPlusPlus17 = Options.CPlusPlus20 = Options.CPlusPlus23 = true;
    Options.Bool = Options.WChar = Options.Char8 = Options.Coroutines = true;
    Options.CXXOperatorNames = Options.GNUKeywords = Options.Digraphs = true;
    Options.LineComment = Options.RawStringLiterals = Options.DollarIdents = true;
    return Options;
  }();
  return Dialect;
}

tok::TokenKind kindOfWord(StringRef Word) {
  static const IdentifierTable Keywords(dialect());
  auto Found = Keywords.find(Word);
  return Found == Keywords.end() ? tok::identifier : Found->getValue()->getTokenID();
}

std::string withoutSplices(StringRef Text) {
  std::string Result;
  while (!Text.empty()) {
    size_t Splice = spliceLength(Text);
    if (Splice == 0)
      Result += Text.front();
    Text = Text.drop_front(Splice ? Splice : 1);
  }
  return Result;
}

} // namespace

size_t spliceLength(StringRef Text) {
  if (!Text.starts_with("\\"))
    return 0;
  StringRef Rest = Text.drop_front().ltrim(" \t\f\v");
  bool EndsLine =
      Rest.consume_front("\r\n") || Rest.consume_front("\n") || Rest.consume_front("\r");
  return EndsLine ? Text.size() - Rest.size() : 0;
}

bool mayContain(StringRef Buffer, StringRef Word) {
  if (Buffer.contains(Word))
    return true;
  for (size_t At = Buffer.find('\\', 1); At != StringRef::npos; At = Buffer.find('\\', At + 1))
    if (Word.contains(Buffer[At - 1]) && spliceLength(Buffer.substr(At)))
      return true;
  return false;
}

RawSource::RawSource(StringRef Buffer) {
  // The lexer needs the null character that the saver appends.
  lex(llvm::StringSaver(Storage).save(Buffer));
  split();
}

void RawSource::lex(StringRef Text) {
  Lexer Raw(SourceLocation(), dialect(), Text.begin(), Text.begin(), Text.end());
  Token Next;
  for (Raw.LexFromRawLexer(Next); Next.isNot(tok::eof); Raw.LexFromRawLexer(Next)) {
    RawToken &Added = Tokens.emplace_back();
    Added.Kind = Next.getKind();
    Added.StartsLine = Next.isAtStartOfLine();
    Added.FollowsSpace = Next.hasLeadingSpace() || Added.StartsLine;
    Added.Length = Next.getLength();
    Added.Offset = Raw.getBufferLocation() - Text.begin() - Added.Length;
    if (!Added.is(tok::raw_identifier, tok::numeric_constant))
      continue;
    Added.Word = Text.substr(Added.Offset, Added.Length);
    if (Next.needsCleaning())
      Added.Word = llvm::StringSaver(Storage).save(withoutSplices(Added.Word));
    if (Added.is(tok::raw_identifier))
      Added.Kind = kindOfWord(Added.Word);
  }
}

void RawSource::split() {
  auto StartsDirective = [](const RawToken &Tok) { return Tok.StartsLine && Tok.is(tok::hash); };
  unsigned Current = 0;
  for (ArrayRef<RawToken> Rest = Tokens; !Rest.empty();) {
    ArrayRef<RawToken> Code = Rest.take_until(StartsDirective);
    if (!Code.empty()) {
      Runs.push_back({Current, Code});
      Rest = Rest.drop_front(Code.size());
      continue;
    }
    ArrayRef<RawToken> Line =
        Rest.drop_front().take_until([](const RawToken &Tok) { return Tok.StartsLine; });
    if (!Line.empty())
      Current = handleDirective(Line, Current);
    Rest = Rest.drop_front(Line.size() + 1);
  }
}

/// Returns the branch that follows the directive.
unsigned RawSource::handleDirective(ArrayRef<RawToken> Line, unsigned Current) {
  StringRef Name = Line.front().Word;
  auto Open = [&](unsigned Parent, unsigned First) {
    bool NeverTaken = Line.size() == 2 && Line[1].Word == "0";
    Branches.push_back({Parent, First, NeverTaken || Branches[Parent].Dead});
    return Branches.size() - 1;
  };
  if (Name == "if" || Name == "ifdef" || Name == "ifndef")
    return Open(Current, Branches.size());
  if (Current != 0 && (Name == "else" || Name.starts_with("elif")))
    return Open(Branches[Current].Parent, Branches[Current].First);
  if (Name == "endif")
    return Branches[Current].Parent;
  if (Name == "define" && Line.size() > 1 && !Branches[Current].Dead)
    addMacro(Line.drop_front());
  return Current;
}

void RawSource::addMacro(ArrayRef<RawToken> Line) {
  RawMacro &Macro = Macros.emplace_back();
  Macro.Name = Line.front().Word;
  Macro.TakesArguments = Line.size() > 1 && Line[1].is(tok::l_paren) && !Line[1].FollowsSpace;
  size_t At = 1;
  if (Macro.TakesArguments) {
    for (++At; At < Line.size() && !Line[At].is(tok::r_paren); ++At) {
      if (!Line[At].Word.empty())
        Macro.Parameters.push_back(Line[At].Word);
      else if (Line[At].is(tok::ellipsis) && Line[At - 1].Word.empty())
        Macro.Parameters.emplace_back("__VA_ARGS__");
    }
    ++At;
  }
  Macro.Body = Line.drop_front(std::min(At, Line.size()));
}

/// Takes of each conditional the first branch that leads to a pending one, else the first alive.
std::vector<bool> RawSource::chooseBranches(std::vector<bool> Pending) const {
  for (size_t Index = Branches.size(); --Index > 0;)
    if (Pending[Index])
      Pending[Branches[Index].Parent] = true;

  std::vector<unsigned> Choice(Branches.size(), 0);
  for (unsigned Index = 1; Index < Branches.size(); ++Index) {
    unsigned &Chosen = Choice[Branches[Index].First];
    if (!Branches[Index].Dead && (Chosen == 0 || (Pending[Index] && !Pending[Chosen])))
      Chosen = Index;
  }

  std::vector<bool> Taken(Branches.size(), true);
  for (unsigned Index = 1; Index < Branches.size(); ++Index)
    Taken[Index] = Taken[Branches[Index].Parent] && Choice[Branches[Index].First] == Index;
  return Taken;
}

void RawSource::forEachConfiguration(llvm::function_ref<bool(const RawToken &)> Wanted,
                                     llvm::function_ref<void(ArrayRef<RawToken>)> Visit) const {
  std::vector<bool> Pending(Branches.size());
  for (const Run &Part : Runs)
    if (!Branches[Part.Branch].Dead && llvm::any_of(Part.Code, Wanted))
      Pending[Part.Branch] = true;

  do {
    std::vector<bool> Taken = chooseBranches(Pending);
    std::vector<RawToken> Code;
    for (const Run &Part : Runs) {
      if (Taken[Part.Branch]) {
        llvm::append_range(Code, Part.Code);
        Code[Code.size() - Part.Code.size()].FollowsDirective = true;
        Pending[Part.Branch] = false;
      }
    }
    Visit(Code);
  } while (llvm::is_contained(Pending, true));
}

} // namespace stmcc
