#include "migrate/Demands.h"

#include "llvm/ADT/STLExtras.h"

namespace stmcc::migrate {
namespace {

class Inspector {
public:
  Inspector(const Tracer &Traces, const Facts &Known) : Traces(Traces), Known(Known) {}

  Demands run(const Transaction &Subject) {
    Reach Code = Traces.reach(Subject.Body);
    Result.Of = &Subject;
    if (!Subject.Mutexes.empty()) {
      for (const Activity *Part : llvm::make_first_range(Code.Parts))
        inspectPart(Subject, Code, Part);
      for (const Reason &Why : Code.Unseen)
        refuse(Why);
    }
    // Tracing takes long for a region that reaches much of a program, and most of those end here.
    if (Result.Obstacle) {
      offerDeferral(Subject, *Result.Obstacle);
      return std::move(Result);
    }
    Result.Contacts = Traces.contacts(Code);
    if (Subject.Mutexes.empty())
      return std::move(Result);

    for (const Contact &Made : Result.Contacts)
      if (isSharedWrite(Made) && Made.Object.Path.empty())
        refuse(Code.explain(Made.Part, {Made.Where, "this writes through a pointer or reference, "
                                                    "to data that has no declaration to mark"}));
    for (const Wait &Waiting : Subject.Waits)
      inspectWait(Waiting);
    if (!Subject.Waits.empty() && !Known.Interruptions.empty())
      refuse({Subject.Waits.front().Where,
              "this wait may be interrupted, and a 'retry' cannot be",
              {{*Known.Interruptions.begin(), "a thread is interrupted here"}}});
    return std::move(Result);
  }

private:
  void refuse(const Reason &Why) {
    if (!Result.Obstacle)
      Result.Obstacle = Why;
  }

  std::string quoted(const Key &Name) const {
    auto Found = Known.Variables.find(Name);
    return Found == Known.Variables.end() ? "shared data" : "'" + Found->second.Name + "'";
  }

  static void offerDeferral(const Transaction &Subject, Reason &Why) {
    Place Own =
        Subject.contains(Why.Where) || Why.Notes.empty() ? Why.Where : Why.Notes.back().Where;
    for (auto [Begin, End] : Subject.Output)
      if (Subject.contains(Own) && Begin <= Own.Offset && Own.Offset < End)
        Why.Notes.push_back({{Own.File, Begin},
                             "with --after-commit this would run just after the block, and perhaps "
                             "in another order than other threads' commits"});
  }

  void inspectPart(const Transaction &Subject, const Reach &Code, const Activity *Part) {
    for (const Reason &Why : Part->Hazards)
      refuse(Code.explain(Part, Why));
    for (const Place &Where : Part->Waits)
      if (llvm::none_of(Subject.Waits, [&](const Wait &Own) {
            return Part == &Subject.Body ? Own.Where == Where : Own.Helper == Part->Function;
          }))
        refuse(Code.explain(Part, {Where, "it stays locked during this wait"}));
    for (const auto &[Primitive, Where] : Part->Synchronises)
      Result.Primitives.emplace_back(
          Primitive,
          Code.explain(Part, {Where, "its region uses " + quoted(Primitive) + ", which stays"}));
    llvm::append_range(Result.Flags, Part->Flags);
    if (Part != &Subject.Body && !Part->Flags.empty() &&
        llvm::any_of(llvm::make_first_range(Code.Parts),
                     [&](const Activity *Other) { return Other != Part && Other->MaySpin; }))
      refuse(Code.explain(
          Part, {Part->Flags.front().Where,
                 "a loop may poll this 'std::atomic', and a block would never see it change"}));
    inspectLifetimes(*Part, nullptr);
  }

