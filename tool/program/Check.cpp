#include "program/Check.h"

#include "program/Solver.h"
#include "program/Verdicts.h"

#include <set>

namespace stmcc::program {
namespace {

using Level = clang::DiagnosticsEngine::Level;

/// A library's function has no step of its own, so the call of the library stands for the call that
/// it makes. False if the fault has no place in the user's code.
bool tidyPath(llvm::SmallVectorImpl<Step> &Path) {
  llvm::SmallVector<Step> Placed;
  for (const Step &Each : Path)
    if (Each.At.In)
      Placed.push_back(Each);
    else if (!Placed.empty() && Each.Callee)
      Placed.back().Callee = Each.Callee;
  Path = Placed;
  return !Path.empty();
}

/// Chooses the faults to tell of, and how loudly.
class Editor {
public:
  explicit Editor(const Context &Link) : Link(Link), Program(Link.Program) {
    for (const Unit &Part : Program.Units)
      for (const Remark &Each : Part.Said)
        if (auto [Text, Option] = Each.Text.rsplit("-W"); Each.At.In)
          Given.insert(topicOf(Each.At, Option.rtrim(']'), Text.rsplit(" [").first));
  }

  void add(Fault Found, std::vector<Finding> &Into) {
    if (!tidyPath(Found.Path) || (Found.Is == Fault::Kind::Noexcept && Found.Path.size() < 2))
      return;
    bool WasChecked = isWithinLibrary(Found);
    // A block of `stm::atomically` in a file with no keyword has not asked for the language.
    bool IsLibraryOnly = llvm::none_of(Found.Path, [&](const Step &Each) {
      return Program.Units[Program.unitOf(Each.At.In)].IsTranslated;
    });
    startInLambda(Found);
    auto [Said, At] = verdictOn(Link, Found);
    const Unit &Part = Program.Units[Said.Main.Part];
    if (IsLibraryOnly)
      Said.Kind = Warning::Unproven;

    std::vector<std::string> Options(Part.Warnings.begin(), Part.Warnings.end());
    llvm::append_range(Options, Link.Linked.Warnings);
    Level Severity = warningLevel(Options, At.Pragmas, Said.Kind);
    if (Severity == Level::Ignored)
      return;
    // One warning is enough for each function that cannot be seen, and for each file to translate.
    const Event &Happens = Found.Happens;
    bool IsNew = Happens.Unseen && Happens.Is == EventKind::Unproven
                     ? Unseen.insert(Program.Functions[Happens.Unseen].Identity).second &&
                           !Given.count(topicOf(At, warningName(Said.Kind), ""))
                 : Happens.Untranslated
                     ? Untranslated.insert({Happens.Untranslated.Number, Said.Kind}).second
                     : Given.insert(topicOf(At, warningName(Said.Kind), Said.Main.Text)).second;
    if (!IsNew || WasChecked)
      return;
    Said.IsError = Severity == Level::Error;
    Said.Main.Text += optionSuffix(Said.Kind, Severity);
    Into.push_back(std::move(Said));
  }

private:
  using Topic = std::tuple<llvm::StringRef, unsigned, unsigned, std::string>;

  /// One warning of each kind is enough for a call, but each variable needs its own.
  Topic topicOf(Location At, llvm::StringRef Option, llvm::StringRef Text) const {
    llvm::StringRef Variable =
        Option == warningName(Warning::Unprotected) ? Text.split(" writes to ").second : "";
    return {Program.Files[At.In].Path, At.Line, At.Column, (Option + Variable).str()};
  }

  /// Whether the link of a shared library has been able to find it.
  bool isWithinLibrary(const Fault &Found) const {
    auto LibraryOf = [&](unsigned Unit) { return Link.Linked.Parts[Unit].SharedLibrary; };
    unsigned Library = LibraryOf(Program.unitOf(Found.Path.front().At.In));
    return Library != 0 && llvm::all_of(Found.Path, [&](const Step &Each) {
             return LibraryOf(Program.unitOf(Each.At.In)) == Library;
           });
  }

  /// A lambda that a callee runs in its block is best reported in its own text.
  void startInLambda(Fault &Found) const {
    if (!Found.IsInCallee)
      return;
    for (size_t I = 0; I + 1 < Found.Path.size(); ++I)
      if (FunctionId Callee = Found.Path[I].Callee;
          Callee && Program.Functions[Callee].has(Function::IsLambda) &&
          Found.Path[I + 1].At.In == Found.Path.front().At.In) {
        Found.Path.erase(Found.Path.begin(), Found.Path.begin() + I + 1);
        return;
      }
  }

  const Context &Link;
  const Whole &Program;
  std::set<Topic> Given;
  llvm::DenseSet<Key> Unseen;
  std::set<std::pair<unsigned, Warning>> Untranslated;
};

} // namespace

std::vector<Finding> check(const Link &Linked) {
  std::vector<Finding> Findings;
  Whole Program;
  std::vector<std::string> Options = Linked.Warnings;
  llvm::DenseSet<Key> Viewed;
  for (auto [Index, Part] : llvm::enumerate(Linked.Parts)) {
    if (!Program.add(Part.Bytes)) {
      Message &Said = Findings.emplace_back().Main;
      Said.Part = Index;
      Said.Text = "the summary in '" + Part.Input + "' cannot be read; compile it again";
    }
    const Unit &Added = Program.Units.back();
    Viewed.insert(Added.Viewed.begin(), Added.Viewed.end());
    for (llvm::StringRef Option : Added.Warnings)
      if (Vouchers::isOption(Option) && !llvm::is_contained(Options, Option))
        Options.push_back(Option.str());
  }

  CallGraph Calls(Program);
  Context Link{Program, Calls, Linked, Vouchers(Options), std::move(Viewed)};
  Editor Chooser(Link);
  for (Fault &Each : findFaults(Link))
    Chooser.add(std::move(Each), Findings);
  return Findings;
}

} // namespace stmcc::program
