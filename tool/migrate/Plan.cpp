// Starts by converting everything, and takes back one mutex after another until what is left holds
// together.

#include "migrate/Plan.h"

#include "llvm/ADT/STLExtras.h"

namespace stmcc::migrate {
namespace {

/// As deep as objects with atomic parts are likely to nest.
constexpr unsigned MaxNesting = 8;

class Solver {
public:
  Solver(const Facts &Known, const Scope &Asked, llvm::ArrayRef<Demands> All,
         llvm::ArrayRef<Contact> Writes, const std::map<Key, Bundle> &Bundles,
         const Lessons &Learnt)
      : Known(Known), Asked(Asked), All(All), Writes(Writes), Bundles(Bundles), Learnt(Learnt),
        Refused(Learnt.Banned) {}

  Plan solve(const std::set<Key> &Wanted) {
    size_t Before = 0;
    do {
      Before = Refused.size();
      Result = {};
      spreadRefusals();
      if (Refused.size() == Before)
        chooseVariables();
    } while (Refused.size() != Before);

    for (const Demands &Needs : All)
      if (isLive(Needs) && !Needs.Of->Mutexes.empty()) {
        Result.Regions.push_back(Needs.Of);
        Result.Removed.insert(Needs.Of->Mutexes.begin(), Needs.Of->Mutexes.end());
        for (const Key &Primitive : llvm::make_first_range(Needs.Primitives))
          Result.Removed.insert(Primitive);
      }
    for (const auto &[Condition, Mutex, Where] : Known.Pairings)
      if (Result.Removed.count(Mutex))
        Result.Removed.insert(Condition);
      else if (Result.Removed.count(Condition) && Known.isMutexParameter(Condition))
        Result.Removed.insert(Mutex);
    for (const auto &Entry : Bundles)
      if (Result.Removed.count(Entry.first))
        Result.Bundles.insert(Entry);
    for (const Key &Mutex : Wanted)
      if (Refused.count(Mutex))
        Result.LeftAlone.emplace(Mutex, Refused[Mutex]);
    return std::move(Result);
  }

private:
  const Variable &variable(const Key &Name) const {
    static const Variable Unknown;
    auto Found = Known.Variables.find(Name);
    return Found == Known.Variables.end() ? Unknown : Found->second;
  }

  std::string quoted(const Key &Name) const { return "'" + variable(Name).Name + "'"; }

  bool isLive(const Demands &Needs) const {
    if (Needs.Of->Mutexes.empty())
      return Asked.InfersForBlocks && Asked.Wanted.count(Needs.Of->Begin);
    return llvm::none_of(Needs.Of->Mutexes, [&](const Key &Mutex) { return Refused.count(Mutex); });
  }

  bool isBundled(const Demands &Needs) const {
    return !Needs.Of->Mutexes.empty() &&
           llvm::all_of(Needs.Of->Mutexes, [&](const Key &Mutex) { return Bundles.count(Mutex); });
  }

  bool isInBundle(const Contact &Made) const {
    return llvm::any_of(Bundles, [&](const auto &Entry) {
      return !Refused.count(Entry.first) && llvm::any_of(Made.Object.Path, [&](const Key &Name) {
        return Entry.second.has(Name);
      });
    });
  }

  /// Whether a bundle has the object, or may point to it. If it does not, the compiler says so.
  bool isLeftToBundle(const Demands &Needs, const Contact &Made) const {
    return isInBundle(Made) ||
           (isBundled(Needs) && Made.Through.empty() &&
            (Made.Object.Path.empty() || !variable(Made.Object.Path.front()).Class.empty()));
  }

  /// Those that need a variable of their own.
  auto contactsOf(const Demands &Needs, llvm::ArrayRef<Contact> Among) const {
    return llvm::make_filter_range(
        Among, [this, &Needs](const Contact &Made) { return !isLeftToBundle(Needs, Made); });
  }

