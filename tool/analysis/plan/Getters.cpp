// A getter is a function whose result leads into an atomic value. Each call of one is planned as a
// use of that variable, and tells the getter at run time which version it needs and where to keep
// it. So a getter's own plan never depends on its callers, which differ from file to file.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

using Mode = Access::Mode;
using Route = Access::Route;
using Form = GetterCall::Form;

bool mayBeGetter(const Code &In) {
  return In.runs() && In.function() && !In.lambda() && In.body() &&
         !isAtomicReference(In.function());
}

/// The object of a call that has no text of its own, or null.
const Expr *objectOfImplicitCall(const Expr *Node) {
  Call Called = *asCall(Node);
  bool IsImplicit = Called.operatorKind() == OO_Arrow
                        ? isa<CXXOperatorCallExpr>(Node)
                        : Called.Object && isa_and_nonnull<CXXConversionDecl>(Called.Callee) &&
                              Node->getSourceRange() == Called.Object->getSourceRange();
  return IsImplicit ? Called.Object : nullptr;
}

void record(Analyser &A, const Code &In, const Use &Used) {
  GetterCall Planned{Used.Plan};
  Span Where = A.spanOf(Used.Name);
  if (const CXXForRangeStmt *Loop = loopThatCalls(In, Used.Name)) {
    Planned.As = Form::Loop;
    Where = Loop->getSourceRange();
  } else if (const Expr *Object = objectOfImplicitCall(Used.Name)) {
    Planned.As = Form::Object;
    Where = A.spanOf(Object);
  }
  auto [Entry, IsNew] = A.Result.GetterCalls.try_emplace({Where, Planned.As}, Planned);
  if (!IsNew)
    mergeAccess(A, Used.Name, Entry->second.Plan, Used.Plan);
}

/// A call with no text makes its request until the full expression ends, in place of any other.
void checkImplicitCall(Analyser &A, const Code &In, const Use &Implicit, ArrayRef<Use> Calls) {
  for (const Use &Other : Calls)
    if (&Other != &Implicit && In.fullExpression(Other.Name) == In.fullExpression(Implicit.Name) &&
        (In.contains(Other.Name, Implicit.Name) || objectOfImplicitCall(Other.Name)) &&
        (Other.Plan.How > Implicit.Plan.How || Other.Plan.IsOptional < Implicit.Plan.IsOptional ||
         (Other.Plan.Via != Implicit.Plan.Via && Other.Plan.Via != Route::Scope)))
      return A.Report.error(Implicit.Name->getExprLoc(),
                            "this implicit call of a getter cannot share its expression with the "
                            "call of another; give it a statement of its own");
}

/// Why no request can be put around \p Used, or nothing.
StringRef objectionTo(const Code &In, const Use &Used) {
  const CXXForRangeStmt *Loop = loopThatCalls(In, Used.Name);
  if (anyNode(Loop ? static_cast<const Stmt *>(Loop) : In.fullExpression(Used.Name),
              llvm::IsaPred<CoroutineSuspendExpr>) &&
      (Loop || objectOfImplicitCall(Used.Name) ||
       anyNode(Used.Name, llvm::IsaPred<CoroutineSuspendExpr>)))
    return "the coroutine may be suspended meanwhile; work on a copy of the value";
  if (!Loop && Used.Name->isPRValue() && Used.Name->getType()->isRecordType() &&
      !isMovable(Used.Name->getType()))
    return "its result cannot be moved; let it return a reference";
  return "";
}

} // namespace

const CXXForRangeStmt *loopThatCalls(const Code &In, const Expr *Node) {
  const Stmt *Part = In.fullExpression(Node);
  if (isa_and_nonnull<DeclStmt>(In.parent(Part)))
    Part = In.parent(Part);
  const auto *Loop = dyn_cast_or_null<CXXForRangeStmt>(In.parent(Part));
  return Loop && Part != Loop->getInit() && Part != Loop->getRangeStmt() && Part != Loop->getBody()
             ? Loop
             : nullptr;
}

