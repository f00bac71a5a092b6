// Calls of getters that cannot be made to hold the value which the result refers to.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"

using namespace clang;

namespace stmcc {
namespace {

using Route = Access::Route;

bool isRepeated(const Code &In, const Expr *Name) {
  if (isa_and_nonnull<ReturnStmt>(In.parent(In.fullExpression(Name))))
    return false;
  for (const Stmt *Loop = In.loopAround(Name); Loop; Loop = In.loopAround(Loop)) {
    const auto *For = dyn_cast<ForStmt>(Loop);
    const auto *Range = dyn_cast<CXXForRangeStmt>(Loop);
    if (Range ? In.contains(Range->getBody(), Name) : !For || !In.contains(For->getInit(), Name))
      return true;
  }
  return false;
}

/// Outside a transaction, the caller's scope gives all of \p Held the version that the first saw.
Getter::Obstacle obstacleTo(Analyser &A, const Code &In, ArrayRef<Use *> Held,
                            ArrayRef<Use *> Every) {
  bool Jumps = llvm::any_of(In.nodes(), llvm::IsaPred<GotoStmt, IndirectGotoStmt>);
  for (const Use *Used : Held) {
    SourceLocation Loc = Used->Name->getExprLoc();
    if (In.blockAround(Used->Name))
      return {Loc, "its own block, which takes the reference here, would have ended"};
    if (Used->writes())
      return {Loc, "it takes the reference here, and may change the variable"};
    if (Used->IsOutdated)
      return {Loc, "it may use this iterator with another version of the value"};
    if (Used->Fate->Return && (Jumps || isRepeated(In, Used->Name)))
      return {Loc, "it takes the reference in a loop here, and would not see a new value"};
    for (const Use *Later : Held)
      if (Later->mayAlias(*Used) && isWrittenBetween(A, In, *Used, *Later, Every))
        return {Later->Name->getExprLoc(), "it may change the variable before it gets here"};
  }
  return {};
}

void checkPointers(Analyser &A, const FunctionDecl *Function, StringRef Yield) {
  for (const Mention &Use : A.Index.mentionsOf(Function))
    if (std::optional<Call> Called = asCall(Use.In->writtenParent(Use.Name));
        !Called || !declaresSameEntity(Called->Callee, Function))
      A.Report.error(Use.Name->getExprLoc(),
                     "cannot form a pointer to " + describe(Function) + ", which returns " + Yield +
                         ", because its calls could not be tracked; use a lambda that returns a "
                         "copy");
}

/// The first obstacle in \p Start, or in a getter whose result it returns.
Getter::Obstacle findObstacle(Analyser &A, const Code *Start) {
  llvm::SmallSetVector<const Code *, 4> Reached;
  Reached.insert(Start);
  for (size_t I = 0; I < Reached.size(); ++I) {
    const Getter &Each = A.Getters[Reached[I]];
    if (Each.NeedsBlock.Loc.isValid())
      return Each.NeedsBlock;
    Reached.insert(Each.Forwards.begin(), Each.Forwards.end());
  }
  return {};
}

} // namespace

void reportUnheld(Analyser &A, SourceLocation Loc, Handout Made, const Twine &Reason) {
  A.Report.error(Loc, describe(Made.first) + " returns a reference into atomic variable '" +
                          displayName(Made.second) + "', which cannot be held here: " + Reason);
}

void checkHolding(Analyser &A, const Code &In, ArrayRef<Use *> Every) {
  SmallVector<Use *, 2> Held;
  for (Use *Used : Every) {
    bool IsForCaller = Used->Plan.Via == Route::Caller;
    if (IsForCaller)
      Held.push_back(Used);
    for (Handout Each : Used->Handouts)
      if (const Code *Callee = A.Index.codeOf(Each.first); IsForCaller)
        A.Getters[&In].Forwards.push_back(Callee);
      else if (!In.blockAround(Used->Name) && !runsInsideBlock(A, In))
        A.Getters[Callee].CallsOutside.push_back({Used->Name->getExprLoc(), Each});
    if (!Used->isCall() || IsForCaller || In.blockAround(Used->Name) || runsInsideBlock(A, In))
      continue;
    const CXXForRangeStmt *Loop = loopThatCalls(In, Used->Name);
    StringRef Reason;
    if (Used->writes())
      Reason = "the value may be changed through it";
    else if (Loop && !In.contains(Loop->getBeginStmt(), Used->Name) &&
             !In.contains(Loop->getEndStmt(), Used->Name))
      Reason = "each round of the loop calls it";
    else if (Used->IsOutdated)
      Reason = "its iterators may be used with another version of the value";
    if (!Reason.empty())
      reportUnheld(A, Used->Name->getExprLoc(), Used->Handouts.front(),
                   Reason + "; put its uses in an atomic block");
  }
  if (!Held.empty())
    A.Getters[&In].NeedsBlock = obstacleTo(A, In, Held, Every);
}

void checkGetters(Analyser &A) {
  llvm::SmallSetVector<const FunctionDecl *, 4> Functions;
  for (const auto &[In, Known] : A.Getters) {
    Functions.insert(In->function());
    Getter::Obstacle Found = findObstacle(A, In);
    for (auto [Loc, Made] : Known.CallsOutside)
      if (Found.Loc.isValid()) {
        reportUnheld(A, Loc, Made, "it can only be called in an atomic block");
        A.Report.note(Found.Loc, Found.Reason);
      }
  }
  for (size_t I = 0; I < Functions.size(); ++I) {
    checkPointers(A, Functions[I], "a reference into an atomic variable");
    if (const auto *Method = dyn_cast<CXXMethodDecl>(Functions[I]))
      Functions.insert(Method->begin_overridden_methods(), Method->end_overridden_methods());
  }
  for (const Decl *D : A.Index.Declarations)
    if (const auto *Function = dyn_cast<FunctionDecl>(D); isAtomicReference(Function))
      checkPointers(A, Function, "'atomic T &'");
}

} // namespace stmcc
