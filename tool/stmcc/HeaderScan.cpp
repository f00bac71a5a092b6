#include "stmcc/HeaderScan.h"

#include "stmcc/Installation.h"
#include "stmcc/KeywordScan.h"
#include "stmcc/Preprocess.h"

#include "clang/Frontend/CompilerInstance.h"
#include "clang/Lex/Lexer.h"
#include "clang/Lex/Preprocessor.h"
#include "clang/Lex/PreprocessorOptions.h"
#include "llvm/ADT/StringSet.h"
#include "llvm/Support/xxhash.h"

namespace stmcc {
namespace {

using namespace clang;

bool hasOnlyComments(StringRef Text, const LangOptions &Language) {
  Lexer Raw(SourceLocation(), Language, Text.begin(), Text.begin(), Text.end());
  Token First;
  Raw.LexFromRawLexer(First);
  return First.is(tok::eof);
}

class HeaderReader : public PPCallbacks {
public:
  HeaderReader(Preprocessor &PP, HeaderText &Found)
      : PP(PP), Sources(PP.getSourceManager()), Found(Found) {
    add(installation::version());
    // The forced files come after this line.
    add(StringRef(PP.getPredefines()).rsplit("# 1 \"<built-in>\" 2\n").first);
  }

  // Each file counts at its end, since the main file is entered before the forced ones.
  void LexedFileChanged(FileID File, LexedFileChangeReason Reason, SrcMgr::CharacteristicKind,
                        FileID Previous, SourceLocation) override {
    if (Reason == LexedFileChangeReason::ExitFile)
      addFile(Previous, /*IsOutermost=*/File == PP.getPredefinesFileID());
  }

  void EndOfMainFile() override { addFile(Sources.getMainFileID(), /*IsOutermost=*/true); }

  bool FileNotFound(StringRef) override {
    Found.CanBePrecompiled = false;
    return false;
  }

  void HasInclude(SourceLocation, StringRef, bool, OptionalFileEntryRef File,
                  SrcMgr::CharacteristicKind) override {
    add(File ? "found" : "missing");
  }

  // Such a word is no keyword while it is a macro.
  void MacroDefined(const Token &Name, const MacroDirective *) override {
    if (llvm::is_contained({"atomic", "orelse", "retry"}, Name.getIdentifierInfo()->getName()))
      Found.CanBePrecompiled = false;
  }

private:
  void add(StringRef Text) {
    Found.Fingerprint = llvm::xxh3_64bits(std::to_string(Found.Fingerprint) + ":" +
                                          std::to_string(llvm::xxh3_64bits(Text)));
  }

  void addFile(FileID File, bool IsOutermost) {
    const OptionalFileEntryRef Entry = Sources.getFileEntryRefForID(File);
    if (!Entry)
      return;
    const StringRef Text = Sources.getBufferData(File);
    if (hasOnlyComments(Text, PP.getLangOpts()))
      return;
    const StringRef Path = Sources.getFileManager().getCanonicalName(*Entry);
    add(Path);
    add(Text);
    add(Sources.isInSystemHeader(Sources.getLocForEndOfFile(File)) ? "system" : "user");
    if (IsOutermost)
      Found.Outermost.push_back(Path.str());
    Found.DiffersInFrontEnd |= Text.contains("__STMCC_FRONT_END__");
    // Only a compiler that has the language records these pragmas and attributes.
    if (Text.contains("\"-Wstm") || Text.contains("\"-Weverything") ||
        (Text.contains("stm") && hasStmAttribute(Text, PP.getLangOpts())))
      Found.CanBePrecompiled = false;
  }

  const Preprocessor &PP;
  SourceManager &Sources;
  HeaderText &Found;
};

/// Lists the macros that are used from the moment that a forced <stm/stm.h> is reached.
class MacroUses : public PPCallbacks {
public:
  MacroUses(const Preprocessor &PP, llvm::StringSet<> &Names) : PP(PP), Names(Names) {}

  void InclusionDirective(SourceLocation Hash, const Token &, StringRef Name, bool, CharSourceRange,
                          OptionalFileEntryRef, StringRef, StringRef, const Module *, bool,
                          SrcMgr::CharacteristicKind) override {
    HasStarted |=
        Name == "stm/stm.h" && PP.getSourceManager().getFileID(Hash) == PP.getPredefinesFileID();
  }

  void MacroExpands(const Token &Name, const MacroDefinition &Macro, SourceRange,
                    const MacroArgs *) override {
    add(Name, Macro);
  }
  void Defined(const Token &Name, const MacroDefinition &Macro, SourceRange) override {
    add(Name, Macro);
  }
  void Ifdef(SourceLocation, const Token &Name, const MacroDefinition &Macro) override {
    add(Name, Macro);
  }
  void Ifndef(SourceLocation, const Token &Name, const MacroDefinition &Macro) override {
    add(Name, Macro);
  }

private:
  /// Reserved names are the standard library's own business.
  void add(const Token &Name, const MacroDefinition &Macro) {
    const StringRef Word = Name.getIdentifierInfo()->getName();
    if (HasStarted && Macro && (Word == "_" || !Word.starts_with("_")))
      Names.insert(Word);
  }

  const Preprocessor &PP;
  llvm::StringSet<> &Names;
  bool HasStarted = false;
};

llvm::StringSet<> macrosInRuntimeHeaders(const CompilerInvocation &Invocation,
                                         std::vector<std::string> Before) {
  Before.insert(Before.end(), {"stm/stm.h", "stm/lowered/lowered.h"});
  llvm::StringSet<> Names;
  withPreprocessor(withOnly(Invocation, std::move(Before)), Reading::Everything,
                   [&](CompilerInstance &Compiler) {
                     Preprocessor &PP = Compiler.getPreprocessor();
                     PP.addPPCallbacks(std::make_unique<MacroUses>(PP, Names));
                     readToEnd(PP);
                   });
  return Names;
}

} // namespace

HeaderText scanHeaders(const CompilerInvocation &Invocation) {
  HeaderText Found;
  withPreprocessor(Invocation, Reading::DirectivesOnly, [&](CompilerInstance &Compiler) {
    Preprocessor &PP = Compiler.getPreprocessor();
    PP.addPPCallbacks(std::make_unique<HeaderReader>(PP, Found));
    readToEnd(PP);
  });
  Found.CanBePrecompiled &= !Found.Outermost.empty();
  return Found;
}

bool disturbsRuntimeHeaders(const CompilerInvocation &Invocation, const HeaderText &Text) {
  const llvm::StringSet<> Expected = macrosInRuntimeHeaders(Invocation, {});
  return llvm::any_of(macrosInRuntimeHeaders(Invocation, Text.Outermost).keys(),
                      [&](StringRef Name) { return !Expected.contains(Name); });
}

CompilerInvocation withOnly(const CompilerInvocation &Invocation, std::vector<std::string> Forced) {
  CompilerInvocation Result(Invocation);
  Result.getPreprocessorOpts().Includes = std::move(Forced);
  Result.getFrontendOpts().Inputs = {FrontendInputFile("/dev/null", InputKind(Language::CXX))};
  return Result;
}

} // namespace stmcc
