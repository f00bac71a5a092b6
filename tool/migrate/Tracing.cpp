#include "migrate/Tracing.h"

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

std::vector<const Invocation *> Tracer::callsOf(FunctionKey Callee, const Activity &Part) const {
  std::vector<const Invocation *> Found;
  for (const Invocation &Made : Part.Calls)
    if (llvm::is_contained(Calls.of(Made), Callee))
      Found.push_back(&Made);
  return Found;
}

bool Tracer::isInTransaction(const Place &Where) const {
  return llvm::any_of(llvm::make_second_range(Known.Transactions), [&](const Transaction &Other) {
    return Other.Mutexes.empty() && Other.contains(Where);
  });
}

Reach Tracer::reach(const Activity &Start, llvm::ArrayRef<const Activity *> Implied) const {
  Reach Found;
  Found.Parts[&Start] = nullptr;
  for (const Activity *Part : Implied)
    Found.Parts[Part] = &Part->Calls.front();
  for (size_t I = 0; I < Found.Parts.size(); ++I) {
    auto [Part, First] = Found.Parts.begin()[I];
    for (const Invocation &Made : Part->Calls) {
      for (FunctionKey Target : Calls.of(Made))
        if (auto Callee = Known.Functions.find(Target); Callee != Known.Functions.end())
          Found.Parts.insert({&Callee->second.Body, First ? First : &Made});
      if (std::optional<std::string> Doubt = Calls.doubtAbout(Made))
        Found.Unseen.push_back(Found.explain(Part, {Made.Where, *Doubt}));
    }
  }
  return Found;
}

/// Within the transaction only its own calls count. Where the trail leaves it, fields are taken to
/// be shared unless each caller passes its own, and a bare reference is followed to every caller,
/// even if it leads to a field there.
std::vector<Tracer::Source> Tracer::trace(const Origin &Argument, const Reach *Within) const {
  struct Lead : Source {
    bool Inside;
  };
  bool ForField = !Argument.Path.empty();
  std::vector<Lead> Leads{{{Argument, {}}, Within != nullptr}};
  Leads[0].Object.Path.clear();
  Leads[0].Object.IsWhole = true;
  std::set<std::tuple<FunctionKey, unsigned, std::vector<Key>, bool>> Seen;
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
        for (const Invocation *Made : callsOf(Object.Function, *Part))
          Follow(*Made, /*Inside=*/true);
      if (Object.Function != Within->Parts.front().first->Function)
        continue;
    }
    bool IsField = ForField || !Object.Path.empty() || Object.Index == 0;
    if (Within && IsField && Next.Through.empty()) {
      Found.push_back({Object.within(Object.Index == 0 ? Origin() : widestPassedAs(Object)), {}});
      continue;
    }
    if (Within && !IsField) {
      Object.IsWhole |= Next.Through.empty();
      Next.Through.push_back(Callee->second.References[Object.Index]);
    }
    std::set<FunctionKey> Callers = Calls.callersOf(Object.Function);
    // With no caller in view, a bare reference is taken for an output of the caller's own.
    if (Calls.isCallable(Object.Function) || (Callers.empty() && (!Within || IsField) &&
                                              !(Object.Index == 0 && Callee->second.IsOfIterator)))
      Share();
    for (FunctionKey Caller : Callers)
      for (const Invocation *Made : callsOf(Object.Function, Known.Functions.at(Caller).Body))
        if (!Within || !isInTransaction(Made->Where))
          Follow(*Made, /*Inside=*/false);
  }
  return Found;
}

Origin Tracer::widestPassedAs(const Origin &Parameter) const {
  Origin::Kind Widest = Origin::Kind::Private;
  for (const Source &From : trace(Parameter, nullptr))
    Widest = std::max(Widest, std::min(From.Object.Root, Origin::Kind::Shared));
  return Origin::of(Widest);
}

void Tracer::resolve(const Activity &Part, const Touch &Made, const Reach *Within, Sources &Cache,
                     std::vector<Contact> &Into) const {
  const Origin &Object = Made.Object;
  if (Object.Root != Origin::Kind::Argument)
    return Into.push_back({Made, &Part, {}});
  auto [Entry, IsNew] = Cache.try_emplace({Object.Function, Object.Index, Object.Path.empty()});
  if (IsNew)
    Entry->second = trace(Object, Within);
  for (const Source &From : Entry->second)
    if (From.Object.Root != Origin::Kind::Private) {
      Origin Reached = Object.within(From.Object);
      Reached.IsWhole |= !From.Through.empty() && From.Object.IsWhole;
      Into.push_back({{Made.How, std::move(Reached), Made.Where, Made.IsWholesale, Made.Ends},
                      &Part,
                      From.Through});
    }
}

std::vector<Contact> Tracer::contacts(const Reach &Code) const {
  Sources Cache;
  std::vector<Contact> Found;
  for (auto [Part, First] : Code.Parts)
    for (const Touch &Made : Part->Touches) {
      size_t Earlier = Found.size();
      resolve(*Part, Made, &Code, Cache, Found);
      for (Contact &Added : llvm::drop_begin(Found, Earlier))
        Added.Order = (First ? First->Where : Made.Where).Offset;
    }
  return Found;
}

std::vector<Contact> Tracer::allWrites() const {
  Sources Cache;
  std::vector<Contact> Found;
  for (const Function &Writer : llvm::make_second_range(Known.Functions))
    for (const Touch &Made : Writer.Body.Touches)
      if (Made.How != Touch::Kind::Read)
        resolve(Writer.Body, Made, nullptr, Cache, Found);
  return Found;
}

} // namespace stmcc::migrate
