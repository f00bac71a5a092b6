#include "stmcc/Driver.h"

#include "link/Record.h"
#include "lowering/Layout.h"
#include "stmcc/CommandRecord.h"
#include "stmcc/Compile.h"
#include "stmcc/FrontEnd.h"
#include "stmcc/KeywordScan.h"
#include "stmcc/Linking.h"
#include "stmcc/PrecompiledHeader.h"
#include "stmcc/RuntimeLibrary.h"
#include "stmcc/Standby.h"
#include "stmcc/Workspace.h"

#include "clang/Frontend/CompilerInvocation.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/WithColor.h"

namespace stmcc {
namespace {

using namespace clang::driver::options;
namespace fs = llvm::sys::fs;

bool isPipe(llvm::StringRef Path) {
  return Path == "-" || fs::get_file_type(Path) == fs::file_type::fifo_file;
}

class Driver {
public:
  Driver(const CommandLine &Command, const BackEnd &Compiler)
      : Command(Command), Compiler(Compiler), Aim(Command.goal()) {
    for (const Argument &Given : Command.Arguments)
      if (Given.Use == Role::Input)
        Inputs.push_back({Given});
  }

  llvm::Expected<int> run();

private:
  llvm::Error checkOutput() const;
  llvm::Error prepare(InputFile &Source);
  std::optional<Translation> translateInput(InputFile &Source,
                                            std::shared_ptr<clang::CompilerInvocation> Invocation,
                                            const std::string &Precompiled) const;
  llvm::Expected<int> emitCpp() const;

  bool makesObjectOf(const Argument &Input) const;
  Words remainingCommand() const;
  Words linkedFiles() const;
  llvm::Error appendSeals() const;