  void refuse(const Demands &Needs, const Reason &Why) {
    for (const Key &Mutex : Needs.Of->Mutexes)
      Refused.emplace(Mutex, Why);
  }

  /// \p Why, followed by the reason for which \p Cause stays.
  Reason because(Reason Why, const Key &Cause) {
    const Reason &Root = Refused[Cause];
    if (!Known.isMutex(Cause))
      Why.Notes.push_back({Root.Where, Root.Text});
    return Why;
  }

  void spreadRefusals() {
    for (const Demands &Needs : All)
      if (Needs.Obstacle)
        refuse(Needs, *Needs.Obstacle);
    // A bundle would cure these, so the others are the better reasons.
    for (const Demands &Needs : All)
      if (Needs.UnmarkedWrite && !isBundled(Needs))
        refuse(Needs, *Needs.UnmarkedWrite);
    for (const auto &[Condition, Mutex, Where] : Known.Pairings)
      if (Refused.count(Condition))
        Refused.emplace(
            Mutex,
            because({Where, "it is used with " + quoted(Condition) + ", which stays"}, Condition));
      else if (Refused.count(Mutex))
        Refused.emplace(Condition, Reason{Where, "this uses it with " + quoted(Mutex)});
    for (const Demands &Needs : All) {
      for (const Key &Mutex : Needs.Of->Mutexes)
        if (Refused.count(Mutex))
          refuse(Needs, {Needs.Of->Begin, "it is locked with " + quoted(Mutex) + ", which stays"});
      for (const auto &[Primitive, Why] : Needs.Primitives)
        if (Refused.count(Primitive))
          refuse(Needs, because(Why, Primitive));
    }
  }

  /// The variable that would make \p Made safe: the outermost that is atomic as a whole, or else
  /// the one that it names.
  const Key *subjectOf(const Contact &Made) const {
    for (const Key &Outer : Made.Object.Path)
      if (variable(Outer).IsAtomic || Written.count(Outer))
        return &Outer;
    return Made.Object.Path.empty() ? nullptr : &Made.Object.Path.back();
  }

  /// The object of a class around a container, if a region changes that container through one of
  /// the class's functions. Making it atomic as a whole leaves the class plain for its other users,
  /// and lets the block be a critical section.
  const Key *wrapperOf(const Demands &Needs, const Contact &Made) const {
    llvm::ArrayRef<Key> Path = Made.Object.Path;
    if (Made.Part == &Needs.Of->Body || Path.size() < 2 || !Made.Through.empty() ||
        llvm::any_of(Path, [&](const Key &Name) { return variable(Name).IsAtomic; }))
      return nullptr;
    for (const Key &Outer : Path.drop_back())
      if (variable(Outer).Size == Variable::Bulk::ChangedInPlace && !Refused.count(Outer) &&
          !variable(Outer).ScopeEnd)
        return &Outer;
    return nullptr;
  }

  /// A field needs nothing where it is part of an atomic value, so each round settles one level.
  void findWritten() {
    Written.clear();
    for (unsigned Round = 0; Round < MaxNesting; ++Round) {
      std::set<Key> Next;
      for (const Demands &Needs : All) {
        if (!isLive(Needs))
          continue;
        for (const Contact &Made : contactsOf(Needs, Needs.Contacts)) {
          if (!isSharedWrite(Made))
            continue;
          const Key *Subject = Needs.Of->Mutexes.empty() ? nullptr : wrapperOf(Needs, Made);
          Subject = Subject ? Subject : subjectOf(Made);
          if (Subject && !Refused.count(*Subject))
            Next.insert(*Subject);
        }
      }
      if (Next == Written)
        break;
      Written = std::move(Next);
    }
    Changing = Written;
    for (const Contact &Made : Writes)
      if (const Key *Subject = subjectOf(Made))
        Changing.insert(*Subject);
  }

  void want(const Key &Name) {
    if (!variable(Name).IsAtomic && !Refused.count(Name) && Known.Variables.count(Name))
      Result.MadeAtomic.insert(Name);
  }

