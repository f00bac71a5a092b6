#include "clangd/Conversion.h"

#include "migrate/Diff.h"
#include "migrate/Migration.h"

#include "llvm/ADT/StringExtras.h"
#include "llvm/Support/FileSystem.h"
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

/// Looks where clangd does: in each directory above the file, and in its build/.
CompileCommand commandFor(StringRef Path) {
  using llvm::sys::path::parent_path;
  for (StringRef Above = parent_path(Path); !Above.empty(); Above = parent_path(Above))
    for (const char *Below : {"", "/build"}) {
      std::string Failure;
      if (auto Database = CompilationDatabase::loadFromDirectory(Above.str() + Below, Failure))
        if (std::vector<CompileCommand> Found = Database->getCompileCommands(Path); !Found.empty())
          return Found.front();
    }
  return {parent_path(Path), Path, {"stmcc", Path.str()}, ""};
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

json::Array conversionAt(StringRef Uri, const Document &File, unsigned Line) {
  llvm::SmallString<256> Real;
  if (llvm::sys::fs::real_path(pathOf(Uri), Real))
    return {};
  std::string Path(Real);
  migrate::Request Asked;
  Asked.Named = {commandFor(pathOf(Uri))};
  Asked.Unsaved[Path] = File.text();
  Asked.Cursor = {Path, Line};
  migrate::Outcome Result = migrate::migrate(Asked);
  if (!Result.After.count(Path))
    return {};
  return json::Array{json::Object{
      {"title", "Convert '" + llvm::join(Result.Converted, "' and '") + "' to atomic blocks"},
      {"kind", "refactor.rewrite"},
      {"edit", json::Object{{"changes",
                             json::Object{{Uri.str(), editsBetween(File, Result.After[Path])}}}}}}};
}

} // namespace

CodeActionSource newConversionSource() {
  using Question = std::tuple<std::string, std::string, unsigned>;
  return [Last = Question(), Answer = json::Array()](StringRef Uri, const Document &File,
                                                     size_t Begin, size_t) mutable {
    migrate::FileText Text("", File.text());
    unsigned Line = Text.lineStart(Begin);
    if (!mentionsLock(Text, Line))
      return json::Array();
    if (Question Now(Uri, File.text(), Line); Now != Last) {
      Last = std::move(Now);
      Answer = conversionAt(Uri, File, Line);
    }
    return Answer;
  };
}

} // namespace stmcc
