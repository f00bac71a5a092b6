// The captures of lambdas.

#include "lowering/Lower.h"

using namespace clang;

namespace stmcc {
namespace {

void lowerCapture(Lowering &L, Tokens Brackets, const std::string &Name, const Capture &Plan) {
  std::string Text = Name;
  if (Plan.As == Capture::Kind::AtomicReference)
    Text += " = __stm::ref(" + Name + ")";
  else if (Plan.As == Capture::Kind::ValueOfAtomicReference)
    Text += " = ::stm::var(__stm::load(" + Name + "))";
  else
    Text += " = " + Name;
  if (std::optional<unsigned> Written = L.Log.find(Plan.Name))
    L.Edits.replace({*Written - L.Log.is(*Written - 1, tok::amp), *Written}, Text);
  else
    L.Edits.prepend(Brackets.Last, ", " + Text);
}

void lowerSaves(Lowering &L, Tokens Brackets, const Closure &Plan) {
  L.Edits.prepend(Brackets.Last, ", __stm_depth = __stm::current_depth()");
  for (Span Target : Plan.SavedAtChange)
    L.wrap(Target, Layer::Save, "__stm::save_captured(", ", __stm_depth)");
  if (std::optional<Tokens> Body = L.find(Plan.Body))
    for (const std::string &Name : Plan.SavedAtStart)
      L.Edits.append(Body->First, " __stm::save_captured(" + Name + ", __stm_depth);");
}

} // namespace

void lowerClosures(Lowering &L) {
  for (const auto &[Where, Captures] : L.Plan.Captures)
    if (std::optional<Tokens> Brackets = L.find(Where))
      for (const auto &[Name, Plan] : Captures)
        lowerCapture(L, *Brackets, Name, Plan);
  for (const auto &[Where, Plan] : L.Plan.Closures)
    if (std::optional<Tokens> Brackets = L.find(Where))
      lowerSaves(L, *Brackets, Plan);
}

} // namespace stmcc
