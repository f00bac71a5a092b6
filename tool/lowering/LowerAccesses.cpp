// The uses of atomic variables.

#include "lowering/Lower.h"

#include "llvm/Support/FormatVariadic.h"

using namespace clang;

namespace stmcc {
namespace {

using Mode = Access::Mode;
using Route = Access::Route;
using Extent = Access::Extent;

std::string scopeName(const Lowering &L, Span Holder) {
  return "__stm_kept" + std::to_string(L.Log.find(Holder.Begin).value_or(0));
}

} // namespace

std::string agentOf(Lowering &L, const Access &Plan) {
  switch (Plan.Via) {
  case Route::SingleAccess:
    return "__stm::alone()";
  case Route::Scope:
    return "__stm::scope()";
  case Route::SharedScope:
    return L.sharedScope(Plan.Holder);
  case Route::NamedScope:
    return scopeName(L, Plan.Holder);
  case Route::Transaction:
    return "__stm_tx";
  case Route::Caller:
    return "__stm_caller";
  }
  llvm_unreachable("unknown route");
}

namespace {

StringRef operationOf(const Access &Plan) {
  if (Plan.Via == Route::SingleAccess)
    return Plan.How == Mode::Load ? "load" : "update";
  if (Plan.Via != Route::Transaction)
    return Plan.How <= Mode::View ? "view" : "borrow";
  switch (Plan.How) {
  case Mode::Load:
    return "read";
  case Mode::View:
    return "view";
  case Mode::Assign:
    return "assign";
  default:
    return Plan.IsMarkedLater ? "reach_in_place" : "write";
  }
}

/// Whether a field is edited depends on what the file can see. So this must add no lambda, which
/// would give the later ones of an inline function other symbols than they have in other files.
void lowerField(Lowering &L, const Access::Step &Field) {
  std::optional<Tokens> Object = L.find(Field.Object), Name = L.find(Field.Where);
  if (!Object || !Name)
    return;
  L.Edits.schedule({Object->First, Name->Last}, Layer::Access, [&L, Object, Name] {
    L.Edits.replace(Name->Last, "field(&__stm::part_of<decltype(" + L.Edits.text(*Object) +
                                    ")>::" + L.Log.spelling(Name->Last) + ")");
  });
}

/// After the access itself, as the first step may go around the same tokens.
void lowerPath(Lowering &L, ArrayRef<Access::Step> Path) {
  using Kind = Access::Step::Kind;
  for (const Access::Step &Each : Path) {
    if (Each.Is == Kind::Element) {
      L.wrap(Each.Object, Layer::Access, "", ".within()");
    } else if (Each.Is != Kind::Field) {
      L.wrap(Each.Where, Layer::Access, "",
             Each.Is == Kind::Whole   ? ".whole()"
             : Each.Is == Kind::Moved ? ".moved()"
                                      : ".unchanged()");
    } else {
      lowerField(L, Each);
    }
  }
}

void lowerAccess(Lowering &L, Span Where, const Access &Plan) {
  if (Plan.How == Mode::Variable)
    return;
  if (Plan.How == Mode::Inert) {
    // A name in a pragma has no token, and needs no edit.
    if (std::optional<Tokens> Found = L.Log.find(Where))
      L.Edits.scheduleWrap(*Found, Layer::Access, "__stm::inert(", ")");
    return;
  }
  if (Plan.How == Mode::Argument)
    return L.wrap(Where, Layer::Access, "__stm::argument(", ")");

  std::string Callee = operationOf(Plan).str();
  bool Overwrites = Plan.How >= Mode::Assign &&
                    (Plan.Via == Route::SingleAccess || Plan.Via == Route::Transaction);
  StringRef Links = Overwrites && Plan.PointerFree && !Plan.IsScalar ? "<__stm::links::none>" : "";
  Extent Changes = Plan.Changes;
  if (Changes == Extent::Recorded || Changes == Extent::Unchanged)
    return L.wrap(Where, Layer::Access,
                  ((Changes == Extent::Recorded ? "__stm::edit" : "__stm::view_to_edit") + Links +
                   "(__stm_tx, ")
                      .str(),
                  ", " + quote(Plan.Name) + ")");
  if (Changes == Extent::Passing)
    Callee = agentOf(L, Plan) + ".view<__stm::use::passing>";
  else if (Plan.IsOptional && !Plan.IsForGood && Plan.How == Mode::Write &&
           Plan.Via != Route::SingleAccess)
    Callee = "__stm::if_writable(" + agentOf(L, Plan) + ")." + Callee;
  else if (Plan.MaybePlain)
    Callee = "__stm::maybe(" + agentOf(L, Plan) + ")." + Callee;
  else
    Callee = (Plan.Via == Route::SingleAccess ? "__stm::" : agentOf(L, Plan) + ".") + Callee +
             Links.str();
  std::string Before = Callee + "(", After = ", " + quote(Plan.Name);
  if (Plan.Via == Route::SingleAccess && Plan.IsScalar && !Plan.MaybePlain && Plan.Footprint != 0 &&
      Plan.Footprint != Reach::AnyFootprint)
    After += llvm::formatv(", {0:x}u", Plan.Footprint);
  After += ")";
  if (Plan.IsConst && Plan.How == Mode::View && !Plan.IsRvalue) {
    Before = "::std::as_const(" + Before;
    After += ")";
  }
  if (Plan.IsRvalue && Plan.How != Mode::Load) {
    Before = "__stm::as_rvalue(" + Before + "__stm::as_lvalue(";
    After = ")" + After + ")";
  }
  L.wrap(Where, Layer::Access, Before, After);
}

} // namespace

void lowerAccesses(Lowering &L) {
  std::map<Span, bool> Holders;
  for (const auto &[Where, Plan] : L.Plan.Accesses) {
    lowerAccess(L, Where, Plan);
    lowerPath(L, Plan.Path);
    if (Plan.Via == Route::NamedScope)
      Holders[Plan.Holder] = Plan.HolderDeclares;
  }
  for (const GetterCall &Made : llvm::make_second_range(L.Plan.GetterCalls))
    if (Made.Plan.Via == Route::NamedScope)
      Holders[Made.Plan.Holder] = Made.Plan.HolderDeclares;
  for (auto [Holder, Declares] : Holders)
    if (std::optional<Tokens> Found = L.find(Holder))
      L.Edits.scheduleWrap(L.Log.withSemicolon(*Found), Layer::Outermost,
                           (Declares ? "__stm::scope " : "{ __stm::scope ") + scopeName(L, Holder) +
                               "; ",
                           Declares ? "" : " }");
}

} // namespace stmcc
