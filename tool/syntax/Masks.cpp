#include "syntax/Masks.h"

#include "syntax/RawSource.h"

#include "clang/Basic/CharInfo.h"
#include "clang/Basic/SourceManager.h"
#include "llvm/ADT/STLExtras.h"
#include "llvm/Support/raw_ostream.h"

#include <array>

using namespace clang;
using llvm::StringRef;

namespace stmcc {
namespace {

struct Mask {
  KeywordKind Kind;
  llvm::StringLiteral Name;
  llvm::StringLiteral Spelling;
};

constexpr llvm::StringLiteral MaskPrefix = "_Stm";
constexpr std::array<Mask, 6> Masks{{{KeywordKind::Specifier, "_Stm_v", "atomic"},
                                     {KeywordKind::Block, "_Stm_b", "atomic"},
                                     {KeywordKind::BlockWithOptions, "_Stm_o", "atomic"},
                                     {KeywordKind::SpecifierOrBlock, "_Stm_a", "atomic"},
                                     {KeywordKind::OrElse, "_Stm_e", "orelse"},
                                     {KeywordKind::Retry, "_Stm_", "retry"}}};

constexpr llvm::StringLiteral SpecifierText = "__attribute__((__stm_atomic))";
constexpr llvm::StringLiteral RetryText = "(__builtin_unreachable)()";
constexpr llvm::StringLiteral BeforeOptions = "try { throw ";
constexpr llvm::StringLiteral AfterOptions = "; } ";
constexpr llvm::StringLiteral HandlerText =
    "catch (__attribute__((__stm_alternative)) const char *)";

const Mask &maskOf(KeywordKind Kind) {
  return *llvm::find_if(Masks, [&](const Mask &Candidate) { return Candidate.Kind == Kind; });
}

/// Writes \p Word over the token at \p Offset, around any line splices in it.
void overwrite(std::string &Text, size_t Offset, StringRef Word) {
  for (char Letter : Word) {
    while (size_t Splice = spliceLength(StringRef(Text).substr(Offset)))
      Offset += Splice;
    Text[Offset++] = Letter;
  }
}

/// The identifier that \p Text starts with, without line splices, and its length with them.
std::pair<std::string, size_t> readIdentifier(StringRef Text) {
  std::string Word;
  size_t End = 0;
  for (size_t At = 0; At < Text.size();) {
    if (size_t Splice = spliceLength(Text.substr(At))) {
      At += Splice;
    } else if (isAsciiIdentifierContinue(Text[At])) {
      Word += Text[At++];
      End = At;
    } else {
      break;
    }
  }
  return {Word, End};
}

/// Turns the parentheses around the options that follow \p At back into angle brackets.
void restoreAngleBrackets(std::string &Text, size_t At) {
  constexpr size_t LongestList = 4096;
  RawSource After(StringRef(Text).substr(At, LongestList));
  llvm::ArrayRef<RawToken> Tokens = After.tokens();
  const RawToken *Close =
      llvm::find_if(Tokens, [](const RawToken &Tok) { return Tok.is(tok::r_paren); });
  if (Close == Tokens.end() || !Tokens.front().is(tok::l_paren))
    return;
  Text[At + Tokens.front().lastByte()] = '<';
  Text[At + Close->lastByte()] = '>';
}

/// If \p Text starts with the expansion of a block's mask, consumes it and returns the options.
/// Their quotes are escaped when the text is that of a string literal.
std::optional<StringRef> consumeBlockExpansion(StringRef &Text) {
  StringRef Rest = Text;
  if (!Rest.consume_front(BeforeOptions))
    return std::nullopt;
  Rest = Rest.ltrim('\\');
  if (!Rest.consume_front("\""))
    return std::nullopt;
  auto [Options, After] = Rest.split('"');
  if (!After.consume_front(AfterOptions) || !After.consume_front(HandlerText))
    return std::nullopt;
  Text = After;
  return Options.rtrim('\\');
}

std::string withoutExpansions(StringRef Text) {
  std::string Result;
  while (!Text.empty()) {
    if (std::optional<StringRef> Options = consumeBlockExpansion(Text)) {
      Result += Options->empty() ? "atomic" : "atomic<" + Options->str() + ">";
    } else if (Text.consume_front(SpecifierText)) {
      Result += "atomic";
    } else if (Text.consume_front(HandlerText)) {
      Result += "orelse";
    } else if (Text.consume_front(RetryText)) {
      Result += "retry";
    } else {
      Result += Text.front();
      Text = Text.drop_front();
    }
  }
  return Result;
}

/// The name of the predefined macro in whose definition the token at \p Loc is spelled, if any.
/// This needs no state, so it also holds for an AST that was read from a preamble.
StringRef predefinedMacroBehind(const SourceManager &Sources, SourceLocation Loc) {
  if (!Loc.isMacroID())
    return {};
  auto [File, Offset] = Sources.getDecomposedSpellingLoc(Loc);
  if (Sources.getFileEntryForID(File))
    return {};
  StringRef Line = Sources.getBufferOrFake(File).getBuffer().take_front(Offset);
  Line = Line.substr(Line.rfind('\n') + 1);
  if (!Line.consume_front("#define "))
    return {};
  return Line.take_while([](char C) { return isAsciiIdentifierContinue(C); });
}

} // namespace

StringRef maskName(KeywordKind Kind) { return maskOf(Kind).Name; }

StringRef keywordSpelling(KeywordKind Kind) { return maskOf(Kind).Spelling; }

std::optional<KeywordKind> maskedKeyword(StringRef Name) {
  if (Name.starts_with(MaskPrefix))
    for (const Mask &Candidate : Masks)
      if (Candidate.Name == Name)
        return Candidate.Kind;
  return std::nullopt;
}

bool isGeneratedName(StringRef Name) {
  return maskedKeyword(Name) || Name == OptionsMacro || Name == ChoiceMacro || Name == NameMacro;
}

std::string mask(StringRef Buffer, llvm::ArrayRef<Keyword> Keywords) {
  std::string Masked = Buffer.str();
  for (const Keyword &Word : Keywords) {
    overwrite(Masked, Word.Offset, maskName(Word.Kind));
    if (Word.Kind == KeywordKind::BlockWithOptions) {
      Masked[Word.OptionsOpen] = '(';
      Masked[Word.OptionsClose] = ')';
    }
  }
  return Masked;
}

std::string unmask(StringRef Text) {
  std::string Result = withoutExpansions(Text);
  for (size_t At = 0; At < Result.size();) {
    auto [Word, Length] = readIdentifier(StringRef(Result).substr(At));
    if (std::optional<KeywordKind> Kind = maskedKeyword(Word)) {
      overwrite(Result, At, keywordSpelling(*Kind));
      if (Kind == KeywordKind::BlockWithOptions)
        restoreAngleBrackets(Result, At + Length);
    }
    At += std::max<size_t>(Length, 1);
  }
  return Result;
}

std::string maskDefinitions() {
  std::string Text;
  llvm::raw_string_ostream Out(Text);
  auto Define = [&](const llvm::Twine &Name, const llvm::Twine &Body) {
    Out << "#define " << Name << ' ' << Body << '\n';
  };
  Define(maskName(KeywordKind::Specifier), SpecifierText);
  Define(maskName(KeywordKind::Block), BeforeOptions + "\"\"" + AfterOptions + HandlerText);
  Define(maskName(KeywordKind::BlockWithOptions) + "(...)",
         BeforeOptions + OptionsMacro + "(__VA_ARGS__)" + AfterOptions + HandlerText);
  Define(maskName(KeywordKind::SpecifierOrBlock), ChoiceMacro);
  Define(maskName(KeywordKind::OrElse), HandlerText);
  Define(maskName(KeywordKind::Retry), RetryText);
  Define(OptionsMacro + "(...)", "#__VA_ARGS__");
  Define(ChoiceMacro, SpecifierText);
  Define(NameMacro, "atomic");
  return Text;
}

std::optional<KeywordKind> keywordBehind(const SourceManager &Sources, SourceLocation Loc) {
  StringRef Macro = predefinedMacroBehind(Sources, Loc);
  return Macro == ChoiceMacro ? KeywordKind::Specifier : maskedKeyword(Macro);
}

SourceLocation outsideMask(const SourceManager &Sources, SourceLocation Loc) {
  while (keywordBehind(Sources, Loc) || predefinedMacroBehind(Sources, Loc) == NameMacro)
    Loc = Sources.getImmediateMacroCallerLoc(Loc);
  return Loc;
}

} // namespace stmcc
