// Applies the rules to a whole buffer: its code in every configuration, and its macros.

#include "syntax/Keywords.h"

#include "syntax/Outline.h"
#include "syntax/RawSource.h"
#include "syntax/Rules.h"

#include "llvm/ADT/DenseSet.h"
#include "llvm/ADT/STLExtras.h"
#include "llvm/ADT/StringMap.h"

#include <map>

using namespace clang;
using llvm::ArrayRef;
using llvm::StringRef;

namespace stmcc {
namespace {

constexpr std::array<llvm::StringLiteral, 3> Words{"atomic", "orelse", "retry"};

bool isCandidate(const RawToken &Tok) { return llvm::is_contained(Words, Tok.Word); }

/// The token at which a variable that is declared or used at \p At must have left scope.
int endOfScope(const Outline &Code, int At) {
  int Open = Code.enclosing(At);
  if (Open == Outline::None)
    return Code.size();
  if (Code[Open].is(tok::l_brace))
    return Code.partner(Open);
  int End = Code.next(Open);
  while (!Code[End].is(tok::l_brace, tok::semi, tok::r_paren, tok::r_brace, tok::eof))
    End = Code.next(End);
  return Code.next(End);
}

bool isWholeArgument(const Outline &Code, int At) {
  return Code.position(At) == Position::Argument && Code[At + 1].is(tok::comma, tok::r_paren);
}

bool mayNameVariable(const Outline &Code, int At) {
  bool IsLabel = Code[At + 1].is(tok::colon) && Code.position(At) == Position::Start;
  return !IsLabel && !isWholeArgument(Code, At) &&
         !Code[At - 1].is(tok::kw_goto, tok::period, tok::arrow, tok::coloncolon);
}

bool isPastedOrStringified(const Outline &Code, int At) {
  return Code[At - 1].is(tok::hash, tok::hashhash) || Code[At + 1].is(tok::hashhash);
}

/// Whether a macro's body leaves all that would decide to the place of its use, as in
/// `#define SHARED static atomic`, `#define TRANSACTION(option) atomic<option>` and
/// `#define WAIT retry`.
bool isAlias(const Outline &Body, int At) {
  if (Body[At].Word == "retry")
    return Body.size() == 1;
  if (Body[At + 1].is(tok::less))
    return Body[At].Word == "atomic" && At == 0 && Body.skipTemplateArguments(1) == Body.size();
  bool FollowsSpecifier = Body[At - 1].is(tok::kw_static, tok::kw_extern, tok::kw_inline,
                                          tok::kw_mutable, tok::kw_thread_local);
  return At + 1 == Body.size() && (Body.position(At) == Position::Start || FollowsSpecifier);
}

/// A macro of this file, and what its uses in this file show.
struct LocalMacro {
  explicit LocalMacro(const RawMacro &Definition) : Definition(Definition), Body(Definition.Body) {
    for (int At = 0; At < Body.size(); ++At)
      if (isCandidate(Body[At]) && !isParameter(At) && isAlias(Body, At))
        AliasOf = Body[At].Word;
  }

  bool isParameter(int At) const {
    return llvm::is_contained(Definition.Parameters, Body[At].Word);
  }

  const RawMacro &Definition;
  Outline Body;
  StringRef AliasOf;
  bool IsUsed = false;
  bool IsUsedAsKeyword = false;
  bool TakesCompound = false;
};

/// What a scan has seen so far of the code around its place.
struct Surroundings {
  RetryContext at(int At) const { return {At < BlocksEnd, At < VariablesEnd}; }

  void enterAlternative(const Outline &Code, int Brace) {
    if (!Code[Brace].is(tok::l_brace))
      return;
    BlocksEnd = std::max(BlocksEnd, Code.partner(Brace));
    AlternativeEnds.insert(Code.partner(Brace));
  }

  int BlocksEnd = Outline::None;
  int VariablesEnd = Outline::None;
  llvm::DenseSet<int> AlternativeEnds;
};

class Recogniser {
public:
  Recogniser(const RawSource &Source, const NameEvidence &Evidence)
      : Source(Source), Evidence(Evidence), Macros(Source.macros().begin(), Source.macros().end()) {
    for (LocalMacro &Macro : Macros) {
      LocalMacro *&Named = MacroByName[Macro.Definition.Name];
      if (!Named || Named->AliasOf.empty())
        Named = &Macro;
    }
  }

