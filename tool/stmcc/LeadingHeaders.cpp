#include "stmcc/LeadingHeaders.h"

#include "stmcc/Preprocess.h"

#include "clang/Frontend/CompilerInstance.h"
#include "clang/Lex/Preprocessor.h"
#include "clang/Lex/PreprocessorOptions.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/FormatVariadic.h"

namespace stmcc {
namespace {

using namespace clang;

bool isStandard(StringRef Name, FileEntryRef File) {
  return Name.find_first_of("./") == StringRef::npos &&
         llvm::sys::fs::exists(File.getDir().getName() + "/cstddef");
}

class HeaderFinder : public PPCallbacks {
public:
  HeaderFinder(Preprocessor &PP, std::string &Lines)
      : PP(PP), Sources(PP.getSourceManager()), Lines(Lines) {}

  /// Whether the file that is about to be entered is of no interest.
  bool skipsNextFile() const { return SkipsNextFile || HasEnded; }

  void InclusionDirective(SourceLocation Hash, const Token &Keyword, StringRef Name, bool IsAngled,
                          CharSourceRange, OptionalFileEntryRef File, StringRef, StringRef,
                          const Module *, bool, SrcMgr::CharacteristicKind Kind) override {
    SkipsNextFile = SrcMgr::isSystem(Kind);
    HasEnded |= Guard || !File || Keyword.getIdentifierInfo()->getPPKeywordID() != tok::pp_include;
    if (HasEnded || !SkipsNextFile)
      return;
    HasEnded = !IsAngled || !isStandard(Name, *File);
    // It alone has no guard, and no other depends on it.
    if (HasEnded || Name == "cassert")
      return;
    const PresumedLoc Place = Sources.getPresumedLoc(Hash);
    Lines += llvm::formatv("#line {0} \"{1}\"\n#include <{2}>\n", Place.getLine(),
                           Lexer::Stringify(Place.getFilename()), Name);
  }

  void Ifndef(SourceLocation, const Token &Name, const MacroDefinition &) override {
    // The standard library's own switches have reserved names.
    HasEnded |= Guard || Name.getIdentifierInfo()->getName().starts_with("_");
    Guard = Name.getIdentifierInfo();
  }

  void MacroDefined(const Token &Name, const MacroDirective *Macro) override {
    if (std::exchange(Guard, nullptr) != Name.getIdentifierInfo() ||
        !Macro->getMacroInfo()->tokens_empty())
      endAt(Name.getLocation());
  }

  void PragmaDirective(SourceLocation Hash, PragmaIntroducerKind Introducer) override {
    std::optional<Token> Word;
    if (Introducer == PIK_HashPragma)
      Word = Lexer::findNextToken(Hash, Sources, PP.getLangOpts());
    if (Word)
      Word = Lexer::findNextToken(Word->getLocation(), Sources, PP.getLangOpts());
    if (!Word || Word->isNot(tok::raw_identifier) || Word->getRawIdentifier() != "once")
      endAt(Hash);
  }

  void MacroUndefined(const Token &Name, const MacroDefinition &, const MacroDirective *) override {
    endAt(Name.getLocation());
  }
  void If(SourceLocation Loc, SourceRange, ConditionValueKind) override { endAt(Loc); }
  void Ifdef(SourceLocation Loc, const Token &, const MacroDefinition &) override { endAt(Loc); }
  void Endif(SourceLocation Loc, SourceLocation) override { endAt(Loc); }
  void SourceRangeSkipped(SourceRange Range, SourceLocation) override { endAt(Range.getBegin()); }

private:
  void endAt(SourceLocation Loc) { HasEnded |= Sources.getFileID(Loc) != PP.getPredefinesFileID(); }

  Preprocessor &PP;
  const SourceManager &Sources;
  std::string &Lines;
  /// The name in an `#ifndef` whose `#define` must come next.
  const IdentifierInfo *Guard = nullptr;
  bool SkipsNextFile = false;
  bool HasEnded = false;
};

} // namespace

std::string leadingStandardHeaders(const CompilerInvocation &Invocation) {
  std::string Lines;
  withPreprocessor(Invocation, Reading::Everything, [&](CompilerInstance &Compiler) {
    using dependency_directives_scan::Directive;
    static const Directive EmptyFile[] = {{dependency_directives_scan::pp_eof, {}}};

    Preprocessor &PP = Compiler.getPreprocessor();
    auto Owned = std::make_unique<HeaderFinder>(PP, Lines);
    Compiler.getPreprocessorOpts().DependencyDirectivesForFile =
        [Finder = Owned.get()](FileEntryRef) -> std::optional<ArrayRef<Directive>> {
      if (Finder->skipsNextFile())
        return EmptyFile;
      return std::nullopt;
    };
    PP.addPPCallbacks(std::move(Owned));
    PP.EnterMainSourceFile();
    Token FirstOfCode;
    PP.Lex(FirstOfCode);
  });
  return Lines;
}

} // namespace stmcc