  const CommandLine &Command;
  const BackEnd &Compiler;
  const Goal Aim;
  std::vector<InputFile> Inputs;
  /// For the precompiled headers that the command makes, by their paths.
  std::vector<std::pair<std::string, Seal>> Seals;
  /// With -Xclang -verify, the diagnostics are the whole result.
  bool StopsAfterChecking = false;
};

llvm::Expected<int> Driver::run() {
  if (llvm::Error Failure = checkOutput())
    return Failure;
  if (Aim != Goal::Ask && !Command.has(OPT__HASH_HASH_HASH)) {
    if (llvm::Error Failure = writeDatabaseEntries(Command))
      return Failure;
    for (InputFile &Source : Inputs)
      if (llvm::Error Failure = prepare(Source))
        return Failure;
  }

  int Status = llvm::any_of(Inputs, [](const InputFile &Source) { return Source.Failed; });
  // As with any compiler, an old object must not pass for the result of a failed compilation.
  if (Status != 0 && Aim == Goal::Compile)
    removeOutput(Command.output());
  if (Aim == Goal::EmitCpp)
    return Status != 0 ? Status : emitCpp();

  Workspace Space(Command.output());
  for (InputFile &Source : Inputs) {
    if (Source.Failed || !Source.needsOwnCommand() ||
        (Source.Needs == Need::Translation && StopsAfterChecking))
      continue;
    llvm::Expected<int> Compiled = compile(Source, Command, Compiler, Space);
    if (!Compiled)
      return Compiled;
    if (*Compiled != 0 && !Source.Obstacle.empty())
      return llvm::createStringError(Source.Obstacle);
    Status = std::max(Status, *Compiled);
  }

  const bool AllDone =
      !Inputs.empty() && llvm::all_of(Inputs, std::mem_fn(&InputFile::needsOwnCommand));
  if (Aim == Goal::Link && (Status != 0 || StopsAfterChecking))
    return Status;
  if (Aim == Goal::Link || !AllDone) {
    llvm::Expected<int> Finished = Compiler.run(remainingCommand(), Space);
    if (!Finished)
      return Finished;
    if (*Finished != 0 && Aim == Goal::Link)
      noteMissingRuntime(Command);
    Status = std::max(Status, *Finished);
  }
  if (Status != 0)
    return Status;
  if (llvm::Error Failure = appendSeals())
    return Failure;
  if (Aim == Goal::Link && !Command.has(OPT__HASH_HASH_HASH))
    // In a child, so that a signal can end it.
    return Space.run([&] {
      llvm::Expected<int> Checked = finishLink(Command, linkedFiles());
      if (Checked)
        return *Checked;
      llvm::WithColor::error(llvm::errs(), "stmcc") << llvm::toString(Checked.takeError()) << '\n';
      return 1;
    });
  return 0;
}

llvm::Error Driver::appendSeals() const {
  for (const auto &[Path, Made] : Seals)
    if (llvm::Error Failure = appendSeal(Path, Made)) {
      removeOutput(Path);
      return Failure;
    }
  return llvm::Error::success();
}

llvm::Error Driver::checkOutput() const {
  if (Aim == Goal::EmitCpp && (Inputs.size() != 1 || !Inputs.front().Input.isCxxText()))
    return llvm::createStringError("--emit-cpp takes exactly one C++ file");

  const llvm::StringRef Output = Command.output();
  const auto Sources =
      llvm::count_if(Inputs, [](const InputFile &File) { return File.Input.isCxxText(); });
  if (!Output.empty() && Sources > 1 && (Aim == Goal::Compile || Aim == Goal::Preprocess))
    return llvm::createStringError("cannot specify -o when generating multiple output files");
  for (const InputFile &Source : Inputs)
    if (Source.Input.isCxxText() && fs::is_regular_file(Output) &&
        fs::equivalent(Source.Input.Value, Output))
      return llvm::createStringError("the output would overwrite the source file '%s'",
                                     Source.Input.Value.c_str());
  return llvm::Error::success();
}

llvm::Error Driver::prepare(InputFile &Source) {
  Argument &Input = Source.Input;
  if (!Input.isCxxText()) {
    Source.IsTracked = Aim == Goal::Link && Input.isSource();
    return llvm::Error::success();
  }
  const std::string GivenLanguage =
      std::exchange(Input.Language, Input.isHeader() ? "c++-header" : "c++");

  if (isPipe(Input.Value)) {
    if (llvm::Error Failure = readFile(Input.Value).moveInto(Source.Piped))
      return Failure;
    Input.Value = "-";
  }
  const auto Rewind = [&] {
    return Source.Piped ? replaceStandardInput(*Source.Piped) : llvm::Error::success();
  };

  std::string Precompiled;
  std::shared_ptr<clang::CompilerInvocation> Invocation = makeInvocation(
      Command, Input, Compiler.matchesFrontEnd() ? WrittenFor::ThisClang : WrittenFor::AnyCompiler,
      &Precompiled);
  if (!Invocation)
    return llvm::Error::success();
  if (llvm::Error Failure = Rewind())
    return Failure;
  Source.Needs = scanForKeywords(*Invocation);

  if (Source.Needs == Need::Library && Aim == Goal::EmitCpp)
    Source.Needs = Need::Translation;
  // Of a missing file, the back end says the least if it gets the whole command.
  Source.IsTracked = makesObjectOf(Input) && (Source.Piped || fs::exists(Input.Value));
  if (Source.IsTracked && Source.Needs != Need::Translation)
    Source.ToSummarise = Invocation;
  if (Input.isHeader() && Aim == Goal::Compile && !Source.Piped) {
    Seal Made;
    if (llvm::SmallString<128> Path; !Compiler.isClang() && !fs::real_path(Input.Value, Path))
      Made.Origin = Path.str();
    if (Source.Needs == Need::Nothing && Precompiled.empty())
      Made.Loadable = makeWarrant(*Invocation, Command, Compiler);
    Seals.emplace_back(precompiledPathOf(Input, Command, Compiler), std::move(Made));
  }
  if (Source.Needs == Need::Nothing) {
    if (!Source.Piped)
      Input.Language = GivenLanguage;
    return llvm::Error::success();
  }
  Source.Obstacle = obstacleIn(Invocation->getLangOpts(), Input.Value);
  if (Source.Needs == Need::Library)
    return llvm::Error::success();
  if (!Source.Obstacle.empty())
    return llvm::createStringError(Source.Obstacle);

  Source.LacksExceptions = !Invocation->getLangOpts().CXXExceptions;
  StopsAfterChecking = Aim == Goal::Check || Invocation->getDiagnosticOpts().VerifyDiagnostics;
  if (llvm::Error Failure = Rewind())
    return Failure;
  std::optional<Translation> Result = translateInput(Source, std::move(Invocation), Precompiled);
  Source.Failed = !Result;
  if (Result) {
    Source.Translation = Aim == Goal::EmitCpp ? layOut(Result->Cpp) : std::move(Result->Cpp.Text);
    Source.Record = link::encode(Result->Summary);
  }
  return llvm::Error::success();
}

/// Saves what parsing of headers it can, unless the translation must stand by itself.
std::optional<Translation>
Driver::translateInput(InputFile &Source, std::shared_ptr<clang::CompilerInvocation> Invocation,
                       const std::string &Precompiled) const {
  if (Aim == Goal::EmitCpp || Aim == Goal::Preprocess || Source.Input.isHeader() || Source.Piped ||
      Source.LacksExceptions)
    return translate(std::move(Invocation), Command);
  if (std::optional<Translation> Result = translateWithPrecompiledHeader(
          *Invocation, Precompiled, Command, Compiler, Source.Precompiled))
    return Result;
  // All inputs are translated before any is compiled, and each standby would hold an AST till then.
  if (Compiler.matchesFrontEnd() && !StopsAfterChecking &&
      llvm::none_of(Inputs, [](const InputFile &Other) { return Other.Started != nullptr; }))
    Source.Started = std::make_shared<Standby>();
  return translate(std::move(Invocation), Command, nullptr, Source.Started.get());
}

llvm::Expected<int> Driver::emitCpp() const {
  const InputFile &Source = Inputs.front();
  if (Source.Needs != Need::Nothing)
    return writeResult(Command, Source.Translation);
  llvm::Expected<std::string> Text = Source.Piped ? *Source.Piped : readFile(Source.Input.Value);
  if (!Text)
    return Text.takeError();
  return writeResult(Command, *Text);
}

/// Whether the command leaves, or links, an object of \p Input.
bool Driver::makesObjectOf(const Argument &Input) const {
  if (Input.isHeader() || (Aim != Goal::Link && Aim != Goal::Compile) ||
      Command.has(OPT_S, OPT__precompile, OPT__analyze, OPT_emit_ast))
    return false;
  const llvm::StringRef Output = Command.output();
  return Aim == Goal::Link || !fs::exists(Output) || fs::is_regular_file(Output);
}

/// The user's command, in its order, with objects in place of what has been compiled.
Words Driver::remainingCommand() const {
  Words Line;
  bool HasCxxText = false;
  std::string Language;
  const auto AddInput = [&](const std::string &Wanted, const std::string &Path) {
    append(Line, Wanted == Language ? Words{Path} : spellInput(Wanted, Path));
    Language = Wanted;
  };

  auto Source = Inputs.begin();
  for (const Argument &Given : Command.Arguments) {
    if (Given.Use != Role::Input) {
      if (!llvm::is_contained({Role::StmWarning, Role::Implied, Role::Database}, Given.Use))
        append(Line, Given.Spelling);
      continue;
    }
    if (!Source->needsOwnCommand()) {
      AddInput(Given.Language, Given.Value);
      HasCxxText |= Given.isCxxText();
    } else if (!Source->Object.empty()) {
      AddInput("", Source->Object);
    }
    ++Source;
  }

  if (HasCxxText)
    append(Line, languageOptions());
  if (Compiler.isClang() && llvm::any_of(Inputs, std::mem_fn(&InputFile::needsOwnCommand)))
    Line.push_back("-Qunused-arguments");
  if (Aim == Goal::Link)
    append(Line, runtimeOptions(Command));
  return Line;
}

Words Driver::linkedFiles() const {
  Words Files;
  for (const InputFile &Source : Inputs)
    Files.push_back(Source.needsOwnCommand() ? Source.Object : Source.Input.Value);
  return Files;
}

} // namespace

llvm::Expected<int> drive(const CommandLine &Command, const BackEnd &Compiler) {
  return Driver(Command, Compiler).run();
}

} // namespace stmcc
