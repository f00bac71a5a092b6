#include "migrate/Demands.h"

#include "migrate/LateEnds.h"

#include "llvm/ADT/STLExtras.h"

namespace stmcc::migrate {
namespace {

class Inspector {
public:
  Inspector(const Tracer &Traces, const Facts &Known) : Traces(Traces), Known(Known) {}

  Demands run(const Transaction &Subject) {
    const Reach Own = Traces.reach(Subject.Body);
    Reach Code = Own;
    Result.Of = &Subject;
    if (!Subject.Mutexes.empty()) {
      inspectCode(Subject, Code);
      inspectChanges(Subject, Code);
    }
    // Tracing takes long for a region that reaches much of a program, and most of those end here.
    if (Result.Obstacle) {
      offerDeferral(Subject, *Result.Obstacle);
      return std::move(Result);
    }
    Result.Contacts = Traces.contacts(Code);
    if (Subject.Mutexes.empty())
      return std::move(Result);

    listTimelyChanges(Own);
    for (const Contact &Made : Result.Contacts)
      if (isSharedWrite(Made) && Made.Object.Path.empty() && !Result.UnmarkedWrite)
        Result.UnmarkedWrite =
            Code.explain(Made.Part, {Made.Where, "this writes through a pointer or reference, to "
                                                 "data that has no declaration to mark"});
    for (const Activity *Part : llvm::drop_begin(llvm::make_first_range(Code.Parts)))
      Result.Callees.insert(Part->Function);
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
    for (const Place &Where : Part->ClockReads)
      if (Where.File != Subject.Begin.File && !isHeader(Where.File))
        refuse(Code.explain(Part, {Where, "the block would not know that this reads a clock, and "
                                          "could see a commit from a later time"}));
    llvm::append_range(Result.Flags, Part->Flags);
    if (Part != &Subject.Body && !Part->Flags.empty() &&
        llvm::any_of(llvm::make_first_range(Code.Parts),
                     [&](const Activity *Other) { return Other != Part && Other->MaySpin; }))
      refuse(Code.explain(
          Part, {Part->Flags.front().Where,
                 "a loop may poll this 'std::atomic', and a block would never see it change"}));
    if (std::optional<Reason> Why =
            Result.Obstacle ? std::nullopt : whatShowsLateEnd(*Part, Traces, Known))
      refuse(*Why);
  }

  void inspectCode(const Transaction &Subject, const Reach &Code) {
    for (const Activity *Part : llvm::make_first_range(Code.Parts))
      if (Inspected.insert(Part).second)
        inspectPart(Subject, Code, Part);
    for (const Reason &Why : Code.Unseen)
      refuse(Why);
  }

  /// Adds to \p Code the destructors and copies that must run where they stand.
  void inspectChanges(const Transaction &Subject, Reach &Code) {
    std::vector<const Activity *> Implied;
    for (size_t Done = 0; !Result.Obstacle && Done != Inspected.size();) {
      Done = Inspected.size();
      for (const Activity *Part : llvm::make_first_range(Code.Parts))
        for (const Touch &Made : Part->Touches) {
          if (!Made.Ends || !Judged.insert(&Made).second)
            continue;
          std::optional<Reason> Why = whatShowsLateEnd(*Made.Ends, Traces, Known);
          if (!Why)
            continue;
          Timely.push_back({{Made, Part, {}}, Code.explain(Part, *Why)});
          if (Made.Relinks)
            continue;
          auto Calls = std::make_shared<const Activity>(callsOfEnd(*Made.Ends, Known));
          if (!Calls->Hazards.empty())
            refuse(Timely.back().Why);
          if (!Calls->Calls.empty())
            Implied.push_back(Result.Implied.emplace_back(std::move(Calls)).get());
        }
      if (Implied.empty())
        break;
      Code = Traces.reach(Subject.Body, Implied);
      inspectCode(Subject, Code);
    }
    if (!Result.Obstacle && !Implied.empty())
      inspectImplied(Implied);
    if (!Result.Obstacle || Timely.empty())
      return;
    Reason Why = Timely.front().Why;
    if (Why.Text != Result.Obstacle->Text)
      Why.Notes.push_back(
          {Result.Obstacle->Where, "nor can that run in the block: " + Result.Obstacle->Text});
    Result.Obstacle = std::move(Why);
  }

  /// The compiler may not see these destructors. The block has then locked too little for them to
  /// take a lock or change another value in place.
  void inspectImplied(llvm::ArrayRef<const Activity *> Implied) {
    Activity Nothing;
    Reach Code = Traces.reach(Nothing, Implied);
    for (const Activity *Part : llvm::make_first_range(Code.Parts))
      for (const Place &Where : llvm::make_second_range(Part->Synchronises))
        refuse({Where, "it synchronises here"});
    for (const Contact &Made : Traces.contacts(Code))
      if (isSharedWrite(Made) && (Made.Ends || llvm::any_of(Made.Object.Path, [&](const Key &Name) {
                                    auto Changed = Known.Variables.find(Name);
                                    return Changed != Known.Variables.end() &&
                                           Changed->second.Size != Variable::Bulk::Small;
                                  })))
        refuse({Made.Where, "it changes more than a small value here"});
  }

