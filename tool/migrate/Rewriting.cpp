#include "migrate/Rewriting.h"

#include "llvm/ADT/STLExtras.h"
#include "llvm/ADT/StringExtras.h"

namespace stmcc::migrate {
namespace {

/// \p Counters take the place of the condition variables among them that hand out tickets.
void removeDeclarators(const FileText &File, unsigned Begin, const Declaration &Text,
                       const std::set<Key> &Removed, llvm::ArrayRef<std::string> Counters,
                       Edits &Changes) {
  auto Goes = [&](const auto &Entry) { return Removed.count(Entry.second.Declares) != 0; };
  unsigned End = Text.Declarators.rbegin()->second.End + 1;
  std::string Added = File.slice(Begin, Text.TypeBegin).str() + "atomic unsigned long " +
                      llvm::join(Counters, ", ") + ";";
  if (llvm::all_of(Text.Declarators, Goes))
    return Changes.push_back(Counters.empty() ? File.removeWithComment(Begin, End)
                                              : File.replace(Begin, End, Added));
  if (!Counters.empty())
    Changes.push_back(File.insert(End, " " + Added));
  bool AnyStays = false;
  for (auto Entry = Text.Declarators.begin(); Entry != Text.Declarators.end(); ++Entry) {
    if (!Goes(*Entry))
      AnyStays = true;
    else if (AnyStays)
      Changes.push_back(File.replace(std::prev(Entry)->second.End, Entry->second.End, ""));
    else
      Changes.push_back(File.replace(Entry->first, std::next(Entry)->first, ""));
  }
}

/// Splits the declaration wherever declarators meet that are marked differently.
void markDeclarators(const FileText &File, unsigned Begin, const Declaration &Text,
                     const Plan &Decided, Edits &Changes) {
  // What goes before and after the type.
  using Marks = std::pair<llvm::StringRef, llvm::StringRef>;
  auto MarksOf = [&](auto Entry) {
    const Key &Name = Entry->second.Declares;
    return Decided.Uncopied.count(Name)     ? Marks{"atomic stm::uncopied<", ">"}
           : Decided.MadeAtomic.count(Name) ? Marks{"atomic ", ""}
                                            : Marks{};
  };
  auto Previous = Text.Declarators.begin();
  llvm::StringRef Type = File.slice(Text.TypeBegin, Previous->first).rtrim();
  if (auto [Before, After] = MarksOf(Previous); !Before.empty()) {
    Changes.push_back(File.insert(Text.TypeBegin, Before.str()));
    if (!After.empty())
      Changes.push_back(File.insert(Text.TypeBegin + Type.size(), After.str()));
  }
  for (auto Next = std::next(Previous); Next != Text.Declarators.end(); Previous = Next++) {
    if (MarksOf(Next) == MarksOf(Previous))
      continue;
    auto [Before, After] = MarksOf(Next);
    std::string Specifiers =
        (File.slice(Begin, Text.TypeBegin) + Before + Type + After + " ").str();
    unsigned Comma = Previous->second.End;
    Changes.push_back(File.replace(Comma, Comma + 1, ";"));
    if (File.startsLine(Next->first))
      Changes.push_back(File.replace(File.lineStart(Next->first), Next->first,
                                     File.indentation(Begin).str() + Specifiers));
    else if (File.startsLine(Begin) && File.slice(Comma + 1, Next->first).trim().empty())
      Changes.push_back(
          File.replace(Comma + 1, Next->first,
                       (File.newline(Comma) + File.indentation(Begin) + Specifiers).str()));
    else
      Changes.push_back(File.insert(Next->first, Specifiers));
  }
}

/// A block of its own within another would keep that off the quick paths.
Edit asTransaction(Edit Statement, const Plan &Decided) {
  if (llvm::none_of(Decided.Regions,
                    [&](const Transaction *Region) { return Region->contains(Statement.Begin); }))
    Statement.Text = Statement.Text.front() == '{' ? "atomic " + Statement.Text
                                                   : "atomic { " + Statement.Text + " }";
  return Statement;
}

} // namespace

Edits editsFor(const Plan &Decided, const Facts &Known, const Texts &Files) {
  Edits Changes;
  std::set<Place> Done;
  std::set<Edit> Made;
  for (const Transaction *Region : Decided.Regions) {
    // An `if constexpr` may show a wait to only some instantiations.
    llvm::copy_if(Region->Rewriting, std::back_inserter(Changes),
                  [&](const Edit &Change) { return !Made.count(Change); });
    Made.insert(Region->Rewriting.begin(), Region->Rewriting.end());
    if (!Done.insert(Region->Begin).second)
      continue;
    bool IsNested = llvm::any_of(Decided.Regions, [&](const Transaction *Outer) {
      return Outer->Begin < Region->Begin && Outer->contains(Region->Begin);
    });
    llvm::append_range(Changes, IsNested ? Region->Merging : Region->Wrapping);
  }
  auto Goes = [&](const Key &Name) { return Decided.Removed.count(Name) != 0; };
  auto IsTicketed = [&](const Key &Name) { return Goes(Name) && Known.Ticketed.count(Name); };
  for (const auto &[Primitives, Removal] : Known.Removals)
    if (llvm::all_of(Primitives, Goes))
      Changes.push_back(Removal);
  for (const auto &[Conditions, Removal] : Known.Silencings)
    if (llvm::all_of(Conditions, Goes) && llvm::none_of(Conditions, IsTicketed))
      Changes.push_back(Removal);
  for (const auto &[Condition, Change] : Known.Servings)
    if (IsTicketed(Condition))
      Changes.push_back(asTransaction(Change, Decided));
  for (const auto &[Flag, Change] : Known.Unwrappings)
    if (Decided.MadeAtomic.count(Flag))
      Changes.push_back(Change);
  for (const auto &[Begin, Text] : Known.Declarations) {
    FileText File(Begin.File, Files.at(Begin.File));
    std::vector<std::string> Counters;
    for (const Declaration::Declarator &Each : llvm::make_second_range(Text.Declarators))
      if (IsTicketed(Each.Declares)) {
        auto [Tickets, Served] = ticketCountersOf(Known.Variables.at(Each.Declares).Identifier);
        Counters.insert(Counters.end(), {Tickets, Served});
      }
    removeDeclarators(File, Begin.Offset, Text, Decided.Removed, Counters, Changes);
    markDeclarators(File, Begin.Offset, Text, Decided, Changes);
  }
  addBundleEdits(Decided.Bundles, Decided.Removed, Decided.Regions, Known, Files, Changes);
  return Changes;
}

Edits unusedIncludes(const FileText &File) {
  std::vector<Word> Tokens = File.words(0, File.size());
  Edits Changes;
  for (size_t I = 0; I < Tokens.size(); ++I) {
    llvm::StringRef Name = File.spelling(Tokens[I]);
    if (Tokens[I].Kind != clang::tok::raw_identifier ||
        !(Name.ends_with("mutex") || Name.starts_with("condition_variable") ||
          llvm::is_contained({"lock_guard", "unique_lock", "scoped_lock", "shared_lock",
                              "once_flag", "call_once", "cv_status"},
                             Name)))
      continue;
    if (I < 3 || I + 1 == Tokens.size() || File.spelling(Tokens[I - 2]) != "include" ||
        Tokens[I - 1].Kind != clang::tok::less || Tokens[I + 1].Kind != clang::tok::greater)
      return {};
    Changes.push_back(File.removeWithComment(Tokens[I - 3].Begin, Tokens[I + 1].End));
  }
  return Changes;
}

Edit requestTranslation(const FileText &File) {
  constexpr llvm::StringLiteral ByteOrderMark = "\xEF\xBB\xBF";
  unsigned At = File.slice(0, File.size()).starts_with(ByteOrderMark) ? ByteOrderMark.size() : 0;
  int Depth = 0;
  for (Word Hash = File.wordAt(At); Hash.Kind == clang::tok::hash;
       Hash = File.wordAt(File.nextLine(Hash.Begin))) {
    llvm::StringRef Directive = File.spelling(File.wordAt(Hash.End));
    Depth += Directive.starts_with("if");
    Depth -= Directive == "endif";
    if (Depth == 0 && Directive == "include")
      At = File.nextLine(Hash.Begin);
  }
  return File.insert(At, (TranslationRequest + File.newline(At)).str());
}

} // namespace stmcc::migrate
