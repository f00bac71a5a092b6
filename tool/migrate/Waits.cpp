// Rewrites a wait on a condition variable as `retry`.
//
// A wait resumes where it stopped, while a `retry` starts its block again. The two agree if the
// region has changed nothing by then: the thread might just as well have arrived later. So this
// finds the code that can run before a wait, for the plan to check, and refuses a wait that a late
// arrival would never get past.

#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "migrate/Survey.h"

#include "clang/AST/StmtCXX.h"
#include "llvm/Support/SaveAndRestore.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

const Stmt *lastStatementOf(const Stmt *Statement) {
  while (const auto *Braces = dyn_cast_or_null<CompoundStmt>(Statement))
    Statement = Braces->body_empty() ? nullptr : Braces->body_back();
  return Statement;
}

bool leavesFunction(const Stmt *Statement) {
  const Stmt *Last = lastStatementOf(Statement);
  return isa_and_nonnull<ReturnStmt>(Last) ||
         (isa_and_nonnull<Expr>(Last) && isa<CXXThrowExpr>(asWritten(cast<Expr>(Last))));
}

class WaitConverter {
public:
  /// \p Waiting is the call that waits, itself or through a helper.
  WaitConverter(Surveyor &S, const Code &In, const Call &Waiting, Region &Around)
      : S(S), In(In), Waiting(Waiting), Around(Around), File(S.file(Waiting.Node->getBeginLoc())),
        Full(In.fullExpression(Waiting.Node)) {
    for (const Stmt *Node = In.parent(Full); Node && Node != Around.Scope; Node = In.parent(Node))
      if (isLoop(Node))
        Loops.push_back(Node);
    Site.Node = Waiting.Node;
    findWhatRunsBefore();
  }

  std::optional<Reason> convert(const LockCall &Parts) {
    Limit = Parts.Limit;
    Site.EndsRound = !Parts.Predicate;
    checkArguments();
    const VarDecl *Counted = nullptr;
    if (Parts.Predicate && !asAbseilCondition(Parts.Predicate)) {
      checkPredicate(asWritten(Parts.Predicate));
      Counted = localCountedBy(S, asWritten(Parts.Predicate));
    }
    bool MayBeSplit = !Objection && !Parts.StopToken;
    if (Counted)
      refuse("this wait's predicate changes '" + Counted->getName() +
             "', and a block would ask it more often or undo that");
    if (!Objection && !Limit && !Parts.StopToken && resume(Parts))
      return std::nullopt;

    Edits Earlier = Around.Summary.Rewriting;
    if (Parts.Predicate)
      convertWithPredicate(Parts);
    else
      convertInLoop();
    checkLocals();
    if (MayBeSplit && (Objection || changesOrWaits(S, In, Waiting, Site.Before) ||
                       isUnwaitable(S, In, Waiting, Site.Condition))) {
      std::swap(Earlier, Around.Summary.Rewriting);
      if (reenter(Parts, /*MayAsk=*/!Counted))
        return std::nullopt;
      Around.Summary.Rewriting = std::move(Earlier);
    }
    Around.Waits.push_back(Site);
    return Objection;
  }

  std::optional<Reason> leaveToHelper() {
    Site.Helper = Waiting.Callee;
    if (!Loops.empty())
      refuse("this wait is repeated under one lock");
    for (auto [Index, Argument] : llvm::enumerate(Waiting.Arguments))
      if (!Waiting.parameterType(Index)->isReferenceType() || !asWritten(Argument)->isLValue())
        checkOperand(Argument);
    checkLocals();
    Around.Waits.push_back(Site);
    return Objection;
  }

private:
  /// A macro that is empty here may add an argument in another build.
  void checkArguments() {
    for (const Expr *Argument : Waiting.Arguments)
      if (std::optional<Extent> Text = S.extent(Argument->getSourceRange());
          Text && File.wordAt(Text->End).Kind == tok::raw_identifier)
        refuse("this wait is written by a macro");
  }

