#include "check/Reading.h"

#include "check/Definitions.h"
#include "check/Jobs.h"
#include "stmcc/BackEnd.h"
#include "stmcc/FrontEnd.h"
#include "stmcc/KeywordScan.h"
#include "stmcc/Summary.h"

#include "clang/Frontend/CompilerInvocation.h"
#include "clang/Frontend/TextDiagnosticBuffer.h"
#include "clang/Frontend/TextDiagnosticPrinter.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/Path.h"
#include "llvm/Support/WithColor.h"
#include <fcntl.h>
#include <unistd.h>

namespace stmcc::checker {
namespace {

using llvm::StringRef;
namespace fs = llvm::sys::fs;
namespace path = llvm::sys::path;

/// The compiler, which is the last word before the options and the source: any words
/// before it belong to launchers.
StringRef compilerOf(const clang::tooling::CompileCommand &Command) {
  StringRef Compiler;
  for (const StringRef Word : Command.CommandLine) {
    if (Word.starts_with("-") || Word.starts_with("@") ||
        path::filename(Word) == path::filename(Command.Filename))
      break;
    Compiler = Word;
  }
  return Compiler;
}

class Reader {
public:
  explicit Reader(Unit &Result)
      : Result(Result), Compiler(path::filename(compilerOf(Result.Command))) {}

  llvm::Error run(const Words &Extra) {
    if (const std::error_code Failure = fs::set_current_path(Result.Command.Directory))
      return llvm::createFileError(Result.Command.Directory, Failure);
    Words Line = Result.Command.CommandLine;
    if (Line.empty())
      return llvm::createStringError("the command for '" + Result.Command.Filename + "' is empty");
    Line.erase(Line.begin());
    Line.insert(llvm::find(Line, "--"), Extra.begin(), Extra.end());
    if (llvm::Error Failure = CommandLine::parse(pointersTo(Line)).moveInto(Command))
      return Failure;
    if (llvm::Error Failure = addImpliedOptions())
      return Failure;
    Result.Output = Command.output();

    const std::string Source = sourceOf(Result.Command);
    const auto Input = llvm::find_if(Command.Arguments, [&](const Argument &Given) {
      return Given.Use == Role::Input && fs::equivalent(Given.Value, Source);
    });
    if (Input == Command.Arguments.end())
      return llvm::createStringError(fs::exists(Source)
                                         ? "the command for '" + Source + "' does not compile it"
                                         : "'" + Source + "' does not exist");
    return isCxx(*Input) ? parse(*Input) : llvm::Error::success();
  }

private:
  /// The compiler need not be installed where the check runs.
  llvm::Error addImpliedOptions() {
    CommandLine Asking = Command;
    if (Asking.BackEnd.empty() && !Compiler.starts_with("stmcc"))
      Asking.BackEnd = {compilerOf(Result.Command).str()};
    const std::optional<BackEnd> Found = llvm::expectedToOptional(BackEnd::find(Asking));
    return Found ? Command.imply(Found->impliedOptions().Before, Found->impliedOptions().After)
                 : llvm::Error::success();
  }

  bool isCxx(const Argument &Input) const {
    const bool TakesCAsCxx = Compiler.contains("++") || Compiler.starts_with("stmcc");
    return Input.isCxxText() &&
           (TakesCAsCxx || !Input.Language.empty() || path::extension(Input.Value) != ".c");
  }

  bool isBuiltWithClang() const {
    const StringRef Name = Command.BackEnd.empty() ? Compiler : StringRef(Command.BackEnd.back());
    return Name.contains("clang") || path::filename(Name).starts_with("stmcc");
  }

