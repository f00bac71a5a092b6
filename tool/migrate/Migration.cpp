#include "migrate/Migration.h"

#include "migrate/Linking.h"
#include "migrate/Rewriting.h"

#include "llvm/ADT/STLExtras.h"
#include "llvm/ADT/Sequence.h"
#include "llvm/Support/ThreadPool.h"

#include <memory>
#include <mutex>

namespace stmcc::migrate {
namespace {

/// One unused variable can leave another unused, and one translated file can call for another.
constexpr unsigned MaxTidyings = 4;
/// A guard or a condition is known by its mutex, which may itself wrap another.
constexpr unsigned MaxLockLayers = 3;

using Readings = std::vector<std::shared_ptr<const Reading>>;

Place before(llvm::ArrayRef<Revision> Steps, Place Where) {
  for (const Revision &Step : llvm::reverse(Steps))
    Where = Step.before(Where);
  return Where;
}

/// One version of the program. Units that an edit does not reach share their reading.
struct Version {
  Texts Files;
  Readings Units;
  std::vector<Problem> LinkProblems;

  Facts facts() const {
    Facts All;
    for (const auto &Unit : Units)
      All.add(Unit->Known);
    return All;
  }
};

/// A version with edits, and what is wrong with it that was not wrong before.
struct Trial {
  Version Edited;
  std::vector<Revision> Steps;
  /// In the edited text.
  std::vector<Problem> Problems;

  Place before(const Place &Where) const { return migrate::before(Steps, Where); }
};

class Migrator {
public:
  explicit Migrator(const Request &Asked) : Asked(Asked) {
    llvm::append_range(Commands, Asked.Named);
    llvm::append_range(Commands, Asked.Others);
  }

  Outcome run() {
    if (!checkDialects())
      return std::move(Result);
    readOriginal();
    // A conversion can allow another, as when a class becomes copyable without its mutex. Going on
    // until nothing changes is also what leaves nothing for a second run.
    while (improve() && !Asked.Cursor) {
    }
    translateCallees();
    removeIncludes();
    for (const auto &[Path, Text] : Current.Files)
      if (Text != Result.Before[Path])
        Result.After.emplace(Path, Text);
    llvm::append_range(Result.Warnings, llvm::make_second_range(Reports));
    llvm::append_range(Result.Verdicts, llvm::make_second_range(Verdicts));
    llvm::sort(Result.Warnings, [](const Reason &A, const Reason &B) {
      return std::tie(A.Where.File, A) < std::tie(B.Where.File, B);
    });
    return std::move(Result);
  }

private:
  /// Reads the units at \p Positions into \p Units.
  void readAll(llvm::StringRef Doing, llvm::ArrayRef<unsigned> Positions, const Texts &Replaced,
               Readings &Units) const {
    std::mutex Reporting;
    size_t Done = 0;
    auto ReadOne = [&](unsigned Position) {
      Units[Position] = std::make_shared<const Reading>(
          read(Commands[Position], Replaced, {Position, Asked.DefersOutput, Elsewhere}));
      std::lock_guard Guard(Reporting);
      if (Asked.OnProgress)
        Asked.OnProgress({Doing, Commands[Position].Filename, ++Done, Positions.size()});
    };
    if (Asked.Jobs == 1 || Positions.size() < 2)
      return static_cast<void>(llvm::for_each(Positions, ReadOne));
    llvm::DefaultThreadPool Pool(llvm::hardware_concurrency(Asked.Jobs));
    for (unsigned Position : Positions)
      Pool.async(ReadOne, Position);
    Pool.wait();
  }

  /// The units that took a function of a lock's class for something else than its body shows.
  std::vector<unsigned> learnLocks() {
    for (const auto &Unit : Current.Units)
      for (const auto &[Function, Does] : Unit->Taught)
        Elsewhere[Function] = Does;
    std::vector<unsigned> Mistaken;
    for (auto [Position, Unit] : llvm::enumerate(Current.Units))
      if (llvm::any_of(Unit->Assumed, [&](const auto &Guess) {
            auto Told = Elsewhere.find(Guess.first);
            return Told != Elsewhere.end() && Told->second != Guess.second;
          }))
        Mistaken.push_back(Position);
    return Mistaken;
  }

  /// False if no named unit is left to migrate.
  bool checkDialects() {
    for (auto [Position, Command] : llvm::enumerate(Commands)) {
      std::optional<std::string> Dialect = outdatedDialectOf(Command);
      if (Dialect && Outdated.empty())
        Result.Errors.push_back({{},
                                 "atomic blocks need C++17 or later, and '" + Command.Filename +
                                     "' is compiled as " + *Dialect +
                                     "; add -std=c++17 after '--', and to your build"});
      if (Dialect)
        Outdated.insert(Position);
    }
    return llvm::any_of(llvm::seq(Asked.Named.size()),
                        [&](size_t Position) { return !Outdated.count(Position); });
  }

