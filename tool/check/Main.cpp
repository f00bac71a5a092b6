// stm-check: the check that stmcc makes when it links, without compiling or linking.
//
//   Options   which sources, with which commands, and which objects
//   Reading   summarises each source, in Jobs
//   Programs  says which sources belong together
//   link/     adds the objects, runs the check and prints its findings

#include "check/Options.h"
#include "check/Programs.h"
#include "link/Program.h"
#include "link/Selection.h"
#include "stmcc/Installation.h"
#include "stmcc/Linking.h"

#include "clang/Basic/Stack.h"
#include "llvm/Support/InitLLVM.h"
#include "llvm/Support/PrettyStackTrace.h"
#include "llvm/Support/WithColor.h"

namespace {

using namespace stmcc;
using namespace stmcc::checker;

constexpr llvm::StringLiteral Help =
    R"(Usage: stm-check -p BUILD_DIR [OPTION...] [FILE...] [-- FLAGS]
       stm-check [OPTION...] FILE... [-- FLAGS]

Checks the atomic blocks of a program against all of its files, as stmcc does when
it links. It writes no file, and exits with status 1 if there is an error.

A FILE is a C++ source, or an object, archive or shared library built by stmcc.
FLAGS are a compiler's, and go after those of each compile command.

Options:
  -p BUILD_DIR      Read the files in BUILD_DIR/compile_commands.json. If sources
                    are named as well, report only what concerns those
  -j N              Read N files at a time; by default, one for each processor
  -W..., -w         Control the warnings; 'stmcc --help' lists them
  --help            Print this text
  --version         Print the version
)";

link::Module moduleOf(const Unit &Read) {
  // The directory of the command is where the relative paths in its summary start.
  link::Module Result{Read.Command.Directory, Read.Command.Filename};
  llvm::cantFail(link::decode(Read.Record, Result.Records));
  return Result;
}

bool definesMain(const link::Module *Part) {
  bool Found = false;
  Part->visitSymbols(
      [&](link::Symbol Next) { Found |= Next.isDefinition() && Next.Name == "main"; });
  return Found;
}

/// Archives give what the objects need, in any order. Without objects to go by, they give all.
link::Request requestFor(const Options &Asked, const CommandLine &Flags) {
  Words Line = defaultLibraryOptions(Flags);
  if (!Asked.Units.empty() || !Asked.HasObject)
    Line.push_back("--whole-archive");
  append(Line, Asked.Binaries);
  link::Request Result = link::Request::parse(Line);
  Result.IgnoresOrder = true;
  return Result;
}

/// Gives whether there was no error.
bool checkPrograms(const Options &Asked, const CommandLine &Flags) {
  const link::Request Binaries = requestFor(Asked, Flags);
  const link::Loader Loaded(Binaries);
  const std::vector<link::Module *> Built = link::select(Binaries, Loaded);
  const bool BuiltHaveMain = llvm::any_of(Built, definesMain);

  std::deque<link::Module> Sources;
  llvm::DenseSet<const link::Module *> Unnamed;
  for (const Unit &Read : Asked.Units) {
    Sources.push_back(moduleOf(Read));
    if (!Read.IsNamed)
      Unnamed.insert(&Sources.back());
  }
  const auto IsNamed = [&](const link::Module &Part) { return !Unnamed.contains(&Part); };

  link::Printer Output(ProgramName, pointersTo(Asked.Flags));
  for (const Selection &Chosen :
       Asked.Units.empty() ? std::vector<Selection>(1) : sortIntoPrograms(Asked.Units)) {
    std::vector<link::Module *> Modules;
    for (const size_t Index : Chosen.Members)
      Modules.push_back(&Sources[Index]);
    llvm::append_range(Modules, Built);
    if (llvm::none_of(llvm::make_pointee_range(Modules), IsNamed))
      continue;
    program::Link Settings;
    Settings.HasUnseenInputs = Loaded.MissedLibrary;
    Settings.IsLibrary = !Chosen.HasMain && !BuiltHaveMain;
    Settings.Warnings = warningOptions(Flags);
    link::Program(std::move(Modules), Output).check(std::move(Settings), IsNamed);
  }
  return Output.finish();
}

llvm::Expected<int> run(llvm::ArrayRef<const char *> Arguments) {
  for (const llvm::StringRef Word : Arguments) {
    if (Word == "--")
      break;
    if (Word == "--help" || Word == "-h") {
      llvm::outs() << Help;
      return 0;
    }
    if (Word == "--version") {
      llvm::outs() << ProgramName << ' ' << installation::version() << '\n';
      return 0;
    }
  }

  llvm::Expected<Options> Asked = Options::parse(Arguments);
  if (!Asked)
    return Asked.takeError();
  llvm::Expected<CommandLine> Flags = CommandLine::parse(pointersTo(Asked->Flags));
  if (!Flags)
    return Flags.takeError();
  if (llvm::Error Failure = read(Asked->Units, Asked->Flags, Asked->Jobs))
    return Failure;
  const bool Failed =
      llvm::any_of(Asked->Units, [](const Unit &Read) { return Read.IsNamed && Read.Failed; });
  return checkPrograms(*Asked, *Flags) && !Failed ? 0 : 1;
}

} // namespace

int main(int Count, const char **Arguments) {
  clang::noteBottomOfStack();
  const llvm::InitLLVM CrashReports(Count, Arguments);
  llvm::setBugReportMsg("stm-check has crashed. This is a fault in stmcc, whatever the input.\n");

  llvm::Expected<int> Status = run(llvm::ArrayRef(Arguments, Count).drop_front());
  if (Status)
    return *Status;
  llvm::WithColor::error(llvm::errs(), ProgramName) << llvm::toString(Status.takeError()) << '\n';
  return 1;
}
