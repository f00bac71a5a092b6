#include "syntax/Language.h"

#include "diagnostics/Warnings.h"
#include "syntax/DiagnosticFilter.h"
#include "syntax/Masks.h"
#include "syntax/Options.h"
#include "syntax/RawSource.h"
#include "syntax/Unit.h"

#include "clang/Basic/DiagnosticSema.h"
#include "clang/Frontend/CompilerInstance.h"
#include "clang/Lex/MacroArgs.h"
#include "clang/Lex/PPCallbacks.h"
#include "clang/Lex/Preprocessor.h"
#include "clang/Lex/PreprocessorOptions.h"
#include "clang/Sema/ExternalSemaSource.h"
#include "clang/Sema/Sema.h"
#include "clang/Serialization/ASTReader.h"

using namespace clang;
using llvm::StringRef;

namespace stmcc {
namespace {

/// Adds our definitions to the predefines, after the -D options and before any -include.
void addPrelude(Preprocessor &PP) {
  std::string Prelude = "# 1 \"<built-in>\" 3\n"
                        "#ifndef __STMCC__\n"
                        "#define __STMCC__ 1\n"
                        "#endif\n"
                        "#define __STMCC_FRONT_END__ 1\n" +
                        maskDefinitions() +
                        "#if __has_include(<stm/stm.h>)\n"
                        "#include <stm/stm.h>\n"
                        "#endif\n"
                        "# 1 \"<built-in>\"\n";
  insertAfterCommandLine(PP, Prelude);
}

/// Sema asks its external source for pending instantiations when the last token is parsed. No
/// other hook lies between that moment and the AST consumer, which is not ours.
class EndOfParse : public ExternalSemaSource {
public:
  explicit EndOfParse(Unit &Current) : Current(Current) {}

  void
  ReadPendingInstantiations(SmallVectorImpl<std::pair<ValueDecl *, SourceLocation>> &) override {
    Current.placement().finish(Current.compiler().getDiagnostics().hasUncompilableErrorOccurred());
  }

private:
  Unit &Current;
};

/// The token that the preprocessor will read after the one at \p Loc, as it is written.
std::optional<Token> writtenTokenAfter(SourceLocation Loc, const Preprocessor &PP) {
  const SourceManager &Sources = PP.getSourceManager();
  while (Loc.isMacroID()) {
    unsigned Length =
        Lexer::MeasureTokenLength(Sources.getSpellingLoc(Loc), Sources, PP.getLangOpts());
    if (!Sources.isAtEndOfImmediateMacroExpansion(Loc.getLocWithOffset(Length), &Loc))
      break;
  }
  return Lexer::findNextToken(Sources.getSpellingLoc(Loc), Sources, PP.getLangOpts());
}

class Callbacks : public PPCallbacks {
public:
  explicit Callbacks(CompilerInstance &Compiler)
      : Current(Compiler), PP(Compiler.getPreprocessor()), Sources(PP.getSourceManager()) {}

  Unit &unit() { return Current; }

  void InclusionDirective(SourceLocation Hash, const Token &, StringRef, bool, CharSourceRange,
                          OptionalFileEntryRef File, StringRef, StringRef, const Module *, bool,
                          SrcMgr::CharacteristicKind Kind) override {
    if (File && !isReplayed(Hash) && Current.hasLanguage(*File, Kind))
      Current.files().add(*File);
  }

  void MacroDefined(const Token &Name, const MacroDirective *) override { setIsMacro(Name, true); }

  void MacroUndefined(const Token &Name, const MacroDefinition &, const MacroDirective *) override {
    setIsMacro(Name, false);
  }

  void FileChanged(SourceLocation, FileChangeReason, SrcMgr::CharacteristicKind, FileID) override {
    // Sema does not exist yet when the language is installed.
    if (!WatchesSema && Current.compiler().hasSema()) {
      WatchesSema = true;
      Current.compiler().getSema().addExternalSource(
          llvm::makeIntrusiveRefCnt<EndOfParse>(Current).get());
    }
  }