  void readOriginal() {
    Current.Units.resize(Commands.size());
    auto Positions = llvm::to_vector_of<unsigned, 0>(llvm::seq(Commands.size()));
    readAll("reading", Positions, Asked.Unsaved, Current.Units);
    for (unsigned Round = 0; Round < MaxLockLayers; ++Round)
      readAll("reading again", learnLocks(), Asked.Unsaved, Current.Units);

    for (auto [Position, Command, Unit] : llvm::enumerate(Commands, Current.Units)) {
      Current.Files.insert(Unit->Files.begin(), Unit->Files.end());
      if (Unit->Errors.empty() && !Outdated.count(Position))
        continue;
      if (!Outdated.count(Position)) {
        llvm::append_range(Result.Errors, Unit->Errors);
        Result.Errors.push_back(
            {{},
             "'" + Command.Filename + "' does not parse, so it and its headers are left alone"});
      }
      for (const std::string &Path : llvm::make_first_range(Unit->Files))
        Frozen.emplace(Path, "this file is part of '" + Command.Filename + "', which " +
                                 (Outdated.count(Position) ? "is not C++17" : "does not parse"));
      Unit = std::make_shared<const Reading>(emptyReading());
    }
    for (const clang::tooling::CompileCommand &Command : Asked.Foreign)
      for (const std::string &Path : filesOfForeign(Command))
        Frozen.emplace(Path, "this file is part of '" + Command.Filename + "', which is not C++");
    Current.LinkProblems = checkLink(Current.Units);
    Result.Before = Current.Files;
    for (const std::string &Path : llvm::make_first_range(Current.Files))
      if (Asked.Cursor && Path != Asked.Cursor->File)
        Frozen.emplace(Path, "this file is not the open one");
  }

  llvm::ArrayRef<std::shared_ptr<const Reading>> namedUnits() const {
    return llvm::ArrayRef(Current.Units).take_front(Asked.Named.size());
  }

  Scope scope() const {
    Scope Made{{},
               !Asked.Cursor,
               Frozen,
               Asked.IsWholeProject,
               !Result.Errors.empty() || !Asked.Foreign.empty(),
               Asked.AcceptsLosses || Asked.Cursor};
    for (const auto &Unit : namedUnits()) {
      const Facts &Known = Unit->Known;
      auto Want = [&](const Place &Where) {
        if (!Asked.Cursor || isOnLineOf(Where, *Asked.Cursor))
          Made.Wanted.insert(Where);
      };
      for (const Transaction &Subject : llvm::make_second_range(Known.Transactions))
        Want(Subject.Begin);
      for (const Place &Where : llvm::make_second_range(Known.Mentions))
        Want(Where);
      for (const Variable &Declared : llvm::make_second_range(Known.Variables))
        if (Declared.What == Variable::Kind::Mutex)
          Want(Declared.Where);
    }
    return Made;
  }

  bool isOnLineOf(const Place &A, const Place &B) const {
    auto Text = Current.Files.find(A.File);
    if (A.File != B.File || Text == Current.Files.end())
      return false;
    FileText File(A.File, Text->second);
    return File.lineStart(A.Offset) == File.lineStart(B.Offset);
  }

  void revise(Trial &Made, Edits Changes) const {
    std::set<std::string> Touched;
    for (const Edit &Change : Changes)
      Touched.insert(Change.Begin.File);
    Made.Steps.emplace_back(std::move(Changes), Made.Edited.Files);
    Texts Replaced = Asked.Unsaved;
    for (const auto &[Path, Text] : Made.Edited.Files)
      if (Text != Result.Before.at(Path))
        Replaced[Path] = Text;
    Made.Problems.clear();
    std::vector<unsigned> Stale;
    for (auto [Position, Unit] : llvm::enumerate(Current.Units))
      if (llvm::any_of(Touched,
                       [&Unit = Unit](const auto &Path) { return Unit->Files.count(Path); }))
        Stale.push_back(Position);
    readAll("checking", Stale, Replaced, Made.Edited.Units);
    for (auto [Old, Unit] : llvm::zip(Current.Units, Made.Edited.Units)) {
      if (Unit == Old)
        continue;
      for (const Reason &Error : Unit->Errors)
        Made.Problems.push_back({Error});
      addNewProblems(Old->Problems, Unit->Problems, Made);
    }
    if (!Touched.empty())
      Made.Edited.LinkProblems = checkLink(Made.Edited.Units);
    addNewProblems(Current.LinkProblems, Made.Edited.LinkProblems, Made);
  }

