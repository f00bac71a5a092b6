// The last resort for a wait. The block commits where the region lets go of its lock, and a second
// run of it jumps back to that place:
//
//   before;                   resume: atomic {
//   cv.wait(lock, ready);       if (waiting == 1) { if (!ready) retry; goto woken; }
//   after;                      before;
//                               if (!ready) { waiting = 1; goto resume; }
//                               woken: after;
//                             }
//
// If there is no condition that a `retry` can wait for, the notification itself is kept. The
// condition variable becomes two counters. A wait draws a ticket from one, and sleeps until the
// notifications have brought the other up to it.
//
// A loop that unlocks to do some work leaves the block in the same way. The work then stands
// between the label and the block.

#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "migrate/Survey.h"

#include "llvm/ADT/StringExtras.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

/// As the code around \p Subject names them; nothing unless it names a condition variable simply.
std::optional<std::pair<std::string, std::string>> countersOf(Surveyor &S, const Code &In,
                                                              const Expr *Subject) {
  const Expr *Name = objectBehind(Subject);
  const ValueDecl *Named = variableNamedBy(Name);
  std::optional<Extent> Text = S.extent(Name->getSourceRange());
  const auto *Variable = dyn_cast_or_null<VarDecl>(Named);
  if (!S.isPrimitive(Named) || S.Locks.kindOf(Named->getType()) != Variable::Kind::Condition ||
      !Text || (Variable && Variable->isStaticDataMember()) || Name->getExprLoc().isMacroID())
    return std::nullopt;
  std::string Owner = S.copyOf(In, Name, {Text->Begin, S.place(Name->getExprLoc()).Offset});
  auto [Tickets, Served] = ticketCountersOf(Named->getName());
  return std::pair(Owner + Tickets, Owner + Served);
}

/// One place at which a block is left and entered again.
class Reentry {
protected:
  Reentry(Surveyor &S, const Code &In, Region &Around)
      : S(S), In(In), Around(Around), File(S.file(Around.Scope->getBeginLoc())),
        Number(std::to_string(Around.Reentries.Count + 1)), Flag(nameIn(S, In, Around, "waiting")),
        Again(nameIn(S, In, Around, "resume")), Woken(ownName("woken")) {}

  std::string ownName(StringRef Base) const {
    return nameIn(S, In, Around, Base) + (Around.Reentries.Count == 0 ? "" : "_" + Number);
  }

  bool canJumpToStatement() const {
    if (!Around.Frame || Around.Prologue.empty() || !isa<CompoundStmt>(Around.Scope) ||
        (Around.IsSplit && Around.Reentries.Count == 0))
      return false;
    // A jump cannot enter the others, or would pass what they declare.
    for (const Stmt *Node = In.parent(Statement); Node != Around.Scope; Node = In.parent(Node)) {
      bool Declares = false;
      forEachChild(Node, [&](const Stmt *Child) { Declares |= isa<DeclStmt>(Child); });
      const auto *Choice = dyn_cast<IfStmt>(Node);
      if (!isa<CompoundStmt>(Node) && (!isa<IfStmt, WhileStmt, DoStmt, ForStmt>(Node) || Declares ||
                                       (Choice && Choice->isConstexpr())))
        return false;
    }
    return true;
  }

  /// The jump would pass their declarations.
  bool keepLocals(llvm::function_ref<bool(const DeclStmt *)> MayEndElsewhere) {
    for (const Stmt *Node : Around.Body) {
      const auto *Declared = dyn_cast<DeclStmt>(Node);
      if (Node == Statement)
        break;
      if (!Declared || !In.contains(In.parent(Node), Statement) ||
          llvm::is_contained(Around.Hoisted, Node))
        continue;
      const auto *Local = dyn_cast<VarDecl>(*Declared->decl_begin());
      if (!Local || !Local->hasLocalStorage() ||
          !(endsSilently(Local->getType()) || MayEndElsewhere(Declared)))
        return false;
      // Each round of a loop would have made a new one.
      const Stmt *Loop = In.loopAround(Node);
      if (Loop && In.contains(Around.Scope, Loop) && Local->getType()->isRecordType() &&
          File.wordAt(File.wordAt(S.place(Local->getLocation()).Offset).End).Kind == tok::semi)
        return false;
      std::optional<std::string> Moved = hoist(S, In, Around, Declared, Changes);
      if (!Moved)
        return false;
      Declarations.push_back(*Moved);
      Hoisted.push_back(Node);
    }
    return true;
  }

