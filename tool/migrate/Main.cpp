// stm-migrate: the command line.

#include "migrate/Diff.h"
#include "migrate/Migration.h"
#include "migrate/Report.h"
#include "migrate/Saving.h"
#include "stmcc/Installation.h"

#include "llvm/Support/CommandLine.h"
#include "llvm/Support/CrashRecoveryContext.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/InitLLVM.h"
#include "llvm/Support/Path.h"
#include "llvm/Support/Threading.h"
#include "llvm/Support/WithColor.h"

using namespace llvm;
using namespace stmcc::migrate;
using clang::tooling::CompilationDatabase;
using clang::tooling::CompileCommand;
using clang::tooling::FixedCompilationDatabase;

namespace {

/// Fewer take only a few seconds.
constexpr size_t UnitsWorthProgress = 6;
constexpr char Overview[] =
    "turns locks into atomic blocks, and adds 'atomic' to the data that blocks share.\n\n"
    "Compiler flags come after '--', or from compile_commands.json.\n";

cl::OptionCategory Category("Options");
cl::opt<bool> Fix("fix", cl::desc("Change the files, instead of printing a diff"),
                  cl::cat(Category));
cl::opt<std::string> BuildDirectory("p", cl::desc("The directory of compile_commands.json"),
                                    cl::value_desc("directory"), cl::cat(Category));
cl::opt<bool>
    AfterCommit("after-commit",
                cl::desc("Move a log line or signal at a region's end to after its block"),
                cl::cat(Category));
cl::opt<bool> ConvertSlower("convert-slower",
                            cl::desc("Convert a mutex even if blocks are likely to be slower"),
                            cl::cat(Category));
cl::opt<bool> Quiet("quiet", cl::desc("Print no progress and no summary"), cl::cat(Category));
cl::opt<unsigned> Jobs("j", cl::Prefix,
                       cl::desc("Read this many files at once; by default, one for each core"),
                       cl::value_desc("number"), cl::cat(Category));
cl::list<std::string> Inputs(cl::Positional, cl::desc("FILE... [-- FLAGS]"), cl::cat(Category));

int fail(const Twine &Message) {
  WithColor::error(errs(), ProgramName) << Message << '\n';
  return EXIT_FAILURE;
}

std::string sourceOf(const CompileCommand &Command) {
  SmallString<256> Path(Command.Filename);
  sys::fs::make_absolute(Command.Directory, Path);
  return realPath(Path);
}

/// \p Flags is the database for `-- FLAGS`, if they were given. With -p they add to its commands.
Expected<Request> makeRequest(std::unique_ptr<CompilationDatabase> Flags) {
  std::vector<std::string> Named;
  for (const std::string &Input : Inputs) {
    if (!sys::fs::is_regular_file(Input))
      return createStringError("'" + Input + "' " +
                               (sys::fs::exists(Input) ? "is not a file" : "does not exist"));
    if (sys::path::extension(Input) == ".c")
      return createStringError("'" + Input + "' is C, and only C++ can be migrated");
    if (!is_contained(Named, realPath(Input)))
      Named.push_back(realPath(Input));
  }
  if (Named.empty() && BuildDirectory.empty())
    return createStringError("no input files; try --help");

  std::string Failure;
  std::unique_ptr<CompilationDatabase> Project;
  if (!BuildDirectory.empty()) {
    Project = CompilationDatabase::loadFromDirectory(BuildDirectory, Failure);
    if (!Project)
      return createStringError("cannot load a compilation database from '" + BuildDirectory +
                               "':\n" + StringRef(Failure).rtrim());
  } else if (!Flags) {
    Project = CompilationDatabase::autoDetectFromSource(Named.front(), Failure);
    // One that merely lies above the files describes some other program.
    if (Project &&
        none_of(Project->getAllCompileCommands(),
                [&](const CompileCommand &Command) {
                  return is_contained(Named, sourceOf(Command));
                }) &&
        none_of(Named, isHeader))
      Project.reset();
  }
  if (!Flags)
    Flags = std::make_unique<FixedCompilationDatabase>(".", std::vector<std::string>());

  Request Asked;
  std::vector<std::string> Listed;
  for (CompileCommand &Command :
       Project ? Project->getAllCompileCommands() : std::vector<CompileCommand>()) {
    std::string Source = sourceOf(Command);
    Listed.push_back(Source);
    if (!isHeader(Source) || is_contained(Named, Source))
      (Named.empty() || is_contained(Named, Source) ? Asked.Named : Asked.Others)
          .push_back(std::move(Command));
    else if (sys::path::extension(Source) == ".c")
      Asked.Foreign.push_back(std::move(Command));
  }
  Asked.IsWholeProject = !Listed.empty();
  for (const std::string &Source : Named) {
    if (is_contained(Listed, Source))
      continue;
    std::vector<CompileCommand> Guessed =
        Project ? Project->getCompileCommands(Source) : std::vector<CompileCommand>();
    Asked.Named.push_back(Guessed.empty() ? Flags->getCompileCommands(displayed(Source)).front()
                                          : Guessed.front());
  }
  if (Asked.IsWholeProject) {
    std::vector<std::string> Extra = Flags->getCompileCommands("").front().CommandLine;
    for (CompileCommand &Command : concat<CompileCommand>(Asked.Named, Asked.Others))
      Command.CommandLine.insert(find(Command.CommandLine, "--"), Extra.begin() + 1,
                                 Extra.end() - 1);
  }
  if (Asked.Named.empty())
    return createStringError("the compilation database lists no C++ file");
  return Asked;
}

} // namespace

int main(int Count, const char **Arguments) {
  InitLLVM Initialised(Count, Arguments);
  std::string Failure;
  auto Flags = FixedCompilationDatabase::loadFromCommandLine(Count, Arguments, Failure);
  if (!Flags && !Failure.empty())
    return fail("cannot use the flags after '--': " + StringRef(Failure).rtrim());
  cl::HideUnrelatedOptions(Category);
  cl::SetVersionPrinter([](raw_ostream &Out) {
    Out << ProgramName << ' ' << stmcc::installation::version() << '\n';
  });
  cl::ParseCommandLineOptions(Count, Arguments, Overview);

  Expected<Request> Asked = makeRequest(std::move(Flags));
  if (!Asked)
    return fail(toString(Asked.takeError()));
  Asked->AcceptsLosses = ConvertSlower;
  Asked->DefersOutput = AfterCommit;
  Asked->Jobs = hardware_concurrency(Jobs).compute_thread_count();
  if (!Quiet && Asked->Named.size() + Asked->Others.size() >= UnitsWorthProgress)
    Asked->OnProgress = printProgress;
  CrashRecoveryContext::Enable();
  Outcome Result = migrate(*Asked);
  CrashRecoveryContext::Disable();
  for (const Reason &Why : Result.Errors)
    print(Why, SourceMgr::DK_Error, Result.Before);
  for (const Reason &Why : Result.Warnings)
    print(Why, SourceMgr::DK_Warning, Result.Before);

  if (!Fix)
    for (const auto &[Path, Text] : Result.After)
      printDiff(outs(), displayed(Path), Result.Before[Path], Text);
  else if (Error Unsaved = save(Result.Before, Result.After))
    return fail(toString(std::move(Unsaved)));
  outs().flush();
  if (!Quiet)
    printSummary(Result, /*IsApplied=*/Fix);
  return Result.Errors.empty() ? EXIT_SUCCESS : EXIT_FAILURE;
}