  std::vector<Keyword> run() {
    auto Matters = [&](const RawToken &Tok) {
      const LocalMacro *Macro = findMacro(Tok);
      return isCandidate(Tok) || (Macro && !Macro->AliasOf.empty());
    };
    Source.forEachConfiguration(Matters,
                                [&](ArrayRef<RawToken> Code) { scan(Outline(Code), nullptr); });
    // Later macros first: they may use the earlier ones.
    for (const LocalMacro &Macro : llvm::reverse(Macros))
      scan(Macro.Body, &Macro);
    auto InOrder = llvm::make_second_range(Found);
    return {InOrder.begin(), InOrder.end()};
  }

private:
  LocalMacro *findMacro(const RawToken &Tok) const {
    return Tok.is(tok::identifier) ? MacroByName.lookup(Tok.Word) : nullptr;
  }

  /// Looks at code, or at the body of \p Macro.
  void scan(const Outline &Code, const LocalMacro *Macro) {
    Surroundings Around;
    for (int At = 0; At < Code.size(); ++At) {
      if (isPastedOrStringified(Code, At))
        continue;
      if (!isCandidate(Code[At])) {
        if (LocalMacro *Used = findMacro(Code[At]); Used && Code.size() > 1)
          noteUse(*Used, Code, At, Around);
        continue;
      }
      if (Macro && Macro->isParameter(At))
        continue;

      if (std::optional<KeywordKind> Kind = decide(Code, At, Macro, Around))
        Around.enterAlternative(Code, record(Code, At, *Kind));
      else if (Code[At].Word == "retry" && At >= Around.VariablesEnd && mayNameVariable(Code, At))
        Around.VariablesEnd = endOfScope(Code, At);
    }
  }

  std::optional<KeywordKind> decide(const Outline &Code, int At, const LocalMacro *Macro,
                                    const Surroundings &Around) const {
    StringRef Word = Code[At].Word;
    // Before a word it only lacks its braces, and the error should say so.
    if (Word == "orelse" && Around.AlternativeEnds.contains(At - 1) &&
        (Code[At + 1].is(tok::l_brace) || (!Code[At + 1].Word.empty() && !Evidence.OrElseIsType)))
      return KeywordKind::OrElse;
    if (Macro && isAlias(Code, At))
      return classifyAlias(*Macro, At);
    if (Macro && Word != "retry" && precedesCompoundParameter(*Macro, At))
      return Word == "atomic" ? KeywordKind::Block : KeywordKind::OrElse;
    if (isWholeArgument(Code, At))
      return classifyArgument(Code, At, Around.at(At));
    return classify(Code, At, Word, Around.at(At));
  }

  /// The keyword that \p Word would be if it stood at \p At.
  std::optional<KeywordKind> classify(const Outline &Code, int At, StringRef Word,
                                      RetryContext Context) const {
    if (Word == "retry" && isRetryAt(Code, At, Context))
      return KeywordKind::Retry;
    if (Word == "orelse" && isOrElseAt(Code, At, Evidence))
      return KeywordKind::OrElse;
    if (Word == "atomic" && isBlockAt(Code, At, Evidence))
      return KeywordKind::Block;
    if (Word == "atomic" && isSpecifierAt(Code, At, Evidence))
      return KeywordKind::Specifier;
    return std::nullopt;
  }

  /// Returns the token after the keyword and its options.
  int record(const Outline &Code, int At, KeywordKind Kind) {
    Keyword Added{Kind, Code[At].Offset, Code[At].Length};
    int Next = At + 1;
    if (Kind == KeywordKind::Block && Code[Next].is(tok::less)) {
      Next = endOfOptions(Code, Next) + 1;
      Added.Kind = KeywordKind::BlockWithOptions;
      Added.OptionsOpen = Code[At + 1].lastByte();
      Added.OptionsClose = Code[Next - 1].lastByte();
    }
    Found.try_emplace(Added.Offset, Added);
    return Next;
  }

  void noteUse(LocalMacro &Macro, const Outline &Code, int At, Surroundings &Around) const {
    int After = At + 1;
    if (Macro.Definition.TakesArguments) {
      if (!Code[After].is(tok::l_paren))
        return;
      After = Code.next(After);
      Macro.TakesCompound |=
          Code[After - 2].is(tok::r_brace) && Code.holdsStatements(Code.partner(After - 2));
    }
    if (Macro.AliasOf.empty())
      return;
    Macro.IsUsed = true;
    bool IsWordAlone = After == At + 1 && !Macro.Body[1].is(tok::less);
    if (IsWordAlone ? classify(Code, At, Macro.AliasOf, Around.at(At)).has_value()
                    : Code.position(At) == Position::Start &&
                          Code[After].is(Macro.AliasOf == "retry" ? tok::semi : tok::l_brace)) {
      Macro.IsUsedAsKeyword = true;
      Around.enterAlternative(Code, After);
    }
  }

