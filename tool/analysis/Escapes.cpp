// References to an atomic value that would outlive it, or get around its transaction.

#include "analysis/Atomics.h"
#include "analysis/Passes.h"
#include "analysis/Types.h"

using namespace clang;

namespace stmcc {
namespace {

using Mode = Access::Mode;
using Route = Access::Route;

void warnIfLent(Analyser &A, const Code &In, const Use &Used) {
  if (Used.writes() && Used.Plan.Via != Route::Alone && Used.Plan.Via != Route::Transaction &&
      !runsInsideBlock(A, In) && isCopyable(Used.Name->getType()))
    warnAboutLoan(A, In, Used.Name);
}

/// An inner block that is discarded puts back a copy of the value that it changed.
void checkInnerBlocks(Analyser &A, const Code &In, const Use &Used) {
  if (Used.Fate->ElementMentions.empty() || !In.blockAround(Used.Name))
    return;
  for (const Stmt *Node : nodesWhileUsed(In, Used.Name, Used.Fate->ElementMentions))
    if (std::optional<Block> Inner = asBlock(Node)) {
      Effects Does = A.Effect.of(In, Node);
      if (Does.Written.contains(Used.Variable) && (Does.MayDiscard || Inner->Options.Rollback))
        return reportDangling(A, Inner->Keyword, Used.Variable, Used.Fate->ElementMentions.back());
    }
}

void checkLifetime(Analyser &A, const Code &In, const Use &Used) {
  if (Used.Plan.How == Mode::Load || Used.Plan.How == Mode::Argument)
    return;
  SourceRange Valid;
  StringRef Limit = "the full expression";
  if (const Stmt *Outermost = In.outermostBlockAround(Used.Name)) {
    Valid = Outermost->getSourceRange();
    Limit = "the block";
  } else if (runsInsideBlock(A, In) || Used.CopiedForAlias) {
    Valid = In.function() ? In.function()->getBody()->getSourceRange() : SourceRange();
    Limit = "the transaction";
  } else if (Used.Plan.Via == Route::NamedScope) {
    Valid = Used.KeptFor;
    Limit = "the value that it refers to";
  }

  SourceLocation Kept = Used.Fate->Escape ? Used.Fate->Escape->getBeginLoc() : SourceLocation();
  for (const VarDecl *Alias : Used.Fate->Aliases)
    if (!Alias->isImplicit() && (Valid.isInvalid() || !A.isWithin(Alias->getLocation(), Valid)))
      Kept = Alias->getLocation();
  for (const Mention &Alias : Used.Fate->AliasMentions)
    if (Alias.In != &In && isHandler(*Alias.In) && !isHandler(In))
      Kept = Alias.Name->getExprLoc();
  if (Kept.isInvalid())
    return warnIfLent(A, In, Used);
  A.Report.error(Used.Name->getExprLoc(), "this reference or pointer into atomic variable '" +
                                              Used.Plan.Name + "' would outlive " + Limit +
                                              ", and escape its transaction");
  A.Report.note(Kept, Twine("it is kept here; keep a copy of the value") +
                          (Valid.isInvalid() ? ", or put all its uses in one atomic block" : "") +
                          ", or refer to the variable with 'atomic T &'");
}

void checkWrite(Analyser &A, const Use &Used) {
  if (Used.Plan.How >= Mode::Write && !isCopyable(Used.Name->getType()))
    A.Report.error(Used.Name->getExprLoc(),
                   "cannot move out of or change atomic unique_ptr '" + Used.Plan.Name +
                       "', because other transactions may still be reading it; it can be read, "
                       "assigned and reset, and a shared_ptr can be handed on");
}

} // namespace

void warnAboutLoan(Analyser &A, const Code &In, const Expr *Name) {
  A.Report.warn(Warning::Escape, Name->getExprLoc(),
                "atomic variable '" + displayName(atomicNamedBy(Name)) +
                    "' is copied in and back for this plain reference, so a change that another "
                    "thread makes meanwhile is lost");
  A.Report.note(Name->getExprLoc(),
                "put the statement in an atomic block, or take the argument as 'atomic T &'",
                A.surround(In, Name, "atomic { ", " }"));
}

void checkEscapes(Analyser &A, const Code &In, const Use &Used) {
  checkLifetime(A, In, Used);
  checkWrite(A, Used);
  checkInnerBlocks(A, In, Used);
}

} // namespace stmcc
