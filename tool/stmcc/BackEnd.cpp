#include "stmcc/BackEnd.h"

#include "stmcc/Installation.h"
#include "stmcc/LinkedClang.h"
#include "stmcc/Standby.h"
#include "stmcc/Summary.h"
#include "llvm/ADT/StringExtras.h"
#include "llvm/Support/Errno.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/Path.h"
#include "llvm/Support/Process.h"
#include "llvm/Support/Program.h"
#include "llvm/Support/WithColor.h"
#include "llvm/Support/raw_ostream.h"
#include <unistd.h>

namespace stmcc {
namespace {

namespace fs = llvm::sys::fs;

std::optional<std::string> findProgram(llvm::StringRef Name) {
  if (Name.empty())
    return std::nullopt;
  llvm::ErrorOr<std::string> Path = llvm::sys::findProgramByName(Name);
  if (!Path || !fs::can_execute(*Path))
    return std::nullopt;
  return *Path;
}

bool isNamedClang(llvm::StringRef Program) {
  return llvm::sys::path::filename(Program).contains("clang");
}

std::string realPathOf(llvm::StringRef Program) {
  llvm::SmallString<128> Target;
  std::ignore = fs::real_path(Program, Target);
  return Target.str().str();
}

enum class Stream { Output, Errors };

/// What \p Command prints to one stream, or nothing if it fails.
std::optional<std::string> capture(Words Command, const Words &Arguments, Stream Wanted) {
  append(Command, Arguments);
  const std::vector<llvm::StringRef> Whole(Command.begin(), Command.end());
  const MemoryFile Printed;
  const std::string Path = "/proc/self/fd/" + std::to_string(Printed.descriptor());
  std::array<std::optional<llvm::StringRef>, 3> Redirects = {"", "", ""};
  Redirects[Wanted == Stream::Output ? STDOUT_FILENO : STDERR_FILENO] = Path;
  if (llvm::sys::ExecuteAndWait(Whole.front(), Whole, std::nullopt, Redirects) != 0)
    return std::nullopt;
  return Printed.read();
}

std::string responseFileOf(const Words &Arguments) {
  std::string Text;
  llvm::raw_string_ostream Stream(Text);
  for (const std::string &Word : Arguments) {
    llvm::sys::printArg(Stream, Word, /*Quote=*/true);
    Stream << '\n';
  }
  return Text;
}

/// Becomes \p Command, or returns a status for having failed to.
int execute(const Words &Command) {
  std::vector<const char *> Pointers = pointersTo(Command);
  Pointers.push_back(nullptr);
  execv(Pointers.front(), const_cast<char *const *>(Pointers.data()));
  const std::string Reason = llvm::sys::StrError();
  llvm::WithColor::error(llvm::errs(), "stmcc")
      << "cannot run '" << Command.front() << "': " << Reason << '\n';
  return 1;
}

} // namespace

BackEnd::BackEnd(Words GivenLauncher, Words GivenCommand)
    : Launcher(std::move(GivenLauncher)), Command(std::move(GivenCommand)),
      MatchesFrontEnd(Launcher.empty() && fs::equivalent(Command.front(), installation::clang())) {
  if (!MatchesFrontEnd || Command.size() > 1)
    Implied =
        readImpliedOptions(capture(Command, impliedOptionsQuery(), Stream::Errors).value_or(""));
  const bool RunsClang = isNamedClang(realPathOf(Command.front()));
  IsClang = Implied.AreClangs || RunsClang || llvm::any_of(Command, isNamedClang);
  IsBareClang = RunsClang && Launcher.empty();
}

llvm::Expected<BackEnd> BackEnd::find(const CommandLine &Asked) {
  Words Command = Asked.BackEnd;
  if (Command.empty() || Command.front().empty())
    Command = {llvm::sys::Process::GetEnv("STMCC_CXX").value_or("")};
  if (llvm::StringRef(Command.front()).trim().empty())
    Command = {installation::clang()};

  // A name that is no program may be a command, such as "ccache g++".
  const std::string Name = llvm::join(Command, " ");
  if (Command.size() == 1 && !findProgram(Name)) {
    llvm::SmallVector<llvm::StringRef> Parts;
    llvm::SplitString(Name, Parts);
    Command.assign(Parts.begin(), Parts.end());
  }

  const std::optional<std::string> Program = findProgram(Command.front());
  if (!Program)
    return llvm::createStringError("cannot find the back-end compiler '%s'; install it, or name "
                                   "another in STMCC_CXX",
                                   Name.c_str());
  Command.front() = *Program;
  // A build that has stmcc as its compiler may name that compiler as the back end.
  for (std::string &Word : Command)
    if (fs::equivalent(findProgram(Word).value_or(""), installation::program()))
      Word = installation::clang();

  Words Launcher = Asked.Launcher;
  if (!Launcher.empty()) {
    const std::optional<std::string> Found = findProgram(Launcher.front());
    if (!Found)
      return llvm::createStringError("cannot find the launcher '%s'", Launcher.front().c_str());
    Launcher.front() = *Found;
  }
  return BackEnd(std::move(Launcher), std::move(Command));
}

llvm::Expected<int> BackEnd::run(const Words &Arguments, Workspace &Space,
                                 const SummaryOrder *Order, Standby *Started) const {
  Words Whole = Launcher;
  append(Whole, Command);
  append(Whole, Arguments);
  if (MatchesFrontEnd && linkedClangCanRun(Whole)) {
    if (Started && Started->isWaiting())
      return Started->run(Whole, Space);
    const auto Run = [&] { return runLinkedClang(Whole, Order); };
    const bool IsLast =
        Order && llvm::count_if(Order->Command.Arguments, [](const Argument &Given) {
                   return Given.Use == Role::Input;
                 }) == 1;
    return IsLast ? Space.runLast(Run) : Space.run(Run);
  }

  if (!llvm::sys::commandLineFitsWithinSystemLimits(Whole.front(), pointersTo(Whole))) {
    llvm::Expected<std::string> File = Space.write("arguments", responseFileOf(Arguments));
    if (!File)
      return File.takeError();
    Whole.resize(Whole.size() - Arguments.size());
    Whole.push_back("@" + *File);
  }
  return Space.run([&] { return execute(Whole); });
}

std::optional<std::string> BackEnd::outputOf(const Words &Arguments) const {
  return capture(Command, Arguments, Stream::Output);
}

} // namespace stmcc
