#include "migrate/Trial.h"

namespace stmcc::migrate {
namespace {

struct Judge {
  /// The parts of \p Decided that \p Where, in the current text, points at.
  std::set<Key> suspectsAt(const Place &Where) const {
    std::set<Key> Found;
    auto Accuse = [&](const Key &Name) {
      if (Decided.MadeAtomic.count(Name) || Decided.Removed.count(Name))
        Found.insert(Name);
      for (const auto &[Mutex, Own] : Decided.Bundles)
        if (Own.has(Name))
          Found.insert(Mutex);
    };
    auto AccuseNames = [&](llvm::function_ref<bool(const Place &)> Matches) {
      for (const auto &[Name, Declared] : Known.Variables)
        if (Matches(Declared.Where))
          Accuse(Name);
      for (const Function &Code : llvm::make_second_range(Known.Functions))
        for (const Touch &Each : Code.Body.Touches)
          if (Matches(Each.Where))
            llvm::for_each(Each.Object.Path, Accuse);
    };
    AccuseNames([&](const Place &Other) { return Other == Where; });
    if (!Found.empty())
      return Found;
    // The innermost region comes last.
    for (const Transaction *Region : llvm::reverse(Decided.Regions))
      if (Region->contains(Where))
        return {Region->Mutexes.begin(), Region->Mutexes.end()};
    AccuseNames([&](const Place &Other) { return Current.isOnLineOf(Other, Where); });
    return Found;
  }

  Reason objectionFrom(const Problem &Found) const {
    return {Made.before(Found.Where), "the result would not compile cleanly: " + Found.Text};
  }

  /// The variable that \p Found suggests making atomic, if it does.
  const Key *suggestionIn(const Problem &Found) const {
    if (Found.Notes.empty() || !llvm::StringRef(Found.Text).contains("[-Wstm-unprotected]"))
      return nullptr;
    auto Named = Known.Declared.find(Made.before(Found.Notes.back().Where));
    return Named == Known.Declared.end() ? nullptr : &Named->second;
  }

  /// Learns at least one lesson.
  void blame(llvm::function_ref<Trial(const Plan &)> Attempt) const {
    size_t Before = Learnt.size();
    // Other problems may be what kept the unused from being tidied away.
    std::vector<Problem> Problems = Made.Problems;
    auto IsMinor = [](const Problem &Found) { return Found.IsAboutDisuse; };
    if (!llvm::all_of(Problems, IsMinor))
      llvm::erase_if(Problems, IsMinor);
    for (const Problem &Found : Problems) {
      if (const Key *Suggested = suggestionIn(Found);
          Suggested && !Decided.MadeAtomic.count(*Suggested)) {
        Place Where = Made.before(Found.Where);
        bool IsBundled = llvm::any_of(Decided.Regions, [&](const Transaction *Region) {
          return Region->contains(Where) && Decided.Bundles.count(Region->Mutexes.front());
        });
        (IsBundled ? Learnt.SuggestedWithBundle : Learnt.Suggested).emplace(*Suggested, Where);
        continue;
      }
      std::set<Key> Suspects = suspectsAt(Made.before(Found.Where));
      for (const Reason &Note : Found.Notes)
        if (Suspects.empty())
          Suspects = suspectsAt(Made.before(Note.Where));
      for (const Key &Name : Suspects)
        Plans.learnOfFault(Name, objectionFrom(Found), Decided, Learnt);
    }
    if (Learnt.size() == Before)
      Learnt.MustCopy.insert(Decided.Uncopied.begin(), Decided.Uncopied.end());
    if (Learnt.size() > Before)
      return;

    // Nothing points at a cause, so try doing without each part in turn.
    const Problem &First = Problems.front();
    Reason Why = objectionFrom(First);
    for (const Key &Name : llvm::concat<const Key>(Decided.MadeAtomic, Decided.Removed)) {
      std::map<Key, Reason> &Banned = Learnt.bansFor(Name, Decided);
      Banned.emplace(Name, Why);
      if (llvm::none_of(Attempt(Plans.plan(Learnt)).Problems,
                        [&](const Problem &Other) { return Other.Text == First.Text; }))
        return;
      Banned.erase(Name);
    }
    for (const Key &Name : llvm::concat<const Key>(Decided.MadeAtomic, Decided.Removed))
      Learnt.bansFor(Name, Decided).emplace(Name, Why);
  }

  /// The mutexes whose blocks would copy too much.
  std::map<Key, Reason> findCopies() const {
    std::map<Key, Reason> Found;
    for (auto [Old, Unit] : llvm::zip(Current.Units, Made.Edited.Units))
      for (const Reason &Copy : Unit->Copies) {
        Place Where = Made.before(Copy.Where);
        if (llvm::any_of(Old->Copies,
                         [&](const Reason &Earlier) { return Earlier.Where == Where; }))
          continue;
        auto IsNear = [&](const Place &Other) { return Current.isOnLineOf(Other, Where); };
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
  bool findLosses() const {
    size_t Before = Learnt.size();
    for (const auto &[Mutex, Why] : findCopies())
      Plans.learnOfCopy(Mutex, Why, Decided, Learnt);
    for (const auto &Unit : Made.Edited.Units)
      for (const Place &Where : Unit->Exclusions)
        Plans.learnOfExclusion(Made.before(Where), Decided, Learnt);
    return Learnt.size() > Before;
  }

  /// A block must not be left with a `std::atomic` whose type was not written where it could
  /// change.
  bool findUnchangedFlags() const {
    size_t Before = Learnt.size();
    for (const auto &Unit : Made.Edited.Units)
      for (const Key &Name : Decided.MadeAtomic)
        if (auto Left = Unit->Known.Variables.find(Name);
            Left != Unit->Known.Variables.end() && Left->second.IsIndirect)
          Learnt.Banned.emplace(
              Name, Reason{Made.before(Left->second.Where), "the type of this is not spelt out"});
    return Learnt.size() > Before;
  }

  const Trial &Made;
  const Plan &Decided;
  const Version &Current;
  const Facts &Known;
  const Planner &Plans;
  Lessons &Learnt;
};

} // namespace

bool Version::isOnLineOf(const Place &A, const Place &B) const {
  auto Text = Files.find(A.File);
  if (A.File != B.File || Text == Files.end())
    return false;
  FileText File(A.File, Text->second);
  return File.lineStart(A.Offset) == File.lineStart(B.Offset);
}

bool learnFrom(const Trial &Made, const Plan &Decided, const Version &Current, const Facts &Known,
               const Planner &Plans, llvm::function_ref<Trial(const Plan &)> Attempt,
               Lessons &Learnt) {
  Judge Judging{Made, Decided, Current, Known, Plans, Learnt};
  if (Made.Problems.empty())
    return Judging.findUnchangedFlags() || Judging.findLosses();
  Judging.blame(Attempt);
  return true;
}

} // namespace stmcc::migrate
