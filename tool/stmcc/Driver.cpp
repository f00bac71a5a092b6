#include "stmcc/Driver.h"

#include "link/Module.h"
#include "stmcc/FrontEnd.h"
#include "stmcc/Installation.h"
#include "stmcc/KeywordScan.h"
#include "stmcc/Linking.h"
#include "stmcc/Summary.h"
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
  /// How to parse it, if it is not translated and its object is to have a summary.
  std::shared_ptr<clang::CompilerInvocation> ToSummarise = nullptr;
  /// Its summary, as it goes into the object.
  std::string Record = {};
  /// A temporary object, which stands for the input in the link or is bound for the standard
  /// output.
  std::string Object = {};
  /// Its object must be known, to give it a summary or to read its symbols.
  bool IsTracked = false;

  bool needsOwnCommand() const { return Needs != Need::Nothing || Piped || IsTracked; }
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

  bool makesObjectOf(const Argument &Input) const;
  std::string objectOf(const InputFile &Source) const;
  llvm::Expected<int> compile(InputFile &Source, Workspace &Space) const;
  llvm::Expected<int> runBackEnd(const InputFile &Source, Workspace &Space,
                                 const SummaryOrder *Order) const;
  llvm::Error summariseApart(const InputFile &Source, Workspace &Space,
                             const SummaryOrder &Order) const;
  Words optionsFor(const InputFile &Source) const;
  Words outputOptionsFor(const InputFile &Source) const;
  llvm::Expected<int> compileInTwoSteps(const InputFile &Source, const std::string &File,
                                        Workspace &Space) const;
  Words dependencyOptionsFor(const InputFile &Source) const;
  Words remainingCommand() const;
  Words linkedFiles() const;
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
  if (Finished && *Finished == 0 && Aim == Goal::Link && !Command.has(OPT__HASH_HASH_HASH))
    return finishLink(Command, linkedFiles());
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

  std::shared_ptr<clang::CompilerInvocation> Invocation = makeInvocation(
      Command, Input, Compiler.matchesFrontEnd() ? WrittenFor::ThisClang : WrittenFor::AnyCompiler);
  if (!Invocation)
    return llvm::Error::success();
  if (llvm::Error Failure = Rewind())
    return Failure;
  Source.Needs = scanForKeywords(*Invocation);

  if (Source.Needs == Need::Library && Aim == Goal::EmitCpp)
    Source.Needs = Need::Translation;
  Source.IsTracked = makesObjectOf(Input);
  if (Source.IsTracked && Source.Needs != Need::Translation)
    Source.ToSummarise = Invocation;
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

  StopsAfterChecking = Aim == Goal::Check || Invocation->getDiagnosticOpts().VerifyDiagnostics;
  if (llvm::Error Failure = Rewind())
    return Failure;
  std::optional<Translation> Result = translate(std::move(Invocation), Command);
  Source.Failed = !Result;
  if (Result) {
    Source.Translation = std::move(Result->Text);
    Source.Record = link::encode(Result->Summary);
  }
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
  if (Source.Input.isCxxText())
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
    return Source.Object.empty() ? Command.words({Role::Output}) : Words{"-o", Source.Object};

  Words Line = {"-c", "-o", Source.Object};
  append(Line, dependencyOptionsFor(Source));
  // Coverage notes and the like get the names that they have when one command does it all.
  if (Command.has(OPT_coverage, OPT_ftest_coverage, OPT_fprofile_arcs, OPT_gsplit_dwarf,
                  OPT_gsplit_dwarf_EQ, OPT_ftime_trace, OPT_save_temps_EQ, OPT_fstack_usage) &&
      !Command.has(OPT_dumpdir))
    append(Line, {"-dumpdir", (Output.empty() ? "a" : Output) + "-"});
  return Line;
}