  /// The original keeps the value of \p E for the whole of its wait.
  void checkOperand(const Expr *E) {
    if (anyNode(E, [&](const Stmt *Node) {
          const ValueDecl *Named = variableNamedBy(Node);
          if (std::optional<Call> Called = asCall(Node))
            return !Called->copies() && (!Called->isLibrary() || readsClock(Called->Callee));
          return Named && !Named->getType().isConstQualified() &&
                 (!In.hasLocal(Named) || Named->getType()->isReferenceType());
        }))
      refuse("this wait is given a value that every new attempt would work out afresh");
  }

  void checkPredicate(const Expr *Predicate) {
    const auto *Lambda = dyn_cast<LambdaExpr>(Predicate);
    if (!Lambda)
      return isa<DeclRefExpr, MemberExpr>(objectBehind(Predicate)) ? void()
                                                                   : checkOperand(Predicate);
    for (const LambdaCapture &Capture : Lambda->captures()) {
      const auto *Captured =
          Capture.capturesVariable() ? dyn_cast<VarDecl>(Capture.getCapturedVar()) : nullptr;
      if (Capture.getCaptureKind() == LCK_StarThis ||
          (Captured && Capture.getCaptureKind() == LCK_ByCopy &&
           Captured->getType()->isReferenceType()))
        refuse("this wait is given a value that every new attempt would work out afresh");
      else if (Captured && Captured->isInitCapture() && !Captured->getType()->isReferenceType())
        checkOperand(Captured->getInit());
    }
  }

  void checkLocals() {
    if (const VarDecl *Local = localCarriedAcross(S, In, Around, Site))
      refuse((Local->getIdentifier() ? "'" + Local->getName().str() + "'" : "a binding") +
             " keeps its value across this wait, and every new attempt would work it out afresh");
    if (notesHavingWaited(S, In, Around, Site))
      refuse("a new attempt would not take this branch, and would skip what follows the wait");
  }

  void refuse(const Twine &Text) {
    if (!Objection)
      Objection = Reason{S.place(Waiting.Node->getBeginLoc()), Text.str()};
  }

  Extent extent(const Stmt *Node, bool IsStatement) {
    SourceRange Range = Node->getSourceRange();
    // Once instantiated, a literal like `10s` claims to begin at its suffix.
    anyNode(Node, [&](const Stmt *Part) {
      std::optional<Call> Called = asCall(Part);
      if (Called && Called->Callee && Called->Callee->getLiteralIdentifier() &&
          Part->getBeginLoc() == Range.getBegin())
        Range.setBegin(Called->Arguments.empty() ? Part->getEndLoc()
                                                 : Called->Arguments[0]->getBeginLoc());
      return false;
    });
    std::optional<Extent> Text = IsStatement ? S.statementExtent(Node) : S.extent(Range);
    if (!Text)
      refuse("this wait is written by a macro");
    return Text.value_or(Extent{0, 0});
  }

  /// The text of \p Node, indented as it will be in the block.
  std::string textOf(const Stmt *Node) {
    return S.copyOf(In, Node, extent(Node, /*IsStatement=*/!isa<Expr>(Node)), Around.Indentation);
  }

  void replace(Extent Text, std::string With) {
    Around.Summary.Rewriting.push_back(File.replace(Text.Begin, Text.End, std::move(With)));
  }

  std::string separatorAt(unsigned Offset) const { return breakBefore(Around, File, Offset); }

