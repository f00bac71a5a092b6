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
  llvm::ErrorOr<std::string> Path = llvm::sys::findProgramByName(Name);
  if (!Path || !fs::can_execute(*Path))
    return std::nullopt;
  return *Path;
}

/// Judges by name, since asking the compiler would cost as much as compiling a small file.
bool isNamedClang(llvm::StringRef Program) {
  llvm::SmallString<128> Target;
  std::ignore = fs::real_path(Program, Target);
  return llvm::sys::path::filename(Program).contains("clang") ||
         llvm::sys::path::filename(Target).contains("clang");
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

BackEnd::BackEnd(Words Command)
    : Command(std::move(Command)), IsClang(llvm::any_of(this->Command, isNamedClang)),
      MatchesFrontEnd(fs::equivalent(this->Command.front(), installation::clang())) {}

llvm::Expected<BackEnd> BackEnd::find(llvm::StringRef Requested) {
  std::string Name = Requested.str();
  if (Name.empty())
    Name = llvm::sys::Process::GetEnv("STMCC_CXX").value_or("");
  if (llvm::StringRef(Name).trim().empty())
    Name = installation::clang();

  // A name that is no program may be a command, such as "ccache g++".
  llvm::SmallVector<llvm::StringRef> Parts;
  if (findProgram(Name))
    Parts.push_back(Name);
  else
    llvm::SplitString(Name, Parts);

  const std::optional<std::string> Program = findProgram(Parts.front());
  if (!Program)
    return llvm::createStringError("cannot find the back-end compiler '%s'; install it, or name "
                                   "another in STMCC_CXX",
                                   Name.c_str());
  // A build that has stmcc as its compiler may name that compiler as the back end.
  if (fs::equivalent(*Program, installation::program()))
    return BackEnd({installation::clang()});

  Words Command(Parts.begin(), Parts.end());
  Command.front() = *Program;
  return BackEnd(std::move(Command));
}

llvm::Expected<int> BackEnd::run(const Words &Arguments, Workspace &Space,
                                 const SummaryOrder *Order, Standby *Started) const {
  Words Whole = Command;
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
    Whole = Command;
    Whole.push_back("@" + *File);
  }
  return Space.run([&] { return execute(Whole); });
}

std::optional<std::string> BackEnd::outputOf(const Words &Arguments) const {
  std::vector<llvm::StringRef> Whole(Command.begin(), Command.end());
  llvm::append_range(Whole, Arguments);
  const MemoryFile Output;
  const std::string Path = "/proc/self/fd/" + std::to_string(Output.descriptor());
  if (llvm::sys::ExecuteAndWait(Whole.front(), Whole, std::nullopt, {"", Path, ""}) != 0)
    return std::nullopt;
  return Output.read();
}

} // namespace stmcc