  /// An old problem may have moved with its text, so one that matches by its words alone will do.
  static void addNewProblems(std::vector<Problem> Unmatched, std::vector<Problem> Fresh,
                             Trial &Made) {
    for (bool Exactly : {true, false})
      llvm::erase_if(Fresh, [&](const Problem &Now) {
        auto Same = llvm::find_if(Unmatched, [&](const Problem &Then) {
          return Then.Text == Now.Text &&
                 (Exactly ? Then.Where == Made.before(Now.Where)
                          : Then.Where.File == Now.Where.File &&
                                !llvm::StringRef(Now.Text).contains("[-Wstm-"));
        });
        return Same != Unmatched.end() && (Unmatched.erase(Same), true);
      });
    llvm::append_range(Made.Problems, Fresh);
  }

  void addFixes(const Problem &Found, std::set<Edit> &Into) const {
    for (const Edit &Fix : Found.Fixes)
      if (!Frozen.count(Fix.Begin.File))
        Into.insert(Fix);
  }

  /// Applies \p Changes, clears away what only served the locks, and has the files translated
  /// that the link asks for.
  Trial attempt(Edits Changes) const {
    Trial Made{Current, {}, {}};
    revise(Made, std::move(Changes));
    for (unsigned Round = 0; Round < MaxTidyings && !Made.Problems.empty(); ++Round) {
      Facts Known = Made.Edited.facts();
      std::set<Edit> Tidying;
      for (const Problem &Found : Made.Problems) {
        auto Fix = Known.IfUnused.find(Found.Where);
        if (!Found.Fixes.empty())
          addFixes(Found, Tidying);
        else if (Found.IsAboutDisuse && !Frozen.count(Found.Where.File) &&
                 Fix != Known.IfUnused.end())
          Tidying.insert(Fix->second);
      }
      if (Tidying.empty())
        break;
      revise(Made, {Tidying.begin(), Tidying.end()});
    }
    return Made;
  }

  /// The parts of \p Decided that \p Where, in the current text, points at.
  std::set<Key> suspectsAt(const Place &Where, const Plan &Decided, const Facts &Known) const {
    std::set<Key> Found;
    auto Accuse = [&](const Key &Name) {
      if (Decided.MadeAtomic.count(Name) || Decided.Removed.count(Name))
        Found.insert(Name);
      for (const auto &[Mutex, Made] : Decided.Bundles)
        if (Made.has(Name))
          Found.insert(Mutex);
    };
    auto AccuseNames = [&](llvm::function_ref<bool(const Place &)> Matches) {
      for (const auto &[Name, Declared] : Known.Variables)
        if (Matches(Declared.Where))
          Accuse(Name);
      for (const Function &Code : llvm::make_second_range(Known.Functions))
        for (const Touch &Made : Code.Body.Touches)
          if (Matches(Made.Where))
            llvm::for_each(Made.Object.Path, Accuse);
    };
    AccuseNames([&](const Place &Other) { return Other == Where; });
    if (!Found.empty())
      return Found;
    // The innermost region comes last.
    for (const Transaction *Region : llvm::reverse(Decided.Regions))
      if (Region->contains(Where))
        return {Region->Mutexes.begin(), Region->Mutexes.end()};
    AccuseNames([&](const Place &Other) { return isOnLineOf(Other, Where); });
    return Found;
  }

  Reason objectionFrom(const Problem &Found, const Trial &Failed) const {
    return {Failed.before(Found.Where), "the result would not compile cleanly: " + Found.Text};
  }

  /// The variable that \p Found suggests making atomic, if it does.
  static const Key *suggestionIn(const Problem &Found, const Trial &Failed, const Facts &Known) {
    if (Found.Notes.empty() || !llvm::StringRef(Found.Text).contains("[-Wstm-unprotected]"))
      return nullptr;
    auto Named = Known.Declared.find(Failed.before(Found.Notes.back().Where));
    return Named == Known.Declared.end() ? nullptr : &Named->second;
  }

