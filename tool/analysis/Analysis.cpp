#include "analysis/Analysis.h"

#include "analysis/Passes.h"
#include "analysis/plan/Paths.h"

#include "clang/Lex/Lexer.h"

using namespace clang;

namespace stmcc {
namespace {

void findEndsOfNew(Analyser &A) {
  for (const Code &In : A.Index.Codes)
    if (In.isPattern())
      for (const Stmt *Node : In.nodes())
        if (const auto *New = dyn_cast<CXXNewExpr>(Node);
            New && New->getInitializationStyle() == CXXNewInitializationStyle::None)
          A.EndsOfNew.try_emplace(New->getBeginLoc(), New->getEndLoc());
}

} // namespace

Span Analyser::spanOf(const Expr *E) const {
  SourceRange Range = E->getSourceRange();
  if (auto Found = EndsOfNew.find(Range.getEnd()); Found != EndsOfNew.end())
    Range.setEnd(Found->second);
  if (Index.Expansions.empty())
    return Range;
  const SourceManager &Sources = Context.getSourceManager();
  anyNode(E, [&](const Stmt *Node) {
    if (!isa<BinaryOperator, CXXOperatorCallExpr>(Node))
      return false;
    for (const Expr *Expansion : Index.Expansions) {
      const auto *Fold = dyn_cast<CXXFoldExpr>(Expansion);
      if (!Fold || Fold->getEllipsisLoc() != cast<Expr>(Node)->getExprLoc())
        continue;
      if (Sources.isBeforeInTranslationUnit(Fold->getBeginLoc(), Range.getBegin()))
        Range.setBegin(Fold->getBeginLoc());
      if (Sources.isBeforeInTranslationUnit(Range.getEnd(), Fold->getEndLoc()))
        Range.setEnd(Fold->getEndLoc());
    }
    return false;
  });
  return Range;
}

bool Analyser::isWithin(SourceLocation Loc, SourceRange Range) const {
  return Loc.isValid() &&
         Context.getSourceManager().isPointWithin(Loc, Range.getBegin(), Range.getEnd());
}

void Analyser::explain(const Chain &Path, const Twine &Finally) {
  for (size_t I = 1; I < Path.size(); ++I)
    if (I + 1 < Path.size())
      Report.note(Path[I].Loc, describe(Path[I - 1].Callee) + " calls " + describe(Path[I].Callee));
    else
      Report.note(Path[I].Loc, Finally);
}

SmallVector<FixItHint, 2> Analyser::surround(const Code &In, const Stmt *Node, StringRef Before,
                                             StringRef After) const {
  const auto *E = dyn_cast<Expr>(Node);
  E = E ? In.fullExpression(E) : nullptr;
  if (!E || !isa_and_nonnull<CompoundStmt>(In.parent(E)))
    return {};
  SourceLocation End = Lexer::findLocationAfterToken(
      E->getEndLoc(), tok::semi, Context.getSourceManager(), Context.getLangOpts(),
      /*SkipTrailingWhitespaceAndNewLine=*/false);
  if (E->getBeginLoc().isMacroID() || End.isInvalid() || End.isMacroID())
    return {};
  return {FixItHint::CreateInsertion(E->getBeginLoc(), Before),
          FixItHint::CreateInsertion(End, After)};
}

void planAndCheck(Analyser &A) {
  findEndsOfNew(A);
  planDeclarations(A);
  findAlwaysAtomic(A);
  findGetters(A);
  findSharedWithRevocable(A);
  llvm::SetVector<const Code *> MeetBlocks = findCodeThatMeetsBlocks(A);
  for (const Code &In : A.Index.Codes) {
    bool Runs = In.runs();
    Uses All = Runs ? planAccesses(A, In) : Uses();
    planEdits(A, In, All);
    planMoves(A, In, All);
    planBlocks(A, In, All);
    planInitialisers(A, In);
    planControl(A, In);
    planGuards(A, In);
    if (Runs) {
      planReferences(A, In);
      planAllocation(A, In);
      planRawMemory(A, In);
      planStatics(A, In);
      planLoans(A, In);
      planHandlers(A, In);
      checkWaits(A, In);
    }
    if (Runs && MeetBlocks.contains(&In)) {
      planClosuresIn(A, In);
      checkCallees(A, In);
      checkStoredLambdas(A, In);
      checkBorrowedElements(A, In);
    }
  }
  for (const Instance &Each : A.BlocksToCheck)
    checkHazards(A, *Each.In, *asBlock(Each.Root), A.Origin.effectsOf(*Each.In, Each.Root));
  checkGetters(A);
  planInertNames(A);
  settleEdits(A);
  checkDiscardsAfterMoves(A);
  choosePaths(A);
  remarkOnCopies(A);
  checkUncalledNoexcept(A, MeetBlocks.getArrayRef());
}

Analysed analyse(ASTContext &Context, Reporter &Report) {
  Analyser A(Context, Report);
  planAndCheck(A);
  // An editor asks about broken code too, of which nothing will be linked.
  program::Encoded Summary = Context.getDiagnostics().hasUncompilableErrorOccurred()
                                 ? program::Encoded()
                                 : exportTranslated(A);
  return {std::move(A.Result), std::move(Summary)};
}

} // namespace stmcc
