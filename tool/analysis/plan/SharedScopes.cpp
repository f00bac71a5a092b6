// Finds the accesses of one full expression, outside its transactions, that must all get the same
// object: in `f(v.begin(), v.end())` two versions of `v` would not make a range.

#include "analysis/Passes.h"
#include "analysis/index/Types.h"
#include "analysis/plan/Groups.h"

using namespace clang;

namespace stmcc {
namespace {

using Mode = Access::Mode;
using Route = Access::Route;

/// Whether a call between two reads may write the variable, which the second must then see.
bool areDividedByWrite(Analyser &A, const Code &In, const Use &First, const Use &Second) {
  const Stmt *Common = First.Name;
  while (!In.contains(Common, Second.Name))
    Common = In.parent(Common);
  const auto *Binary = dyn_cast<BinaryOperator>(Common);
  bool IsSequenced = isa<ConditionalOperator>(Common) ||
                     (Binary && (Binary->isLogicalOp() || Binary->isCommaOp()));
  auto HasIterators = [](const Use &Used) {
    return llvm::any_of(Used.Fate->Reached,
                        [](const Stmt *Node) { return isHandle(cast<Expr>(Node)->getType()); });
  };
  return !First.writes() && !Second.writes() &&
         (IsSequenced || !HasIterators(First) || !HasIterators(Second)) &&
         llvm::any_of(In.nodesOf(Common), [&](const Stmt *Node) {
           std::optional<Call> Called = asCall(Node);
           Effects Does = Called ? A.Origin.effectsOfCall(In, *Called) : Effects();
           return Does.Written.contains(First.Variable) || Does.has(Event::Kind::OpaqueCall);
         });
}

} // namespace

/// Iterators that go to a call outside the transaction must all be of one object.
bool shareLentIterators(const Code &In, const Expr *Full, Grouper &Parts) {
  bool Any = false;
  for (Use *Lender : Parts.uses()) {
    bool Lends = llvm::any_of(Lender->Fate->Reached, [&](const Stmt *Node) {
      const auto *Parent = dyn_cast_or_null<Expr>(In.parent(Node));
      return isHandle(cast<Expr>(Node)->getType()) && Parent && In.contains(Full, Parent) &&
             !Parts.joins(Parent);
    });
    for (Use *Other : Parts.uses())
      if (Lends && Other != Lender && Lender->Plan.Via < Route::NamedScope &&
          Other->Plan.Via < Route::NamedScope && Other->mayAlias(*Lender)) {
        Other->Plan.Via = Lender->Plan.Via = Route::SharedScope;
        Any = true;
      }
  }
  return Any;
}

void shareScopes(Analyser &A, const Code &In, ArrayRef<Use *> Present) {
  auto IsScoped = [](const Use *Used) {
    return Used->Plan.Via == Route::Scope || Used->Plan.Via == Route::SharedScope;
  };
  for (Use *Used : llvm::make_filter_range(Present, IsScoped))
    for (Use *Other : llvm::make_filter_range(Present, IsScoped))
      if (Used != Other && Used->mayAlias(*Other) && Used->Plan.How != Mode::Argument &&
          !areDividedByWrite(A, In, *Used, *Other)) {
        Used->Plan.Via = Route::SharedScope;
        // The first to be evaluated decides what kind of object they all get.
        if (Other->writes() && !Used->Name->getType().isConstQualified())
          Used->Plan.How = Mode::Write;
      }
  for (Use *Used : llvm::make_filter_range(Present, IsScoped))
    if (Used->Plan.How == Mode::Load)
      Used->Plan.How = Mode::View;
    else if (Used->Plan.How == Mode::Assign)
      Used->Plan.How = Mode::Write;
}

} // namespace stmcc
