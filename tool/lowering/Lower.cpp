#include "lowering/Lower.h"

#include "diagnostics/Reporter.h"

using namespace clang;

namespace stmcc {

std::optional<Tokens> Lowering::find(Span Range) const {
  std::optional<Tokens> Found = Log.find(Range);
  if (!Found)
    Report.error(Range.Begin, "this use of an atomic variable or block cannot be translated, "
                              "because it is in a pragma or partly in a system header");
  return Found;
}

void Lowering::wrap(Span Range, Layer Order, std::string Before, std::string After) const {
  if (std::optional<Tokens> Found = find(Range))
    Edits.scheduleWrap(*Found, Order, std::move(Before), std::move(After));
}

std::string Lowering::siteAt(unsigned Index) const {
  return "{__FILE__, " + std::to_string(Log.placeOf(Index).getLine()) + "}";
}

std::string Lowering::sharedScope(Span FunctionBody) {
  if (!FunctionBody.isValid())
    return "__stm::initialiser_scope().enter()";
  ScopedBodies.insert(FunctionBody);
  return "__stm_scope.enter()";
}

void lower(const Model &Plan, Rewrite &Edits, Reporter &Report) {
  Lowering L{Plan, Edits.Log, Edits, Report, {}, {}};
  lowerAccesses(L);
  lowerGetters(L);
  lowerStatements(L);
  lowerWraps(L);
  lowerMemory(L);
  lowerBlocks(L);
  lowerClosures(L);
  lowerDeclarations(L);
  lowerPrologues(L);
  Edits.run();
}

} // namespace stmcc