  std::string leave() const { return Leaving + Flag + " = " + Number + "; goto " + Again + ";"; }

  void commit() {
    Around.NeedsPreamble = Around.IsSplit = true;
    ++Around.Reentries.Count;
    llvm::append_range(Around.Summary.Rewriting, Changes);
    llvm::append_range(Around.Hoisted, Hoisted);
    llvm::append_range(Around.Reentries.Declarations, Declarations);
    std::string Jump = "goto " + Woken + ";";
    Around.Reentries.Jumps.push_back(
        "if (" + Flag + " == " + Number + ") " +
        (Sleeping.empty() ? Jump : "{ " + Sleeping + " " + Jump + " }"));
  }

  Surveyor &S;
  const Code &In;
  Region &Around;
  FileText File;
  /// What the jump returns to.
  const Stmt *Statement = nullptr;
  std::string Number, Flag, Again, Woken;
  /// What the block does before it leaves, and what it does first when it is back.
  std::string Leaving, Sleeping;
  std::vector<std::string> Declarations;
  std::vector<const Stmt *> Hoisted;
  Edits Changes;
};

class GapReentry : Reentry {
public:
  GapReentry(Surveyor &S, const Code &In, const Span::Gap &Gap, Region &Around)
      : Reentry(S, In, Around), Gap(Gap) {
    Statement = Gap.Unlock;
  }

  bool run() {
    std::optional<Extent> First = S.statementExtent(Gap.Unlock),
                          Last = S.statementExtent(Gap.Relock);
    if (!First || !Last || !canJumpToStatement() ||
        !llvm::all_of(Gap.Work, [&](const Stmt *Work) { return mayMove(Work); }) ||
        !keepLocals([&](const DeclStmt *Declared) { return endsAsBefore(Declared); }))
      return false;
    const std::string &Break = Around.Frame->Break;
    std::string Inner = Break + (Break == " " ? "" : Around.Indentation);
    std::string Work = "if (" + Flag + " == " + Number + ") {";
    for (const Stmt *Each : Gap.Work)
      Work += Inner + S.copyOf(In, Each, *S.statementExtent(Each));
    Around.Reentries.Work.push_back(Work + Break + "}");
    Around.Summary.Gaps.emplace_back(First->Begin, Last->End);
    Changes.push_back(File.replace(
        First->Begin, Last->End, leave() + breakBefore(Around, File, First->Begin) + Woken + ":;"));
    commit();
    return true;
  }

private:
  bool isInGap(const Mention &Use) const {
    return llvm::any_of(Gap.Work,
                        [&](auto *Work) { return In.contains(Work, Use.within(In).Name); });
  }

  /// Its text is copied, so it must have no edits of its own, and no jump to what stays behind.
  bool mayMove(const Stmt *Work) const {
    if (const auto *Declared = dyn_cast<DeclStmt>(Work))
      for (const Decl *D : Declared->decls())
        if (const auto *Local = dyn_cast<VarDecl>(D);
            !Local || !Local->hasLocalStorage() || !endsSilently(Local->getType()) ||
            S.Analysis.follow(In, S.Analysis.Table.variable(Local)).Escape ||
            !llvm::all_of(S.Index.mentionsOf(Local), [&](auto &Use) { return isInGap(Use); }) ||
            !llvm::all_of(S.Analysis.follow(In, S.Analysis.Table.variable(Local)).AliasMentions,
                          [&](auto &Use) { return isInGap(Use); }))
          return false;
    return S.statementExtent(Work) && !anyNode(Work, [&](const Stmt *Node) {
             const ValueDecl *Named = variableNamedBy(Node);
             const Stmt *Loop = In.loopAround(Node);
             return isa<GotoStmt, LabelStmt, SwitchCase>(Node) || S.isPrimitive(Named) ||
                    (Named && (S.Locks.isGuard(Named->getType()) ||
                               standardName(Named->getType()) == "thread")) ||
                    (isa<BreakStmt, ContinueStmt>(Node) && !(Loop && In.contains(Work, Loop)));
           });
  }