  void MacroExpands(const Token &Name, const MacroDefinition &, SourceRange Range,
                    const MacroArgs *Arguments) override {
    StringRef Spelling = Name.getIdentifierInfo()->getName();
    std::optional<KeywordKind> Kind = maskedKeyword(Spelling);
    if (Kind == KeywordKind::SpecifierOrBlock)
      Kind = choose(Name.getLocation());

    if (Kind == KeywordKind::Specifier && willBeParsed(Name.getLocation())) {
      Current.placement().expectSpecifier(Name.getLocation());
    } else if (Spelling == OptionsMacro) {
      const Token *First = Arguments->getUnexpArgument(0);
      checkOptions({First, MacroArgs::getArgLength(First)}, PP, Current.reporter());
    } else if (Arguments && !isInArguments(Range.getEnd())) {
      EndOfArguments = Sources.getExpansionRange(Range.getEnd()).getEnd();
    }
  }

  /// Clang announces a diagnostic pragma only if it knows the warning, so this reads them itself.
  void PragmaDirective(SourceLocation Loc, PragmaIntroducerKind Introducer) override {
    if (Introducer == PIK___pragma)
      return;
    const auto &Active = static_cast<const Lexer &>(*PP.getCurrentLexer());
    StringRef Rest =
        Active.getBuffer().substr(Active.getBufferLocation() - Active.getBuffer().data());
    size_t End = Rest.find('\n');
    while (End != StringRef::npos && Rest.take_front(End).rtrim().ends_with("\\"))
      End = Rest.find('\n', End + 1);
    StringRef Line = Rest.take_front(End);
    if (!Line.contains("\"-W"))
      return;

    RawSource Pragma(Line);
    ArrayRef<RawToken> Words = Pragma.tokens();
    if (Words.size() >= 5 && Words[2].Word == "diagnostic")
      Words = Words.drop_front();
    if (Words.size() >= 4 && Words[1].Word == "diagnostic" && Words[3].is(tok::string_literal)) {
      StringRef Group = Line.substr(Words[3].Offset, Words[3].Length).trim('"');
      if (Group.consume_front("-W"))
        applyWarningPragma(PP.getDiagnostics(), Sources.getExpansionLoc(Loc), Words[2].Word, Group);
    }
  }

private:
  /// clangd announces the includes of a preamble again, but the preamble has its own copies.
  bool isReplayed(SourceLocation Hash) const {
    return Sources.isWrittenInMainFile(Hash) &&
           Sources.getFileOffset(Hash) < PP.getPreprocessorOpts().PrecompiledPreambleBytes.first;
  }

  void setIsMacro(const Token &Name, bool IsMacro) {
    StringRef Word = Name.getIdentifierInfo()->getName();
    if (Word == "atomic" || Word == "orelse" || Word == "retry")
      Current.files().setIsMacro(Word, IsMacro);
  }

  /// Settles the SpecifierOrBlock mask at \p Loc by the token after it.
  std::optional<KeywordKind> choose(SourceLocation Loc) {
    std::optional<Token> Next = writtenTokenAfter(Loc, PP);
    std::optional<KeywordKind> Kind;
    if (Next && Next->is(tok::l_brace))
      Kind = KeywordKind::Block;
    else if (Next && (Next->is(tok::raw_identifier) || Next->hasLeadingSpace()) &&
             !Next->isOneOf(tok::less, tok::equal))
      Kind = KeywordKind::Specifier;
    StringRef Chosen = Kind ? maskName(*Kind) : StringRef(NameMacro);
    if (MacroInfo *Definition = PP.getMacroInfo(PP.getIdentifierInfo(Chosen)))
      PP.appendDefMacroDirective(PP.getIdentifierInfo(ChoiceMacro), Definition);
    return Kind;
  }

