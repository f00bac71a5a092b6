#include "migrate/Parsing.h"

#include "analysis/Analysis.h"
#include "analysis/export/Export.h"
#include "diagnostics/Reporter.h"
#include "migrate/Instantiation.h"
#include "migrate/Survey.h"
#include "stmcc/Installation.h"
#include "stmcc/KeywordScan.h"
#include "syntax/Language.h"

#include "clang/Basic/DiagnosticSema.h"
#include "clang/Frontend/CompilerInstance.h"
#include "clang/Frontend/FrontendAction.h"
#include "clang/Frontend/Utils.h"
#include "clang/Lex/PreprocessorOptions.h"
#include "llvm/ADT/SmallVectorExtras.h"
#include "llvm/Support/VirtualFileSystem.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

class Collector : public DiagnosticConsumer {
public:
  explicit Collector(Reading &Result) : Result(Result) {}

  void HandleDiagnostic(DiagnosticsEngine::Level Level, const Diagnostic &Info) override {
    SmallString<128> Text;
    Info.FormatDiagnostic(Text);
    const SourceManager *Sources = Info.hasSourceManager() ? &Info.getSourceManager() : nullptr;
    Reason Said{Sources ? placeOf(*Sources, Info.getLocation()) : Place(), Text.str().str()};
    if (Level == DiagnosticsEngine::Note && Last) {
      Last->Notes.push_back(std::move(Said));
    } else if (Level >= DiagnosticsEngine::Error && !Parsed) {
      Last = &Result.Errors.emplace_back(std::move(Said));
    } else if (Level >= DiagnosticsEngine::Warning) {
      Problem &Added = Result.Problems.emplace_back(Problem{std::move(Said)});
      Last = &Added;
      Added.IsAboutDisuse =
          DiagnosticIDs::getWarningOptionForDiag(Info.getID()).starts_with("unused");
      if (Info.getID() == diag::warn_unused_lambda_capture)
        for (const FixItHint &Fix : Info.getFixItHints())
          addRemoval(*Sources, Fix.RemoveRange, Added.Fixes);
    }
  }

  /// Errors from here on are the analysis's, which migration may well cure.
  bool Parsed = false;

private:
  static void addRemoval(const SourceManager &Sources, CharSourceRange Range, Edits &Into) {
    Range = Lexer::makeFileCharRange(Range, Sources, LangOptions());
    if (Range.isValid())
      Into.push_back(
          {placeOf(Sources, Range.getBegin()), Sources.getFileOffset(Range.getEnd()), ""});
  }

  Reading &Result;
  Reason *Last = nullptr;
};

class SkipRecorder : public PPCallbacks {
public:
  explicit SkipRecorder(std::vector<SourceRange> &Skipped) : Skipped(Skipped) {}
  void SourceRangeSkipped(SourceRange Range, SourceLocation) override { Skipped.push_back(Range); }

private:
  std::vector<SourceRange> &Skipped;
};

class ReadAction : public ASTFrontendAction {
public:
  ReadAction(Reading &Result, Collector &Diagnostics, Need Needed, unsigned Position)
      : Result(Result), Diagnostics(Diagnostics), Needed(Needed), Position(Position) {}

  std::unique_ptr<ASTConsumer> CreateASTConsumer(CompilerInstance &Compiler, StringRef) override {
    installLanguage(Compiler);
    Compiler.getPreprocessor().addPPCallbacks(std::make_unique<SkipRecorder>(Skipped));
    return std::make_unique<ASTConsumer>();
  }

  void ExecuteAction() override {
    ASTFrontendAction::ExecuteAction();
    CompilerInstance &Compiler = getCompilerInstance();
    collectFiles(Compiler.getSourceManager());
    if (!Result.Errors.empty())
      return;
    Diagnostics.Parsed = true;
    instantiateUnusedMembers(Compiler.getSema());
    Reporter Report(Compiler.getDiagnostics());
    ASTContext &Context = Compiler.getASTContext();
    Result.Summary = analyse(Context, Report).Summary;
    Result.Known = survey(Context, Skipped, Position);
    if (Needed != Need::Translation)
      Result.Summary = exportUntranslated(Context);
  }

private:
  void collectFiles(const SourceManager &Sources) {
    for (unsigned I = 1; I < Sources.local_sloc_entry_size(); ++I) {
      const SrcMgr::SLocEntry &Entry = Sources.getLocalSLocEntry(I);
      SourceLocation Start = SourceLocation::getFromRawEncoding(Entry.getOffset());
      if (Entry.isFile() && isUserCode(Sources, Start))
        Result.Files.emplace(placeOf(Sources, Start).File,
                             originalText(Sources, Sources.getFileID(Start)));
    }
  }

