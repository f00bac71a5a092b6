#include "stmcc/CommandRecord.h"

#include "stmcc/Installation.h"
#include "stmcc/Workspace.h"

#include "llvm/ADT/StringExtras.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/FormatVariadic.h"
#include "llvm/Support/JSON.h"
#include "llvm/Support/Path.h"
#include "llvm/Support/xxhash.h"

namespace stmcc {
namespace {

using namespace clang::driver::options;
namespace fs = llvm::sys::fs;
namespace json = llvm::json;
namespace path = llvm::sys::path;

/// The user's command, with \p Input as its only input.
Words commandFor(const CommandLine &Command, const Argument &Input) {
  Words Line = {installation::program()};
  if (!Command.BackEnd.empty())
    Line.push_back("--backend=" + llvm::join(Command.BackEnd, " "));
  append(Line, Command.OwnOptions);
  append(Line, Command.words({Role::Common, Role::BackEndOnly, Role::ReadsOriginal,
                              Role::StmWarning, Role::Output}));
  if (!Input.Language.empty())
    append(Line, {"-x", Input.Language});
  append(Line, Input.Spelling);
  return Line;
}

json::Value textOf(llvm::StringRef Bytes) {
  return json::isUTF8(Bytes) ? Bytes.str() : json::fixUTF8(Bytes);
}

/// It ends with a comma, as Clang's entries do, so that they can be joined into a list.
std::string entryFor(const CommandLine &Command, const Argument &Input) {
  llvm::SmallString<128> Directory;
  std::ignore = fs::current_path(Directory);
  json::Array Arguments;
  for (const std::string &Word : commandFor(Command, Input))
    Arguments.push_back(textOf(Word));
  json::Object Entry{{"directory", textOf(Directory)},
                     {"file", textOf(Input.Value)},
                     {"arguments", std::move(Arguments)}};
  if (!Command.output().empty())
    Entry["output"] = textOf(Command.output());
  return llvm::formatv("{0},\n", json::Value(std::move(Entry)));
}

bool isOn(const CommandLine &Command, ID On, ID Off) {
  const Argument *Enabled = Command.last(On), *Disabled = Command.last(Off);
  return Enabled && (!Disabled || Disabled < Enabled);
}

} // namespace

llvm::Error writeDatabaseEntries(const CommandLine &Command) {
  const Argument *File = Command.last(OPT_MJ), *Directory = Command.last(OPT_gen_cdb_fragment_path);
  if (!File && !Directory)
    return llvm::Error::success();
  std::string Entries;
  for (const Argument &Given : Command.Arguments)
    if (Given.isSource() || Given.isHeader())
      Entries += entryFor(Command, Given);
  if (Entries.empty())
    return llvm::Error::success();
  if (File)
    return writeFile(File->Value, Entries);
  if (const std::error_code Failure = fs::create_directories(Directory->Value))
    return llvm::createFileError(Directory->Value, Failure);
  return writeFile(Directory->Value + "/" + path::filename(Command.last(OPT_INPUT)->Value) + "." +
                       llvm::utohexstr(llvm::xxh3_64bits(Entries)) + ".json",
                   Entries);
}

Words recordingOptions(const CommandLine &Command, const Argument &Input) {
  const bool InSection = isOn(Command, OPT_frecord_command_line, OPT_fno_record_command_line);
  const bool InDwarf = isOn(Command, OPT_grecord_command_line, OPT_gno_record_command_line);
  if (!InSection && !InDwarf)
    return {};
  std::string Text;
  for (const std::string &Word : commandFor(Command, Input)) {
    Text += Text.empty() ? "" : " ";
    for (const char Letter : Word)
      Text += Letter == ' ' || Letter == '\\' ? std::string{'\\', Letter} : std::string{Letter};
  }
  Words Line;
  if (InSection)
    append(Line, {"-fno-record-command-line", "-Xclang", "-record-command-line", "-Xclang", Text});
  if (InDwarf)
    append(Line, {"-gno-record-command-line", "-Xclang", "-dwarf-debug-flags", "-Xclang", Text});
  return Line;
}

} // namespace stmcc
