#include "lowering/TokenLog.h"

#include "syntax/Keywords.h"
#include "syntax/Language.h"

#include "clang/Lex/PPCallbacks.h"
#include "llvm/Support/Path.h"

using namespace clang;

namespace stmcc {
namespace {

class DirectiveWatcher : public PPCallbacks {
public:
  DirectiveWatcher(TokenLog &Log, Preprocessor &PP)
      : Log(Log), PP(PP), Sources(PP.getSourceManager()) {}

  void InclusionDirective(SourceLocation Hash, const Token &Keyword, StringRef Name, bool IsAngled,
                          CharSourceRange NameRange, OptionalFileEntryRef File, StringRef,
                          StringRef, const Module *, bool, SrcMgr::CharacteristicKind) override {
    tok::PPKeywordKind Kind = Keyword.getIdentifierInfo()->getPPKeywordID();
    Pending = File && Kind != tok::pp___include_macros;
    if (!Pending)
      return;
    SourceLocation End = NameRange.getEnd();
    if (NameRange.getBegin().isMacroID())
      End = PP.getLocForEndOfToken(Sources.getExpansionRange(NameRange.getBegin()).getEnd());
    auto [Includer, Begin] = Sources.getDecomposedLoc(Hash);
    Log.Inclusions.push_back({Includer, Begin, Sources.getFileOffset(End), *File, FileID(),
                              !IsAngled && isBeside(Includer, Name, *File),
                              Kind == tok::pp_include_next, IsAngled});
  }

  void LexedFileChanged(FileID File, LexedFileChangeReason Reason, SrcMgr::CharacteristicKind,
                        FileID, SourceLocation) override {
    if (std::exchange(Pending, false) && Reason == LexedFileChangeReason::EnterFile)
      Log.Inclusions.back().Entered = File;
  }

  void FileSkipped(const FileEntryRef &, const Token &, SrcMgr::CharacteristicKind) override {
    Pending = false;
  }

  void HasInclude(SourceLocation Loc, StringRef Name, bool IsAngled, OptionalFileEntryRef File,
                  SrcMgr::CharacteristicKind) override {
    auto [Includer, Begin] = Sources.getDecomposedLoc(Loc);
    // Any header that is sure to be found keeps the answer.
    if (File && Loc.isFileID() && !IsAngled && isBeside(Includer, Name, *File))
      Log.Patches.push_back({Includer, Begin, unsigned(Begin + Name.size() + 2), "<stm/stm.h>"});
  }

  void PragmaDirective(SourceLocation Loc, PragmaIntroducerKind Introducer) override {
    if (Introducer != PIK_HashPragma || !Loc.isFileID())
      return;
    std::optional<Token> Word = Lexer::findNextToken(Loc, Sources, PP.getLangOpts());
    if (Word)
      Word = Lexer::findNextToken(Word->getLocation(), Sources, PP.getLangOpts());
    if (Word && Word->is(tok::raw_identifier) && Word->getRawIdentifier() == "once")
      Log.Patches.push_back({Sources.getFileID(Loc), Sources.getFileOffset(Loc),
                             Sources.getFileOffset(Word->getEndLoc()), ""});
  }

  void MacroExpands(const Token &Name, const MacroDefinition &, SourceRange,
                    const MacroArgs *) override {
    if (Name.getIdentifierInfo()->getName() == "__COUNTER__")
      Log.CounterUses.insert(Sources.getExpansionLoc(Name.getLocation()));
  }

private:
  bool isBeside(FileID Includer, StringRef Name, FileEntryRef File) const {
    OptionalFileEntryRef From = Sources.getFileEntryRefForID(Includer);
    if (!From || llvm::sys::path::is_absolute(Name))
      return false;
    SmallString<128> Path(From->getDir().getName());
    llvm::sys::path::append(Path, Name);
    return Sources.getFileManager().getOptionalFileRef(Path) == File;
  }

