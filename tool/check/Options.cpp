#include "check/Options.h"

#include "clang/Driver/Types.h"
#include "clang/Tooling/JSONCompilationDatabase.h"
#include "llvm/ADT/StringSet.h"
#include "llvm/BinaryFormat/Magic.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/Path.h"
#include "llvm/Support/Threading.h"

using namespace llvm;
namespace tooling = clang::tooling;

namespace stmcc::checker {
namespace {

namespace fs = sys::fs;

Expected<std::unique_ptr<tooling::CompilationDatabase>> loadDatabase(StringRef Place) {
  SmallString<128> File(Place);
  if (!fs::is_regular_file(File))
    sys::path::append(File, "compile_commands.json");
  if (!fs::exists(File))
    return createStringError("'" + File +
                             "' does not exist; CMake writes it if it is configured with "
                             "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON");
  std::string Failure;
  if (auto Database = tooling::JSONCompilationDatabase::loadFromFile(
          File, Failure, tooling::JSONCommandLineSyntax::Gnu))
    return Database;
  return createStringError("cannot read '" + File + "': " + Failure);
}

/// Such a command adds no code to a program.
bool makesPrecompiledHeader(const tooling::CompileCommand &Command) {
  namespace types = clang::driver::types;
  const types::ID Type =
      types::lookupTypeForExtension(sys::path::extension(Command.Filename).substr(1));
  return Type == types::TY_CHeader || Type == types::TY_CXXHeader ||
         any_of(Command.CommandLine, [](StringRef Word) {
           Word.consume_front("-x");
           return Word == "c++-header" || Word == "c-header";
         });
}

class Parser {
public:
  Expected<Options> run(ArrayRef<const char *> Arguments) {
    Result.Jobs = hardware_concurrency().compute_thread_count();
    // The files are read with their standard error in a buffer.
    if (errs().has_colors())
      Result.Flags.emplace_back("-fcolor-diagnostics");
    for (Rest = Arguments; !Rest.empty();)
      if (Error Failure = takeArgument())
        return Failure;
    if (!Database && Sources.empty() && Result.Binaries.empty())
      return createStringError("no input files; see 'stm-check --help'");
    listUnits();
    if (Result.Units.empty() && Result.Binaries.empty())
      return createStringError("the compilation database lists no file");
    return std::move(Result);
  }

private:
  StringRef next() { return std::exchange(Rest, Rest.drop_front()).front(); }

  Error takeArgument() {
    const StringRef Word = next();
    if (Word == "--") {
      append_range(Result.Flags, std::exchange(Rest, {}));
    } else if (Word == "-w" || Word.starts_with("-W") || Word.starts_with("-f")) {
      Result.Flags.push_back(Word.str());
    } else if (Word == "-p" || Word.starts_with("-p=") || Word.starts_with("-j")) {
      if (Word.size() == 2 && Rest.empty())
        return createStringError("argument to '" + Word + "' is missing");
      const StringRef Value = Word.size() == 2 ? next() : Word.drop_front(2).ltrim('=');
      if (Word.starts_with("-p"))
        return loadDatabase(Value).moveInto(Database);
      if (Value.getAsInteger(10, Result.Jobs) || Result.Jobs == 0)
        return createStringError("-j takes a positive number, not '" + Value + "'");
    } else if (Word.starts_with("-")) {
      return createStringError("unknown option '" + Word + "'; compiler flags go after '--'");
    } else {
      return takeFile(Word);
    }
    return Error::success();
  }

  Error takeFile(StringRef Path) {
    file_magic Type;
    if (!fs::is_regular_file(Path) || identify_magic(Path, Type))
      return createStringError("'" + Path + "' " +
                               (fs::exists(Path) ? "is not a readable file" : "does not exist"));
    const bool IsObject = Type == file_magic::elf_relocatable || Type == file_magic::bitcode;
    Result.HasObject |= IsObject;
    if (IsObject || Type == file_magic::archive || Type == file_magic::elf_shared_object) {
      Result.Binaries.push_back(Path.str());
      return Error::success();
    }

    namespace types = clang::driver::types;
    const types::ID Language = types::lookupTypeForExtension(sys::path::extension(Path).substr(1));
    if (Language == types::TY_INVALID || !types::isDerivedFromC(Language))
      return createStringError("'" + Path + "' is no source, object or library");
    SmallString<128> Here;
    if (const std::error_code Failure = fs::current_path(Here))
      return errorCodeToError(Failure);
    Sources.emplace_back(Here, Path, Words{"stmcc", Path.str()}, "");
    return Error::success();
  }

  void listUnits() {
    StringSet<> Named, Listed;
    for (const tooling::CompileCommand &Source : Sources)
      Named.insert(sourceOf(Source));
    if (Database) {
      for (tooling::CompileCommand &Command : Database->getAllCompileCommands()) {
        if (makesPrecompiledHeader(Command))
          continue;
        const std::string Source = sourceOf(Command);
        Listed.insert(Source);
        Result.Units.push_back({std::move(Command), Named.empty() || Named.contains(Source)});
      }
      Database = tooling::inferMissingCompileCommands(std::move(Database));
    }
    for (const tooling::CompileCommand &Source : Sources) {
      if (!Listed.insert(sourceOf(Source)).second)
        continue;
      const auto Guesses = Database ? Database->getCompileCommands(sourceOf(Source))
                                    : std::vector<tooling::CompileCommand>();
      Result.Units.push_back({Guesses.empty() ? Source : Guesses.front()});
    }
  }

  ArrayRef<const char *> Rest;
  Options Result;
  std::unique_ptr<tooling::CompilationDatabase> Database;
  /// The named ones, with the commands that they get if there is no database.
  std::vector<tooling::CompileCommand> Sources;
};

} // namespace

Expected<Options> Options::parse(ArrayRef<const char *> Arguments) {
  return Parser().run(Arguments);
}

} // namespace stmcc::checker
