#include "lowering/LockFirstCopy.h"

#include "llvm/Support/FormatVariadic.h"

using namespace clang;

namespace stmcc {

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

std::string LockFirstCopy::prefetches() const {
  std::string Text;
  for (Span Where : Locks.Foreseen)
    if (std::optional<Tokens> Name = L.find(Where))
      Text += "__stm_locks.foresee(" + Rewrite(L.Log).text(*Name) + "); ";
  return Text;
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
