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
#include "clang/Basic/ParsedAttrInfo.h"
#include "clang/Frontend/CompilerInstance.h"
#include "clang/Frontend/FrontendActions.h"
#include "clang/Frontend/Utils.h"
#include "clang/Lex/PreprocessorOptions.h"
#include "llvm/ADT/SmallVectorExtras.h"
#include "llvm/Support/CrashRecoveryContext.h"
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
    } else if (Level == DiagnosticsEngine::Remark) {
      Last = nullptr;
      if (StringRef Remark = Said.Text; Remark.consume_back(" [-Rstm-copy]"))
        Result.Copies.push_back({Said.Where, Remark.str()});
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

Texts usersFiles(const SourceManager &Sources) {
  Texts Files;
  for (unsigned I = 1; I < Sources.local_sloc_entry_size(); ++I) {
    const SrcMgr::SLocEntry &Entry = Sources.getLocalSLocEntry(I);
    SourceLocation Start = SourceLocation::getFromRawEncoding(Entry.getOffset());
    if (Entry.isFile() && isUserCode(Sources, Start))
      Files.emplace(placeOf(Sources, Start).File, originalText(Sources, Sources.getFileID(Start)));
  }
  return Files;
}

class AtEndOfUnit : public ASTConsumer {
public:
  explicit AtEndOfUnit(std::function<void()> Work) : Work(std::move(Work)) {}
  void HandleTranslationUnit(ASTContext &) override { Work(); }

private:
  std::function<void()> Work;
};

class ReadAction : public ASTFrontendAction {
public:
  ReadAction(Reading &Result, Collector &Diagnostics, Need Needed, const ReadingOptions &Options)
      : Result(Result), Diagnostics(Diagnostics), Needed(Needed), Options(Options) {}

  std::unique_ptr<ASTConsumer> CreateASTConsumer(CompilerInstance &Compiler, StringRef) override {
    installLanguage(Compiler);
    Compiler.getPreprocessor().addPPCallbacks(std::make_unique<SkipRecorder>(Skipped));
    return std::make_unique<AtEndOfUnit>([this] { examine(getCompilerInstance()); });
  }

private:
  void examine(CompilerInstance &Compiler) {
    Result.Files = usersFiles(Compiler.getSourceManager());
    if (!Result.Errors.empty())
      return;
    Diagnostics.Parsed = true;
    instantiateUnusedMembers(Compiler.getSema(), Options.Elsewhere);
    Reporter Report(Compiler.getDiagnostics());
    ASTContext &Context = Compiler.getASTContext();
    Analysed Checked = analyse(Context, Report);
    Result.Summary = std::move(Checked.Summary);
    for (const auto &[Where, Use] : Checked.Plan.Accesses)
      if (Use.How == Access::Mode::View && Use.Changes != Access::Extent::Passing &&
          (Use.Via == Access::Route::Scope || Use.Via == Access::Route::NamedScope))
        Result.LastingViews.push_back(placeOf(Compiler.getSourceManager(), Where.End));
    for (const BlockPlan &Block : llvm::make_second_range(Checked.Plan.Blocks))
      if (const stmcc::Reach &Uses = Block.Path.Reaches;
          Uses.Excludes && Uses.Section.empty() &&
          (Uses.Footprint == Uses.AnyFootprint || Uses.HidesDestructors))
        Result.Exclusions.push_back(placeOf(Compiler.getSourceManager(), Block.Keyword));
    Vocabulary Locks(Options.Elsewhere);
    Result.Known = survey(Context, Skipped, Locks, {Options.Position, Options.DefersOutput});
    Result.Taught = std::move(Locks.Taught);
    Result.Assumed = std::move(Locks.Assumed);
    if (Needed != Need::Translation)
      Result.Summary = exportUntranslated(Context);
  }

  Reading &Result;
  Collector &Diagnostics;
  Need Needed;
  const ReadingOptions &Options;
  std::vector<SourceRange> Skipped;
};

class ListAction : public PreprocessOnlyAction {
public:
  void EndSourceFileAction() override {
    const SourceManager &Sources = getCompilerInstance().getSourceManager();
    for (FileEntryRef File :
         llvm::make_first_range(llvm::make_range(Sources.fileinfo_begin(), Sources.fileinfo_end())))
      Files.insert(Sources.getFileManager().getCanonicalName(File).str());
  }

  std::set<std::string> Files;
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

/// A command, made ready to run with no output of its own.
struct Job {
  IntrusiveRefCntPtr<llvm::vfs::FileSystem> Disk = llvm::vfs::createPhysicalFileSystem();
  /// Null if there is a Failure.
  std::shared_ptr<CompilerInvocation> Invocation;
  std::string Failure;

  Job(const tooling::CompileCommand &Command, const std::vector<std::string> &Line) {
    if (std::error_code Refusal = Disk->setCurrentWorkingDirectory(Command.Directory)) {
      Failure = "cannot enter '" + Command.Directory + "': " + Refusal.message();
      return;
    }
    auto Pointers = llvm::map_to_vector(Line, [](const std::string &Text) { return Text.c_str(); });
    // The commands may be meant for another compiler, with options that Clang does not know.
    CreateInvocationOptions Options;
    Options.Diags =
        CompilerInstance::createDiagnostics(new DiagnosticOptions, new IgnoringDiagConsumer);
    Options.VFS = Disk;
    Options.RecoverOnError = true;
    Invocation = createInvocation(Pointers, Options);
    if (!Invocation) {
      Failure = "cannot use the compile command of '" + Command.Filename + "'";
      return;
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
  }

  void run(FrontendAction &Action, DiagnosticConsumer &Diagnostics) const {
    CompilerInstance Compiler;
    Compiler.setInvocation(Invocation);
    Compiler.createDiagnostics(&Diagnostics, /*ShouldOwnClient=*/false);
    Compiler.createFileManager(Disk);
    Compiler.ExecuteAction(Action);
  }
};

void readInto(Reading &Result, const tooling::CompileCommand &Command, const Texts &Replaced,
              const ReadingOptions &Options) {
  // The scan and the parse share these.
  std::vector<std::unique_ptr<llvm::MemoryBuffer>> Buffers;
  Job Parse(Command, argumentsFor(Command));
  if (!Parse.Invocation)
    return Result.Errors.push_back({{}, Parse.Failure});
  Parse.Invocation->getDiagnosticOpts().Remarks = {"stm-copy"};
  PreprocessorOptions &Preprocessing = Parse.Invocation->getPreprocessorOpts();
  Preprocessing.RetainRemappedFileBuffers = true;
  for (const auto &[Path, Text] : Replaced)
    Preprocessing.addRemappedFile(
        Path, Buffers.emplace_back(llvm::MemoryBuffer::getMemBufferCopy(Text, Path)).get());
  CompilerInvocation ForScan(*Parse.Invocation);
  ForScan.getFileSystemOpts().WorkingDir = *Parse.Disk->getCurrentWorkingDirectory();

  Collector Diagnostics(Result);
  ReadAction Action(Result, Diagnostics, scanForKeywords(ForScan), Options);
  Parse.run(Action, Diagnostics);
  if (!Diagnostics.Parsed && Result.Errors.empty())
    Result.Errors.push_back({{}, "cannot read '" + Command.Filename + "'"});
}

} // namespace

Reading read(const tooling::CompileCommand &Command, const Texts &Replaced,
             const ReadingOptions &Options) {
  // Clang fills this list when it is first asked, with no lock.
  [[maybe_unused]] static const auto &Attributes = getAttributePluginInstances();
  Reading Result;
  // Clang itself can fail on an instantiation that the program never asked for.
  if (llvm::CrashRecoveryContext().RunSafely([&] { readInto(Result, Command, Replaced, Options); }))
    return Result;
  Reading Failed;
  Failed.Errors.push_back({{}, "internal error while reading '" + Command.Filename + "'"});
  Failed.Files = std::move(Result.Files);
  return Failed;
}

Reading emptyReading() {
  Reading Result;
  Result.Known.Outlines = {""};
  return Result;
}

std::optional<std::string> outdatedDialectOf(const tooling::CompileCommand &Command) {
  Job Parse(Command, argumentsFor(Command));
  if (!Parse.Invocation || Parse.Invocation->getLangOpts().CPlusPlus17)
    return std::nullopt;
  const LangOptions &Language = Parse.Invocation->getLangOpts();
  return Language.CPlusPlus14 ? "C++14" : Language.CPlusPlus11 ? "C++11" : "C++98";
}

std::set<std::string> filesOfForeign(const tooling::CompileCommand &Command) {
  std::vector<std::string> Line = Command.CommandLine;
  if (Line.empty())
    return {};
  Line.front() = installation::clang();
  Line.insert(Line.begin() + 1, "--driver-mode=gcc");
  Job Scan(Command, Line);
  ListAction Action;
  IgnoringDiagConsumer Silent;
  if (Scan.Invocation)
    Scan.run(Action, Silent);
  return Action.Files;
}

} // namespace stmcc::migrate