  void require(const Demands &Needs, const Key &Name, const Place &Where) {
    if (variable(Name).IsAtomic || !Refused.count(Name))
      return want(Name);
    if (Needs.Of->Mutexes.empty() && Known.Variables.count(Name))
      Result.LeftAlone.emplace(Name, Refused[Name]);
    refuse(Needs, because({Where, "it guards " + quoted(Name) + ", which cannot be atomic"}, Name));
  }

  /// A plain reference would hold a copy, made before the transaction began.
  void requireReferences(const Demands &Needs, const Contact &Made, const Key &Subject) {
    bool IsExact = Made.Object.IsWhole && Subject == Made.Object.Path.back();
    for (const Key &Parameter : Made.Through)
      if (IsExact && !Parameter.empty())
        require(Needs, Parameter, Made.Where);
      else if (Parameter.empty() && Made.How == Touch::Kind::Write)
        refuseReference(Needs, Made,
                        "this writes through a pointer parameter, which may lead to shared data; "
                        "take a reference, or return the value");
      else
        refuseReference(Needs, Made,
                        "a pointer or reference into " + quoted(Subject) +
                            " is made outside, and used here");
  }

  void refuseReference(const Demands &Needs, const Contact &Made, const std::string &Text) {
    refuse(Needs, {Made.Where, Text});
    if (Needs.Of->Mutexes.empty() && Known.Variables.count(Made.Through.front()))
      Result.LeftAlone.emplace(Made.Through.front(), Reason{Made.Where, Text});
  }

  void chooseVariables() {
    findWritten();
    auto Live = llvm::make_filter_range(All, [&](const Demands &Needs) { return isLive(Needs); });
    std::set<Key> Shared;
    for (const Demands &Needs : Live)
      for (const Contact &Made : contactsOf(Needs, Needs.Contacts))
        if (const Key *Subject = subjectOf(Made);
            Subject && Made.Object.Root == Origin::Kind::Shared)
          Shared.insert(*Subject);
    for (const Demands &Needs : Live) {
      for (const Contact &Made : contactsOf(Needs, Needs.Contacts))
        if (const Key *Subject = subjectOf(Made); Subject && Shared.count(*Subject))
          protect(Needs, Made, *Subject);
        else if (isSharedWrite(Made) && Needs.Of->Mutexes.empty() && !Made.Through.empty())
          refuseReference(Needs, Made, "it may refer to shared data, and a caller hides which");
      for (const Contact &Made : Needs.Contacts)
        if (!Made.Through.empty() && isInBundle(Made))
          refuseReference(Needs, Made,
                          "a reference into guarded data is made outside, and used here");
      for (const FlagUse &Use : Needs.Flags)
        require(Needs, Use.Flag, Use.Where);
      for (const Demands::Watch &Waiting : Needs.Watched)
        requireWakeUp(Needs, Waiting);
      for (const auto &[Name, Where] :
           isBundled(Needs) ? Learnt.SuggestedWithBundle : Learnt.Suggested)
        if (Needs.Of->contains(Where))
          require(Needs, Name, Where);
      for (const Demands::TimelyChange &Each : Needs.Timely)
        requireInPlace(Needs, Each);
    }
    for (const Key &Name : Learnt.TooSlowToCopy)
      tryToUncopy(Name);
  }

  bool tryToUncopy(const Key &Name) {
    if (!Result.MadeAtomic.count(Name) || variable(Name).MustEndLate || Learnt.MustCopy.count(Name))
      return false;
    Result.Uncopied.insert(Name);
    return true;
  }

  void requireInPlace(const Demands &Needs, const Demands::TimelyChange &Timely) {
    if (isInBundle(Timely.Change) ||
        (isSharedWrite(Timely.Change) && isLeftToBundle(Needs, Timely.Change)))
      return;
    const Key *Subject = subjectOf(Timely.Change);
    if (!Subject || !Known.Variables.count(*Subject) ||
        (variable(*Subject).EndsLate && !tryToUncopy(*Subject)))
      refuse(Needs, Timely.Why);
  }

