#include "program/Check.h"

#include "program/Solver.h"
#include "program/Verdicts.h"

#include "llvm/Support/Path.h"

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
        if (Each.At.In)
          SaidBefore.emplace(placeOf(Each.At), Each.Text);
  }

  void add(Fault Found) {
    if (!tidyPath(Found.Path) || (Found.Is == Fault::Kind::Noexcept && Found.Path.size() < 2))
      return;
    bool WasChecked = isWithinLibrary(Found);
    // A block of `stm::atomically` in a file with no keyword has not asked for the language.
    bool IsLibraryOnly = llvm::none_of(Found.Path, [&](const Step &Each) {
      return Program.Units[Program.unitOf(Each.At.In)].IsTranslated;
    });
    startInLambda(Found);
    auto [Said, At, Cure] = verdictOn(Link, Found);
    if (IsLibraryOnly)
      Said.Kind = Warning::Unproven;
    const Unit &Part = Program.Units[Said.Main.Part];
    std::vector<std::string> Options(Part.Warnings.begin(), Part.Warnings.end());
    llvm::append_range(Options, Link.Linked.Warnings);
    Level Severity = warningLevel(Options, At.Pragmas, Said.Kind);
    if (Severity == Level::Ignored)
      return;

    // One warning is enough for each function that cannot be seen.
    FunctionId Unseen =
        Found.Happens.Is == EventKind::Unproven ? Found.Happens.Unseen : FunctionId();
    Key Function = Unseen ? Program.Functions[Unseen].Identity : Key::None;
    if ((Unseen && !Reported.insert(Function).second) || WasChecked || wasSaid(At, Said, Found))
      return;
    // So is one for all that a call does to an object. It lists the cures that no other has.
    auto [Earlier, IsFirst] =
        Topics.try_emplace({placeOf(At), Said.Kind, Found.Object, Function}, Findings.size());
    bool IsNewCure = Cure && Cures.insert({Cure->FileHash, Cure->At.Line, Cure->At.Column}).second;
    if (IsFirst)
      Earlier->second =
          ByText.try_emplace({placeOf(At), Said.Main.Text}, Findings.size()).first->second;
    if (Earlier->second == Findings.size()) {
      Said.IsError = Severity == Level::Error;
      Said.Main.Text += optionSuffix(Said.Kind, Severity);
      Findings.push_back(std::move(Said));
    } else if (IsNewCure) {
      Findings[Earlier->second].Notes.push_back(std::move(*Cure));
    }
  }

  /// In the order of the source.
  std::vector<Finding> finish() {
    std::multimap<std::tuple<unsigned, std::string, unsigned, unsigned>, Finding *> ByPlace;
    for (Finding &Each : Findings)
      ByPlace.emplace(
          std::tuple(Each.Main.Part, Each.Main.File, Each.Main.At.Line, Each.Main.At.Column),
          &Each);
    std::vector<Finding> Sorted;
    for (Finding *Each : llvm::make_second_range(ByPlace))
      Sorted.push_back(std::move(*Each));
    return Sorted;
  }

private:
  /// Each unit may have its own name for a header, but has the same text.
  using Point = std::tuple<std::uint64_t, llvm::StringRef, unsigned, unsigned>;
  Point placeOf(Location At) const {
    const File &In = Program.Files[At.In];
    return {In.Hash, llvm::sys::path::filename(In.Path), At.Line, At.Column};
  }

  /// Whether a compilation has given this warning, or for a write one about the same variable.
  bool wasSaid(Location At, const Finding &Said, const Fault &Found) const {
    std::string Name =
        Found.Subject ? ("'" + Program.Variables[Found.Subject].Name + "'").str() : "";
    return llvm::any_of(
        llvm::make_range(SaidBefore.equal_range(placeOf(At))), [&](const auto &Each) {
          return Each.second.contains(warningName(Said.Kind)) && Each.second.contains(Name);
        });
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
  std::multimap<Point, llvm::StringRef> SaidBefore;
  std::vector<Finding> Findings;
  std::map<std::tuple<Point, Warning, unsigned, Key>, size_t> Topics;
  std::set<std::tuple<std::uint64_t, unsigned, unsigned>> Cures;
  std::map<std::pair<Point, std::string>, size_t> ByText;
  llvm::DenseSet<Key> Reported;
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
    Chooser.add(std::move(Each));
  llvm::append_range(Findings, Chooser.finish());
  return Findings;
}

} // namespace stmcc::program