  /// Whether control cannot get from \p Branch, a branch of an `if`, to the wait.
  bool cannotReachWait(const Stmt *Branch, const IfStmt *If) const {
    if (In.contains(Branch, Full))
      return false;
    for (const Stmt *Node = If; Node != Around.Scope; Node = In.parent(Node))
      if (isa<CXXTryStmt>(Node))
        return false;
    if (leavesFunction(Branch) &&
        !anyNode(Branch, llvm::IsaPred<ContinueStmt, BreakStmt, GotoStmt>))
      return true;
    if (Loops.empty())
      return In.contains(If, Full) && !In.contains(If->getCond(), Full);
    const Stmt *Left = If;
    while (Left && !isLoop(Left) && !isa<SwitchStmt>(Left))
      Left = In.parent(Left);
    return Left == Loops.back() && isa_and_nonnull<BreakStmt>(lastStatementOf(Branch)) &&
           !anyNode(Branch, llvm::IsaPred<ContinueStmt, GotoStmt>);
  }

  void findWhatRunsBefore() {
    const Stmt *Last = In.nodesOf(Loops.empty() ? Waiting.Node : Loops.back()).back();
    bool Jumps = llvm::any_of(Around.Body, llvm::IsaPred<LabelStmt>);
    const Stmt *Passed = nullptr;
    for (const Stmt *Node : Around.Body) {
      const auto *If = dyn_cast_or_null<IfStmt>(In.parent(Node));
      Passed = Passed && In.contains(Passed, Node) ? Passed : nullptr;
      if (!Passed && If && (Node == If->getThen() || Node == If->getElse()) &&
          cannotReachWait(Node, If))
        Passed = Node;
      if (!Passed && !In.contains(Node, Waiting.Node))
        Site.Before.push_back(Node);
      if (Node == Last && !Jumps)
        break;
    }
  }

  /// What the wait's predicate, or the loop that does nothing but repeat it, waits for.
  std::optional<PredicateText> conditionOf(const LockCall &Parts, const WhileStmt *While) {
    if (Parts.Predicate)
      return spellPredicate(Parts, [&](const Expr *E) { return textOf(E); });
    if (!While || While->getConditionVariable())
      return std::nullopt;
    return PredicateText{"", textOf(While->getCond()), isWrittenAsBool(While->getCond())};
  }

  Region::WaitSite siteOfCondition(const WhileStmt *While) const {
    return {
        Waiting.Node, {}, While ? In.nodesOf(While->getCond()).vec() : Nodes{Waiting.Node}.vec()};
  }

  /// Splits a region that could not start again after its wait. False if it need not, or cannot.
  bool resume(const LockCall &Parts) {
    const WhileStmt *While = Parts.Predicate ? nullptr : loopThatOnlyWaits(In, Full);
    if (asWritten(Full) != Waiting.Node || Loops.size() != size_t{While != nullptr} ||
        !(While || Parts.Predicate) || Around.IsSplit)
      return false;
    Region::WaitSite Second = siteOfCondition(While);
    llvm::SaveAndRestore Asking(Site.Condition, Second.Condition);
    if (isUnwaitable(S, In, Waiting, Site.Condition) ||
        (!changesOrWaits(S, In, Waiting, Site.Before) && !localCarriedAcross(S, In, Around, Site) &&
         !notesHavingWaited(S, In, Around, Site)))
      return false;
    std::optional<PredicateText> Asked = conditionOf(Parts, While);
    return Asked && !Objection &&
           resumeInSecondBlock(S, In, While ? static_cast<const Stmt *>(While) : Full, *Asked,
                               std::move(Second), Around);
  }

  bool reenter(const LockCall &Parts, bool MayAsk) {
    llvm::SaveAndRestore Afresh(Objection, {});
    const WhileStmt *While = Parts.Predicate || Limit ? nullptr : loopThatOnlyWaits(In, Full);
    Region::WaitSite Second = siteOfCondition(While);
    std::optional<PredicateText> Asked = conditionOf(Parts, While);
    bool NeedsTicket = !Asked || !MayAsk || isUnwaitable(S, In, Waiting, Second.Condition) ||
                       (While && !S.isPure(In, While->getCond()));
    Second.Is = NeedsTicket ? Wait::Kind::Ticket : Wait::Kind::Condition;
    Second.Loops = Site.Loops;
    return !Objection && (Asked || !Parts.Predicate) &&
           reenterAt(S, In, Parts, Asked, std::move(Second), Around);
  }