  void protect(const Demands &Needs, const Contact &Made, const Key &Subject) {
    bool IsWrite = Made.How == Touch::Kind::Write;
    // What only changes outside all regions was never the mutex's business.
    if (IsWrite || (Needs.Of->Mutexes.empty() && Changing.count(Subject)))
      require(Needs, Subject, Made.Where);
    else if (Changing.count(Subject) && !variable(Subject).IsFlag)
      want(Subject);
    if (IsWrite || Written.count(Subject))
      requireReferences(Needs, Made, Subject);
  }

  void requireWakeUp(const Demands &Needs, const Demands::Watch &Waiting) {
    bool CanWake =
        Waiting.HasOtherCause ||
        llvm::any_of(Waiting.Contacts, [&](const Contact &Made) { return isInBundle(Made); });
    for (const Contact &Made : Waiting.Contacts)
      if (const Key *Subject = subjectOf(Made);
          Subject && !isInBundle(Made) &&
          (Changing.count(*Subject) || variable(*Subject).IsAtomic)) {
        require(Needs, *Subject, Made.Where);
        requireReferences(Needs, Made, *Subject);
        CanWake = true;
      }
    if (!CanWake)
      refuse(Needs,
             {Waiting.Where, "this wait tests no variable that changes, so nothing would wake a "
                             "'retry'"});
  }

