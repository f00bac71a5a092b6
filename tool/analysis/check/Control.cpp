// Where ordinary code meets the control of transactions: it must not catch their signals, run
// irreversibly in them, or ask them to hold what is not a variable.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

#include "clang/AST/StmtCXX.h"

using namespace clang;

namespace stmcc {
namespace {

/// A handler that cleans up and rethrows should do so for a `retry` as well.
bool alwaysRethrows(const CXXCatchStmt *Catch) {
  const auto *Braces = cast<CompoundStmt>(Catch->getHandlerBlock());
  const auto *Throw = Braces->body_empty() ? nullptr : dyn_cast<CXXThrowExpr>(Braces->body_back());
  return Throw && !Throw->getSubExpr() && !anyNode(Braces, [&](const Stmt *Node) {
           return Node != Throw &&
                  isa<ReturnStmt, BreakStmt, ContinueStmt, GotoStmt, CXXThrowExpr>(Node);
         });
}

void checkVariables(Analyser &A, const Call &Called) {
  for (const Expr *Argument : Called.Arguments) {
    const Expr *Written = asWritten(Argument);
    bool IsVariable = (atomicNamedBy(Written) && !Written->getType()->isArrayType()) ||
                      isLibraryVariable(Written->getType());
    QualType Type = Written->getType();
    bool IsFunction =
        Argument == Called.Arguments.back() && Called.Name != "lock" &&
        (Type->isRecordType() || Type->isFunctionType() || Type->isFunctionPointerType());
    if (!IsVariable && !IsFunction)
      A.Report.error(Written->getExprLoc(),
                     "'stm::" + Called.Name + "' needs one whole atomic variable here");
  }
}

/// Under -fno-exceptions, refuses what could only throw or catch one.
void refuseExceptions(Analyser &A, const Code &In) {
  for (const Stmt *Node : In.nodes()) {
    if (isa<CXXThrowExpr>(Node) || (isa<CXXTryStmt>(Node) && !asBlock(Node)))
      A.Report.error(Node->getBeginLoc(), Twine("cannot use '") +
                                              (isa<CXXThrowExpr>(Node) ? "throw" : "try") +
                                              "' with exceptions disabled");
    const auto *Called = dyn_cast<CallExpr>(Node);
    const FunctionDecl *Callee = Called ? Called->getDirectCallee() : nullptr;
    if (Callee && simpleName(Callee) == "abort" && isRuntime(Callee))
      A.Report.error(Called->getBeginLoc(),
                     "'stm::abort' makes its block throw 'stm::aborted', but "
                     "exceptions are disabled; use 'stm::cancel'");
  }
}

} // namespace

void planControl(Analyser &A, const Code &In) {
  if (!A.Context.getLangOpts().CXXExceptions && In.runs())
    refuseExceptions(A, In);
  if (In.body() && isIo(In.function()))
    A.Result.Prologues[In.body()->getSourceRange()].IoFunction = In.function()->getNameAsString();
  for (const Stmt *Node : In.nodes()) {
    const auto *Catch = dyn_cast<CXXCatchStmt>(Node);
    if (Catch && !Catch->getExceptionDecl() && !alwaysRethrows(Catch))
      A.Result.Prologues[Catch->getHandlerBlock()->getSourceRange()].PassesSignalsOn = true;
    std::optional<Call> Called = In.runs() && !isRetry(Node) ? asCall(Node) : std::nullopt;
    if (!Called || !Called->Callee || Called->isConstructor())
      continue;
    if (isIo(Called->Callee) && !A.Index.codeOf(Called->Callee))
      A.Result.IoCalls[A.spanOf(Called->Node)] = Called->Callee->getNameAsString();
    if (takesVariables(*Called) && !Called->Object)
      checkVariables(A, *Called);
  }
}

} // namespace stmcc
