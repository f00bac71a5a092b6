// A template has one text, so a statement that one instantiation needs also surrounds whatever the
// others have in its place. That may be a call which its plan knows nothing of.

#include "analysis/Passes.h"

using namespace clang;

namespace stmcc {

void noteInstantiation(Analyser &A, const Code &In, const Expr *Full,
                       ArrayRef<const Expr *> Roots) {
  TemplateStatements &Template = A.Templates[In.owner()->getLocation()];
  for (const Expr *Root : Roots)
    Template.Planned.insert(A.spanOf(Root));
  for (const Stmt *Node : In.nodesOf(Full)) {
    std::optional<Call> Called = asCall(Node);
    if (!Called || isSimple(Node))
      continue;
    Effects Does = A.Origin.effectsOfCall(In, *Called);
    Template.Calls.push_back(
        {Called->Node->getExprLoc(), {}, !Does.Written.empty(), Does.has(Event::Kind::Retry)});
    for (const Expr *Root : Roots)
      if (In.contains(Root, Node) || In.contains(Node, Root))
        Template.Calls.back().KnownTo.insert(A.spanOf(Root));
  }
}

void forEachUnplannedCall(
    const Analyser &A, llvm::function_ref<void(Span, const TemplateStatements::CallSite &)> Visit) {
  for (const TemplateStatements &Template : llvm::make_second_range(A.Templates))
    for (Span Where : Template.Planned)
      for (const TemplateStatements::CallSite &Site : Template.Calls) {
        auto Covers = [&](Span Range) { return A.isWithin(Site.Loc, {Range.Begin, Range.End}); };
        if (!Site.KnownTo.count(Where) && Covers(Where) &&
            llvm::none_of(A.Result.Statements.at(Where).Hoisted, Covers))
          Visit(Where, Site);
      }
}

} // namespace stmcc
