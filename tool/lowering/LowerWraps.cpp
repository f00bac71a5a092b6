// The expressions that go through one helper of the runtime's.

#include "lowering/Lower.h"

#include "llvm/Support/FormatVariadic.h"

using namespace clang;

namespace stmcc {
namespace {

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
  case Wrap::AskedToken:
    return {"__stm::asked<::std::stop_callback, ::std::stop_source>(", ")"};
  case Wrap::AskedPointer:
    return {"__stm::asked_through<::std::stop_callback, ::std::stop_source>(__stm::after_arrow(",
            "))"};
  case Wrap::AskedOwnToken:
    return {"(static_cast<void>(__stm::asked<::std::stop_callback, ::std::stop_source>(*this)), ",
            ")"};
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
  for (const auto &[Where, Mark] : L.Plan.MoveMarks)
    L.wrap(Where, Layer::Wrap,
           llvm::formatv(Mark.IsLate ? "(static_cast<void>(__stm::changing_later({0})), "
                                     : "(__stm::changing({0}), ",
                         Mark.Local.empty() ? "__stm::may_change_in_place()"
                                            : "__stm::is_for_good<decltype(" + Mark.Local + ")>()"),
           ")");
  for (const auto &[Where, Locks] : L.Plan.CommitHandlers)
    lowerCommitHandler(L, Where, Locks);
}

} // namespace stmcc