  /// `stm::retry_for(timeout)`.
  std::string timedRetry() {
    const Expr *Time = Limit;
    bool IsDeadline = Waiting.Name == "wait_until";
    const auto *Sum = dyn_cast<CXXOperatorCallExpr>(asWritten(Time));
    std::optional<Call> Start =
        Sum && Sum->getOperator() == OO_Plus ? asCall(asWritten(Sum->getArg(0))) : std::nullopt;
    if (IsDeadline && Start && Start->Callee && readsClock(Start->Callee)) {
      Time = Sum->getArg(1);
      IsDeadline = false;
    }
    if (!S.isPure(In, Time) || anyNode(Time, [](const Stmt *Node) {
          return asCall(Node) && (!asCall(Node)->isLibrary() || readsClock(asCall(Node)->Callee));
        }))
      refuse("every new attempt would work out the time limit afresh; keep it in a variable");
    return (IsDeadline ? "stm::retry_until(" : "stm::retry_for(") + textOf(Time) + ")";
  }

  /// Puts \p Statement at the start of the first branch of \p If.
  void prepend(const IfStmt *If, const std::string &Statement) {
    const auto *Braces = dyn_cast<CompoundStmt>(If->getThen());
    if (Braces && !Braces->body_empty()) {
      unsigned Begin = extent(Braces->body_front(), /*IsStatement=*/true).Begin;
      return replace({Begin, Begin}, Statement + separatorAt(Begin));
    }
    Extent Then = extent(If->getThen(), /*IsStatement=*/true);
    unsigned Open = S.place(If->getRParenLoc()).Offset + 1;
    replace({Open, Open}, " {");
    replace({Then.Begin, Then.Begin}, Statement + separatorAt(Then.Begin));
    replace({Then.End, Then.End},
            (File.startsLine(Then.Begin) ? separatorAt(S.place(If->getBeginLoc()).Offset) : " ") +
                "}");
  }

  void convertWithPredicate(const LockCall &Parts) {
    Site.Condition = {Waiting.Node};
    std::optional<PredicateText> Asked =
        spellPredicate(Parts, [&](const Expr *E) { return textOf(E); });
    if (!Asked)
      return refuse("the code of this wait's predicate is not known");
    if (!Loops.empty() && Limit)
      return refuse("this timed wait is repeated under one lock, and a block has one time limit");
    const std::string &Holds = Asked->Holds, &Fails = Asked->Fails;
    std::string Retry = Limit ? timedRetry() : "retry", GoesOn, Waits = Fails;
    if (const Expr *Token = Parts.StopToken ? asWritten(Parts.StopToken) : nullptr) {
      if (!variableNamedBy(Token) && !(asCall(Token) && asCall(Token)->isStandard({"get_token"})))
        return refuse("every new attempt would work out the stop token afresh");
      GoesOn = "!" + textOf(Token) + ".stop_requested()";
      bool IsLoose = StringRef(Fails).contains("||") || StringRef(Fails).contains('?');
      Waits = (IsLoose ? "(" + Fails + ")" : Fails) + " && " + GoesOn;
    }
    std::string Statement = "if (" + Waits + ") " + Retry + ";";
    const Stmt *Parent = In.parent(Full);

    if (In.isDiscarded(Waiting.Node) || Waiting.Node->getType()->isVoidType()) {
      if (asWritten(Full)->IgnoreParenCasts() != Waiting.Node || !In.isDiscarded(Full))
        return refuse("this wait is part of a larger expression");
      return replace(extent(Full, /*IsStatement=*/true),
                     isa<CompoundStmt>(Parent) ? Statement : "{ " + Statement + " }");
    }
    const auto *If = dyn_cast_or_null<IfStmt>(Parent);
    if (const Expr *Operand = operandOfNot(asWritten(Full));
        If && If->getCond() == Full && Operand && asWritten(Operand) == Waiting.Node) {
      replace(extent(Full, /*IsStatement=*/false), Fails);
      return prepend(If, (GoesOn.empty() ? "" : "if (" + GoesOn + ") ") + Retry + ";");
    }
    Extent Text = extent(Waiting.Node, /*IsStatement=*/false);
    // Once the time is up the predicate is asked again, as the original does.
    const auto *Declarations = dyn_cast_or_null<DeclStmt>(Parent);
    bool RunsFirst = isa_and_nonnull<ReturnStmt>(Parent) || (If && !If->getInit()) ||
                     (Declarations && Declarations->isSingleDecl());
    if (RunsFirst && asWritten(Full) == Waiting.Node && isa<CompoundStmt>(In.parent(Parent))) {
      unsigned Begin = S.place(Parent->getBeginLoc()).Offset;
      replace({Begin, Begin}, Statement + separatorAt(Begin));
      return replace(Text, Holds);
    }
    if (Parts.StopToken)
      return refuse("this wait is part of a larger expression");
    replace(Text, "((" + Holds + ") || (" + Retry + ", false))");
  }

