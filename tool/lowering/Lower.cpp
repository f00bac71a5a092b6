#include "lowering/Lower.h"

#include "diagnostics/Reporter.h"

#include "llvm/Support/FormatVariadic.h"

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

std::string Lowering::siteAt(unsigned Index, const Reach &Reaches) const {
  std::string Footprint = llvm::formatv(", {0:x}u", Reaches.Footprint);
  return llvm::formatv("{{__FILE__, {0}{1}}", Log.placeOf(Index).getLine(),
                       Reaches.Footprint != Reach::AnyFootprint ? Footprint : "");
}

SmallVector<StringRef, 4> Lowering::optionsFor(const Reach &Reaches) {
  SmallVector<StringRef, 4> Names;
  for (auto [IsSet, Name] : {std::pair{!Reaches.Section.empty(), "__stm::option::section"},
                             {Reaches.Moves, "__stm::option::moves"},
                             {Reaches.Excludes, "__stm::option::excludes"},
                             {Reaches.HidesDestructors, "__stm::option::hides_destructors"},
                             {Reaches.ReadsClock, "__stm::option::reads_clock"},
                             {Reaches.NoUndo, "__stm::option::no_undo"}})
    if (IsSet)
      Names.push_back(Name);
  return Names;
}

std::string Lowering::listOf(const Reach &Reaches) const {
  SmallVector<std::string> Listed;
  for (const Reach::Variable &Each : Reaches.Section) {
    std::optional<Tokens> Name = Each.Spelled.isValid() ? find(Each.Spelled) : std::nullopt;
    Listed.push_back(llvm::formatv(
        "__stm::listed<__stm::usage::{0}{1}>({2})", Each.Writes ? "writes" : "reads",
        Each.Defers ? " | __stm::usage::defers" : "", Name ? Rewrite(Log).text(*Name) : Each.Text));
  }
  return llvm::join(Listed, ", ");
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