  /// A change that has no contact is to a private object, which is restored from a copy unless it
  /// is dying anyway.
  void listTimelyChanges(const Reach &Own) {
    for (const Demands::TimelyChange &Each : Timely) {
      size_t Before = Result.Timely.size();
      for (const Contact &Made : Result.Contacts)
        if (Made.Ends == Each.Change.Ends)
          Result.Timely.push_back({Made, Each.Why});
      if (Result.Timely.size() == Before && Own.Parts.count(Each.Change.Part))
        Result.Timely.push_back(Each);
    }
  }

  /// A notification that changes nothing which the loop tests is there only to restart its timer.
  void inspectNotifiers(const Wait &Waiting, llvm::ArrayRef<Contact> Tested) {
    auto IsTested = [&](const Contact &Made) {
      return Made.How != Touch::Kind::Read && llvm::any_of(Tested, [&](const Contact &Read) {
               return llvm::any_of(Made.Object.Path, [&](const Key &Name) {
                 return llvm::is_contained(Read.Object.Path, Name);
               });
             });
    };
    auto SetsFlag = [](const Activity *Part) {
      return llvm::any_of(Part->Flags, std::mem_fn(&FlagUse::IsWrite));
    };
    for (const Function &Code : llvm::make_second_range(Known.Functions))
      for (const auto &[Notified, Where] : Code.Body.Synchronises) {
        if (!Known.Pairings.count({Notified, Result.Of->Mutexes.front(), Waiting.Where}))
          continue;
        Reach Notifier = Traces.reach(Code.Body);
        if (llvm::none_of(Traces.contacts(Notifier), IsTested) &&
            llvm::none_of(llvm::make_first_range(Notifier.Parts), SetsFlag))
          refuse({Waiting.Where,
                  "a notification starts this wait's time limit again, and a block has only one",
                  {{Where, "this one changes nothing that the loop tests"}}});
      }
  }

  /// Its notifier could change what the block does not track, and miss the ticket.
  void inspectTicket(const Wait &Waiting) {
    const Reach Code = Traces.reach(Waiting.Before);
    for (const Activity *Part : llvm::make_first_range(Code.Parts))
      for (const Place &Where : llvm::concat<const Place>(Part->UntrackedReads, Part->StopRequests))
        refuse({Where, "the wait depends on this, which changes without waking a 'retry'"});
  }

  void inspectWait(const Wait &Waiting) {
    if (Waiting.Is != Wait::Kind::Condition)
      return inspectTicket(Waiting);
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
      for (const Activity *Part : llvm::make_first_range(Code.Parts))
        for (const auto &[Notified, Where] : Part->Synchronises)
          if (Known.Ticketed.count(Notified))
            refuse({Where,
                    "another wait needs this notification, and a 'retry' would lose it",
                    {{Waiting.Where, "the wait is here"}}});
      if (Start == &Waiting.Before) {
        if (!Start->Waits.empty())
          refuse({Waiting.Where, "this is a second wait, and a block would need both conditions "
                                 "to hold at once"});
        continue;
      }
      bool HasOtherCause = false;
      for (const Activity *Part : llvm::make_first_range(Code.Parts)) {
        std::vector<Place> Untracked = Part->UntrackedReads;
        llvm::append_range(Untracked, Part->ClockReads);
        llvm::copy_if(Part->StopRequests, std::back_inserter(Untracked),
                      [&](const Place &Where) { return Where.File != Waiting.Where.File; });
        for (const Place &Where : Untracked)
          refuse({Where, "the wait depends on this, which changes without waking a 'retry'"});
        HasOtherCause |= !Part->StopRequests.empty() || !Part->Flags.empty();
      }
      if (Waiting.RestartsTimer)
        inspectNotifiers(Waiting, Contacts);
      if (Waiting.Helper == FunctionKey::None)
        Result.Watched.push_back({Waiting.Where, std::move(Contacts), HasOtherCause});
    }
  }

  const Tracer &Traces;
  const Facts &Known;
  std::set<const Activity *> Inspected;
  std::set<const Touch *> Judged;
  /// As the touches were recorded.
  std::vector<Demands::TimelyChange> Timely;
  Demands Result{};
};

} // namespace

Demands demandsOf(const Transaction &Subject, const Tracer &Traces, const Facts &Known) {
  return Inspector(Traces, Known).run(Subject);
}

} // namespace stmcc::migrate
