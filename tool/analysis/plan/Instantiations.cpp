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

void reconcileStatements(Analyser &A) {
  for (const TemplateStatements &Template : llvm::make_second_range(A.Templates)) {
    for (Span Where : Template.Planned) {
      Statement &Plan = A.Result.Statements.at(Where);
      for (const TemplateStatements::CallSite &Site : Template.Calls) {
        auto Covers = [&](Span Range) { return A.isWithin(Site.Loc, {Range.Begin, Range.End}); };
        if (Site.KnownTo.count(Where) || !Covers(Where) || llvm::any_of(Plan.Hoisted, Covers))
          continue;
        Plan.OnlyLoads = false;
        Plan.Locks = {};
        if (!Site.Retries && (Site.Writes || Plan.How != Statement::Run::Snapshot))
          Plan.How = Statement::Run::Once;
      }
    }
  }
}

} // namespace stmcc
