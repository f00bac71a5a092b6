#include "migrate/LateEnds.h"

#include "llvm/ADT/STLExtras.h"

namespace stmcc::migrate {
namespace {

auto hiddenIn(const std::string &Type, const Facts &Known) {
  return llvm::make_second_range(llvm::make_range(Known.Erased.equal_range(Type)));
}

class Witness {
public:
  Witness(const Tracer &Traces, const Facts &Known) : Traces(Traces), Known(Known) {}

  /// \p Cause is the change that leads to \p Part, if that is not the region's own code.
  void inspect(const Activity &Part, const Place *Cause) {
    for (const Invocation &Made : Part.Bookkeeping)
      if (!Found && Inspected.insert(Made.Callee).second)
        inspectCall(Made, Cause ? *Cause : Made.Where);
    for (const auto &[Type, Own] : Part.Releases) {
      const Place &Where = Cause ? *Cause : Own;
      if (Found || !InspectedTypes.insert(Type).second)
        continue;
      if (auto Seen = Known.Observed.find(Type); Seen != Known.Observed.end())
        note({Where,
              "a block would let go of a '" + Type + "' later than this does",
              {{Seen->second, "that would show here"}}});
      for (const Activity &Hidden : hiddenIn(Type, Known)) {
        for (const Reason &Why : Hidden.Hazards)
          note({Where, Why.Text, {{Why.Where, "it may come from here"}}});
        inspect(Hidden, &Where);
      }
    }
  }

  std::optional<Reason> Found;

private:
  void note(Reason Why) {
    if (!Found)
      Found = std::move(Why);
  }

  void inspectCall(const Invocation &Made, const Place &Cause) {
    Activity Caller;
    Caller.Calls = {Made};
    Reach Code = Traces.reach(Caller);
    auto Note = [&](const Place &Where, const std::string &Text) {
      note({Cause,
            "a block would run " + Made.Name + " later or more often than this does",
            {{Where, Text}}});
    };
    for (const Activity *Part : llvm::make_first_range(Code.Parts)) {
      for (const Reason &Why : Part->Hazards)
        Note(Why.Where, "that would show here");
      for (const Place &Where : llvm::make_second_range(Part->Synchronises))
        Note(Where, "it synchronises here");
      for (const Place &Where : Part->ThreadStarts)
        Note(Where, "it starts a thread here");
      for (const FlagUse &Use : Part->Flags)
        Note(Use.Where, "that would show here");
      for (const Touch &Change : Part->Touches) {
        if (Change.How == Touch::Kind::Write && Change.Object.Root == Origin::Kind::Shared)
          Note(Change.Where, "it changes shared data here");
        if (!Change.Ends)
          continue;
        for (const Reason &Why : Change.Ends->Hazards)
          Note(Why.Where, "that would show here");
        inspect(*Change.Ends, &Cause);
      }
      inspect(*Part, &Cause);
    }
    for (const Reason &Why : Code.Unseen)
      Note(Why.Where, Why.Text);
  }

  const Tracer &Traces;
  const Facts &Known;
  std::set<FunctionKey> Inspected;
  std::set<std::string> InspectedTypes;
};

void addCalls(const Activity &Ends, const Facts &Known, std::set<std::string> &Seen,
              Activity &Into) {
  llvm::append_range(Into.Calls, Ends.Bookkeeping);
  llvm::append_range(Into.Hazards, Ends.Hazards);
  for (const std::string &Type : llvm::make_first_range(Ends.Releases))
    if (Seen.insert(Type).second)
      for (const Activity &Hidden : hiddenIn(Type, Known))
        addCalls(Hidden, Known, Seen, Into);
}

} // namespace

std::optional<Reason> whatShowsLateEnd(const Activity &Part, const Tracer &Traces,
                                       const Facts &Known) {
  if (!Part.Hazards.empty())
    return Part.Hazards.front();
  Witness Looking(Traces, Known);
  Looking.inspect(Part, nullptr);
  return Looking.Found;
}

Activity callsOfEnd(const Activity &Ends, const Facts &Known) {
  Activity Calls;
  std::set<std::string> Seen;
  addCalls(Ends, Known, Seen, Calls);
  return Calls;
}

} // namespace stmcc::migrate