  TokenLog &Log;
  Preprocessor &PP;
  const SourceManager &Sources;
  bool Pending = false;
};

} // namespace

TokenLog::TokenLog(Preprocessor &PP) : PP(PP) {
  PP.addPPCallbacks(std::make_unique<DirectiveWatcher>(*this, PP));
  PP.setTokenWatcher([this](const Token &Next) { add(Next); });
}

void TokenLog::add(const Token &Next) {
  if (Next.isOneOf(tok::annot_pragma_openmp, tok::annot_pragma_openmp_end))
    InOpenMPDirective = Next.is(tok::annot_pragma_openmp);
  if (Next.isAnnotation() || Next.is(tok::eof) || InOpenMPDirective ||
      Next.getLocation().isInvalid())
    return;
  FileID File = sources().getFileID(sources().getExpansionLoc(Next.getLocation()));
  if (std::exchange(LastFile, File) != File)
    LastFileIsUsers =
        File == sources().getMainFileID() || isUserCode(sources(), Next.getLocation());
  if (!LastFileIsUsers)
    return;
  if (const MacroInfo *Macro =
          Next.isExpandDisabled() ? PP.getMacroInfo(Next.getIdentifierInfo()) : nullptr;
      Macro && !(Macro->isObjectLike() && Macro->getNumTokens() == 1 &&
                 Macro->tokens()[0].getIdentifierInfo() == Next.getIdentifierInfo()))
    Unexpanded.insert(Log.size());
  Positions.try_emplace(Next.getLocation(), Log.size());
  Log.push_back(Next);
}

std::string TokenLog::spelling(unsigned Index) const {
  const Token &Wanted = Log[Index];
  std::string Text = PP.getSpelling(Wanted);
  bool Stringified =
      Wanted.is(tok::string_literal) &&
      sources().isWrittenInScratchSpace(sources().getSpellingLoc(Wanted.getLocation()));
  return Stringified ? unmask(Text) : Text;
}

std::optional<unsigned> TokenLog::find(SourceLocation Loc) const {
  if (Loc.isInvalid())
    return std::nullopt;
  if (sources().isLoadedSourceLocation(sources().getExpansionLoc(Loc)) &&
      isUserCode(sources(), Loc))
    MissedPrecompiled = Loc;
  // The parser makes a location of its own for the first half of a `>>`.
  if (Loc.isMacroID() && !Positions.contains(Loc) &&
      !sources().getImmediateExpansionRange(Loc).isTokenRange())
    Loc = sources().getImmediateExpansionRange(Loc).getBegin();
  // The second half, and the suffix of a literal, lie inside their token.
  constexpr unsigned LongestToken = 256;
  for (unsigned Back = 0; Back < LongestToken && Back < sources().getFileOffset(Loc) + 1; ++Back)
    if (auto Found = Positions.find(Loc.getLocWithOffset(-int(Back))); Found != Positions.end())
      return Back < Log[Found->second].getLength() ? std::optional(Found->second) : std::nullopt;
  return std::nullopt;
}

std::optional<Tokens> TokenLog::find(Span Range) const {
  std::optional<unsigned> First = find(Range.Begin), Last = find(Range.End);
  if (!First || !Last || *Last < *First)
    return std::nullopt;
  return Tokens{*First, *Last};
}

unsigned TokenLog::closing(unsigned Open) const {
  unsigned Depth = 0;
  for (unsigned I = Open; I < Log.size(); ++I)
    if (Log[I].isOneOf(tok::l_paren, tok::l_brace, tok::l_square))
      ++Depth;
    else if (Log[I].isOneOf(tok::r_paren, tok::r_brace, tok::r_square) && --Depth == 0)
      return I;
  return Log.size() - 1;
}

Tokens TokenLog::withSemicolon(Tokens Statement) const {
  if (!is(Statement.Last, tok::semi) && is(Statement.Last + 1, tok::semi))
    ++Statement.Last;
  return Statement;
}

PresumedLoc TokenLog::placeOf(unsigned Index) const {
  return sources().getPresumedLoc(Log[Index].getLocation());
}

} // namespace stmcc