  /// Learns at least one lesson.
  void blame(const Trial &Failed, const Plan &Decided, const Planner &Plans, const Facts &Known,
             Lessons &Learnt) const {
    size_t Before = Learnt.size();
    // Other problems may be what kept the unused from being tidied away.
    std::vector<Problem> Problems = Failed.Problems;
    auto IsMinor = [](const Problem &Found) { return Found.IsAboutDisuse; };
    if (!llvm::all_of(Problems, IsMinor))
      llvm::erase_if(Problems, IsMinor);
    for (const Problem &Found : Problems) {
      if (const Key *Suggested = suggestionIn(Found, Failed, Known);
          Suggested && !Decided.MadeAtomic.count(*Suggested)) {
        Place Where = Failed.before(Found.Where);
        bool IsBundled = llvm::any_of(Decided.Regions, [&](const Transaction *Region) {
          return Region->contains(Where) && Decided.Bundles.count(Region->Mutexes.front());
        });
        (IsBundled ? Learnt.SuggestedWithBundle : Learnt.Suggested).emplace(*Suggested, Where);
        continue;
      }
      std::set<Key> Suspects = suspectsAt(Failed.before(Found.Where), Decided, Known);
      for (const Reason &Note : Found.Notes)
        if (Suspects.empty())
          Suspects = suspectsAt(Failed.before(Note.Where), Decided, Known);
      for (const Key &Name : Suspects)
        Plans.learnOfFault(Name, objectionFrom(Found, Failed), Decided, Learnt);
    }
    if (Learnt.size() == Before)
      Learnt.MustCopy.insert(Decided.Uncopied.begin(), Decided.Uncopied.end());
    if (Learnt.size() > Before)
      return;

    // Nothing points at a cause, so try doing without each part in turn.
    const Problem &First = Problems.front();
    Reason Why = objectionFrom(First, Failed);
    for (const Key &Name : llvm::concat<const Key>(Decided.MadeAtomic, Decided.Removed)) {
      std::map<Key, Reason> &Banned = Learnt.bansFor(Name, Decided);
      Banned.emplace(Name, Why);
      if (llvm::none_of(attempt(editsFor(Plans.plan(Learnt), Known, Current.Files)).Problems,
                        [&](const Problem &Other) { return Other.Text == First.Text; }))
        return;
      Banned.erase(Name);
    }
    for (const Key &Name : llvm::concat<const Key>(Decided.MadeAtomic, Decided.Removed))
      Learnt.bansFor(Name, Decided).emplace(Name, Why);
  }

  /// The mutexes whose blocks would copy too much.
  std::map<Key, Reason> findCopies(const Trial &Made, const Plan &Decided,
                                   const Planner &Plans) const {
    std::map<Key, Reason> Found;
    for (auto [Old, Unit] : llvm::zip(Current.Units, Made.Edited.Units))
      for (const Reason &Copy : Unit->Copies) {
        Place Where = Made.before(Copy.Where);
        if (llvm::any_of(Old->Copies, [&](const Reason &Known) { return Known.Where == Where; }))
          continue;
        auto IsNear = [&](const Place &Other) { return isOnLineOf(Other, Where); };
        for (const Key &Mutex : Plans.mutexesSlowedBy(Decided, Where, IsNear))
          Found.emplace(Mutex, Reason{Where, Copy.Text});
      }
    std::set<Place> Views;
    for (const auto &Unit : Made.Edited.Units)
      for (const Place &Where : Unit->LastingViews)
        Views.insert(Made.before(Where));
    Found.merge(Plans.lossesThroughViews(
        Decided, [&](const Place &Where) { return Views.count(Where) != 0; }));
    return Found;
  }

  /// Tells whether there is a new one, or a new way round one.
  bool findLosses(const Trial &Made, const Plan &Decided, const Planner &Plans,
                  Lessons &Learnt) const {
    size_t Before = Learnt.size();
    for (const auto &[Mutex, Why] : findCopies(Made, Decided, Plans))
      Plans.learnOfCopy(Mutex, Why, Decided, Learnt);
    for (const auto &Unit : Made.Edited.Units)
      for (const Place &Where : Unit->Exclusions)
        Plans.learnOfExclusion(Made.before(Where), Decided, Learnt);
    return Learnt.size() > Before;
  }

  /// A block must not be left with a `std::atomic` whose type was not written where it could
  /// change.
  static bool findUnchangedFlags(const Trial &Made, const Plan &Decided, Lessons &Learnt) {
    size_t Before = Learnt.size();
    for (const auto &Unit : Made.Edited.Units)
      for (const Key &Name : Decided.MadeAtomic)
        if (auto Left = Unit->Known.Variables.find(Name);
            Left != Unit->Known.Variables.end() && Left->second.IsIndirect)
          Learnt.Banned.emplace(
              Name, Reason{Made.before(Left->second.Where), "the type of this is not spelt out"});
    return Learnt.size() > Before;
  }