  /// Whether the loop's test comes next after \p Statement.
  bool endsIteration(const Stmt *Statement) const {
    for (const Stmt *Parent; (Parent = In.parent(Statement)) != Loops.front(); Statement = Parent) {
      const auto *Braces = dyn_cast<CompoundStmt>(Parent);
      if (Braces && Braces->body_back() != Statement)
        return isa<ContinueStmt>(llvm::find(Braces->body(), Statement)[1]);
      if (!Braces && !isa<IfStmt>(Parent))
        return false;
    }
    const auto *For = dyn_cast<ForStmt>(Loops.front());
    return isa<WhileStmt>(Loops.front()) || (For && !For->getInc());
  }

  /// Whether \p Test is `Status == std::cv_status::timeout`, in any spelling.
  static bool testsForTimeout(const Expr *Test, llvm::function_ref<bool(const Expr *)> IsStatus) {
    const auto *Comparison = dyn_cast<BinaryOperator>(asWritten(Test));
    if (!Comparison || !Comparison->isEqualityOp())
      return false;
    const Expr *Left = asWritten(Comparison->getLHS()), *Right = asWritten(Comparison->getRHS());
    if (!IsStatus(Left))
      std::swap(Left, Right);
    const auto *Constant = dyn_cast<DeclRefExpr>(Right);
    return IsStatus(Left) && Constant &&
           simpleName(Constant->getDecl()) ==
               (Comparison->getOpcode() == BO_EQ ? "timeout" : "no_timeout");
  }

  /// The `if` that leaves the loop when the time is up. It holds the wait, or else comes just after
  /// the declaration that keeps the wait's status.
  const IfStmt *giveUpTest() const {
    const Stmt *Statement = In.parent(Full);
    const auto *Status = dyn_cast_or_null<VarDecl>(In.initialised(Full));
    if (Status) {
      const auto *Braces = dyn_cast<CompoundStmt>(In.parent(Statement));
      if (!Braces || Braces->body_back() == Statement || asWritten(Full) != Waiting.Node ||
          !cast<DeclStmt>(Statement)->isSingleDecl() || S.Index.mentionsOf(Status).size() != 1)
        return nullptr;
      Statement = llvm::find(Braces->body(), Statement)[1];
    }
    const auto *If = dyn_cast<IfStmt>(Statement);
    if (!If || If->getElse() || If->getInit() || !If->getCond() ||
        !(leavesFunction(If->getThen()) ||
          isa_and_nonnull<BreakStmt>(lastStatementOf(If->getThen()))))
      return nullptr;
    // Asking the loop's own question again adds nothing within one attempt.
    const Expr *Test = asWritten(If->getCond());
    const auto *Both = dyn_cast<BinaryOperator>(Test);
    const auto *While = dyn_cast<WhileStmt>(Loops.front());
    if (Both && Both->getOpcode() == BO_LAnd && While &&
        isSameVariable(S.Context, asWritten(Both->getRHS()), asWritten(While->getCond())))
      Test = Both->getLHS();
    return testsForTimeout(Test,
                           [&](const Expr *E) {
                             return Status ? variableNamedBy(E) == Status : E == Waiting.Node;
                           })
               ? If
               : nullptr;
  }

