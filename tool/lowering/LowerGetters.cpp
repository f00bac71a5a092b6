// The calls of getters, and the results of functions that return `atomic T&`.

#include "lowering/Lower.h"
#include "syntax/Markers.h"

using namespace clang;

namespace stmcc {
namespace {

void lowerCall(Lowering &L, Span Where, const GetterCall &Made) {
  const Access &Plan = Made.Plan;
  std::string Request = agentOf(L, Plan) + ", __stm::need::" +
                        (Plan.How != Access::Mode::Write ? "view"
                         : Plan.IsOptional               ? "later_writes"
                                                         : "write");
  switch (Made.As) {
  case GetterCall::Form::Call:
    if (Plan.IsRvalue)
      return L.wrap(Where, Layer::Call, "__stm::hold(" + Request + ").through(", ")");
    return L.wrap(Where, Layer::Call, "(__stm::hold(" + Request + "), ", ")");
  case GetterCall::Form::Object:
    return L.wrap(Where, Layer::Initialiser, "(static_cast<void>(__stm::hold(" + Request + ")), ",
                  ")");
  case GetterCall::Form::Loop:
    if (std::optional<Tokens> Loop = L.find(Where))
      L.Edits.scheduleWrap(L.Log.withSemicolon(*Loop), Layer::Structure,
                           "{ const __stm::hold __stm_hold(" + Request + "); ", " }");
  }
}

/// Clang's range of a type leaves out the qualifiers before it, which may stand among other
/// specifiers.
void lowerAtomicResult(Lowering &L, Tokens Type) {
  std::string Opening = "__stm::storage_for<";
  for (unsigned I = Type.First; I-- > 0;)
    if (L.Log.is(I, tok::kw_const)) {
      Opening += "const ";
      L.Edits.replace(I, "");
    } else if (!isSpecifierToken(L.Log.sources(), L.Log[I].getLocation()) &&
               !L.Log[I].isOneOf(tok::kw_static, tok::kw_inline, tok::kw_extern, tok::kw_virtual,
                                 tok::kw_friend, tok::kw_constexpr)) {
      break;
    }
  L.Edits.scheduleWrap(Type, Layer::Structure, Opening, "> ");
}

} // namespace

void lowerGetters(Lowering &L) {
  for (const auto &[Key, Made] : L.Plan.GetterCalls)
    lowerCall(L, Key.first, Made);
  for (Span Type : L.Plan.AtomicResults)
    if (std::optional<Tokens> Found = L.find(Type))
      lowerAtomicResult(L, *Found);
}

} // namespace stmcc
