#include "stmcc/Driver.h"

#include "stmcc/FrontEnd.h"
#include "stmcc/Installation.h"
#include "stmcc/KeywordScan.h"
#include "stmcc/Workspace.h"

#include "clang/Frontend/CompilerInvocation.h"
#include "clang/Lex/Lexer.h"
#include "llvm/ADT/StringExtras.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/MemoryBuffer.h"
#include "llvm/Support/Path.h"
#include "llvm/Support/raw_ostream.h"

namespace stmcc {
namespace {

using namespace clang::driver::options;
namespace fs = llvm::sys::fs;
namespace path = llvm::sys::path;

/// An input, and what has been made of it.
struct InputFile {
  Argument Input;
  Need Needs = Need::Nothing;
  bool Failed = false;
  /// Why the library was not forced in. It is said only if the back end fails, since the file may
  /// have a namespace stm of its own.
  std::string Obstacle = {};
  /// The text of an input that can be read only once.
  std::optional<std::string> Piped = std::nullopt;
  std::string Translation = {};
  /// Stands for the input in the link.
  std::string Object = {};

  bool needsOwnCommand() const { return Needs != Need::Nothing || Piped; }
};

bool isPipe(llvm::StringRef Path) {
  return Path == "-" || fs::get_file_type(Path) == fs::file_type::fifo_file;
}

llvm::Expected<std::string> readFile(llvm::StringRef Path) {
  auto Buffer = llvm::MemoryBuffer::getFileOrSTDIN(Path);
  if (!Buffer)
    return llvm::createFileError(Path, Buffer.getError());
  return (*Buffer)->getBuffer().str();
}

/// \p Preprocessed with the file \p From called \p To, in line markers and in `__BASE_FILE__`.
std::string withFileRenamed(llvm::StringRef Preprocessed, llvm::StringRef From,
                            llvm::StringRef To) {
  const auto Quoted = [](llvm::StringRef Path) {
    return '"' + clang::Lexer::Stringify(Path) + '"';
  };
  llvm::SmallVector<llvm::StringRef> Pieces;
  Preprocessed.split(Pieces, Quoted(From));
  return llvm::join(Pieces, Quoted(To));
}

Words spellInput(llvm::StringRef Language, llvm::StringRef Path) {
  return {"-x", Language.empty() ? "none" : Language.str(), Path.str()};
}

/// Why transactions cannot work in this dialect, or nothing.
std::string obstacleIn(const clang::LangOptions &Language, llvm::StringRef Path) {
  const std::string Start =
      "'" + (Path == "-" ? "<stdin>" : Path.str()) + "' uses transactions, which need ";
  if (!Language.CPlusPlus17)
    return Start + "C++17 or later; compile it with -std=c++17";
  if (!Language.CXXExceptions)
    return Start + "exceptions; compile it without -fno-exceptions";
  return "";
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
  llvm::Expected<int> emitCpp() const;
  llvm::Expected<int> writeResult(llvm::StringRef Text) const;

  llvm::Expected<int> compile(InputFile &Source, Workspace &Space) const;
  Words optionsFor(const InputFile &Source) const;
  Words outputOptionsFor(const InputFile &Source) const;
  llvm::Expected<int> compileInTwoSteps(const InputFile &Source, const std::string &File,
                                        Workspace &Space) const;
  Words remainingCommand() const;
  Words runtimeOptions() const;

  const CommandLine &Command;
  const BackEnd &Compiler;
  const Goal Aim;
  std::vector<InputFile> Inputs;
  /// With -Xclang -verify, the diagnostics are the whole result.
  bool StopsAfterChecking = false;
};

llvm::Expected<int> Driver::run() {
  if (llvm::Error Failure = checkOutput())
    return Failure;
  if (Aim != Goal::Ask && !Command.has(OPT__HASH_HASH_HASH))
    for (InputFile &Source : Inputs)
      if (llvm::Error Failure = prepare(Source))
        return Failure;

  int Status = llvm::any_of(Inputs, [](const InputFile &Source) { return Source.Failed; });
  // As with any compiler, an old object must not pass for the result of a failed compilation.
  if (Status != 0 && Aim == Goal::Compile)
    removeOutput(Command.output());
  if (Aim == Goal::EmitCpp)
    return Status != 0 ? Status : emitCpp();

  Workspace Space(Command.output());
  for (InputFile &Source : Inputs) {
    if (Source.Failed || !Source.needsOwnCommand())
      continue;
    llvm::Expected<int> Compiled = compile(Source, Space);
    if (!Compiled)
      return Compiled;
    if (*Compiled != 0 && !Source.Obstacle.empty())
      return llvm::createStringError(Source.Obstacle);
    Status = std::max(Status, *Compiled);
  }

  const bool AllDone =
      !Inputs.empty() && llvm::all_of(Inputs, std::mem_fn(&InputFile::needsOwnCommand));
  if (Aim == Goal::Link ? Status != 0 || StopsAfterChecking : AllDone)
    return Status;
  llvm::Expected<int> Finished = Compiler.run(remainingCommand(), Space);
  return Finished ? std::max(Status, *Finished) : std::move(Finished);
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
  if (!Input.isCxxText())
    return llvm::Error::success();
  Input.Language = Input.isHeader() ? "c++-header" : "c++";

  if (isPipe(Input.Value)) {
    if (llvm::Error Failure = readFile(Input.Value).moveInto(Source.Piped))
      return Failure;
    Input.Value = "-";
  }
  const auto Rewind = [&] {
    return Source.Piped ? replaceStandardInput(*Source.Piped) : llvm::Error::success();
  };

  std::shared_ptr<clang::CompilerInvocation> Invocation = makeInvocation(Command, Input, Compiler);
  if (!Invocation)
    return llvm::Error::success();
  if (llvm::Error Failure = Rewind())
    return Failure;
  Source.Needs = scanForKeywords(*Invocation);

  // The back end would name a temporary object as the target of the dependencies.
  const bool LinksWithDependencies =
      Aim == Goal::Link && !Invocation->getDependencyOutputOpts().OutputFile.empty();
  if (Source.Needs == Need::Library && (LinksWithDependencies || Aim == Goal::EmitCpp))
    Source.Needs = Need::Translation;
  if (Source.Needs == Need::Nothing)
    return llvm::Error::success();
  Source.Obstacle = obstacleIn(Invocation->getLangOpts(), Input.Value);
  if (Source.Needs == Need::Library)
    return llvm::Error::success();
  if (!Source.Obstacle.empty())
    return llvm::createStringError(Source.Obstacle);

  StopsAfterChecking = Aim == Goal::Check || Invocation->getDiagnosticOpts().VerifyDiagnostics;
  if (llvm::Error Failure = Rewind())
    return Failure;
  std::optional<std::string> Translation = translate(std::move(Invocation), Command);
  Source.Failed = !Translation;
  Source.Translation = std::move(Translation).value_or("");
  return llvm::Error::success();
}

llvm::Expected<int> Driver::emitCpp() const {
  const InputFile &Source = Inputs.front();
  if (Source.Needs != Need::Nothing)
    return writeResult(Source.Translation);
  llvm::Expected<std::string> Text = Source.Piped ? *Source.Piped : readFile(Source.Input.Value);
  if (!Text)
    return Text.takeError();
  return writeResult(*Text);
}

/// Writes to -o, all or nothing, or else to the standard output.
llvm::Expected<int> Driver::writeResult(llvm::StringRef Text) const {
  const auto Write = [&](llvm::raw_ostream &Stream) {
    Stream << Text;
    return llvm::Error::success();
  };
  if (llvm::Error Failure =
          llvm::writeToOutput(Command.output().empty() ? "-" : Command.output(), Write))
    return Failure;
  return 0;
}

/// The back end's options for one input, apart from those that name files.
Words Driver::optionsFor(const InputFile &Source) const {
  const bool Translated = Source.Needs == Need::Translation;
  Words Line = Translated ? Command.words({Role::Common, Role::BackEndOnly})
                          : Command.words({Role::Common, Role::BackEndOnly, Role::ReadsOriginal});
  append(Line, languageOptions());
  if (Source.Needs == Need::Library && Source.Obstacle.empty())
    append(Line, {"-include", "stm/stm.h"});
  // Older versions of Clang default to C++14.
  if (Source.Needs != Need::Nothing && !Command.has(OPT_std_EQ))
    Line.push_back("-std=gnu++17");
  // The front end has given every warning, at the user's own text.
  if (Translated)
    Line.push_back("-w");
  if (Aim == Goal::Link && Compiler.isClang())
    Line.push_back("-Qunused-arguments");
  return Line;
}

Words Driver::outputOptionsFor(const InputFile &Source) const {
  const std::string Output = Command.output().str();
  if (Source.Input.isHeader() && Aim != Goal::Preprocess && (Output.empty() || Aim == Goal::Link))
    return {"-o", Source.Input.Value + (Compiler.isClang() ? ".pch" : ".gch")};
  if (Aim != Goal::Link)
    return Command.words({Role::Output});

  Words Line = {"-c", "-o", Source.Object};
  // Coverage notes and the like get the names that they have when one command does it all.
  if (Command.has(OPT_coverage, OPT_ftest_coverage, OPT_fprofile_arcs, OPT_gsplit_dwarf,
                  OPT_gsplit_dwarf_EQ, OPT_ftime_trace, OPT_save_temps_EQ) &&
      !Command.has(OPT_dumpdir))
    append(Line, {"-dumpdir", (Output.empty() ? "a" : Output) + "-"});
  return Line;
}

/// The back end must take a translation for the original file. Were a temporary name to reach its
/// output, that would differ from one run to the next, and ccache would look for the file.
llvm::Expected<int> Driver::compile(InputFile &Source, Workspace &Space) const {
  const Argument &Input = Source.Input;
  const bool Translated = Source.Needs == Need::Translation;
  if (Translated && StopsAfterChecking)
    return 0;
  if (Aim == Goal::Link && !Input.isHeader())
    if (llvm::Error Failure = Space.reserve(path::stem(Input.Value) + ".o").moveInto(Source.Object))
      return Failure;

  Words Line = optionsFor(Source);
  append(Line, outputOptionsFor(Source));
  std::string Path = Input.Value;
  if (Source.Piped) {
    if (llvm::Error Failure = replaceStandardInput(Translated ? Source.Translation : *Source.Piped))
      return Failure;
  } else if (Translated) {
    std::string File;
    if (llvm::Error Failure = Space.write("translation", Source.Translation).moveInto(File))
      return Failure;
    if (Compiler.isClang() && !llvm::StringRef(Path).contains(';'))
      append(Line, {"-Xclang", "-remap-file", "-Xclang", Path + ";" + File});
    else if (Input.isHeader() && Aim != Goal::Preprocess)
      Path = File; // Nothing will load this precompiled header: its users are translated too.
    else
      return compileInTwoSteps(Source, File, Space);
  }
  append(Line, spellInput(Input.Language, Path));
  return Compiler.run(Line, Space);
}

/// GCC cannot be told to read one file in place of another, but it believes the line markers of
/// preprocessed text.
llvm::Expected<int> Driver::compileInTwoSteps(const InputFile &Source, const std::string &File,
                                              Workspace &Space) const {
  const std::string Preprocessed = File + ".ii";
  Words Line = optionsFor(Source);
  append(Line, {"-E", "-x", "c++", File, "-o", Preprocessed});
  if (llvm::Expected<int> Status = Compiler.run(Line, Space); !Status || *Status != 0)
    return Status;

  std::string Text;
  if (llvm::Error Failure = readFile(Preprocessed).moveInto(Text))
    return Failure;
  Text = withFileRenamed(Text, File, Source.Input.Value);
  if (Aim == Goal::Preprocess)
    return writeResult(Text);

  std::string Renamed;
  if (llvm::Error Failure =
          Space.write(path::stem(Source.Input.Value) + ".ii", Text).moveInto(Renamed))
    return Failure;
  Line = optionsFor(Source);
  append(Line, outputOptionsFor(Source));
  append(Line, spellInput("c++-cpp-output", Renamed));
  return Compiler.run(Line, Space);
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
      if (Given.Use != Role::StmWarning)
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
    append(Line, runtimeOptions());
  return Line;
}

Words Driver::runtimeOptions() const {
  const std::string Directory = installation::libraryDirectory();
  Words ForLinker;
  switch (Command.runtimeLinkage()) {
  case RuntimeLinkage::None:
    return {};
  case RuntimeLinkage::Static:
    ForLinker = {Directory + "/libstm.a"};
    break;
  case RuntimeLinkage::Shared:
    // A program that uses no transaction does not come to depend on the runtime.
    ForLinker = {"--push-state", "--as-needed", "-Bdynamic", Directory + "/libstm.so",
                 "--pop-state"};
    if (Directory != "/usr/lib")
      append(ForLinker, {"-rpath", Directory});
    break;
  }
  Words Line;
  for (const std::string &Word : ForLinker)
    append(Line, {"-Xlinker", Word});
  return Line;
}

} // namespace

llvm::Expected<int> drive(const CommandLine &Command, const BackEnd &Compiler) {
  return Driver(Command, Compiler).run();
}

} // namespace stmcc