  void convertGivingUp(const IfStmt *GivesUp) {
    if (Loops.size() > 1)
      return refuse("this timed wait is repeated under one lock, and a block has one time limit");
    Site.RestartsTimer = Waiting.Name == "wait_for" || anyNode(Limit, asksTime);
    unsigned Begin = extent(In.parent(Full), /*IsStatement=*/true).Begin;
    Extent Then = extent(GivesUp->getThen(), /*IsStatement=*/true);
    if (isa<CompoundStmt>(In.parent(GivesUp)))
      return replace({Begin, Then.Begin}, timedRetry() + ";" + separatorAt(Begin));
    replace({Begin, Then.Begin}, "{ " + timedRetry() + "; ");
    replace({Then.End, Then.End}, " }");
  }

  void convertInLoop() {
    if (Loops.empty())
      return refuse("this wait has neither a predicate nor a loop that tests one");
    const Stmt *Loop = Loops.front();
    llvm::copy_if(Site.Before, std::back_inserter(Site.Condition), [&](const Stmt *Node) {
      return In.contains(Loop, Node) && !In.contains(Waiting.Node, Node);
    });
    const IfStmt *GivesUp = giveUpTest();
    if (!GivesUp && (asWritten(Full) != Waiting.Node || !In.isDiscarded(Full)))
      return refuse("a 'retry' cannot tell a notification from a timeout in this way");
    if (!endsIteration(GivesUp ? static_cast<const Stmt *>(GivesUp) : Full))
      return refuse("the loop does more after this wait than test its condition again");
    if (GivesUp)
      return convertGivingUp(GivesUp);
    // A timeout that is ignored only polls, which `retry` has no need of.
    replace(extent(Full, /*IsStatement=*/false), "retry");
    const WhileStmt *While = loopThatOnlyWaits(In, Full);
    if (While && While->getWhileLoc().isFileID() && isa<CompoundStmt>(In.parent(While))) {
      Word Keyword = File.wordAt(S.place(While->getWhileLoc()).Offset);
      replace({Keyword.Begin, Keyword.End}, "if");
    }
  }

  Surveyor &S;
  const Code &In;
  Call Waiting;
  Region &Around;
  FileText File;
  const Expr *Full;
  /// Null unless the wait is timed.
  const Expr *Limit = nullptr;
  Region::WaitSite Site;
  SmallVectorImpl<const Stmt *> &Loops = Site.Loops;
  std::optional<Reason> Objection;
};

} // namespace

const WhileStmt *loopThatOnlyWaits(const Code &In, const Stmt *Wait) {
  const Stmt *Parent = In.parent(Wait);
  if (const auto *Braces = dyn_cast_or_null<CompoundStmt>(Parent); Braces && Braces->size() == 1)
    Parent = In.parent(Wait = Braces);
  const auto *While = dyn_cast_or_null<WhileStmt>(Parent);
  return While && While->getBody() == Wait ? While : nullptr;
}

std::optional<Reason> convertWait(Surveyor &S, const Code &In, const LockCall &Waiting,
                                  Region &Around) {
  return WaitConverter(S, In, Waiting.Called, Around).convert(Waiting);
}

std::optional<Reason> convertHelperCall(Surveyor &S, const Code &In, const Call &Helping,
                                        Region &Around) {
  return WaitConverter(S, In, Helping, Around).leaveToHelper();
}

} // namespace stmcc::migrate
