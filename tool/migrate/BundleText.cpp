// Writes a Bundle: the struct, the names of its fields, and the constructors' initialisers.

#include "migrate/Bundles.h"

#include "llvm/ADT/STLExtras.h"
#include "llvm/ADT/StringExtras.h"

namespace stmcc::migrate {
namespace {

class BundleWriter {
public:
  BundleWriter(const Key &Mutex, const Bundle &Made, const Facts &Known, const Texts &Files,
               Edits &Changes)
      : Mutex(Mutex), Made(Made), Known(Known), Files(Files), Changes(Changes) {}

  /// \p Taken has the names that other bundles have got, each with its class.
  void chooseNames(std::set<std::pair<Key, std::string>> &Taken) {
    std::set<std::string> Paths{Known.Variables.at(Mutex).Where.File};
    for (const Key &Field : Made.Fields)
      for (const Place &Where : Known.Siblings.at(Field).Names)
        Paths.insert(Where.File);
    std::set<llvm::StringRef> Used;
    for (const std::string &Path : Paths) {
      FileText File = file(Path);
      for (const Word &Token : File.words(0, File.size()))
        Used.insert(File.spelling(Token));
    }
    llvm::StringRef Model = Known.Variables.at(Made.Fields.front()).Identifier;
    std::string Prefix = Model.starts_with("m_") ? "m_" : Model.starts_with("_") ? "_" : "";
    for (unsigned Number = 1;; ++Number) {
      std::string Suffix = Number == 1 ? "" : std::to_string(Number);
      Type = "State" + Suffix;
      Name = (Prefix + llvm::Twine("state") + Suffix + (Model.ends_with("_") ? "_" : "")).str();
      if (!Used.count(Type) && !Used.count(Name) &&
          Taken.emplace(Known.Siblings.at(Mutex).Class, Type).second)
        return;
    }
  }

  void addStruct() {
    for (const auto &[Begin, Text] : Known.Declarations)
      if (llvm::any_of(Text.Declarators,
                       [&](const auto &Each) { return Made.has(Each.second.Declares); })) {
        First = End ? First : Begin;
        End = Text.Declarators.rbegin()->second.End + 1;
      }
    FileText File = file(First.File);
    std::string Variable = "atomic stm::guarded<" + Type + "> " + Name + ";";
    if (!File.startsLine(First.Offset) || !File.endsLine(End)) {
      Changes.push_back(File.insert(First.Offset, "struct " + Type + " { "));
      return Changes.push_back(File.insert(End, " }; " + Variable));
    }
    std::string Margin = File.indentation(First.Offset).str(), Newline = File.newline(End).str();
    unsigned From = File.lineStart(First.Offset), To = File.nextLine(End);
    // The comments just above the first field belong to it.
    while (From > 0 && File.slice(File.lineStart(From - 1), From).ltrim().starts_with("//"))
      From = File.lineStart(From - 1);
    llvm::StringRef Step = Margin.empty() ? "  " : llvm::StringRef(Margin).take_back(4);
    Changes.push_back(File.insert(From, Margin + "struct " + Type + " {" + Newline));
    llvm::append_range(Changes, File.indent(From, To, Step.ends_with("\t") ? "\t" : Step));
    Changes.push_back(File.insert(To, Margin + "};" + Newline + Margin + Variable + Newline));
  }

  void addNames(std::map<Place, std::string> &Prefixes) const {
    for (const Key &Field : Made.Fields)
      for (const Place &Where : Known.Siblings.at(Field).Names)
        if (Where.File != First.File || Where.Offset < First.Offset || Where.Offset >= End)
          Prefixes[Where] = Name + ".";
  }

  /// All of these are run by regions, or the field could not be in the bundle.
  void wrapHelpers() {
    std::map<Place, unsigned> Bodies;
    for (const Key &Field : Made.Fields)
      Bodies.insert(Known.Siblings.at(Field).Helpers.begin(),
                    Known.Siblings.at(Field).Helpers.end());
    for (const auto &[Open, Close] : Bodies) {
      FileText File = file(Open.File);
      if (!File.endsLine(Open.Offset + 1) || !File.startsLine(Close)) {
        Changes.insert(Changes.begin(), File.insert(Open.Offset + 1, " atomic {"));
        Changes.push_back(File.insert(Close, "} "));
        continue;
      }
      unsigned From = File.nextLine(Open.Offset), To = File.lineStart(Close);
      llvm::StringRef Margin = File.indentation(File.wordAt(From).Begin), Step = Margin;
      Step.consume_front(File.indentation(Close));
      Changes.insert(Changes.begin(),
                     File.insert(From, (Margin + "atomic {" + File.newline(From)).str()));
      llvm::append_range(Changes, File.indent(From, To, Step));
      Changes.push_back(File.insert(To, (Margin + "}" + File.newline(From)).str()));
    }
  }

