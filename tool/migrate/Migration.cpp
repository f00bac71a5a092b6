#include "migrate/Migration.h"

#include "migrate/Linking.h"
#include "migrate/Rewriting.h"
#include "migrate/Trial.h"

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
        if (!Asked.Cursor || Current.isOnLineOf(Where, *Asked.Cursor))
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

  /// Whether another round may do more.
  bool improve() {
    Facts Known = Current.facts();
    Scope Limits = scope();
    Planner Plans(Known, Limits);
    IsPartial = Plans.isPartial();
    auto Attempt = [&](const Plan &Decided) {
      return attempt(editsFor(Decided, Known, Current.Files));
    };
    for (Lessons Learnt;;) {
      Plan Decided = Plans.plan(Learnt);
      Trial Made = Attempt(Decided);
      if (learnFrom(Made, Decided, Current, Known, Plans, Attempt, Learnt))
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
