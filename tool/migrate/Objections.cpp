// What keeps a variable as it is whatever the plan: uses that are not in view, files that must not
// change, and templates whose instantiations disagree.

#include "migrate/Plan.h"

#include "llvm/ADT/STLExtras.h"
#include "llvm/ADT/SetOperations.h"

namespace stmcc::migrate {
namespace {

bool mayBeUseOf(const Variable &Declared, const Place &Where, const OpenName &Name) {
  using Form = OpenName::Form;
  if (!isHeader(Declared.Where.File) && Where.File != Declared.Where.File)
    return false;
  if (Name.Written == Form::InMacro)
    return true;
  if (!Declared.Class.empty())
    return Name.Classes->count(Declared.Class) ||
           (!Declared.IsPrivate && Name.Written != Form::Bare);
  if (Declared.ScopeEnd)
    return Name.Written == Form::Bare && Where.File == Declared.Where.File &&
           Declared.Where.Offset < Where.Offset && Where.Offset < *Declared.ScopeEnd;
  return Name.Written != Form::AfterObject;
}

} // namespace

std::optional<Place> Planner::openUseOf(const Key &Name) const {
  const Variable &Declared = Known.Variables.at(Name);
  for (auto Open = Known.OpenNames.lower_bound({Declared.Identifier, {}});
       Open != Known.OpenNames.end() && Open->first.first == Declared.Identifier; ++Open)
    if (const Place &Where = Open->first.second; !Known.Examined.count(Where) &&
                                                 !Known.Mentions.count({Name, Where}) &&
                                                 mayBeUseOf(Declared, Where, Open->second))
      return Where;
  return std::nullopt;
}

std::optional<Reason> Planner::whyOutsideBundle(const Key &Field) const {
  const Variable &Declared = Known.Variables.at(Field);
  const Sibling &Own = Known.Siblings.at(Field);
  if (auto Objection = Objections.find(Field); Objection != Objections.end())
    return Objection->second;
  if (std::optional<Place> Where = openUseOf(Field))
    return Reason{*Where, "this may be a use of it, in code that is not compiled"};
  for (const Place &Name : Own.Names)
    if (auto Found = Asked.Frozen.find(Name.File); Found != Asked.Frozen.end())
      return Reason{Name, Found->second};
  if (Partial && Declared.IsExposed)
    return Reason{Declared.Where, "files that were not read may use it"};
  if (Own.IsPinned)
    return Reason{Declared.Where, "its type, its initialiser or a use ties it to its class"};
  return std::nullopt;
}

void Planner::findUnseenUses() {
  for (const auto &[Name, Where] : Known.Mentions)
    if (auto Declared = Known.Variables.find(Name); Declared != Known.Variables.end() &&
                                                    Declared->second.changesEverywhere() &&
                                                    !Known.Examined.count(Where)) {
      Objections.emplace(Name,
                         Reason{Where, "this use is never evaluated, or is in a template that "
                                       "is never instantiated"});
      if (Asked.Wanted.count(Where) && Known.isMutex(Name))
        Wanted.insert(Name);
    }
  for (const auto &[Condition, Change] : Known.Servings)
    if (Known.Ticketed.count(Condition) && Change.Text.empty())
      Objections.emplace(Condition,
                         Reason{Change.Begin, "a wait needs this notification itself, "
                                              "and it has no form that a block can use"});
  for (const auto &[Thread, Where] : Known.LookedAt)
    if (Known.Joined.count(Thread))
      Objections.emplace(Thread,
                         Reason{Where, "this would find it empty while it is being joined"});
  bool IsComplete = Known.HasMain && !Calls.hasGaps() && Asked.IsWholeProject;
  for (const auto &[Name, Declared] : Known.Variables) {
    if (!Declared.changesEverywhere())
      continue;
    auto Object = [&, &Name = Name](const Place &Where, const std::string &Text) {
      Objections.emplace(Name, Reason{Where, Text});
    };
    if (std::optional<Place> Where = openUseOf(Name))
      Object(*Where, "this may be a use of it, in code that is not compiled");
    if (Known.isNeverPassed(Name))
      Object(Declared.Where, "the files read do not show which mutex it is");
    if (Declared.IsFlag && !Known.SignalHandlers.empty())
      Object(*Known.SignalHandlers.begin(),
             "a signal handler may use it, and cannot use an atomic variable");
    if (!Known.Defined.count(Name))
      Object(Declared.Where, "its definition is in none of the files read");
    if (IsComplete)
      continue;
    // A private function that nothing calls may be declared only to forbid its use.
    std::vector<Invocation> Members = Declared.Members;
    llvm::copy_if(
        Declared.PrivateMembers, std::back_inserter(Members), [&](const Invocation &Member) {
          return !Calls.callersOf(Member.Callee).empty() || Calls.isCallable(Member.Callee);
        });
    for (const Invocation &Member : Members)
      if (isHeader(Declared.Where.File) && !Known.Functions.count(Member.Callee) &&
          !Known.Vouched.count(Member.Callee))
        Object(Member.Where, "the body of " + Member.Name + " is in none of the files read");
    if (Partial && Declared.IsExposed)
      Object(Declared.Where, "files that were not read may use it; name them all, or use -p");
  }
}

bool Planner::runsOnlyInRegions(const Place &Where, FunctionKey Function,
                                std::set<FunctionKey> &Asking, std::set<Key> &Mutexes) const {
  for (const Transaction &Each : llvm::make_second_range(Known.Transactions))
    if (Each.contains(Where) && llvm::none_of(Each.Gaps, [&](auto Gap) {
          return Gap.first <= Where.Offset && Where.Offset < Gap.second;
        })) {
      Mutexes.insert(Each.Mutexes.begin(), Each.Mutexes.end());
      return true;
    }
  if (!Asking.insert(Function).second)
    return true;
  if (!Known.Functions.count(Function) || Calls.isCallable(Function))
    return false;
  std::set<FunctionKey> Callers = Calls.callersOf(Function);
  return !Callers.empty() && llvm::all_of(Callers, [&](FunctionKey Caller) {
    return llvm::all_of(Known.Functions.at(Caller).Body.Calls, [&](const Invocation &Made) {
      return !llvm::is_contained(Calls.of(Made), Function) ||
             runsOnlyInRegions(Made.Where, Caller, Asking, Mutexes);
    });
  });
}

void Planner::findViews() {
  for (const auto &[Name, Where, Viewer] : Known.Views) {
    LockedView Found{
        Name, {Where, "a reference to it is kept here, and would no longer see it change"}, {}};
    if (std::set<FunctionKey> Asking; runsOnlyInRegions(Where, Viewer, Asking, Found.Mutexes))
      LockedViews.push_back(std::move(Found));
    else
      Objections.emplace(Name, Found.Why);
  }
}

bool Planner::banViewsOutsideBlocks(const Plan &Decided, Lessons &Learnt) const {
  size_t Before = Learnt.Banned.size();
  for (const LockedView &Each : LockedViews) {
    if (llvm::set_is_subset(Each.Mutexes, Decided.Removed))
      continue;
    if (Decided.MadeAtomic.count(Each.Viewed))
      Learnt.Banned.emplace(Each.Viewed, Each.Why);
    for (const auto &[Mutex, Own] : Decided.Bundles)
      if (Own.has(Each.Viewed))
        Learnt.Banned.emplace(Mutex, Each.Why);
  }
  return Learnt.Banned.size() > Before;
}

void Planner::findFrozen() {
  auto Check = [&](const Key &Name, const Place &Where) {
    if (auto Found = Asked.Frozen.find(Where.File); Found != Asked.Frozen.end())
      Objections.emplace(Name, Reason{Where, Found->second});
  };
  for (const auto &[Begin, Text] : Known.Declarations)
    for (const auto &Declarator : llvm::make_second_range(Text.Declarators))
      Check(Declarator.Declares, Begin);
  for (const auto &[Name, Where] : Known.Mentions)
    if (auto Declared = Known.Variables.find(Name);
        Declared != Known.Variables.end() && Declared->second.changesEverywhere())
      Check(Name, Where);
}

/// A template has one text, which must suit all its instantiations.
void Planner::findDisagreements() {
  std::map<std::tuple<Place, Place, unsigned>, std::pair<const Transaction *, std::string>> Spelt;
  std::map<Place, const Transaction *> Firsts;
  for (const Transaction &Subject : llvm::make_second_range(Known.Transactions)) {
    const Transaction *First = Firsts.emplace(Subject.Begin, &Subject).first->second;
    bool Agrees = First->End == Subject.End && First->Mutexes == Subject.Mutexes &&
                  !(First->Wrapping < Subject.Wrapping) && !(Subject.Wrapping < First->Wrapping);
    for (const Edit &Change : Subject.Rewriting) {
      auto [Owner, Text] =
          Spelt.try_emplace({Subject.Begin, Change.Begin, Change.End}, &Subject, Change.Text)
              .first->second;
      Agrees &= Owner == &Subject || Text == Change.Text || Change.Begin.Offset == Change.End;
    }
    for (const Key &Mutex : llvm::concat<const Key>(First->Mutexes, Subject.Mutexes))
      if (!Agrees)
        Objections.emplace(Mutex, Reason{Subject.Begin, "the instantiations of this region would "
                                                        "need different blocks"});
  }
}

} // namespace stmcc::migrate