  bool isInArguments(SourceLocation Loc) const {
    SourceLocation Written = Sources.getExpansionLoc(Loc);
    return Sources.isWrittenInSameFile(Written, EndOfArguments) && Written <= EndOfArguments;
  }

  /// False within the call of a macro, which may drop it, and where bodies may be skipped.
  bool willBeParsed(SourceLocation Loc) {
    return !isInArguments(Loc) &&
           (!Current.compiler().getFrontendOpts().SkipFunctionBodies || Sources.isInMainFile(Loc));
  }

  Unit Current;
  Preprocessor &PP;
  const SourceManager &Sources;
  SourceLocation EndOfArguments;
  bool WatchesSema = false;
};

} // namespace

void installLanguage(CompilerInstance &Compiler) {
  SourceManager &Sources = Compiler.getSourceManager();
  if (Unit::find(Sources))
    return;
  auto Installed = std::make_unique<Callbacks>(Compiler);
  if (OptionalFileEntryRef Main = Sources.getFileEntryRefForID(Sources.getMainFileID()))
    Installed->unit().files().add(*Main);
  addPrelude(Compiler.getPreprocessor());
  Compiler.getPreprocessor().addPPCallbacks(std::move(Installed));
  installDiagnosticFilter(Compiler.getDiagnostics());
  // A block's mask is a `try`. The analysis refuses the user's own `try` and `throw` instead.
  Compiler.getDiagnostics().setSeverity(diag::err_exceptions_disabled, diag::Severity::Ignored, {});
}

void insertAfterCommandLine(Preprocessor &PP, StringRef Text) {
  constexpr StringRef EndOfCommandLine = "# 1 \"<built-in>\" 2\n";
  std::string Predefines = PP.getPredefines();
  size_t At = Predefines.rfind(EndOfCommandLine);
  Predefines.insert(At == std::string::npos ? Predefines.size() : At + EndOfCommandLine.size(),
                    Text.str());
  PP.setPredefines(std::move(Predefines));
}

void catchUpWithPrecompiledHeader(CompilerInstance &Compiler) {
  Unit &Current = *Unit::find(Compiler.getSourceManager());
  ASTReader &Reader = *Compiler.getASTReader();
  Reader.visitInputFiles(
      Reader.getModuleManager().getPrimaryModule(), /*IncludeSystem=*/true, /*Complain=*/true,
      [&](const serialization::InputFile &Input, bool IsSystem) {
        if (OptionalFileEntryRef File = Input.getFile();
            File && Current.hasLanguage(*File, IsSystem ? SrcMgr::C_System : SrcMgr::C_User))
          Current.files().add(*File);
      });
  // Loading the header has replaced the predefines.
  addPrelude(Compiler.getPreprocessor());
}

StringRef originalText(const SourceManager &Sources, FileID File) {
  if (Unit *Current = Unit::find(Sources))
    if (std::optional<StringRef> Text = Current->files().original(Sources.getFileEntryForID(File)))
      return *Text;
  return Sources.getBufferData(File);
}

bool isUserCode(const SourceManager &Sources, SourceLocation Loc) {
  Unit *Current = Unit::find(Sources);
  if (!Current || Loc.isInvalid())
    return false;
  Loc = Sources.getExpansionLoc(Loc);
  FileID ID = Sources.getFileID(Loc);
  OptionalFileEntryRef File = Sources.getFileEntryRefForID(ID);
  if (!File)
    return false;
  // In the main file, a line marker tells the text of system headers from the user's. A header
  // with keywords stays the user's even after `#pragma GCC system_header`.
  bool IsMain = ID == Sources.getMainFileID();
  if (IsMain)
    return !Sources.isInSystemHeader(Loc) || isStmHeader(Sources.getPresumedLoc(Loc).getFilename());
  return Current->files().original(&File->getFileEntry()) ||
         Current->hasLanguage(*File, Sources.getFileCharacteristic(Loc));
}

} // namespace stmcc