  /// Such as the task that the gap runs. It is emptied where it used to end, and the plan checks
  /// that nobody can tell if its value lasts until the commit.
  bool endsAsBefore(const DeclStmt *Declared) {
    const auto *Local = cast<VarDecl>(*Declared->decl_begin());
    const auto *Braces = dyn_cast<CompoundStmt>(In.parent(Declared));
    Around.MovedEnds.emplace_back(Local->getType(), Local->getLocation());
    if (Braces == Around.Scope)
      return Around.Rest.empty();
    std::optional<Extent> Last = Braces ? S.statementExtent(Braces->body_back()) : std::nullopt;
    if (!Last || std::any_of(llvm::find(Braces->body(), Declared), Braces->body_end(),
                             [](const Stmt *Later) {
                               return anyNode(Later,
                                              llvm::IsaPred<BreakStmt, ContinueStmt, GotoStmt>);
                             }))
      return false;
    // It stands by the brace, as the last statement may be removed with its line.
    unsigned Brace = S.place(Braces->getRBracLoc()).Offset;
    std::string Emptying = Local->getName().str() + " = {};";
    Changes.insert(Changes.begin(),
                   File.startsLine(Brace)
                       ? File.insert(File.lineStart(Brace),
                                     (Around.Indentation + File.indentation(Last->Begin) +
                                      Emptying + File.newline(Brace))
                                         .str())
                       : File.insert(Brace, Emptying + " "));
    return true;
  }

  const Span::Gap &Gap;
};

class WaitReentry : Reentry {
public:
  WaitReentry(Surveyor &S, const Code &In, const LockCall &Waiting,
              const std::optional<PredicateText> &Asked, const Region::WaitSite &Site,
              Region &Around)
      : Reentry(S, In, Around), Waiting(Waiting), Asked(Asked), Site(Site),
        Full(In.fullExpression(Waiting.Called.Node)) {}

  bool run() {
    if (!findStatement() || !canJumpToStatement() || !keepLocals([](auto *) { return false; }) ||
        !(Site.Is == Wait::Kind::Ticket ? waitForTicket() : waitForCondition()))
      return false;
    commit();
    return true;
  }

private:
  /// Whether the statement of \p Full does nothing before the wait, and may not skip it.
  bool waitsFirst() const {
    const Expr *Value = asWritten(Full);
    if (const Expr *Operand = operandOfNot(Value))
      Value = asWritten(Operand);
    if (const auto *Test = dyn_cast<BinaryOperator>(Value); Test && Test->isEqualityOp())
      Value =
          asWritten(isa<DeclRefExpr>(asWritten(Test->getLHS())) ? Test->getRHS() : Test->getLHS());
    return Value == Waiting.Called.Node;
  }

  bool findStatement() {
    const Stmt *Parent = In.parent(Full);
    const auto *If = dyn_cast<IfStmt>(Parent);
    const auto *Declared = dyn_cast<DeclStmt>(Parent);
    UsesResult =
        !In.isDiscarded(Full) || asWritten(Full)->IgnoreParenCasts() != Waiting.Called.Node;
    if (UsesResult && (!waitsFirst() || !isa<CompoundStmt>(In.parent(Parent)) ||
                       !(isa<ReturnStmt>(Parent) || (Declared && Declared->isSingleDecl()) ||
                         (If && If->getCond() == Full && !If->getInit()))))
      return false;
    Statement = UsesResult ? Parent : Asked && !Waiting.Predicate ? Site.Loops.front() : Full;
    return S.statementExtent(Statement) && S.extent(Waiting.Called.Node->getSourceRange());
  }

