#include "clangd/Conversion.h"

#include "clangd/Framing.h"
#include "clangd/Proxy.h"
#include "migrate/Diff.h"
#include "migrate/Migration.h"

#include "llvm/ADT/StringExtras.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/FormatVariadic.h"
#include "llvm/Support/Path.h"

using clang::tooling::CompilationDatabase;
using clang::tooling::CompileCommand;
using llvm::StringRef;
namespace json = llvm::json;

namespace stmcc {
namespace {

/// Editors ask at every move of the cursor, and a conversion takes seconds, so most lines must be
/// ruled out by their tokens. An alias of a guard goes unnoticed.
bool mentionsLock(const migrate::FileText &File, unsigned Line) {
  std::vector<migrate::Word> Tokens = File.words(Line, File.nextLine(Line));
  return llvm::any_of(Tokens, [&](const migrate::Word &Token) {
    return Tokens.front().Kind != clang::tok::hash &&
           llvm::is_contained({"lock_guard", "scoped_lock", "unique_lock", "shared_lock", "mutex",
                               "shared_mutex", "recursive_mutex", "timed_mutex",
                               "shared_timed_mutex", "recursive_timed_mutex"},
                              File.spelling(Token));
  });
}

std::optional<CompileCommand> commandIn(const std::string &Directory, StringRef Path) {
  std::string Failure;
  const auto Database = CompilationDatabase::loadFromDirectory(Directory, Failure);
  std::vector<CompileCommand> Found;
  if (Database)
    Found = Database->getCompileCommands(Path);
  return Found.empty() ? std::nullopt : std::optional(std::move(Found.front()));
}

/// Looks where clangd does: in \p Directory, or else in each one above the file and in its build/.
CompileCommand commandFor(StringRef Path, const std::string &Directory) {
  using llvm::sys::path::parent_path;
  std::optional<CompileCommand> Found;
  if (!Directory.empty())
    Found = commandIn(Directory, Path);
  else
    for (StringRef Above = parent_path(Path); !Above.empty(); Above = parent_path(Above))
      for (const char *Below : {"", "/build"})
        if (!Found)
          Found = commandIn(Above.str() + Below, Path);
  return Found.value_or(CompileCommand{parent_path(Path), Path, {"stmcc", Path.str()}, ""});
}

json::Array editsBetween(const Document &File, StringRef NewText) {
  std::vector<StringRef> Old = migrate::splitLines(File.text()), New = migrate::splitLines(NewText);
  auto OffsetOf = [&](size_t Line) {
    return Line < Old.size() ? size_t(Old[Line].data() - File.text().data()) : File.text().size();
  };
  json::Array Edits;
  for (const migrate::Difference &Change : migrate::compare(Old, New))
    Edits.push_back(json::Object{
        {"range", File.rangeOf(OffsetOf(Change.OldBegin), OffsetOf(Change.OldEnd))},
        {"newText", llvm::join(New.begin() + Change.NewBegin, New.begin() + Change.NewEnd, "")}});
  return Edits;
}

json::Object refusal(const migrate::Outcome &Result) {
  std::string Text = "there is no mutex here that can be converted within this file";
  for (const std::vector<migrate::Reason> *Reasons : {&Result.Warnings, &Result.Errors})
    if (!Reasons->empty())
      Text = Reasons->front().Text;
  return json::Object{{"refusal", json::isUTF8(Text) ? Text : json::fixUTF8(Text)}};
}

/// The action, or an object with only a `refusal`.
json::Object conversionAt(StringRef Uri, const Document &File, unsigned Line,
                          const std::string &DatabaseDirectory) {
  llvm::SmallString<256> Real;
  if (llvm::sys::fs::real_path(pathOf(Uri), Real))
    return json::Object{{"refusal", "the file has never been saved"}};
  std::string Path(Real);
  migrate::Request Asked;
  Asked.Named = {commandFor(pathOf(Uri), DatabaseDirectory)};
  Asked.Unsaved[Path] = File.text();
  Asked.Cursor = {Path, Line};
  migrate::Outcome Result = migrate::migrate(Asked);
  if (!Result.After.count(Path))
    return refusal(Result);
  return json::Object{
      {"title", "Convert '" + llvm::join(Result.Converted, "' and '") + "' to atomic blocks"},
      {"edit", json::Object{{"changes",
                             json::Object{{Uri.str(), editsBetween(File, Result.After[Path])}}}}}};
}

llvm::Expected<json::Object> readAction(const std::optional<std::string> &Text) {
  if (!Text)
    return llvm::createStringError("the conversion has crashed; this is a fault in stmcc");
  llvm::Expected<json::Object> Action = parseMessage(*Text);
  if (Action && Action->getString("refusal"))
    return llvm::createStringError(*Action->getString("refusal"));
  return Action;
}

class ConversionSource : public CodeActionSource {
public:
  ConversionSource(Job &Background, std::string DatabaseDirectory)
      : Background(Background), DatabaseDirectory(std::move(DatabaseDirectory)) {}

  void configure(const json::Object &Params) override {
    if (const json::Object *Options = Params.getObject("initializationOptions"))
      DatabaseDirectory =
          Options->getString("compilationDatabasePath").value_or(DatabaseDirectory).str();
  }

  std::optional<std::string> offerAt(const Document &File, size_t Offset) override {
    const migrate::FileText Text("", File.text());
    if (!mentionsLock(Text, Text.lineStart(Offset)))
      return std::nullopt;
    return "Convert this mutex to atomic blocks";
  }

  void compute(StringRef Uri, const Document &File, size_t Offset, Receiver Done) override {
    const unsigned Line = migrate::FileText("", File.text()).lineStart(Offset);
    Background.start(
        [&] {
          return llvm::formatv("{0}", json::Value(conversionAt(Uri, File, Line, DatabaseDirectory)))
              .str();
        },
        [Done = std::move(Done)](const std::optional<std::string> &Text) mutable {
          Done(readAction(Text));
        });
  }

  void cancel() override { Background.cancel(); }

private:
  Job &Background;
  std::string DatabaseDirectory;
};

} // namespace

std::unique_ptr<CodeActionSource> newConversionSource(Job &Background,
                                                      std::string DatabaseDirectory) {
  return std::make_unique<ConversionSource>(Background, std::move(DatabaseDirectory));
}

} // namespace stmcc
