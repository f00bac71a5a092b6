#include "stmcc/Compile.h"

#include "link/Module.h"
#include "stmcc/CommandRecord.h"
#include "stmcc/FrontEnd.h"
#include "stmcc/Summary.h"

#include "clang/Basic/Diagnostic.h"
#include "clang/Lex/Lexer.h"
#include "llvm/ADT/StringExtras.h"
#include "llvm/Support/MemoryBuffer.h"
#include "llvm/Support/Path.h"
#include "llvm/Support/raw_ostream.h"

namespace stmcc {
namespace {

using namespace clang::driver::options;
namespace path = llvm::sys::path;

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

class Compilation {
public:
  Compilation(InputFile &Source, const CommandLine &Command, const BackEnd &Compiler,
              Workspace &Space)
      : Source(Source), Command(Command), Compiler(Compiler), Space(Space), Aim(Command.goal()) {}

  llvm::Expected<int> run() const;

private:
  Words options() const;
  Words outputOptions() const;
  Words dependencyOptions() const;
  std::string object() const;
  llvm::Error summariseApart(const SummaryOrder &Order) const;
  llvm::Expected<int> runBackEnd(const SummaryOrder *Order) const;
  llvm::Expected<int> compileInTwoSteps(const std::string &File) const;

  InputFile &Source;
  const CommandLine &Command;
  const BackEnd &Compiler;
  Workspace &Space;
  const Goal Aim;
};

/// The back end's options for the input, apart from those that name files.
Words Compilation::options() const {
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
  if (Source.LacksExceptions)
    Line.push_back("-D__STMCC_UNWINDS__=1");
  if (Compiler.isClang())
    append(Line, recordingOptions(Command, Source.Input));
  if (Aim == Goal::Link && Compiler.isClang())
    Line.push_back("-Qunused-arguments");
  return Line;
}

Words Compilation::outputOptions() const {
  const std::string Output = Command.output().str();
  if (Source.Input.isHeader() && Aim != Goal::Preprocess && (Output.empty() || Aim == Goal::Link))
    return {"-o", Source.Input.Value + (Compiler.isClang() ? ".pch" : ".gch")};
  if (Aim != Goal::Link)
    return Source.Object.empty() ? Command.words({Role::Output}) : Words{"-o", Source.Object};

  Words Line = {"-c", "-o", Source.Object};
  append(Line, dependencyOptions());
  // Coverage notes and the like get the names that they have when one command does it all.
  if (Command.has(OPT_coverage, OPT_ftest_coverage, OPT_fprofile_arcs, OPT_gsplit_dwarf,
                  OPT_gsplit_dwarf_EQ, OPT_ftime_trace, OPT_save_temps_EQ, OPT_fstack_usage) &&
      !Command.has(OPT_dumpdir))
    append(Line, {"-dumpdir", (Output.empty() ? "a" : Output) + "-"});
  return Line;
}

/// In a link, the back end would name the dependency file and its target after a temporary object.
Words Compilation::dependencyOptions() const {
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

std::string Compilation::object() const {
  if (!Source.Object.empty())
    return Source.Object;
  if (!Command.output().empty())
    return Command.output().str();
  return (path::stem(Source.Input.Value) + (Command.has(OPT_emit_llvm) ? ".bc" : ".o")).str();
}

llvm::Expected<int> Compilation::run() const {
  const bool IsPrinted = Source.IsTracked && Aim == Goal::Compile && Command.output() == "-";
  if (IsPrinted || (Aim == Goal::Link && !Source.Input.isHeader()))
    if (llvm::Error Failure =
            Space.reserve(path::stem(Source.Input.Value) + ".o").moveInto(Source.Object))
      return Failure;

  const SummaryOrder Order{Command, {}};
  llvm::Expected<int> Status = runBackEnd(Source.ToSummarise ? &Order : nullptr);
  if (!Status || *Status != 0 || !Source.IsTracked)
    return Status;
  if (Source.ToSummarise) {
    if (!Order.Reply.receive())
      if (llvm::Error Failure = summariseApart(Order))
        return Failure;
    Source.Record = Order.Reply.receive().value_or("");
  }

  const std::string Object = object();
  if (!Source.Record.empty())
    if (llvm::Error Failure = link::storeRecords(Object, Source.Record)) {
      removeOutput(Object);
      return Failure;
    }
  if (!IsPrinted)
    return 0;
  llvm::Expected<std::string> Bytes = readFile(Object);
  return Bytes ? writeResult(Command, *Bytes) : Bytes.takeError();
}

/// For a back end whose own parse is out of reach.
llvm::Error Compilation::summariseApart(const SummaryOrder &Order) const {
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
llvm::Expected<int> Compilation::runBackEnd(const SummaryOrder *Order) const {
  const Argument &Input = Source.Input;
  const bool Translated = Source.Needs == Need::Translation;
  Words Line = options();
  append(Line, outputOptions());
  append(Line, Source.Precompiled);
  std::string Path = Input.Value;
  const bool IsPrecompiled = Input.isHeader() && Aim != Goal::Preprocess;
  if (Source.LacksExceptions && IsPrecompiled)
    Line.push_back("-fexceptions");
  if (Source.Piped && !Source.LacksExceptions) {
    if (llvm::Error Failure = replaceStandardInput(Translated ? Source.Translation : *Source.Piped))
      return Failure;
  } else if (Translated) {
    std::string File;
    if (llvm::Error Failure = Space.write("translation", Source.Translation).moveInto(File))
      return Failure;
    const bool Remaps =
        IsPrecompiled ? Compiler.isClang() : Compiler.isBareClang() && !Source.LacksExceptions;
    if (Remaps && !Source.Piped && !llvm::StringRef(Path).contains(';'))
      append(Line, {"-Xclang", "-remap-file", "-Xclang", Path + ";" + File});
    else if (IsPrecompiled)
      Path = File; // Nothing will load this precompiled header: its users are translated too.
    else
      return compileInTwoSteps(File);
  }
  append(Line, Input.Language.empty() ? Words{Path} : spellInput(Input.Language, Path));
  return Compiler.run(Line, Space, Order, Source.Started.get());
}

/// GCC cannot be told to read one file in place of another, but it believes the line markers of
/// preprocessed text, and so does any cache.
///
/// A `retry` unwinds the stack even under -fno-exceptions. Only the second step turns exceptions
/// on, so that each header takes the branches that the user's options choose.
llvm::Expected<int> Compilation::compileInTwoSteps(const std::string &File) const {
  const std::string Preprocessed = File + ".ii";
  Words Line = options();
  append(Line, Source.Precompiled);
  append(Line, {"-E", "-x", "c++", File, "-o", Preprocessed});
  if (llvm::Expected<int> Status = Compiler.run(Line, Space); !Status || *Status != 0)
    return Status;

  std::string Text;
  if (llvm::Error Failure = readFile(Preprocessed).moveInto(Text))
    return Failure;
  Text = withFileRenamed(Text, File, Source.Input.Value);
  if (Aim == Goal::Preprocess)
    return writeResult(Command, Text);

  std::string Renamed;
  if (llvm::Error Failure =
          Space.write(path::stem(Source.Input.Value) + ".ii", Text).moveInto(Renamed))
    return Failure;
  Line = options();
  append(Line, outputOptions());
  if (Source.LacksExceptions)
    Line.push_back("-fexceptions");
  append(Line, spellInput("c++-cpp-output", Renamed));
  return Compiler.run(Line, Space);
}

} // namespace

llvm::Expected<int> compile(InputFile &Source, const CommandLine &Command, const BackEnd &Compiler,
                            Workspace &Space) {
  return Compilation(Source, Command, Compiler, Space).run();
}

Words spellInput(llvm::StringRef Language, llvm::StringRef Path) {
  return {"-x", Language.empty() ? "none" : Language.str(), Path.str()};
}

llvm::Expected<std::string> readFile(llvm::StringRef Path) {
  auto Buffer = llvm::MemoryBuffer::getFileOrSTDIN(Path);
  if (!Buffer)
    return llvm::createFileError(Path, Buffer.getError());
  return (*Buffer)->getBuffer().str();
}

llvm::Expected<int> writeResult(const CommandLine &Command, llvm::StringRef Text) {
  if (llvm::Error Failure = writeFile(Command.output().empty() ? "-" : Command.output(), Text))
    return Failure;
  return 0;
}

} // namespace stmcc