  /// `retry`, or its timed form with the limit as it was when the wait began.
  std::string sleep() {
    if (!Waiting.Limit)
      return "retry;";
    const Expr *Limit = asWritten(Waiting.Limit);
    std::string Name = ownName("limit");
    Declarations.push_back(decayedTypeOf(S, In, Limit) + " " + Name + "{};");
    Leaving += Name + " = " + S.copyOf(In, Limit, *S.extent(Limit->getSourceRange())) + "; ";
    return (Waiting.Called.Name == "wait_until" ? "stm::retry_until(" : "stm::retry_for(") + Name +
           ");";
  }

  bool hasPlainLimit() const {
    std::optional<Extent> Text =
        Waiting.Limit ? S.extent(asWritten(Waiting.Limit)->getSourceRange()) : std::nullopt;
    return !Waiting.Limit ||
           (Text && S.isPure(In, Waiting.Limit) &&
            llvm::is_contained(
                {tok::comma, tok::l_paren},
                File.words(S.statementExtent(Statement)->Begin, Text->Begin).back().Kind));
  }

  bool waitForCondition() {
    if (!hasPlainLimit())
      return false;
    Sleeping = "if (" + Asked->Fails + ") " + sleep();
    place({"if (" + Asked->Fails + ") { " + leave() + " }", Woken + ":;"}, Asked->Holds);
    return true;
  }

  /// A waiter reads the counters after it has been notified, so they must be where they were, and
  /// still alive. That is so if they belong to the same object or scope as the mutex.
  bool outlivesWait() const {
    const Expr *Condition = objectBehind(Waiting.Subject);
    const auto *Member = dyn_cast<MemberExpr>(Condition);
    const auto *Variable = dyn_cast_or_null<VarDecl>(variableNamedBy(Condition));
    if (Variable && (Variable->hasGlobalStorage() || In.hasLocal(Variable)))
      return true;
    return anyNode(Around.Prologue.front(), [&](const Stmt *Node) {
      const ValueDecl *Mutex = variableNamedBy(Node);
      const auto *Other = dyn_cast<MemberExpr>(Node);
      return S.isPrimitive(Mutex) &&
             (Member ? Other && isSameVariable(S.Context, Member->getBase(), Other->getBase())
                     : Variable && Variable->getDeclContext() == Mutex->getDeclContext());
    });
  }

  bool waitForTicket() {
    auto Counters = countersOf(S, In, Waiting.Subject);
    // Whether a wrapper wakes one thread or all is not known, so its waiters must test again.
    if (!Counters || !outlivesWait() || !hasPlainLimit() || (Asked && Waiting.Limit) ||
        (!Waiting.Called.isLibrary() && !Asked && Site.Loops.empty()) ||
        (UsesResult && standardName(Waiting.Called.objectType()).empty()))
      return false;
    auto [Tickets, Served] = *Counters;
    std::string Ticket = ownName("ticket"), Unserved = Served + " < " + Ticket;
    Declarations.push_back("unsigned long " + Ticket + " = 0;");
    Leaving = Ticket + " = ++" + Tickets + "; ";
    Sleeping = "if (" + Unserved + ") " + sleep();
    if (Asked) {
      place({Woken + ":;", "if (" + Asked->Fails + ") { " + leave() + " }"}, "");
      return true;
    }
    std::vector<std::string> Lines{leave(), Woken + ":;"};
    std::string TimedOut = ownName("timed_out");
    if (Waiting.Limit && UsesResult) {
      Declarations.push_back("bool " + TimedOut + " = false;");
      Lines.push_back(TimedOut + " = " + Unserved + ";");
      Unserved = TimedOut;
    }
    // A ticket that nobody waits with any more would use up a notification. One in the middle of
    // the line cannot be taken out, and wakes those before it, as a condition variable may.
    if (Waiting.Limit)
      Lines.push_back("if (" + Unserved + ") { if (" + Tickets + " == " + Ticket + ") --" +
                      Tickets + "; else " + Served + " = " + Ticket + "; }");
    place(Lines, "(" + TimedOut + " ? std::cv_status::timeout : std::cv_status::no_timeout)");
    return true;
  }

