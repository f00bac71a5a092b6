// References to an atomic value that would outlive it, or get around its transaction.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

using Mode = Access::Mode;
using Route = Access::Route;

void warnIfLent(Analyser &A, const Code &In, const Use &Used) {
  if (Used.writes() && !Used.isCall() && Used.Plan.Via != Route::SingleAccess &&
      Used.Plan.Via < Route::Transaction && !runsInsideBlock(A, In) &&
      isCopyable(Used.Name->getType()))
    warnAboutLoan(A, In, Used.Name);
}

/// An inner block that is discarded puts back a copy of the value that it changed.
void checkInnerBlocks(Analyser &A, const Code &In, const Use &Used) {
  if (Used.Fate->ElementMentions.empty() || !In.blockAround(Used.Name) ||
      (!isCopyable(Used.type()) && !isSmartPointer(Used.type())))
    return;
  for (const Stmt *Node : nodesWhileUsed(In, Used.Name, Used.Fate->ElementMentions))
    if (std::optional<Block> Inner = asBlock(Node)) {
      Effects Does = A.Origin.effectsOf(In, Node);
      if (Used.isAmong(Does.Written) && Used.isAmong(Does.Touched) &&
          (Does.MayDiscard || Inner->Options.Rollback))
        return reportDangling(A, Inner->Keyword, Used.Variable, Used.Fate->ElementMentions.back());
    } else if (std::optional<Call> Called = asCall(Node);
               Called && A.Origin.effectsOfCall(In, *Called).Rewound.contains(Used.Variable)) {
      A.Report.warn(
          Warning::Unproven, Called->Node->getExprLoc(),
          "a block in " + describe(Called->Callee) + " may change '" + Used.Plan.Name +
              "' and then be discarded, which can leave references to its elements dangling");
      return A.Report.note(Used.Name->getExprLoc(),
                           "one is taken here; keep an index or a key instead");
    } else if (Called && Used.writes()) {
      A.Relies.Views[Node].push_back({Used.Name, /*IsOwnCopy=*/true, Used.Variable});
    }
}

/// Where the reference of \p Used is kept beyond its block, or outside one beyond \p Valid.
SourceLocation keptAt(Analyser &A, const Code &In, const Use &Used, SourceRange Valid) {
  const Flow &Fate = *Used.Fate;
  bool IsForCaller = Used.Plan.Via == Route::Caller;
  if (runsInsideBlock(A, In) || IsForCaller)
    Valid = In.function()->getSourceRange();
  else if (const Stmt *Outermost = In.outermostBlockAround(Used.Name))
    Valid = Outermost->getSourceRange();

  if (Fate.Escape)
    return Fate.Escape->getBeginLoc();
  for (const VarDecl *Alias : Fate.Aliases)
    if (!Alias->isImplicit() && (Valid.isInvalid() || !A.isWithin(Alias->getLocation(), Valid)))
      return Alias->getLocation();
  return Fate.Return && !IsForCaller ? Fate.Return->getBeginLoc() : SourceLocation();
}

void checkLifetime(Analyser &A, const Code &In, const Use &Used) {
  if (Used.Plan.How == Mode::Load || Used.Plan.How == Mode::Argument)
    return;
  SourceRange Valid = Used.CopiedForAlias ? In.owner()->getSourceRange() : Used.KeptFor;
  StringRef Limit = In.blockAround(Used.Name) || runsInsideBlock(A, In) ? "the block"
                    : Valid.isValid() ? "the value that it refers to"
                                      : "the full expression";
  SourceLocation Kept = keptAt(A, In, Used, Valid);
  if (Kept.isInvalid())
    return warnIfLent(A, In, Used);
  A.Report.error(Used.Name->getExprLoc(), "this reference or pointer into atomic variable '" +
                                              Used.Plan.Name + "' would escape, and outlive " +
                                              Limit);
  A.Report.note(Kept,
                Twine("it is kept here; keep a copy of the value") +
                    (Limit != "the block" ? ", or put all its uses in one atomic block" : "") +
                    ", or refer to the variable with 'atomic T &'");
}

