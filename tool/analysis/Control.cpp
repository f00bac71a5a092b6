// Where ordinary code meets the control of transactions: `catch (...)`, `[[stm::io]]` functions and
// the variables of an `stm::on_commit` handler.

#include "analysis/Atomics.h"
#include "analysis/Passes.h"
#include "analysis/Types.h"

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

/// Whether \p E means the same, and is safe to evaluate, just before \p Handler is made.
bool isSpellableOutside(const Code &Handler, const Expr *E, bool Unconditional) {
  E = E->IgnoreParenImpCasts();
  if (const auto *Named = dyn_cast<DeclRefExpr>(E)) {
    const VarDecl *Variable = variableBehind(Named->getDecl());
    return !Variable ||
           (!Handler.hasLocal(Variable) && !Variable->isInitCapture() &&
            !(Variable->isLocalVarDecl() && Variable->getDeclContext() == Handler.function()));
  }
  auto IsPlain = [&](const Expr *Part) {
    return !atomicNamedBy(Part->IgnoreParenImpCasts()) &&
           isSpellableOutside(Handler, Part, Unconditional);
  };
  if (const auto *Member = dyn_cast<MemberExpr>(E))
    return isa<CXXThisExpr>(Member->getBase()->IgnoreParenImpCasts()) ||
           ((Unconditional || !Member->isArrow()) && IsPlain(Member->getBase()));
  if (const auto *Element = dyn_cast<ArraySubscriptExpr>(E))
    return Unconditional && isSpellableOutside(Handler, Element->getBase(), true) &&
           IsPlain(Element->getIdx());
  return isa<IntegerLiteral>(E);
}

bool runsUnconditionally(const Code &Handler, const Stmt *Node) {
  return llvm::none_of(Handler.nodes(), [&](const Stmt *Other) {
    const auto *Binary = dyn_cast<BinaryOperator>(Other);
    bool Branches = isa<IfStmt, SwitchStmt, AbstractConditionalOperator>(Other) || isLoop(Other) ||
                    (Binary && Binary->isLogicalOp());
    return Branches && Handler.nodesOf(Other).begin() < Handler.nodesOf(Node).begin();
  });
}

void planHandlerLocks(Analyser &A, const Call &Registers) {
  const auto *Lambda = dyn_cast<LambdaExpr>(asWritten(Registers.Arguments[0]));
  Model::HandlerLocks Locks;
  for (const FunctionDecl *Function : functionsBehind(Registers.Arguments[0])) {
    const Code *Handler = A.Index.codeOf(Function);
    if (!Handler)
      continue;
    llvm::SmallPtrSet<const ValueDecl *, 4> Spelled;
    for (const Stmt *Node : Lambda ? Handler->nodes() : ArrayRef<const Stmt *>())
      if (const auto *Name = dyn_cast<Expr>(Node);
          Name && isAccess(*Handler, Name) && !Name->getType()->isArrayType() &&
          isSpellableOutside(*Handler, Name, runsUnconditionally(*Handler, Name))) {
        Locks.Spelled.insert(Name->getSourceRange());
        Spelled.insert(atomicNamedBy(Name));
      }
    for (const ValueDecl *Touched : A.Effect.summaryOf(*Handler).Touched) {
      const auto *Global = dyn_cast<VarDecl>(Touched);
      if (!Global || Spelled.contains(Global) || !Global->getDeclContext()->isFileContext() ||
          Global->getType()->isArrayType() || isa<VarTemplateSpecializationDecl>(Global) ||
          A.Context.getSourceManager().isBeforeInTranslationUnit(
              Registers.Node->getBeginLoc(), Global->getFirstDecl()->getLocation()))
        continue;
      PrintingPolicy Policy = A.Context.getPrintingPolicy();
      Policy.SuppressUnwrittenScope = true;
      std::string Name = "::";
      llvm::raw_string_ostream Stream(Name);
      Global->printQualifiedName(Stream, Policy);
      Locks.Named.insert(Name);
    }
  }
  if (!Locks.Spelled.empty() || !Locks.Named.empty())
    A.Result.CommitHandlers.try_emplace(Registers.Node->getSourceRange(), std::move(Locks));
}

} // namespace

void planControl(Analyser &A, const Code &In) {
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
    if (Called->isRuntime({"on_commit"}) && Called->Arguments.size() == 1)
      planHandlerLocks(A, *Called);
  }
}

} // namespace stmcc