  /// Puts \p Lines where the wait is, and \p Result where its value is used.
  void place(ArrayRef<std::string> Lines, const std::string &Result) {
    Extent Text = *S.statementExtent(Statement);
    std::string Break = breakBefore(Around, File, Text.Begin);
    if (UsesResult) {
      Extent Called = *S.extent(Waiting.Called.Node->getSourceRange());
      Changes.push_back(File.insert(Text.Begin, llvm::join(Lines, Break) + Break));
      Changes.push_back(File.replace(
          Called.Begin, Called.End,
          Asked && asWritten(Full) != Waiting.Called.Node ? "(" + Result + ")" : Result));
    } else {
      Changes.push_back(File.replace(Text.Begin, Text.End,
                                     isa<CompoundStmt>(In.parent(Statement))
                                         ? llvm::join(Lines, Break)
                                         : "{ " + llvm::join(Lines, " ") + " }"));
    }
  }

  const LockCall &Waiting;
  const std::optional<PredicateText> &Asked;
  const Region::WaitSite &Site;
  const Expr *Full;
  bool UsesResult = false;
};

} // namespace

bool reenterAt(Surveyor &S, const Code &In, const LockCall &Waiting,
               const std::optional<PredicateText> &Asked, Region::WaitSite Site, Region &Around) {
  if (!WaitReentry(S, In, Waiting, Asked, Site, Around).run())
    return false;
  if (Site.Is == Wait::Kind::Ticket) {
    S.Result.Ticketed.insert(S.variableKey(variableNamedBy(objectBehind(Waiting.Subject))));
    Site.Before = Around.Body;
  }
  Around.Waits.push_back(std::move(Site));
  return true;
}

std::optional<Reason> reenterAfter(Surveyor &S, const Code &In, const Span::Gap &Gap,
                                   Region &Around) {
  if (GapReentry(S, In, Gap, Around).run())
    return std::nullopt;
  return Reason{S.place(Gap.Unlock->getBeginLoc()),
                "it is unlocked in the middle of its region, for work that cannot move out of it"};
}

void finishReentries(Surveyor &S, const Code &In, Region &Around) {
  if (Around.Reentries.Count == 0 || Around.Frame->HasOwnBraces)
    return;
  const std::string &Break = Around.Frame->Break;
  std::string Text;
  for (const std::string &Declaration : Around.Reentries.Declarations)
    Text += Declaration + Break;
  Text += "int " + nameIn(S, In, Around, "waiting") + " = 0;" + Break +
          nameIn(S, In, Around, "resume") + ": ";
  for (const std::string &Work : Around.Reentries.Work)
    Text += Work + Break;
  Text += "atomic {";
  for (const std::string &Jump : Around.Reentries.Jumps)
    Text += (Twine(Break) + (Break == " " ? "" : Around.Indentation) + Jump).str();
  std::string &Opening = Around.Summary.Wrapping[Around.Frame->Opening].Text;
  Opening.replace(Opening.rfind("atomic {"), strlen("atomic {"), Text);
}

std::optional<Edit> servingOf(Surveyor &S, const Code &In, const LockCall &Notifying,
                              const Stmt *Statement) {
  auto Counters = countersOf(S, In, Notifying.Subject);
  std::optional<Extent> Text = S.statementExtent(Statement);
  if (!Counters || !Text)
    return std::nullopt;
  auto [Tickets, Served] = *Counters;
  bool WakesOne = Notifying.Called.isLibrary() &&
                  isAmong(Notifying.Called.Name, "notify_one pthread_cond_signal Signal");
  std::string Serving = "if (" + Served + " < " + Tickets + ") " +
                        (WakesOne ? "++" + Served : Served + " = " + Tickets) + ";";
  return S.file(Statement->getBeginLoc())
      .replace(Text->Begin, Text->End,
               isa<CompoundStmt>(In.parent(Statement)) ? Serving : "{ " + Serving + " }");
}

} // namespace stmcc::migrate
