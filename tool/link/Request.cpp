#include "link/Request.h"

#include "llvm/ADT/STLExtras.h"

using namespace llvm;

namespace stmcc::link {
namespace {

/// Options of no interest here, whose value may be the next word and must not pass for an input.
constexpr StringLiteral IgnoredWithValue[] = {"Map",
                                              "audit",
                                              "auxiliary",
                                              "defsym",
                                              "dependency-file",
                                              "dynamic-linker",
                                              "dynamic-list",
                                              "exclude-libs",
                                              "f",
                                              "F",
                                              "filter",
                                              "h",
                                              "just-symbols",
                                              "m",
                                              "out-implib",
                                              "plugin",
                                              "plugin-opt",
                                              "retain-symbols-file",
                                              "soname",
                                              "trace-symbol",
                                              "version-script",
                                              "y",
                                              "z"};

class Parser {
public:
  explicit Parser(ArrayRef<std::string> Arguments) : Rest(Arguments) {}

  Request run() && {
    while (!Rest.empty()) {
      Word = next();
      if (!Word.starts_with("-"))
        add(Word, /*IsSearchedFor=*/false);
      else if (!takeFlag() && !takeLongOption())
        takeShortOption();
    }
    return std::move(Result);
  }

private:
  StringRef next() {
    if (Rest.empty())
      return "";
    const StringRef First = Rest.front();
    Rest = Rest.drop_front();
    return First;
  }

  /// A long option may have one dash or two.
  StringRef name() const { return Word.ltrim('-').split('=').first; }
  bool is(ArrayRef<StringLiteral> Names) const { return is_contained(Names, name()); }
  std::string value() { return (Word.contains('=') ? Word.split('=').second : next()).str(); }

  void add(StringRef Name, bool IsSearchedFor) {
    if (!InGroup && !Current.ObjectsAreMembers)
      ++Groups;
    Current.Group = Groups;
    Result.Inputs.push_back({Name.str(), IsSearchedFor, Current});
  }

  bool takeFlag() {
    if (is({"Bstatic", "static", "dn", "non_shared"})) {
      Current.IsStatic = true;
    } else if (is({"Bdynamic", "dy", "call_shared"})) {
      Current.IsStatic = false;
    } else if (is({"whole-archive", "no-whole-archive"})) {
      Current.TakesWholeArchives = is({"whole-archive"});
    } else if (is({"start-lib", "end-lib"})) {
      Current.ObjectsAreMembers = is({"start-lib"});
      Groups += !InGroup;
    } else if (is({"start-group", "(", "end-group", ")"})) {
      InGroup = is({"start-group", "("});
      ++Groups;
    } else if (is({"push-state"})) {
      Saved.push_back(Current);
    } else if (is({"pop-state"}) && !Saved.empty()) {
      Current = Saved.pop_back_val();
    } else if (is({"shared", "Bshareable"})) {
      Result.Makes = Product::SharedLibrary;
    } else if (is({"r", "i", "relocatable", "Ur"})) {
      Result.Makes = Product::Relocatable;
    } else {
      return false;
    }
    return true;
  }

  bool takeLongOption() {
    if (is({"library"}))
      add(value(), /*IsSearchedFor=*/true);
    else if (is({"library-path"}))
      Result.Directories.push_back(value());
    else if (is({"rpath", "rpath-link", "R"}))
      Result.RunPaths.push_back(value());
    else if (is({"undefined", "require-defined", "entry", "e"}))
      Result.RequiredSymbols.push_back(value());
    else if (is({"wrap"}))
      Result.WrappedSymbols.insert(value());
    else if (is({"output", "o"}))
      Result.Output = value();
    else if (is({"script", "T"}))
      add(value(), /*IsSearchedFor=*/false);
    else if (is(IgnoredWithValue))
      value();
    else
      return false;
    return true;
  }

  void takeShortOption() {
    const auto Value = [&] { return (Word.size() > 2 ? Word.drop_front(2) : next()).str(); };
    if (Word.starts_with("-l"))
      add(Value(), /*IsSearchedFor=*/true);
    else if (Word.starts_with("-L"))
      Result.Directories.push_back(Value());
    else if (Word.starts_with("-u"))
      Result.RequiredSymbols.push_back(Value());
  }

  ArrayRef<std::string> Rest;
  StringRef Word;
  Request Result;
  Mode Current;
  SmallVector<Mode> Saved;
  unsigned Groups = 0;
  bool InGroup = false;
};

} // namespace

Request Request::parse(ArrayRef<std::string> Arguments) { return Parser(Arguments).run(); }

} // namespace stmcc::link
