// A helper that only blocks call is as good as part of them: a reference that it takes lasts, and a
// call cannot split its statements.

#include "analysis/Passes.h"
#include "analysis/index/Library.h"

using namespace clang;

namespace stmcc {
namespace {

bool isInTransaction(Analyser &A, const Mention &Use) {
  return Use.In->blockAround(Use.Name) || runsInsideBlock(A, *Use.In);
}

/// Whether \p Callable, a lambda or the name of one, is called before its transaction ends.
bool isRunAtOnce(Analyser &A, const Mention &Callable) {
  const Stmt *Parent = Callable.In->writtenParent(Callable.Name);
  while (isa_and_nonnull<CXXConstructExpr>(Parent))
    Parent = Callable.In->writtenParent(Parent);
  std::optional<Call> Called = asCall(Parent);
  if (!Called)
    return false;
  return Called->isRuntime({"atomically"}) ||
         ((!Called->isLibrary() || runsCallables(*Called)) && isInTransaction(A, Callable));
}

/// Another file could call a function that a header declares, unless it is private.
bool areAllCallersInView(const FunctionDecl *Function) {
  const auto *Method = dyn_cast<CXXMethodDecl>(Function);
  if (!Function->getIdentifier() || (Method && Method->isVirtual()))
    return false;
  return !Function->isExternallyVisible() || Function->getAccess() == AS_private ||
         Function->getASTContext().getSourceManager().isInMainFile(
             Function->getFirstDecl()->getLocation());
}

bool decide(Analyser &A, const Code &In) {
  if (In.lambda()) {
    const Code &Around = *In.enclosing();
    const Expr *Full = Around.fullExpression(In.lambda());
    const auto *Holder = dyn_cast_or_null<VarDecl>(Around.initialised(Full));
    if (!Holder || asWritten(Full) != In.lambda())
      return isRunAtOnce(A, {&Around, In.lambda()});
    ArrayRef<Mention> Mentions = A.Index.mentionsOf(Holder);
    return !Mentions.empty() &&
           llvm::all_of(Mentions, [&](const Mention &Use) { return isRunAtOnce(A, Use); });
  }
  if (!In.function() || !areAllCallersInView(In.function()))
    return false;
  bool IsCalled = false;
  for (const Mention &Use : A.Index.mentionsOf(In.function())) {
    std::optional<Call> Called = asCall(Use.In->writtenParent(Use.Name));
    if (!Called || !declaresSameEntity(Called->Callee, In.function()) ||
        (Use.In != &In && !isInTransaction(A, Use)))
      return false;
    IsCalled |= Use.In != &In;
  }
  return IsCalled;
}

} // namespace

bool runsInsideBlock(Analyser &A, const Code &In) {
  // Functions that call each other get the cautious answer.
  if (auto [Known, IsNew] = A.InsideBlock.try_emplace(&In, false); !IsNew)
    return Known->second;
  bool Inside = decide(A, In);
  return A.InsideBlock[&In] = Inside;
}

} // namespace stmcc