  void addEntry(const Transaction &Region) {
    const auto Position = llvm::find(Region.Mutexes, Mutex);
    if (!Made.GuardsPointees || Position == Region.Mutexes.end() || !Region.Entry)
      return;
    const std::string &Owner = Region.Entry->Owners[Position - Region.Mutexes.begin()];
    if (Made.has(Region.Entry->FirstField) && (Owner.empty() || Owner == "this->"))
      return;
    const Place &Where = Region.Entry->Where;
    // It comes before all else that is inserted there.
    if (Entered.insert(Where).second)
      Changes.insert(Changes.begin(), {Where, Where.Offset,
                                       "(void)" + Owner + Name + "; /* keeps its writers out */" +
                                           Region.Entry->Break});
  }

  /// One initialiser takes the place of those of the fields, and of the text between them.
  void addInitialiser(const Place &Constructor, llvm::ArrayRef<Initialiser> All,
                      const std::set<Key> &Removed) {
    std::vector<std::string> Values;
    unsigned Begin = -1, Last = 0;
    for (const Key &Field : Made.Fields) {
      const auto *Own = llvm::find_if(All, [&](auto &Each) { return Each.Field == Field; });
      Values.push_back(Own == All.end() || !Own->ValueEnd ? "{}" : valueOf(*Own));
      if (Own == All.end() || !Own->End)
        continue;
      Begin = std::min(Begin, Own->Begin);
      Last = std::max(Last, Own->End);
    }
    if (Last == 0)
      return;
    std::string Text = Name + "(" + Type + "{" + llvm::join(Values, ", ") + "})";
    for (const Initialiser &Each : All)
      if (Begin < Each.Begin && Each.End < Last && !Made.has(Each.Field) &&
          !Removed.count(Each.Field))
        Text += ", " + textOf({Constructor.File, Each.Begin}, Each.End);
    Changes.push_back({{Constructor.File, Begin}, Last, Text});
  }

private:
  FileText file(const std::string &Path) const { return {Path, Files.at(Path)}; }

  std::string textOf(const Place &Begin, unsigned Until) const {
    return file(Begin.File).copy(Begin.Offset, Until);
  }

  std::string valueOf(const Initialiser &Given) const {
    std::string Field = Type + "::" + Known.Variables.at(Given.Field).Identifier;
    // A default value may be in another file than the constructor, and names no field.
    return (Given.NeedsType ? "decltype(" + Field + ")" : "") +
           (Given.End ? textOf(Given.Value, Given.ValueEnd)
                      : file(Given.Value.File).slice(Given.Value.Offset, Given.ValueEnd).str());
  }

  const Key &Mutex;
  const Bundle &Made;
  const Facts &Known;
  const Texts &Files;
  Edits &Changes;
  std::string Type, Name;
  /// The text of the fields' declarations.
  Place First;
  unsigned End = 0;
  std::set<Place> Entered;
};

} // namespace

void addBundleEdits(const std::map<Key, Bundle> &Bundles, const std::set<Key> &Removed,
                    llvm::ArrayRef<const Transaction *> Regions, const Facts &Known,
                    const Texts &Files, Edits &Changes) {
  std::set<std::pair<Key, std::string>> Taken;
  std::map<Place, std::string> Prefixes;
  for (const auto &[Mutex, Made] : Bundles) {
    BundleWriter Writer(Mutex, Made, Known, Files, Changes);
    Writer.chooseNames(Taken);
    Writer.addStruct();
    Writer.wrapHelpers();
    Writer.addNames(Prefixes);
    for (const Transaction *Region : Regions)
      Writer.addEntry(*Region);
    for (const auto &[Constructor, All] : Known.Initialisers)
      Writer.addInitialiser(Constructor, All, Removed);
  }
  // A replacement, unlike an insertion, comes after whatever else is put before its statement.
  for (const auto &[Where, Prefix] : Prefixes) {
    FileText File(Where.File, Files.at(Where.File));
    Word Token = File.wordAt(Where.Offset);
    Changes.push_back(File.replace(Token.Begin, Token.End, Prefix + File.spelling(Token).str()));
  }
  for (Edit &Change : Changes)
    settleCopies(Change, [&](const Place &Where) {
      auto Found = Prefixes.find(Where);
      return Found == Prefixes.end() ? llvm::StringRef() : llvm::StringRef(Found->second);
    });
}

} // namespace stmcc::migrate