  const Facts &Known;
  const Scope &Asked;
  llvm::ArrayRef<Demands> All;
  llvm::ArrayRef<Contact> Writes;
  const std::map<Key, Bundle> &Bundles;
  const Lessons &Learnt;
  std::map<Key, Reason> Refused;
  /// The variables that transactions write, and those that anything does.
  std::set<Key> Written, Changing;
  Plan Result;
};

} // namespace

Planner::Planner(const Facts &Known, const Scope &Asked)
    : Known(Known), Asked(Asked), Calls(Known, Asked.HasUnreadUnits),
      Partial(!Asked.IsWholeProject && (Calls.hasGaps() || !Known.HasMain)),
      Objections(Known.Objections.begin(), Known.Objections.end()) {
  Tracer Traces(Known, Calls);
  Writes = Traces.allWrites();
  for (const Transaction &Subject : llvm::make_second_range(Known.Transactions)) {
    All.push_back(demandsOf(Subject, Traces, Known));
    if (Asked.Wanted.count(Subject.Begin))
      llvm::copy_if(Subject.Mutexes, std::inserter(Wanted, Wanted.end()),
                    [&](const Key &Name) { return Known.isMutex(Name); });
  }
  for (const auto &[Name, Declared] : Known.Variables) {
    if (Declared.What != Variable::Kind::Data && Declared.IsEverData)
      Objections.insert_or_assign(
          Name, Reason{Declared.Where, "in some instantiations its type is no lock that is known"});
    if (!Known.isMutex(Name))
      continue;
    bool IsPassedOn = llvm::any_of(Known.Pairings, [&, &Name = Name](const auto &Pair) {
      return std::get<1>(Pair) == Name && Known.isMutexParameter(std::get<0>(Pair));
    });
    if (Asked.Wanted.count(Declared.Where) && (Objections.count(Name) || IsPassedOn))
      Wanted.insert(Name);
  }
  findUnseenUses();
  for (const auto &[Name, Declared] : Known.Variables)
    if (Known.isMutex(Name) && !Wanted.count(Name))
      Objections.emplace(Name, Reason{Declared.Where, "it was not asked for"});
  findViews();
  findFrozen();
  findDisagreements();
  findBundles();
}

std::set<Key> Planner::mutexesOpenedAt(const Plan &Decided, const Place &Where) {
  std::set<Key> Found;
  for (const Transaction *Region : Decided.Regions)
    if (llvm::any_of(Region->Wrapping,
                     [&](const Edit &Change) { return !Change.Indents && Change.Begin == Where; }))
      Found.insert(Region->Mutexes.begin(), Region->Mutexes.end());
  return Found;
}

std::set<Key> Planner::mutexesSlowedBy(const Plan &Decided, const Place &Copy,
                                       llvm::function_ref<bool(const Place &)> IsNear) const {
  // What a caller hands in to be filled is not what the mutex guards.
  for (const Function &Code : llvm::make_second_range(Known.Functions))
    for (const Touch &Made : Code.Body.Touches)
      if (Made.Where == Copy && Made.Object.Root == Origin::Kind::Argument &&
          Made.Object.Path.empty() && Made.Object.Index > 0)
        return {};
  std::set<Key> Found = mutexesOpenedAt(Decided, Copy);
  for (const Demands &Needs : All) {
    if (!llvm::is_contained(Decided.Regions, Needs.Of))
      continue;
    auto Near = llvm::make_filter_range(Needs.Contacts,
                                        [&](const Contact &Made) { return IsNear(Made.Where); });
    // To copy a container adds only a share to work that takes all its elements anyway.
    if ((Needs.Of->contains(Copy) || !Near.empty()) &&
        llvm::none_of(Near, [](const Contact &Made) { return Made.IsWholesale; }))
      Found.insert(Needs.Of->Mutexes.begin(), Needs.Of->Mutexes.end());
  }
  return Found;
}

std::map<Key, Reason>
Planner::lossesThroughViews(const Plan &Decided,
                            llvm::function_ref<bool(const Place &)> IsLastingView) const {
  std::map<Key, Reason> Found;
  for (const Demands &Needs : All)
    if (llvm::is_contained(Decided.Regions, Needs.Of))
      if (std::optional<Reason> Why = copyForView(Needs, Decided.MadeAtomic, Known, IsLastingView))
        for (const Key &Mutex : Needs.Of->Mutexes)
          Found.emplace(Mutex, *Why);
  return Found;
}

Plan Planner::planWith(const std::map<Key, Bundle> &Bundles, Lessons Learnt) const {
  for (const Key &Mutex : llvm::make_first_range(Bundles)) {
    Learnt.Banned.erase(Mutex);
    Learnt.Losses.erase(Mutex);
  }
  Learnt.Banned.insert(Objections.begin(), Objections.end());
  std::map<Key, Forecast> Refused;
  for (;;) {
    Plan Decided = Solver(Known, Asked, All, Writes, Bundles, Learnt).solve(Wanted);
    if (banViewsOutsideBlocks(Decided, Learnt))
      continue;
    Decided.Forecasts = Refused;
    size_t Before = Refused.size();
    for (const Key &Mutex : Decided.Removed) {
      if (!Known.isMutex(Mutex))
        continue;
      auto Loss = Learnt.Losses.find(Mutex);
      std::set<Key> Atomic = Decided.MadeAtomic;
      for (const Bundle &Each : llvm::make_second_range(Decided.Bundles))
        Atomic.insert(Each.Fields.begin(), Each.Fields.end());
      Forecast Expected = Loss == Learnt.Losses.end()
                              ? forecast(Mutex, Bundles.count(Mutex), All, Atomic, Known)
                              : Forecast{Forecast::Kind::Loss, Loss->second};
      Decided.Forecasts.emplace(Mutex, Expected);
      if (Expected.Is != Forecast::Kind::Loss || Asked.AcceptsLosses)
        continue;
      Refused.emplace(Mutex, Expected);
      Learnt.Banned.emplace(Mutex, Reason{Expected.Why.Where,
                                          "blocks would be slower: " + Expected.Why.Text,
                                          {{Known.Variables.at(Mutex).Where,
                                            "--convert-slower converts it all the same"}}});
    }
    if (Refused.size() == Before)
      return Decided;
  }
}

} // namespace stmcc::migrate
