// The statements that accesses form outside blocks.

#include "lowering/LockFirstCopy.h"
#include "lowering/Lower.h"

#include "llvm/Support/FormatVariadic.h"

using namespace clang;
using llvm::formatv;

namespace stmcc {
namespace {

/// A call of `operator->` ends with the arrow, which the member after it needs too. This makes the
/// call an expression of its own, and returns the arrow.
std::string detachArrow(Lowering &L, Tokens Call) {
  if (!L.Log.is(Call.Last, tok::arrow))
    return "";
  L.Edits.prepend(Call.First, "__stm::after_arrow(");
  L.Edits.replace(Call.Last, ")");
  return "->";
}

/// The call of the runtime, up to the body of the lambda that holds \p Root.
std::string openingOf(const Lowering &L, Tokens Root, const StatementPath &Path,
                      const std::string &Captures) {
  std::string Site = L.siteAt(Root.First, Path.Reaches);
  std::string Lambda = "[" + Captures + "](__stm::transaction &__stm_tx)";
  SmallVector<StringRef, 4> Options = Lowering::optionsFor(Path.Reaches);
  if (Path.IsBrief)
    Options.push_back("__stm::option::brief");
  auto Transaction = [&](StringRef Run) -> std::string {
    return formatv("__stm::statement<__stm::run::{0}{1}>({2}, {3}", Run,
                   Options.empty() ? "" : ", " + llvm::join(Options, " | "), Site, Lambda);
  };
  switch (Path.Takes) {
  case StatementPath::Kind::Reader:
    return formatv("__stm::reading_statement({0}, [{1}](__stm::reader &__stm_tx)", Site, Captures);
  case StatementPath::Kind::LockFirst: {
    LockFirstCopy Copy(L, Path.Locks);
    return formatv("__stm::short_statement<{0}>({1}, "
                   "[{2}](__stm::lock_first<{0}, __stm::option::none> &__stm_locks) "
                   "{{ if ({3}) return false; {4}; return true; }, {5}",
                   Copy.slots(), Site, Captures, Copy.failure(Path.Locks.Guards.front()),
                   Copy.Edits.text(Root), Lambda);
  }
  case StatementPath::Kind::Snapshot:
    return Transaction("snapshot");
  case StatementPath::Kind::Repeatable:
    return Transaction("repeatable");
  case StatementPath::Kind::OnceOneVariable:
    return Transaction("once_one_variable");
  case StatementPath::Kind::Once:
    return Transaction("once");
  }
  llvm_unreachable("unknown path");
}

/// `x = x + f()` becomes
///   statement<repeatable>(site, [&, call1 = once(f())](transaction &tx) { ... call1.get() ... })
/// A capture is initialised where the lambda stands, so its temporaries last as long as they did.
void lowerStatement(Lowering &L, Tokens Root, const Statement &Plan) {
  std::string Arrow = detachArrow(L, Root);
  std::string Captures = Plan.IsLocal ? "&" : "";
  for (Span Hoisted : Plan.Hoisted)
    if (const Lowering::HoistedCall &Call = L.HoistedCalls[Hoisted]; Call.RootSize == Root.size())
      Captures += (Captures.empty() ? "" : ", ") + Call.Capture;
  L.Edits.prepend(Root.First, openingOf(L, Root, Plan.Path, Captures) + " { " +
                                  (Plan.HasValue ? "return " : ""));
  bool IsListed =
      Plan.Path.Takes > StatementPath::Kind::LockFirst && !Plan.Path.Reaches.Section.empty();
  L.Edits.append(Root.Last,
                 "; }" + (IsListed ? ", " + L.listOf(Plan.Path.Reaches) : "") + ")" + Arrow);
}

} // namespace

void lowerStatements(Lowering &L) {
  for (const auto &[Where, Plan] : L.Plan.Statements) {
    std::optional<Tokens> Root = L.find(Where);
    if (!Root)
      continue;
    for (Span Call : Plan.Hoisted)
      L.HoistedCalls[Call].RootSize = std::max(L.HoistedCalls[Call].RootSize, Root->size());
    L.Edits.schedule(*Root, Layer::Statement,
                     [&L, Root, &Plan = Plan] { lowerStatement(L, *Root, Plan); });
  }
  // Each call leaves before the expressions that begin or end with it are wrapped.
  for (Span Where : llvm::make_first_range(L.HoistedCalls))
    if (std::optional<Tokens> Call = L.find(Where))
      L.Edits.schedule(*Call, Layer::Hoist, [&L, Where, Call] {
        std::string Name = "__stm_call" + std::to_string(Call->First);
        std::string Arrow = detachArrow(L, *Call);
        L.HoistedCalls[Where].Capture = Name + " = __stm::evaluated((" + L.Edits.text(*Call) + "))";
        L.Edits.replace(*Call, Name.append(".get()").append(Arrow));
      });
}

} // namespace stmcc
