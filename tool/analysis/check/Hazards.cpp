// What a block must not do: have side effects while it may run again, write while it is
// `readonly`, or send a `retry` through a `noexcept` function.

#include "analysis/Passes.h"
#include "analysis/index/Types.h"

#include "clang/AST/ASTLambda.h"

using namespace clang;

namespace stmcc {
namespace {

bool isInIrrevocable(const Code &In, const Stmt *Node) {
  for (const Stmt *Around = In.blockAround(Node); Around; Around = In.blockAround(Around))
    if (asBlock(Around)->Options.Irrevocable)
      return true;
  return false;
}

bool isNoexcept(const FunctionDecl *Function) {
  const auto *Type = Function->getType()->getAs<FunctionProtoType>();
  if (!Type || isUnresolvedExceptionSpec(Type->getExceptionSpecType()))
    return isa<CXXDestructorDecl>(Function);
  return Type->isNothrow();
}

void warnAboutSideEffect(Analyser &A, const Code &In, const SideEffect &Effect) {
  const Step &First = Effect.Path.front();
  bool NamesCallee = First.Callee && (First.Callee->getIdentifier() || Effect.Path.size() > 1);
  A.Report.warn(Warning::SideEffect, First.Loc,
                (NamesCallee ? describe(First.Callee) : "this") + " " + Effect.What +
                    ", and this block may run more than once");
  const FunctionDecl *Last = Effect.Path.back().Callee;
  A.explain(Effect.Path,
            (Last && Last->getIdentifier() ? describe(Last) : "it") + " " + Effect.What + " here");
  A.Report.note(First.Loc,
                "defer it with 'stm::after_commit', or make the block 'atomic<irrevocable>'",
                A.surround(In, Effect.Site, "stm::after_commit([=] { ", " });"));
}

/// \p Path leads from inside \p Function to \p What unwinds.
void warnAboutNoexcept(Analyser &A, const FunctionDecl *Function, const Chain &Path,
                       const std::string &What, SourceLocation CalledAt) {
  if (!A.ReportedNoexcept.insert(Function->getCanonicalDecl()).second)
    return;
  std::string Subject =
      Path.size() > 1 ? "a " + What + " in " + describe(Path.front().Callee) : "this " + What;
  A.Report.warn(Warning::Noexcept, Path.front().Loc,
                Subject + " would have to leave " + describe(Function) +
                    ", which is noexcept, if that is called in an atomic block, and so would end "
                    "the program");
  A.explain(Path, "it starts here");
  if (CalledAt.isValid())
    A.Report.note(CalledAt, "it is called in a block from here");
  SmallVector<FixItHint, 1> Fix;
  SourceRange Specifier = Function->getExceptionSpecSourceRange();
  if (Specifier.isValid() && Specifier.getBegin().isFileID() && Function->isFirstDecl() &&
      !isa<CXXDestructorDecl>(Function))
    Fix.push_back(FixItHint::CreateRemoval(Specifier));
  A.Report.note(Function->getLocation(),
                What == "'retry'" ? "let it throw, or answer the 'retry' with an 'orelse' inside it"
                                  : "let it throw",
                Fix);
}

/// \p Path leads from a block to something that unwinds to it.
void checkUnwinding(Analyser &A, const Chain &Path, const std::string &What) {
  for (size_t I = Path.size() - 1; I-- > 0;)
    if (isNoexcept(Path[I].Callee))
      return warnAboutNoexcept(A, A.Index.codeOf(Path[I].Callee)->function(),
                               Chain(Path.begin() + I + 1, Path.end()), What, Path.front().Loc);
}

} // namespace

bool mayRunAgain(const Code &In, const Block &Marked, const Effects &Does) {
  if (Marked.Options.Irrevocable)
    return false;
  return Does.MayDiscard || (!Marked.Options.ReadOnly && !isInIrrevocable(In, Marked.Statement));
}

void findSharedWithRevocable(Analyser &A) {
  SmallVector<std::pair<const Code *, const Stmt *>> Revocable;
  bool AnyIrrevocable = false;
  for (const Code &In : A.Index.Codes)
    for (const Stmt *Node : In.runs() ? In.nodes() : ArrayRef<const Stmt *>())
      if (std::optional<Block> Marked = asBlock(Node)) {
        AnyIrrevocable |= Marked->Options.Irrevocable;
        if (!In.blockAround(Node))
          Revocable.emplace_back(&In, Node);
      }
  if (!AnyIrrevocable)
    return;
  for (auto [In, Node] : Revocable) {
    Effects Does = A.Effect.of(*In, Node);
    if (!Does.RunsIrrevocably)
      A.SharedWithRevocable.insert(Does.PlainNames.begin(), Does.PlainNames.end());
  }
}

void checkHazards(Analyser &A, const Code &In, const Block &Marked, const Effects &Does) {
  if (mayRunAgain(In, Marked, Does)) {
    const Stmt *Reported = nullptr;
    for (const SideEffect &Effect : Does.SideEffects) {
      // One warning is enough for `out << a << b`.
      const auto *E = dyn_cast<Expr>(Effect.Site);
      const Stmt *Statement = E ? In.fullExpression(E) : Effect.Site;
      if (std::exchange(Reported, Statement) != Statement)
        warnAboutSideEffect(A, In, Effect);
    }
    for (const Chain &Path : Does.OpaqueCalls) {
      A.Report.warn(Warning::OpaqueCall, Path.front().Loc,
                    (Path.back().Callee
                         ? "the body of " + describe(Path.back().Callee) + " is in another file"
                         : "the target of a call is not known") +
                        ", so its side effects cannot be checked");
      A.explain(Path, "it is called here; '[[stm::safe]]' vouches for it");
    }
  }

  for (const Chain &Path : Marked.Options.ReadOnly ? Does.AtomicWrites : std::vector<Chain>()) {
    A.Report.error(Path.front().Loc, (Path.size() > 1 ? describe(Path.front().Callee) : "this") +
                                         " writes to an atomic variable in a readonly block");
    A.explain(Path, "the write is here");
    A.Report.note(Marked.Keyword, "remove 'readonly' to allow it");
  }

  for (const Chain &Path : Does.Retries)
    if (Marked.Options.Irrevocable && Path.size() == 1 &&
        simpleName(Path[0].Callee).starts_with("retry"))
      A.Report.error(Path[0].Loc,
                     describe(Path[0].Callee) +
                         " cannot discard an irrevocable block, which runs exactly once");

  for (const Chain &Path : Does.AllRetries)
    checkUnwinding(A, Path, "'retry'");
  for (const Chain &Path : Does.Unwinds)
    if (Path.back().Callee)
      checkUnwinding(A, Path, describe(Path.back().Callee));
    else if (!Marked.Options.Irrevocable && !isInIrrevocable(In, Marked.Statement))
      checkUnwinding(A, Path, "restart for an irrevocable block");
}

void checkUncalledNoexcept(Analyser &A) {
  for (const Code &In : A.Index.Codes) {
    const FunctionDecl *Function = In.function();
    // Its callers are in other files, and any of them may be a block.
    if (!Function || !In.runs() || Function->isReferenced() || Function->isUsed() ||
        Function->isMain() || isLambdaCallOperator(Function) || !isNoexcept(Function))
      continue;
    Effects Does = A.Effect.summaryOf(In);
    if (!Does.Retries.empty())
      warnAboutNoexcept(A, Function, Does.Retries.front(), "'retry'", {});
  }
}

} // namespace stmcc