bool isReturnedToCaller(Analyser &A, const Code &In, const Expr *Name) {
  const auto *Local = dyn_cast_or_null<VarDecl>(atomicNamedBy(Name));
  if (!mayBeGetter(In) || (Local && Local->hasLocalStorage() && !isAtomicReference(Local)))
    return false;
  if (atomicNamedBy(Name) && (!isAccess(In, Name) || Name->getType()->isArrayType() ||
                              wantsVariable(In, Name) || isReadByValue(In, Name)))
    return false;
  return A.Origin.follow(In, Name).Return != nullptr;
}

SmallVector<Handout, 1> handoutsAt(Analyser &A, const Code &In, const Stmt *Node) {
  SmallVector<Handout, 1> Found;
  if (A.Getters.empty())
    return Found;
  const Frame &Facts = A.Origin.frameOf(In);
  if (const auto *Does = Facts.BySite.find(Node); Does != Facts.BySite.end())
    llvm::copy_if(Does->second.Handouts, std::back_inserter(Found),
                  [&](Handout Each) { return A.Getters.count(A.Index.codeOf(Each.first)) != 0; });
  return Found;
}

void findGetters(Analyser &A) {
  for (size_t Known = ~size_t{0}; std::exchange(Known, A.Getters.size()) != A.Getters.size();)
    for (const Code &In : A.Index.Codes)
      if (mayBeGetter(In) && !A.Getters.count(&In) &&
          llvm::any_of(In.nodes(), [&](const Stmt *Node) {
            return (atomicNamedBy(Node) ||
                    (isa<CallExpr>(Node) && !handoutsAt(A, In, Node).empty())) &&
                   isReturnedToCaller(A, In, cast<Expr>(Node));
          }))
        A.Getters[&In] = {};
}

std::vector<Use> findGetterCalls(Analyser &A, const Code &In) {
  std::vector<Use> Calls;
  for (const Stmt *Node : In.nodes()) {
    SmallVector<Handout, 1> Handouts = handoutsAt(A, In, Node);
    if (Handouts.empty())
      continue;
    const auto *Name = dyn_cast<Expr>(Node);
    const Flow *Fate = Name ? &A.Origin.follow(In, Name) : nullptr;
    // The initialiser has a plan of its own, which holds the value for the full expression.
    if (isa<CXXDefaultArgExpr, CXXDefaultInitExpr>(Node) && Fate->Aliases.empty() &&
        Fate->Writes.empty() && !Fate->Escape && !Fate->Return)
      continue;
    if (!isa<CallExpr>(Node)) {
      reportUnheld(A, Name ? Name->getExprLoc() : Node->getBeginLoc(), Handouts.front(),
                   "it is called implicitly; call it yourself");
      continue;
    }
    Use &Used = Calls.emplace_back(Use{Name, Handouts.front().second, Fate, {}});
    Used.Handouts = std::move(Handouts);
    Used.Plan.Name = displayName(Used.Variable);
    Used.Plan.IsRvalue = Name->isXValue();
    Used.Plan.Via = Route::Scope;
    // What a library does with the results that it keeps to itself shows only as its own effect.
    Call Called = *asCall(Name);
    const Write *Made = Fate->firstWrite();
    bool LibraryWrites =
        Called.isLibrary() && Used.isAmong(A.Origin.effectsOfCall(In, Called).Written);
    Used.Plan.How = Made || LibraryWrites ? Mode::Write : Mode::View;
    Used.Plan.IsOptional = Made && !LibraryWrites && onlyMayWrite(*Made);
  }
  return Calls;
}

void recordGetterCalls(Analyser &A, const Code &In, ArrayRef<Use> Calls) {
  // A range-for makes several calls at one place.
  llvm::SmallDenseSet<SourceLocation> Reported;
  for (const Use &Used : Calls) {
    if (StringRef Objection = objectionTo(In, Used);
        !Objection.empty() && Reported.insert(Used.Name->getExprLoc()).second)
      reportUnheld(A, Used.Name->getExprLoc(), Used.Handouts.front(), Objection);
    if (objectOfImplicitCall(Used.Name))
      checkImplicitCall(A, In, Used, Calls);
    A.Relies.GetterCalls[{&In, Used.Name}] = Used.Plan.How == Mode::View;
    record(A, In, Used);
  }
}

} // namespace stmcc