/// In a link, the back end would name the dependency file and its target after a temporary object.
Words Driver::dependencyOptionsFor(const InputFile &Source) const {
  if (Source.Needs == Need::Translation || !Command.has(OPT_MD, OPT_MMD))
    return {};
  const std::string Output = Command.output().empty()
                                 ? (path::stem(Source.Input.Value) + ".o").str()
                                 : Command.output().str();
  llvm::SmallString<128> File(Output);
  path::replace_extension(File, "d");
  Words Line;
  if (!Command.has(OPT_MF))
    append(Line, {"-MF", File.str().str()});
  if (!Command.has(OPT_MT, OPT_MQ))
    append(Line, {"-MQ", Output});
  return Line;
}

/// Whether the command leaves, or links, an object of \p Input.
bool Driver::makesObjectOf(const Argument &Input) const {
  if (Input.isHeader() || (Aim != Goal::Link && Aim != Goal::Compile) ||
      Command.has(OPT_S, OPT__precompile, OPT__analyze, OPT_emit_ast))
    return false;
  const llvm::StringRef Output = Command.output();
  return Aim == Goal::Link || !fs::exists(Output) || fs::is_regular_file(Output);
}

std::string Driver::objectOf(const InputFile &Source) const {
  if (!Source.Object.empty())
    return Source.Object;
  if (!Command.output().empty())
    return Command.output().str();
  return (path::stem(Source.Input.Value) + (Command.has(OPT_emit_llvm) ? ".bc" : ".o")).str();
}

llvm::Expected<int> Driver::compile(InputFile &Source, Workspace &Space) const {
  if (Source.Needs == Need::Translation && StopsAfterChecking)
    return 0;
  const bool IsPrinted = Source.IsTracked && Aim == Goal::Compile && Command.output() == "-";
  if (IsPrinted || (Aim == Goal::Link && !Source.Input.isHeader()))
    if (llvm::Error Failure =
            Space.reserve(path::stem(Source.Input.Value) + ".o").moveInto(Source.Object))
      return Failure;

  const SummaryOrder Order{Command, {}};
  llvm::Expected<int> Status = runBackEnd(Source, Space, Source.ToSummarise ? &Order : nullptr);
  if (!Status || *Status != 0 || !Source.IsTracked)
    return Status;
  if (Source.ToSummarise) {
    if (!Order.Reply.receive())
      if (llvm::Error Failure = summariseApart(Source, Space, Order))
        return Failure;
    Source.Record = Order.Reply.receive().value_or("");
  }

  const std::string Object = objectOf(Source);
  if (!Source.Record.empty())
    if (llvm::Error Failure = link::storeRecords(Object, Source.Record)) {
      removeOutput(Object);
      return Failure;
    }
  if (!IsPrinted)
    return 0;
  llvm::Expected<std::string> Bytes = readFile(Object);
  return Bytes ? writeResult(*Bytes) : Bytes.takeError();
}

/// For a back end whose own parse is out of reach.
llvm::Error Driver::summariseApart(const InputFile &Source, Workspace &Space,
                                   const SummaryOrder &Order) const {
  if (Source.Piped)
    if (llvm::Error Failure = replaceStandardInput(*Source.Piped))
      return Failure;
  if (Source.Needs == Need::Library && Source.Obstacle.empty())
    includeLibrary(*Source.ToSummarise);
  const auto Summarise = [&] {
    clang::IgnoringDiagConsumer Silence;
    if (const auto Summary = summarise(Source.ToSummarise, Command, Silence))
      Order.Reply.send(link::encode(*Summary));
    return 0;
  };
  // However that ends, the object is good.
  llvm::consumeError(Space.run(Summarise).takeError());
  return llvm::Error::success();
}

/// The back end must take a translation for the original file. Were a temporary name to reach its
/// output, that would differ from one run to the next, and ccache would look for the file.
llvm::Expected<int> Driver::runBackEnd(const InputFile &Source, Workspace &Space,
                                       const SummaryOrder *Order) const {
  const Argument &Input = Source.Input;
  const bool Translated = Source.Needs == Need::Translation;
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
  append(Line, Input.Language.empty() ? Words{Path} : spellInput(Input.Language, Path));
  return Compiler.run(Line, Space, Order);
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

Words Driver::linkedFiles() const {
  Words Files;
  for (const InputFile &Source : Inputs)
    Files.push_back(Source.needsOwnCommand() ? Source.Object : Source.Input.Value);
  return Files;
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