/// Writers have to wait for a view of a value that cannot be copied.
void checkWaitsUnderView(Analyser &A, const Code &In, const Use &Used) {
  if (Used.KeptFor.isInvalid() || isCopyable(Used.type()) || isSmartPointer(Used.type()) ||
      runsInsideBlock(A, In))
    return;
  for (const Stmt *Node : In.nodes()) {
    std::optional<Call> Called = asCall(Node);
    if (!Called || !A.isWithin(Node->getBeginLoc(), Used.KeptFor))
      continue;
    bool Waits = Called->Object && !Used.Fate->Reached.contains(Called->Object) &&
                 isSynchronisation(Called->objectType()) && isAmong(Called->Name, "join wait get");
    if (!Waits && !isRetry(Node) && !A.Origin.effectsOfCall(In, *Called).has(Event::Kind::Retry))
      continue;
    A.Report.warn(Warning::Unproven, Node->getBeginLoc(),
                  "this may wait for a thread that changes '" + Used.Plan.Name +
                      "', which cannot be copied and is still being viewed");
    return A.Report.note(
        Used.Name->getExprLoc(),
        "the view lasts to the end of this scope; end it first, or put its uses in a block");
  }
}

/// Outside a block, a transaction may end once it has loaded a pointer from a guarded value.
bool writesAfterItsStatement(const Code &In, const Use &Used) {
  return llvm::any_of(Used.Fate->Writes, [&](const Write &Made) {
    return Made.IsThroughGuard && !(Used.Transaction && In.contains(Used.Transaction, Made.Site));
  });
}

void checkWrite(Analyser &A, const Code &In, const Use &Used) {
  if (Used.Plan.How < Mode::Write)
    return;
  if (isCopyable(Used.type())) {
    if (Used.Plan.How == Mode::Write && Used.type()->isRecordType())
      checkCopies(A, Used.Name->getExprLoc(), Used.Variable);
  } else if ((Used.Plan.Via < Route::Transaction || writesAfterItsStatement(In, Used)) &&
             !Used.isCall() && !In.blockAround(Used.Name) && !runsInsideBlock(A, In)) {
    A.Report.error(Used.Name->getExprLoc(),
                   "atomic variable '" + Used.Plan.Name +
                       "' cannot be copied, so this can change it only in an atomic block");
    A.Report.note(Used.Name->getExprLoc(), "put the statement in one",
                  A.surround(In, Used.Name, "atomic { ", " }"));
  }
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

void checkBorrowedElements(Analyser &A, const Code &In) {
  for (const Stmt *Node : In.nodes()) {
    const Stmt *Block = In.outermostBlockAround(Node);
    std::optional<Call> Called = Block ? asCall(Node) : std::nullopt;
    if (!Called || !Called->Object || !Called->Callee || !isRuntime(Called->Callee) ||
        !Called->Node->isLValue() ||
        !(isAmong(Called->Name, "read write at front back") ||
          Called->operatorKind() == OO_Subscript) ||
        runsInsideBlock(A, In))
      continue;
    for (const Place &Element : A.Origin.valueOf(In, Called->Node)) {
      const Flow &Fate = A.Origin.follow(In, Element.In);
      const auto *Alias = llvm::find_if(
          Fate.Aliases, [&](const VarDecl *Each) { return !In.declaresIn(Block, Each); });
      const Stmt *Leaves = Fate.Escape ? Fate.Escape : Fate.Return;
      if (!Leaves && Alias == Fate.Aliases.end())
        continue;
      A.Report.warn(Warning::Escape, Called->Node->getExprLoc(),
                    "the reference that '" + Called->Callee->getNameAsString() +
                        "' returns is good only until the block ends, but outlives it");
      A.Report.note(Leaves ? Leaves->getBeginLoc() : (*Alias)->getLocation(),
                    "it is kept here; keep a copy of the value");
    }
  }
}

void checkEscapes(Analyser &A, const Code &In, const Use &Used) {
  // Holding.cpp says more about these.
  if (!Used.isCall() || !(Used.writes() || Used.IsOutdated) ||
      Used.Plan.Via >= Route::Transaction || runsInsideBlock(A, In))
    checkLifetime(A, In, Used);
  checkWrite(A, In, Used);
  checkWaitsUnderView(A, In, Used);
  checkInnerBlocks(A, In, Used);
}

} // namespace stmcc
