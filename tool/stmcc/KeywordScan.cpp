#include "stmcc/KeywordScan.h"

#include "stmcc/Preprocess.h"
#include "syntax/Keywords.h"
#include "syntax/Unit.h"

#include "clang/Frontend/CompilerInstance.h"
#include "clang/Lex/Lexer.h"
#include "clang/Lex/Preprocessor.h"

namespace stmcc {
namespace {

using namespace clang;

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
    // A stop token wakes a block only if it is asked in translated code.
    return PrecedesLibrary || Text.contains("stop_requested") ||
                   hasStmAttribute(Text, PP.getLangOpts())
               ? Need::Translation
               : Need::Library;
  }

  Unit Language;
  const Preprocessor &PP;
  Need &Found;
  bool InForcedIncludes = true;
};

} // namespace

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

Need scanForKeywords(const CompilerInvocation &Invocation) {
  Need Found = Need::Nothing;
  withPreprocessor(Invocation, Reading::DirectivesOnly, [&](CompilerInstance &Compiler) {
    Preprocessor &PP = Compiler.getPreprocessor();
    PP.addPPCallbacks(std::make_unique<FileReader>(Compiler, Found));
    PP.EnterMainSourceFile();
    Token Next;
    Next.startToken();
    while (Found != Need::Translation && Next.isNot(tok::eof))
      PP.Lex(Next);
  });
  // The library's waits unwind the stack too, which only a translation does without exceptions.
  const LangOptions &Language = Invocation.getLangOpts();
  return Found == Need::Library && Language.CPlusPlus17 && !Language.CXXExceptions
             ? Need::Translation
             : Found;
}

} // namespace stmcc
