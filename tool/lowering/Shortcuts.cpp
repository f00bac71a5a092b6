// The paths of blocks and statements that can do without the general one.

#include "lowering/Lower.h"

#include "llvm/Support/FormatVariadic.h"

using namespace clang;

namespace stmcc {

namespace {

/// Whether \p Body goes through no helper of the runtime's, and \p Accepts each access in it.
bool hasOnly(const Lowering &L, Tokens Body,
             llvm::function_ref<bool(Span, const Access &)> Accepts) {
  // Keys are ordered by location, which in macros is not the order of the text.
  for (unsigned I = Body.First; I <= Body.Last; ++I) {
    Span Start;
    Start.Begin = L.Log[I].getLocation();
    auto Wrapped = L.Plan.Wraps.lower_bound({Start, Wrap{}});
    if (Wrapped != L.Plan.Wraps.end() && Wrapped->first.Begin == Start.Begin)
      return false;
    for (auto Entry = L.Plan.Accesses.lower_bound(Start);
         Entry != L.Plan.Accesses.end() && Entry->first.Begin == Start.Begin; ++Entry)
      if (!Accepts(Entry->first, Entry->second))
        return false;
  }
  return true;
}

} // namespace

bool canUseReader(const Lowering &L, Tokens Body) {
  return hasOnly(L, Body, [](Span, const Access &Plan) {
    // An array is named as a variable on the way to its element.
    return Plan.How == Access::Mode::Variable ||
           (Plan.How == Access::Mode::Load && Plan.Via == Access::Route::Transaction &&
            Plan.IsScalar);
  });
}

std::unique_ptr<LockFirstCopy> LockFirstCopy::make(const Lowering &L, const LockPlan &Locks,
                                                   Tokens Body) {
  if (Locks.Guards.empty())
    return nullptr;
  std::set<Span> Locked;
  for (const LockPlan::Guard &Guard : Locks.Guards)
    Locked.insert(Guard.Accesses.begin(), Guard.Accesses.end());
  bool Fits = hasOnly(L, Body, [&](Span Where, const Access &Plan) {
    return Locked.count(Where) ? Plan.IsScalar && !Plan.MaybePlain
                               : Plan.How == Access::Mode::Variable;
  });
  return Fits ? std::make_unique<LockFirstCopy>(L, Locks) : nullptr;
}

LockFirstCopy::LockFirstCopy(const Lowering &L, const LockPlan &Locks)
    : Edits(L.Log), L(L), Locks(Locks) {
  for (const LockPlan::Guard &Guard : Locks.Guards)
    for (Span Where : Guard.Accesses) {
      std::optional<Tokens> Name = L.find(Where);
      if (!Name || Acquisitions.count(Where))
        continue;
      // The accesses come prefix first, so those within this one are edited already.
      const Access &Plan = L.Plan.Accesses.at(Where);
      size_t Slot = Acquisitions.size();
      Acquisitions[Where] = llvm::formatv("!__stm_locks.{0}<{1}>({2}, {3})",
                                          Locks.Fresh.count(Where) ? "acquire_fresh" : "acquire",
                                          Slot, Edits.text(*Name), quote(Plan.Name));
      Edits.prepend(Name->First,
                    llvm::formatv("__stm_locks.{0}<{1}>(",
                                  Plan.How == Access::Mode::Load ? "read" : "write", Slot)
                        .str());
      Edits.append(Name->Last, ")");
    }
}

std::string LockFirstCopy::failure(const LockPlan::Guard &Guard) const {
  return llvm::join(
      llvm::map_range(Guard.Accesses, [&](Span Where) { return Acquisitions.at(Where); }), " || ");
}

void LockFirstCopy::guardStatements(const std::string &Label) {
  for (const LockPlan::Guard &Guard : Locks.Guards) {
    std::optional<Tokens> Statement = L.find(Guard.Statement);
    if (!Statement)
      continue;
    std::string Check = "if (" + failure(Guard) + ") goto " + Label + "; ";
    if (Guard.NeedsBraces)
      Edits.scheduleWrap(L.Log.withSemicolon(*Statement), Layer::Outermost, "{ " + Check, " }");
    else
      Edits.scheduleWrap(L.Log.withSemicolon(*Statement), Layer::Outermost, Check, "");
  }
}

} // namespace stmcc