  /// Whether another round may do more.
  bool improve() {
    Facts Known = Current.facts();
    Scope Limits = scope();
    Planner Plans(Known, Limits);
    IsPartial = Plans.isPartial();
    for (Lessons Learnt;;) {
      Plan Decided = Plans.plan(Learnt);
      Trial Made = attempt(editsFor(Decided, Known, Current.Files));
      if (!Made.Problems.empty()) {
        blame(Made, Decided, Plans, Known, Learnt);
        continue;
      }
      if (findUnchangedFlags(Made, Decided, Learnt) || findLosses(Made, Decided, Plans, Learnt))
        continue;
      record(Decided, Known, Limits);
      bool Changed = Made.Edited.Files != Current.Files;
      Current = std::move(Made.Edited);
      llvm::append_range(History, Made.Steps);
      return Changed;
    }
  }

  /// The first round's reasons are those that fit the text that the user has.
  void record(const Plan &Decided, const Facts &Known, const Scope &Limits) {
    for (const auto &[Name, Declared] : Known.Variables) {
      auto Kept = Decided.LeftAlone.find(Name);
      bool Goes = Decided.Removed.count(Name);
      if (!Known.isMutex(Name) ||
          !(Goes || Kept != Decided.LeftAlone.end() || Limits.Wanted.count(Declared.Where)))
        continue;
      Verdict Made{Declared.Name, before(History, Declared.Where), "", std::nullopt};
      if (!Goes)
        Made.WhyKept = Kept == Decided.LeftAlone.end() ? "the files read never lock it by name"
                                                       : Kept->second.Text;
      if (auto Expected = Decided.Forecasts.find(Name); Expected != Decided.Forecasts.end())
        Made.Expected = Expected->second;
      if (Goes) {
        Result.Converted.push_back(Declared.Name);
        Reports.erase(Made.Where);
      }
      if (Goes || History.empty())
        Verdicts.insert_or_assign({Made.Where.File, Made.Where.Offset}, std::move(Made));
    }
    if (!History.empty())
      return;
    std::set<Place> Guards;
    for (const auto &Unit : namedUnits()) {
      Guards.insert(Unit->Known.ForeignGuards.begin(), Unit->Known.ForeignGuards.end());
      for (const Transaction &Region : llvm::make_second_range(Unit->Known.Transactions))
        if (!Region.Mutexes.empty() && Known.isNeverPassed(Region.Mutexes.front()))
          Guards.insert(Region.Begin);
    }
    for (const Place &Where : Guards)
      Result.Warnings.push_back(
          {Where, "this region is left alone: it does not lock a known mutex by name"});
    for (auto [Name, Why] : Decided.LeftAlone) {
      const Variable &Kept = Known.Variables.at(Name);
      Why.Text = "'" + Kept.Name +
                 (Kept.What == Variable::Kind::Data ? "' stays plain: " : "' is left alone: ") +
                 Why.Text;
      Reports.emplace(Kept.Where, std::move(Why));
    }
  }

  /// For the blocks that the user wrote, whose problems are not new.
  void translateCallees() {
    std::set<Edit> Changes;
    for (const Problem &Found : Current.LinkProblems)
      if (!Asked.Cursor && llvm::any_of(namedUnits(), [&](const auto &Unit) {
            return Unit->Files.count(Found.Where.File);
          }))
        addFixes(Found, Changes);
    if (Trial Made = attempt({Changes.begin(), Changes.end()}); Made.Problems.empty())
      Current = std::move(Made.Edited);
  }

  void removeIncludes() {
    Edits Changes;
    for (const auto &[Path, Text] : Current.Files)
      if (Text != Result.Before[Path] && !(IsPartial && isHeader(Path)) && !Asked.Cursor &&
          unusedIncludes({Path, Result.Before[Path]}).empty())
        llvm::append_range(Changes, unusedIncludes({Path, Text}));
    // They may have supplied something else in passing.
    if (Trial Made = attempt(std::move(Changes)); Made.Problems.empty())
      Current = std::move(Made.Edited);
  }

  const Request &Asked;
  /// The named ones come first.
  std::vector<clang::tooling::CompileCommand> Commands;
  /// The positions of those whose dialect has no blocks.
  std::set<size_t> Outdated;
  Lexicon Elsewhere;
  std::map<std::string, std::string> Frozen;
  bool IsPartial = false;
  Version Current;
  /// How Current came from the original.
  std::vector<Revision> History;
  /// Both by where their variable is declared in the original.
  std::map<Place, Reason> Reports;
  std::map<std::pair<std::string, unsigned>, Verdict> Verdicts;
  Outcome Result;
};

} // namespace

Outcome migrate(const Request &Asked) { return Migrator(Asked).run(); }

} // namespace stmcc::migrate