  Reading &Result;
  Collector &Diagnostics;
  Need Needed;
  unsigned Position;
  std::vector<SourceRange> Skipped;
};

/// The result must be clean whichever warnings the user turns on later, so the check has its own.
std::vector<std::string> argumentsFor(const tooling::CompileCommand &Command) {
  std::vector<std::string> Line{
      installation::clang(), "--driver-mode=g++", "-Wall", "-Wextra", "-x", "c++"};
  for (StringRef Argument : llvm::drop_begin(Command.CommandLine))
    if (Argument != "-w" && !Argument.starts_with("-Werror") && Argument != "-Wfatal-errors" &&
        Argument != "-pedantic-errors" &&
        !(Argument.starts_with("-W") && isStmWarningOption(Argument.drop_front(2))))
      Line.push_back(Argument.str());
  Line.insert(llvm::find(Line, "--"),
              {"-D__STMCC__=1", "-isystem", installation::includeDirectory(),
               "-Wno-unknown-warning-option", "-ferror-limit=0"});
  return Line;
}

} // namespace

Reading read(const tooling::CompileCommand &Command, const Texts &Replaced, unsigned Position) {
  Reading Result;
  IntrusiveRefCntPtr<llvm::vfs::FileSystem> Disk = llvm::vfs::createPhysicalFileSystem();
  if (std::error_code Failure = Disk->setCurrentWorkingDirectory(Command.Directory)) {
    Result.Errors.push_back({{}, "cannot enter '" + Command.Directory + "': " + Failure.message()});
    return Result;
  }
  std::vector<std::string> Line = argumentsFor(Command);
  auto Pointers = llvm::map_to_vector(Line, [](const std::string &Text) { return Text.c_str(); });

  // The commands may be meant for another compiler, with options that Clang does not know.
  CreateInvocationOptions Options;
  Options.Diags =
      CompilerInstance::createDiagnostics(new DiagnosticOptions, new IgnoringDiagConsumer);
  Options.VFS = Disk;
  Options.RecoverOnError = true;
  std::shared_ptr<CompilerInvocation> Invocation = createInvocation(Pointers, Options);
  if (!Invocation) {
    Result.Errors.push_back({{}, "cannot use the compile command of '" + Command.Filename + "'"});
    return Result;
  }
  Invocation->getDependencyOutputOpts() = {};
  Invocation->getDiagnosticOpts().DiagnosticSerializationFile.clear();
  Invocation->getDiagnosticOpts().ShowCarets = false;
  FrontendOptions &Frontend = Invocation->getFrontendOpts();
  Frontend.DisableFree = false;
  Frontend.Plugins.clear();
  Frontend.AddPluginActions.clear();
  // A precompiled header would hide its declarations' text. CMake also passes it to -include.
  Invocation->getPreprocessorOpts().ImplicitPCHInclude.clear();
  // The scan and the parse share these.
  std::vector<std::unique_ptr<llvm::MemoryBuffer>> Buffers;
  Invocation->getPreprocessorOpts().RetainRemappedFileBuffers = true;
  for (const auto &[Path, Text] : Replaced)
    Invocation->getPreprocessorOpts().addRemappedFile(
        Path, Buffers.emplace_back(llvm::MemoryBuffer::getMemBufferCopy(Text, Path)).get());
  CompilerInvocation ForScan(*Invocation);
  ForScan.getFileSystemOpts().WorkingDir = *Disk->getCurrentWorkingDirectory();
  Need Needed = scanForKeywords(ForScan);

  Collector Diagnostics(Result);
  {
    CompilerInstance Compiler;
    Compiler.setInvocation(std::move(Invocation));
    Compiler.createDiagnostics(&Diagnostics, /*ShouldOwnClient=*/false);
    Compiler.createFileManager(Disk);
    ReadAction Action(Result, Diagnostics, Needed, Position);
    Compiler.ExecuteAction(Action);
  }
  if (!Diagnostics.Parsed && Result.Errors.empty())
    Result.Errors.push_back({{}, "cannot read '" + Command.Filename + "'"});
  return Result;
}

} // namespace stmcc::migrate
