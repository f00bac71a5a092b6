// The statements that accesses form outside blocks, and the other expressions that go through the
// runtime.

#include "lowering/Lower.h"

#include "llvm/Support/FormatVariadic.h"

using namespace clang;

namespace stmcc {
namespace {

StringRef nameOf(Statement::Run How) {
  switch (How) {
  case Statement::Run::Snapshot:
    return "snapshot";
  case Statement::Run::Repeatable:
    return "repeatable";
  case Statement::Run::OnceAlone:
    return "once_one_variable";
  case Statement::Run::Once:
    return "once";
  }
  llvm_unreachable("unknown way to run");
}

/// A call of `operator->` ends with the arrow, which the member after it needs too. This makes the
/// call an expression of its own, and returns the arrow.
std::string detachArrow(Lowering &L, Tokens Call) {
  if (!L.Log.is(Call.Last, tok::arrow))
    return "";
  L.Edits.prepend(Call.First, "__stm::after_arrow(");
  L.Edits.replace(Call.Last, ")");
  return "->";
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
  std::string Start = llvm::formatv("__stm::statement<__stm::run::{0}>({1}, ", nameOf(Plan.How),
                                    L.siteAt(Root.First));
  bool IsReader = Plan.OnlyLoads && canUseReader(L, Root);
  if (IsReader)
    Start = "__stm::reading_statement(" + L.siteAt(Root.First) + ", ";
  else if (std::unique_ptr<LockFirstCopy> Copy = LockFirstCopy::make(L, Plan.Locks, Root))
    Start = llvm::formatv("__stm::short_statement<{0}>({1}, [{2}](__stm::lock_first<{0}, "
                          "__stm::option::none> &__stm_locks) {{ if ({3}) "
                          "return false; {4}; return true; }, ",
                          Copy->slots(), L.siteAt(Root.First), Captures,
                          Copy->failure(Plan.Locks.Guards.front()), Copy->Edits.text(Root));
  L.Edits.prepend(Root.First, Start + "[" + Captures +
                                  "](__stm::" + (IsReader ? "reader" : "transaction") +
                                  " &__stm_tx) { " + (Plan.HasValue ? "return " : ""));
  L.Edits.append(Root.Last, "; })" + Arrow);
}

constexpr StringRef PrivateDeleter = ", [](auto *__stm_object) { delete __stm_object; })";

std::pair<std::string, StringRef> textOf(Lowering &L, Span Where, Wrap How) {
  switch (How) {
  case Wrap::BindReference:
    return {"__stm::ref(", ")"};
  case Wrap::BindLastingReference:
    return {"__stm::lasting_ref(", ")"};
  case Wrap::ArrayValues:
    return {"__stm::values(", ")"};
  case Wrap::ArrayView:
    return {L.sharedScope(L.Plan.ArrayHolders.at(Where)) + ".view_array(", ")"};
  case Wrap::ArrayLoan:
    return {L.sharedScope(L.Plan.ArrayHolders.at(Where)) + ".borrow_array(", ")"};
  case Wrap::Created:
    return {"__stm::created(", ")"};
  case Wrap::CreatedArray:
    return {"__stm::created_array(", ")"};
  case Wrap::CreatedPrivate:
    return {"__stm::created(", PrivateDeleter};
  case Wrap::CreatedUndeletable:
    return {"__stm::created(", ", [](auto *) {})"};
  case Wrap::Constructed:
    return {"__stm::constructed(", ")"};
  case Wrap::ConstructedInVariable:
    return {"__stm::constructed(", ", __stm::place::variable)"};
  case Wrap::Reclaimed:
    return {"__stm::reclaimed(", ")"};
  case Wrap::Disowned:
    return {"__stm::handed_over<__stm::owner::untranslated>(", ")"};
  case Wrap::Entrusted:
    return {"__stm::handed_over<__stm::owner::translated>(", ")"};
  case Wrap::EntrustedUnseen:
    return {"__stm::handed_over<__stm::owner::unknown>(", ")"};
  case Wrap::DefaultDeleter:
    return {"__stm::deferring<::std::default_delete>(", ")"};
  case Wrap::SelfManaged:
    return {"(static_cast<void>(__stm::self_managed()), ", ")"};
  case Wrap::StaticInitialiser:
    return {"(static_cast<void>(__stm::initialiser_expression()), ", ")"};
  case Wrap::BracedValue:
    return {"{__stm::init, ", "}"};
  case Wrap::ElidedValue:
    return {"{__stm::init, {", "}}"};
  case Wrap::UnwrappedReference:
    return {"__stm::ref(", ".get())"};
  case Wrap::Discarded:
    return {"static_cast<void>(", ")"};
  case Wrap::DeclaredType:
    return {"__stm::declared<", ">"};
  }
  llvm_unreachable("unknown wrap");
}

bool isOfInitialiser(Wrap How) {
  return llvm::is_contained(
      {Wrap::BracedValue, Wrap::ElidedValue, Wrap::Discarded, Wrap::StaticInitialiser}, How);
}

void lowerCommitHandler(Lowering &L, Span Where, const Model::HandlerLocks &Locks) {
  // A variable on the way to another is read. It is one of the variables too.
  std::set<std::string> Variables = Locks.Named;
  for (const auto &[Spelled, Suffixes] : Locks.Spelled) {
    std::optional<Tokens> Whole = L.find(Spelled);
    Rewrite Path(L.Log);
    for (const auto &[Other, OtherSuffixes] : Locks.Spelled)
      if (std::optional<Tokens> Part = L.Log.find(Other);
          Whole && Part && OtherSuffixes.count("") && Whole->contains(*Part) &&
          Part->size() < Whole->size())
        Path.scheduleWrap(*Part, Layer::Access, "__stm::on_path(", ")");
    Path.run();
    for (const std::string &Suffix : Whole ? Suffixes : std::set<std::string>())
      Variables.insert(Path.text(*Whole) + Suffix);
  }
  L.wrap(Where, Layer::Call, "(__stm::lock_for_handler(" + llvm::join(Variables, ", ") + "), ",
         ")");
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

void lowerWraps(Lowering &L) {
  for (auto [Where, How] : L.Plan.Wraps) {
    // Of two instantiations, one may only read the array that the other changes.
    if (How == Wrap::ArrayView && L.Plan.Wraps.count({Where, Wrap::ArrayLoan}))
      continue;
    auto [Before, After] = textOf(L, Where, How);
    L.wrap(Where, isOfInitialiser(How) ? Layer::Initialiser : Layer::Wrap, Before, After.str());
  }
  for (auto [Where, Length] : L.Plan.Loans)
    if (auto Found = L.Plan.Accesses.find(Where); Found != L.Plan.Accesses.end() &&
                                                  Found->second.How == Access::Mode::Write &&
                                                  Found->second.Via == Access::Route::Transaction)
      L.wrap(Where, Layer::Save,
             Length == Loan::Attempt ? "__stm::lasting_loan().of(" : "__stm::loan().of(", ")");
  for (const auto &[Where, Name] : L.Plan.IoCalls)
    L.wrap(Where, Layer::Call, "(__stm::require_irrevocable(" + quote(Name) + "), ", ")");
  for (const auto &[Where, Locks] : L.Plan.CommitHandlers)
    lowerCommitHandler(L, Where, Locks);
}

} // namespace stmcc
