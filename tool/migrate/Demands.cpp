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
    Result.Contacts = Traces.contacts(Code);
    if (Subject.Mutexes.empty())
      return std::move(Result);

    for (const Activity *Part : llvm::make_first_range(Code.Parts))
      inspectPart(Subject, Code, Part);
    for (const Reason &Why : Code.Unseen)
      refuse(Why);
    for (const Contact &Made : Result.Contacts)
      if (isSharedWrite(Made) && Made.Object.Path.empty())
        refuse(Code.explain(Made.Part, {Made.Where, "this writes through a pointer or reference, "
                                                    "to data that has no declaration to mark"}));
    for (const Wait &Waiting : Subject.Waits)
      inspectWait(Waiting);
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

  void inspectPart(const Transaction &Subject, const Reach &Code, const Activity *Part) {
    for (const Reason &Why : Part->Hazards)
      refuse(Code.explain(Part, Why));
    for (const Place &Where : Part->Waits)
      if (Part != &Subject.Body ||
          llvm::none_of(Subject.Waits, [&](const Wait &Own) { return Own.Where == Where; }))
        refuse(Code.explain(Part, {Where, "it stays locked during this wait"}));
    for (const auto &[Primitive, Where] : Part->Synchronises)
      Result.Primitives.emplace_back(
          Primitive,
          Code.explain(Part, {Where, "its region uses " + quoted(Primitive) + ", which stays"}));
    for (const Invocation &Made : Part->Bookkeeping)
      if (Inspected.insert(Made.Callee).second)
        inspectBookkeeping(Made);
  }

  void inspectBookkeeping(const Invocation &Made) {
    Activity Caller;
    Caller.Calls = {Made};
    Reach Code = Traces.reach(Caller);
    auto Refuse = [&](const Place &Where, const char *Text) {
      refuse({Made.Where,
              "a block would run " + Made.Name + " later or more often than this does",
              {{Where, Text}}});
    };
    for (const Activity *Part : llvm::make_first_range(Code.Parts)) {
      for (const Reason &Why : Part->Hazards)
        Refuse(Why.Where, "that would show here");
      for (const Place &Where : llvm::make_second_range(Part->Synchronises))
        Refuse(Where, "it synchronises here");
      for (const Touch &Change : Part->Touches)
        if (Change.How == Touch::Kind::Write && Change.Object.Root == Origin::Kind::Shared)
          Refuse(Change.Where, "it changes shared data here");
    }
    if (!Code.Unseen.empty())
      Refuse(Code.Unseen.front().Where, Code.Unseen.front().Text.c_str());
  }

  void inspectWait(const Wait &Waiting) {
    for (const Activity *Start : {&Waiting.Before, &Waiting.Condition}) {
      Reach Code = Traces.reach(*Start);
      std::vector<Contact> Contacts = Traces.contacts(Code);
      for (const Contact &Made : Contacts)
        if (isSharedWrite(Made) || (Made.How == Touch::Kind::Write && !Made.Object.Path.empty()))
          refuse({Made.Where,
                  "others must see this write to " +
                      quoted(Made.Object.Path.empty() ? "" : Made.Object.Path.back()) +
                      " during the wait, and a 'retry' would undo it",
                  {{Waiting.Where, "the wait is here"}}});
      if (Start == &Waiting.Before) {
        if (!Start->Waits.empty())
          refuse({Waiting.Where, "this is a second wait, and a block would need both conditions "
                                 "to hold at once"});
        continue;
      }
      for (const Activity *Part : llvm::make_first_range(Code.Parts))
        for (const Place &Where : Part->UntrackedReads)
          refuse({Where, "the wait depends on this, which changes without waking a 'retry'"});
      Result.Watched.emplace_back(Waiting.Where, std::move(Contacts));
    }
  }

  const Tracer &Traces;
  const Facts &Known;
  std::set<FunctionKey> Inspected;
  Demands Result{};
};

} // namespace

Demands demandsOf(const Transaction &Subject, const Tracer &Traces, const Facts &Known) {
  return Inspector(Traces, Known).run(Subject);
}

} // namespace stmcc::migrate
