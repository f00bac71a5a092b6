#include "stmcc/KeywordScan.h"

#include "syntax/Keywords.h"
#include "syntax/Unit.h"

#include "clang/Frontend/CompilerInstance.h"
#include "clang/Frontend/FrontendAction.h"
#include "clang/Lex/DependencyDirectivesScanner.h"
#include "clang/Lex/Lexer.h"
#include "clang/Lex/Preprocessor.h"
#include "clang/Lex/PreprocessorOptions.h"
#include <map>

namespace stmcc {
namespace {

using namespace clang;

/// Whether \p Text has `stm::io`, `stm::safe` or `using stm:`. No back end knows these attributes.
bool hasStmAttribute(StringRef Text, const LangOptions &Language) {
  Lexer Raw(SourceLocation(), Language, Text.begin(), Text.begin(), Text.end());
  StringRef Previous;
  bool AfterQualifier = false;
  for (Token Next; !Raw.LexFromRawLexer(Next);) {
    const StringRef Word = Next.is(tok::raw_identifier) ? Next.getRawIdentifier() : "";
    if (AfterQualifier && (Word == "io" || Word == "safe"))
      return true;
    if (Previous == "stm" && Next.is(tok::colon))
      return true;
    AfterQualifier = Previous == "stm" && Next.is(tok::coloncolon);
    Previous = Word;
  }
  return false;
}

/// Lets the preprocessor jump from one directive to the next without lexing the code between.
class DirectiveCache {
public:
  using Directive = dependency_directives_scan::Directive;

  std::optional<ArrayRef<Directive>> lookUp(FileEntryRef File, SourceManager &Sources) {
    auto [Position, IsNew] = Files.try_emplace(&File.getFileEntry());
    Scanned &Entry = Position->second;
    if (IsNew)
      if (const auto Buffer = Sources.getMemoryBufferForFileOrNone(File))
        Entry.Usable =
            !scanSourceForDependencyDirectives(Buffer->getBuffer(), Entry.Tokens, Entry.Directives);
    if (!Entry.Usable)
      return std::nullopt;
    return Entry.Directives;
  }

private:
  struct Scanned {
    bool Usable = false;
    SmallVector<dependency_directives_scan::Token, 0> Tokens;
    SmallVector<Directive, 0> Directives;
  };
  std::map<const FileEntry *, Scanned> Files;
};

class FileReader : public PPCallbacks {
public:
  FileReader(CompilerInstance &Compiler, Need &Found)
      : Language(Compiler), PP(Compiler.getPreprocessor()), Found(Found) {}

  void LexedFileChanged(FileID File, LexedFileChangeReason Reason, SrcMgr::CharacteristicKind Kind,
                        FileID, SourceLocation) override {
    const SourceManager &Sources = PP.getSourceManager();
    if (Reason == LexedFileChangeReason::EnterFile && Found != Need::Translation) {
      const OptionalFileEntryRef Entry = Sources.getFileEntryRefForID(File);
      if (Entry && Entry->getName().ends_with("stm/translate.h"))
        Found = Need::Translation;
      else if (!Entry || Language.hasLanguage(*Entry, Kind))
        Found = std::max(Found, needOf(File));
    }
    // The predefines are a file that includes the -include files.
    if (Reason == LexedFileChangeReason::ExitFile && File == Sources.getMainFileID())
      InForcedIncludes = false;
  }

private:
  Need needOf(FileID File) const {
    const SourceManager &Sources = PP.getSourceManager();
    const StringRef Text = Sources.getBufferData(File);
    // The second is a diagnostic pragma, which the back end would not understand.
    if (hasKeywords(Text) || Text.contains("\"-Wstm"))
      return Need::Translation;
    if (!mentionsLibrary(Text))
      return Need::Nothing;
    // Clang takes a precompiled header only as the first -include, so the library cannot go there.
    const bool PrecedesLibrary =
        InForcedIncludes && File != Sources.getMainFileID() && File != PP.getPredefinesFileID();
    return PrecedesLibrary || hasStmAttribute(Text, PP.getLangOpts()) ? Need::Translation
                                                                      : Need::Library;
  }

  Unit Language;
  const Preprocessor &PP;
  Need &Found;
  bool InForcedIncludes = true;
};

class ScanAction : public PreprocessorFrontendAction {
public:
  Need Found = Need::Nothing;

private:
  void ExecuteAction() override {
    CompilerInstance &Compiler = getCompilerInstance();
    Compiler.getPreprocessorOpts().DependencyDirectivesForFile = [&](FileEntryRef File) {
      return Directives.lookUp(File, Compiler.getSourceManager());
    };

    Preprocessor &PP = Compiler.getPreprocessor();
    PP.addPPCallbacks(std::make_unique<FileReader>(Compiler, Found));
    PP.EnterMainSourceFile();
    Token Next;
    Next.startToken();
    while (Found != Need::Translation && Next.isNot(tok::eof))
      PP.Lex(Next);
  }

  DirectiveCache Directives;
};

} // namespace

Need scanForKeywords(const CompilerInvocation &Invocation) {
  auto Silent = std::make_shared<CompilerInvocation>(Invocation);
  Silent->getDependencyOutputOpts() = DependencyOutputOptions();
  Silent->getDiagnosticOpts().ShowCarets = false;

  CompilerInstance Compiler;
  Compiler.setInvocation(std::move(Silent));
  auto Engine =
      CompilerInstance::createDiagnostics(new DiagnosticOptions, new IgnoringDiagConsumer);
  // Otherwise a header that only the back end has would be fatal, and hide the ones after it.
  Engine->setSuppressAllDiagnostics(true);
  Compiler.setDiagnostics(Engine.get());

  ScanAction Scan;
  Compiler.ExecuteAction(Scan);
  return Scan.Found;
}

} // namespace stmcc