  /// Decides by the uses of the macro, or without any by the evidence.
  std::optional<KeywordKind> classifyAlias(const LocalMacro &Macro, int At) const {
    const Outline &Body = Macro.Body;
    const LocalMacro &Uses = *MacroByName.lookup(Macro.Definition.Name);
    auto Unless = [&](bool MayBeName, KeywordKind Kind) {
      return (Uses.IsUsed ? Uses.IsUsedAsKeyword : !MayBeName) ? std::optional(Kind) : std::nullopt;
    };
    if (Body[At].Word == "retry")
      return Unless(Evidence.RetryIsName, KeywordKind::Retry);
    if (Body[At].Word == "orelse")
      return Unless(Evidence.OrElseIsType, KeywordKind::OrElse);
    if (!Body[At + 1].is(tok::less))
      return Unless(Evidence.AtomicIsType, KeywordKind::SpecifierOrBlock);
    if (endOfOptions(Body, At + 1) == Outline::None)
      return std::nullopt;
    return Unless(Evidence.AtomicIsType || !startsWithOption(Body, At + 1), KeywordKind::Block);
  }

  /// `#define EITHER(first, second) atomic first orelse second`
  static bool precedesCompoundParameter(const LocalMacro &Macro, int At) {
    const Outline &Body = Macro.Body;
    if (!Macro.isParameter(At + 1))
      return false;
    if (Body[At].Word == "orelse" && Body[At - 2].Word == "atomic")
      return true;
    bool CanStart = Body.position(At) == Position::Start || Macro.isParameter(At - 1);
    return CanStart && (Body[At + 2].Word == "orelse" ||
                        (Macro.TakesCompound && Body[At + 2].is(tok::eof, tok::r_brace)));
  }

  /// `UNLESS(ready, retry)`: the word is what the macro's body makes of its parameter.
  std::optional<KeywordKind> classifyArgument(const Outline &Code, int At,
                                              RetryContext Context) const {
    StringRef Word = Code[At].Word;
    int Callee = Code.enclosing(At) - 1;
    const LocalMacro *Macro = findMacro(Code[Callee]);
    if (Word == "retry" && (Code.position(Callee) != Position::Start || Context.VariableInScope))
      return std::nullopt;
    if (!Macro) {
      bool IsLikelyRetry = Word == "retry" && Context.InBlock && !Evidence.RetryIsName &&
                           looksLikeMacro(Code[Callee]);
      return IsLikelyRetry ? std::optional(KeywordKind::Retry) : std::nullopt;
    }

    size_t Index = 0;
    ArrayRef<StringRef> Parameters = Macro->Definition.Parameters;
    for (int Before = Callee + 2; Before < At && Index < Parameters.size();
         Before = Code.next(Before))
      Index += Code[Before].is(tok::comma);
    if (Index >= Parameters.size())
      return std::nullopt;

    std::optional<KeywordKind> Kind;
    for (int Use = 0; Use < Macro->Body.size(); ++Use) {
      if (Macro->Body[Use].Word != Parameters[Index] || Macro->Body[Use - 1].is(tok::hash))
        continue;
      Kind = classify(Macro->Body, Use, Word, Context);
      if (!Kind || isPastedOrStringified(Macro->Body, Use) || Macro->Body[Use + 1].is(tok::less))
        return std::nullopt;
    }
    return Kind;
  }

  const RawSource &Source;
  const NameEvidence &Evidence;
  std::vector<LocalMacro> Macros;
  llvm::StringMap<LocalMacro *> MacroByName;
  std::map<unsigned, Keyword> Found;
};

} // namespace

std::vector<Keyword> findKeywords(StringRef Buffer, NameEvidence &Evidence) {
  if (llvm::none_of(Words, [&](StringRef Word) { return mayContain(Buffer, Word); }))
    return {};
  RawSource Source(Buffer);
  if (llvm::none_of(Source.tokens(), isCandidate))
    return {};
  Evidence.merge(gatherEvidence(Outline(Source.tokens())));
  return Recogniser(Source, Evidence).run();
}

std::vector<Keyword> findKeywords(StringRef Buffer) {
  NameEvidence Evidence;
  return findKeywords(Buffer, Evidence);
}

bool mentionsLibrary(StringRef Buffer) {
  if (!mayContain(Buffer, "stm"))
    return false;
  RawSource Source(Buffer);
  Outline Code(Source.tokens());
  for (int At = 0; At < Code.size(); ++At)
    if (Code[At].Word == "stm" &&
        (Code[At + 1].is(tok::coloncolon) || Code[At - 1].is(tok::kw_namespace, tok::kw_using) ||
         Code[At - 3].is(tok::kw_namespace)))
      return true;
  return false;
}

} // namespace stmcc
