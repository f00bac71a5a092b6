#include "migrate/CallGraph.h"

#include "llvm/ADT/STLExtras.h"

namespace stmcc::migrate {
namespace {

/// Recursion can make a path endless. Without its outermost variables, an object only looks more
/// widely shared.
constexpr size_t MaxPath = 4;

Origin argumentOf(const Invocation &Made, unsigned Index) {
  return Index < Made.Arguments.size() ? Made.Arguments[Index] : Origin::of(Origin::Kind::Private);
}

} // namespace

Reason Reach::explain(const Activity *Part, Reason Why) const {
  if (const Invocation *First = Parts.lookup(Part))
    Why.Notes.push_back({First->Where, "it is reached from this call of " + First->Name});
  return Why;
}

CallGraph::CallGraph(const Facts &Known) : Known(Known) {
  for (const Function &Caller : llvm::make_second_range(Known.Functions))
    for (const Invocation &Made : Caller.Body.Calls)
      for (const Key &Target : targetsOf(Made))
        Callers.emplace(Target, std::pair(&Caller.Body, &Made));
}

std::vector<Key> CallGraph::targetsOf(const Invocation &Made) const {
  std::vector<Key> Targets{Made.Callee};
  for (auto Pair = Known.Overrides.lower_bound({Made.Callee, ""});
       Made.IsVirtual && Pair != Known.Overrides.end() && Pair->first == Made.Callee; ++Pair)
    Targets.push_back(Pair->second);
  return Targets;
}

bool CallGraph::hasGaps() const {
  return llvm::any_of(llvm::make_first_range(Callers), [&](const Key &Callee) {
    return !Known.Functions.count(Callee) && !Known.Vouched.count(Callee);
  });
}

bool CallGraph::isInTransaction(const Place &Where) const {
  return llvm::any_of(llvm::make_second_range(Known.Transactions), [&](const Transaction &Other) {
    return Other.Mutexes.empty() && Other.contains(Where);
  });
}

Reach CallGraph::reach(const Activity &Start) const {
  Reach Found;
  Found.Parts[&Start] = nullptr;
  for (size_t I = 0; I < Found.Parts.size(); ++I) {
    auto [Part, First] = Found.Parts.begin()[I];
    for (const Invocation &Made : Part->Calls)
      for (const Key &Target : targetsOf(Made)) {
        if (auto Callee = Known.Functions.find(Target); Callee != Known.Functions.end())
          Found.Parts.insert({&Callee->second.Body, First ? First : &Made});
        else if (!Known.Vouched.count(Target))
          Found.Unseen.push_back(Found.explain(
              Part, {Made.Where, "the body of " + Made.Name + " is in none of the files read"}));
      }
  }
  return Found;
}

/// Within the transaction only its own calls count. Where the trail leaves it, fields are taken to
/// be shared, and a bare reference is followed to every caller.
std::vector<CallGraph::Source> CallGraph::trace(const Origin &Argument, const Reach *Within) const {
  struct Lead : Source {
    bool Inside;
  };
  bool ForField = !Argument.Path.empty();
  std::vector<Lead> Leads{{{Argument, {}}, Within != nullptr}};
  Leads[0].Object.Path.clear();
  Leads[0].Object.IsWhole = true;
  std::set<std::tuple<Key, unsigned, std::vector<Key>, bool>> Seen;
  std::vector<Source> Found;
  while (!Leads.empty()) {
    Lead Next = std::move(Leads.back());
    Leads.pop_back();
    Origin &Object = Next.Object;
    if (Object.Path.size() > MaxPath)
      Object.Path.erase(Object.Path.begin(), Object.Path.end() - MaxPath);
    auto Callee = Known.Functions.find(Object.Function);
    if (Object.Root != Origin::Kind::Argument || Callee == Known.Functions.end()) {
      Found.push_back({Object, Next.Through});
      continue;
    }
    if (!Seen.emplace(Object.Function, Object.Index, Object.Path, Next.Inside).second)
      continue;
    auto Follow = [&](const Invocation &Made, bool Inside) {
      Leads.push_back({{Object.within(argumentOf(Made, Object.Index)), Next.Through}, Inside});
    };
    auto Share = [&] { Found.push_back({Object.within({}), Next.Through}); };

    if (Next.Inside && Within->Parts.count(&Callee->second.Body)) {
      for (const Activity *Part : llvm::make_first_range(Within->Parts))
        for (const Invocation &Made : Part->Calls)
          if (llvm::is_contained(targetsOf(Made), Object.Function))
            Follow(Made, /*Inside=*/true);
      if (Object.Function != Within->Parts.front().first->Function)
        continue;
    }
    if (Within && (ForField || !Object.Path.empty() || Object.Index == 0)) {
      Share();
      continue;
    }
    if (Within)
      Next.Through.push_back(Callee->second.References[Object.Index]);
    auto Calls = llvm::make_range(Callers.equal_range(Object.Function));
    // With no caller in view, a bare reference is taken for an output of the caller's own.
    if (Known.CalledUnseen.count(Object.Function) || (Calls.empty() && !Within))
      Share();
    for (const auto &[Caller, Made] : llvm::make_second_range(Calls))
      if (!Within || !isInTransaction(Made->Where))
        Follow(*Made, /*Inside=*/false);
  }
  return Found;
}

void CallGraph::resolve(const Activity &Part, const Touch &Made, const Reach *Within,
                        Sources &Cache, std::vector<Contact> &Into) const {
  const Origin &Object = Made.Object;
  if (Object.Root != Origin::Kind::Argument)
    return Into.push_back({Made, &Part, {}});
  auto [Entry, IsNew] = Cache.try_emplace({Object.Function, Object.Index, Object.Path.empty()});
  if (IsNew)
    Entry->second = trace(Object, Within);
  for (const Source &From : Entry->second)
    if (From.Object.Root != Origin::Kind::Private)
      Into.push_back({{Made.How, Object.within(From.Object), Made.Where}, &Part, From.Through});
}

std::vector<Contact> CallGraph::contacts(const Reach &Code) const {
  Sources Cache;
  std::vector<Contact> Found;
  for (const Activity *Part : llvm::make_first_range(Code.Parts))
    for (const Touch &Made : Part->Touches)
      resolve(*Part, Made, &Code, Cache, Found);
  return Found;
}

std::vector<Contact> CallGraph::allWrites() const {
  Sources Cache;
  std::vector<Contact> Found;
  for (const Function &Writer : llvm::make_second_range(Known.Functions))
    for (const Touch &Made : Writer.Body.Touches)
      if (Made.How != Touch::Kind::Read)
        resolve(Writer.Body, Made, nullptr, Cache, Found);
  return Found;
}

} // namespace stmcc::migrate