  /// \p Cause is the change that leads to \p Part, if that is not the region's own code.
  void inspectLifetimes(const Activity &Part, const Place *Cause) {
    for (const Invocation &Made : Part.Bookkeeping)
      if (Inspected.insert(Made.Callee).second)
        inspectBookkeeping(Made, Cause ? *Cause : Made.Where);
    for (const auto &[Type, Own] : Part.Releases) {
      const Place &Where = Cause ? *Cause : Own;
      if (!InspectedTypes.insert(Type).second)
        continue;
      if (auto Seen = Known.Observed.find(Type); Seen != Known.Observed.end())
        refuse({Where,
                "a block would let go of a '" + Type + "' later than this does",
                {{Seen->second, "that would show here"}}});
      for (const Activity &Hidden :
           llvm::make_second_range(llvm::make_range(Known.Erased.equal_range(Type)))) {
        for (const Reason &Why : Hidden.Hazards)
          refuse({Where, Why.Text, {{Why.Where, "it may come from here"}}});
        inspectLifetimes(Hidden, &Where);
      }
    }
  }

  void inspectBookkeeping(const Invocation &Made, const Place &Cause) {
    Activity Caller;
    Caller.Calls = {Made};
    Reach Code = Traces.reach(Caller);
    auto Refuse = [&](const Place &Where, const char *Text) {
      refuse({Cause,
              "a block would run " + Made.Name + " later or more often than this does",
              {{Where, Text}}});
    };
    for (const Activity *Part : llvm::make_first_range(Code.Parts)) {
      for (const Reason &Why : Part->Hazards)
        Refuse(Why.Where, "that would show here");
      for (const Place &Where : llvm::make_second_range(Part->Synchronises))
        Refuse(Where, "it synchronises here");
      for (const FlagUse &Use : Part->Flags)
        Refuse(Use.Where, "that would show here");
      for (const Touch &Change : Part->Touches)
        if (Change.How == Touch::Kind::Write && Change.Object.Root == Origin::Kind::Shared)
          Refuse(Change.Where, "it changes shared data here");
      inspectLifetimes(*Part, &Cause);
    }
    if (!Code.Unseen.empty())
      Refuse(Code.Unseen.front().Where, Code.Unseen.front().Text.c_str());
  }

  void inspectWait(const Wait &Waiting) {
    auto RefuseWrite = [&](const Place &Where, const Key &Name) {
      refuse({Where,
              "others must see this write to " + quoted(Name) +
                  " during the wait, and a 'retry' would undo it",
              {{Waiting.Where, "the wait is here"}}});
    };
    for (const Activity *Start : {&Waiting.Before, &Waiting.Condition}) {
      Reach Code = Traces.reach(*Start);
      std::vector<Contact> Contacts = Traces.contacts(Code);
      for (const Contact &Made : Contacts)
        if (isSharedWrite(Made) || (Made.How == Touch::Kind::Write && !Made.Object.Path.empty()))
          RefuseWrite(Made.Where, Made.Object.Path.empty() ? "" : Made.Object.Path.back());
      for (const Activity *Part : llvm::make_first_range(Code.Parts))
        for (const FlagUse &Use : Part->Flags)
          if (Use.IsWrite)
            RefuseWrite(Use.Where, Use.Flag);
      if (Start == &Waiting.Before) {
        if (!Start->Waits.empty())
          refuse({Waiting.Where, "this is a second wait, and a block would need both conditions "
                                 "to hold at once"});
        continue;
      }
      bool HasOtherCause = false;
      for (const Activity *Part : llvm::make_first_range(Code.Parts)) {
        std::vector<Place> Untracked = Part->UntrackedReads;
        llvm::copy_if(Part->StopRequests, std::back_inserter(Untracked),
                      [&](const Place &Where) { return Where.File != Waiting.Where.File; });
        for (const Place &Where : Untracked)
          refuse({Where, "the wait depends on this, which changes without waking a 'retry'"});
        HasOtherCause |= !Part->StopRequests.empty() || !Part->Flags.empty();
      }
      if (Waiting.Helper == FunctionKey::None)
        Result.Watched.push_back({Waiting.Where, std::move(Contacts), HasOtherCause});
    }
  }

  const Tracer &Traces;
  const Facts &Known;
  std::set<FunctionKey> Inspected;
  std::set<std::string> InspectedTypes;
  Demands Result{};
};

} // namespace

Demands demandsOf(const Transaction &Subject, const Tracer &Traces, const Facts &Known) {
  return Inspector(Traces, Known).run(Subject);
}

} // namespace stmcc::migrate