  llvm::Error parse(Argument Input) {
    Input.Language = "c++";
    const std::shared_ptr<clang::CompilerInvocation> Invocation =
        makeInvocation(Command, Input, WrittenFor::AnyCompiler);
    if (!Invocation)
      return llvm::createStringError("cannot use the command for '" + Input.Value + "'");
    dropSideOutputs(*Invocation);
    const auto Observe = [&](clang::ASTContext &Context) {
      Result.Definitions = uniqueDefinitions(Context);
    };

    const Need Needs = scanForKeywords(*Invocation);
    const std::string Obstacle = obstacleIn(Invocation->getLangOpts(), Input.Value);
    if (Needs != Need::Translation) {
      if (Needs == Need::Library && Obstacle.empty())
        includeLibrary(*Invocation);
      summariseFile(Invocation, Observe);
    } else if (!Obstacle.empty()) {
      return llvm::createStringError(Obstacle);
    } else if (const std::optional<Translation> Done = translate(Invocation, Command, Observe)) {
      Result.Record = link::encode(Done->Summary);
    } else {
      Result.Failed = true;
    }
    return llvm::Error::success();
  }

  /// A file that only another compiler can parse is no error, but its code stays unseen.
  void summariseFile(const std::shared_ptr<clang::CompilerInvocation> &Invocation,
                     AstObserver Observe) {
    clang::TextDiagnosticPrinter Printer(llvm::errs(), &Invocation->getDiagnosticOpts());
    clang::TextDiagnosticBuffer Buffer;
    clang::DiagnosticConsumer &Errors =
        isBuiltWithClang() ? static_cast<clang::DiagnosticConsumer &>(Printer) : Buffer;
    if (const auto Summary = summarise(Invocation, Command, Errors, Observe))
      Result.Record = link::encode(*Summary);
    Result.Failed = Printer.getNumErrors() > 0;
    if (Buffer.err_begin() != Buffer.err_end())
      llvm::WithColor::warning(llvm::errs(), ProgramName)
          << "Clang cannot parse '" << Result.Command.Filename
          << "', so its code is not checked: " << Buffer.err_begin()->second << '\n';
  }

  Unit &Result;
  const StringRef Compiler;
  CommandLine Command;
};

/// What a child process tells its parent: fields that each end in a zero, the last one empty, and
/// then the record.
std::string pack(const Unit &Read) {
  std::string Bytes = (Read.Failed ? "failed" : "read") + ('\0' + Read.Output + '\0');
  for (const std::string &Name : Read.Definitions)
    Bytes += Name + '\0';
  return Bytes + '\0' + Read.Record;
}

void unpack(StringRef Bytes, Unit &Read) {
  const auto Take = [&] {
    StringRef Field;
    std::tie(Field, Bytes) = Bytes.split('\0');
    return Field;
  };
  Read.Failed = Take() == "failed";
  Read.Output = Take();
  for (StringRef Name; !(Name = Take()).empty();)
    Read.Definitions.push_back(Name.str());
  Read.Record = Bytes;
}

} // namespace

std::string sourceOf(const clang::tooling::CompileCommand &Command) {
  llvm::SmallString<256> Path(Command.Filename), Real;
  fs::make_absolute(Command.Directory, Path);
  return (fs::real_path(Path, Real) ? Path : Real).str().str();
}

llvm::Error read(std::vector<Unit> &Units, const Words &Extra, unsigned Jobs) {
  auto Replies = runJobs(Units.size(), Jobs, [&](size_t Index) {
    Unit &Next = Units[Index];
    if (!Next.IsNamed)
      dup2(open("/dev/null", O_WRONLY), STDERR_FILENO);
    if (llvm::Error Failure = Reader(Next).run(Extra)) {
      llvm::WithColor::error(llvm::errs(), ProgramName) << toString(std::move(Failure)) << '\n';
      Next.Failed = true;
    }
    return pack(Next);
  });
  if (!Replies)
    return Replies.takeError();

  for (auto [Read, Reply] : llvm::zip_equal(Units, *Replies)) {
    if (Reply) {
      unpack(*Reply, Read);
      continue;
    }
    Read.Failed = true;
    if (Read.IsNamed)
      llvm::WithColor::error(llvm::errs(), ProgramName)
          << "crashed while reading '" << Read.Command.Filename << "'\n";
  }
  return llvm::Error::success();
}

} // namespace stmcc::checker
