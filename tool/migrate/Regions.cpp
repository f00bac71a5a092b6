// Works out which mutexes each span locks, and accounts for all that it does with them.

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "migrate/Survey.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

bool holdsTime(const VarDecl *Local) {
  return llvm::is_contained({"time_point", "duration"}, standardName(Local->getType()));
}

class RegionBuilder {
public:
  RegionBuilder(Surveyor &S, const Code &In, const Span &Locked, Region &Found)
      : S(S), In(In), Locked(Locked), Found(Found) {
    static_cast<Span &>(Found) = Locked;
  }

  /// False if the mutexes are not known. Their mentions are then reported where they escape.
  bool build() {
    readPrologue();
    if (Mutexes.empty()) {
      if (!Found.Prologue.empty())
        S.Result.ForeignGuards.insert(S.place(Found.Prologue.front()->getBeginLoc()));
      return false;
    }
    const Stmt *Opening =
        Found.Prologue.empty() ? Found.Statements.front() : Found.Prologue.front();
    if (!Pending.empty())
      refuse(Opening->getBeginLoc(), "this guard does not take the lock itself");
    checkEnds();

    for (const Stmt *Statement : Found.Prologue)
      markUnderstood(S, In, Statement);
    if (!Found.Prologue.empty())
      S.Synchronising[Opening] = Mutexes;
    Found.Summary.Mutexes = Mutexes;
    Found.Summary.Begin = S.place(S.Sources.getExpansionLoc(Opening->getBeginLoc()));
    if (!isa<CompoundStmt>(Found.Scope))
      Opening = Found.Scope;
    else if (dropDeadlines())
      Opening = Found.Statements.front();
    refuse(layOutBlock(S, In, Opening, Found));
    for (const Stmt *Statement : Found.Statements)
      llvm::copy_if(In.nodesOf(Statement), std::back_inserter(Found.Body),
                    [&](const Stmt *Node) { return covers(In, Locked, Node); });
    for (const Span::Gap &Each : Found.Gaps)
      readGap(Each);
    for (const Stmt *Node : Found.Body)
      if (std::optional<Call> Called = asCall(Node))
        readCall(*Called);
    finishReentries(S, In, Found);
    deferDetachedThreads(S, In, Found);
    surveyOutput(S, In, Found);
    findEntry();
    // What a deadline reads is no longer under the lock, so it must be atomic if it changes.
    for (const Stmt *Statement : Deadlines)
      llvm::append_range(Found.Body, In.nodesOf(Statement));
    checkSkippedText();
    if (Found.NeedsPreamble && Found.Frame && Found.Frame->HasOwnBraces) {
      Found = Region();
      Found.NeedsPreamble = true;
      return RegionBuilder(S, In, Locked, Found).build();
    }

    for (const Reason &Why : Objections)
      for (const Key &Mutex : Mutexes)
        S.Result.Objections.emplace(Mutex, Why);
    return true;
  }

private:
  void refuse(SourceLocation Loc, const Twine &Text) {
    Objections.push_back({S.place(Loc), Text.str()});
  }
  void refuse(std::optional<Reason> Why) {
    if (Why)
      Objections.push_back(std::move(*Why));
  }

  void readPrologue() {
    if (const auto *Given = dyn_cast_or_null<ParmVarDecl>(Found.Guard);
        Given && Found.Prologue.empty()) {
      Found.Guards = {Given};
      Mutexes = conditionsWaitedOnWith(S, Given);
      if (!removeLockParameter(S, Given, Found.Summary.Rewriting))
        refuse(Given->getLocation(), "this is written by a macro, or its function is overloaded");
      return;
    }
    if (Found.Mutex) {
      Mutexes = primitivesBehind(S, In, Found.Mutex);
      return;
    }
    if (Found.Guard)
      return readGuard(Found.Guard);
    for (const Stmt *Statement : Found.Prologue)
      if (const auto *Declarations = dyn_cast<DeclStmt>(Statement))
        for (const Decl *D : Declarations->decls())
          readGuard(cast<VarDecl>(D));
    for (const Stmt *Statement : Found.Prologue)
      if (std::optional<Call> Locking = asLockOfSeveral(Statement))
        readLockCall(*Locking);
  }

  void readGuard(const VarDecl *Guard) {
    Found.Guards.push_back(Guard);
    const Expr *Initialiser =
        In.hasLocal(Guard) && Guard->getInit() ? Guard->getInit()->IgnoreImplicit() : nullptr;
    while (const auto *Cast = dyn_cast_or_null<CXXFunctionalCastExpr>(Initialiser))
      Initialiser = Cast->getSubExpr()->IgnoreImplicit();
    std::optional<Call> Made = asCall(Initialiser);
    if (!Made || !Made->isConstructor() || Made->Arguments.empty())
      return refuse(Guard->getLocation(), "this guard gets its lock from elsewhere");
    bool IsKnown = Made->isLibrary() && isAmong(outermostNamespace(Made->Callee), "std boost");
    if (!IsKnown && S.Locks.operationOf(Made->Callee) != Operation::Lock)
      refuse(Guard->getLocation(), "this guard does something other than just lock");
    std::vector<Key> Named;
    StringRef Tag;
    for (const Expr *Argument : Made->Arguments) {
      if (S.Locks.kindOf(objectBehind(Argument)->getType()) != Variable::Kind::Mutex) {
        Tag = simpleName(Argument->getType()->getAsCXXRecordDecl());
        if (!IsKnown || (Tag != "adopt_lock_t" && Tag != "defer_lock_t"))
          refuse(Argument->getExprLoc(), "this guard may fail to get the lock, or wait for more");
        continue;
      }
      std::vector<Key> Behind = primitivesBehind(S, In, Argument);
      if (Behind.empty())
        refuse(Argument->getExprLoc(), "it is locked together with a mutex that is not known");
      llvm::append_range(Named, Behind);
    }
    llvm::append_range(Mutexes, Named);
    if (Tag == "adopt_lock_t" || Tag == "defer_lock_t")
      llvm::append_range(Pending, Named);
    MutexesOf[Guard] = Named;
  }

  void readLockCall(const Call &Locking) {
    for (const Expr *Argument : Locking.Arguments) {
      const auto *Guard = dyn_cast_or_null<VarDecl>(variableNamedBy(asWritten(Argument)));
      std::vector<Key> Named =
          MutexesOf.contains(Guard) ? MutexesOf[Guard] : primitivesBehind(S, In, Argument);
      bool Matched = !Named.empty();
      for (const Key &Mutex : Named) {
        auto Waiting = llvm::find(Pending, Mutex);
        Matched &= Waiting != Pending.end();
        if (Waiting != Pending.end())
          Pending.erase(Waiting);
        Mutexes.push_back(Mutex);
      }
      if (!Matched)
        refuse(Argument->getExprLoc(), "this lock is not handed to a guard at once");
    }
  }

  /// Another build compiles that text as part of the block, and stmcc then checks it like the rest.
  /// It cannot tell that something was meant for the lock, or has to be seen during a wait.
  void checkSkippedText() {
    FileText File = S.file(Found.Scope->getBeginLoc());
    for (const Surveyor::Skipped &Text : S.SkippedText) {
      if (!Found.Summary.contains(Text.Begin) || Text.Tokens.empty())
        continue;
      int Depth = 0;
      bool Fits = Found.Waits.empty() && Found.Rest.empty() && !Found.Branch &&
                  Text.Tokens.back().End < Found.Summary.End;
      for (const Word &Token : Text.Tokens) {
        Depth += int(Token.Kind == tok::l_brace) - int(Token.Kind == tok::r_brace);
        Fits &= Depth >= 0 && llvm::none_of(Found.Guards, [&](const VarDecl *Guard) {
                  return Guard->getName() == File.spelling(Token);
                });
      }
      if (!Fits || Depth != 0)
        refuse(Reason{Text.Begin, "the preprocessor skips a part of this region"});
    }
  }

  void findEntry() {
    Found.Summary.IsEmpty = Found.Statements.empty();
    if (Found.Statements.empty() || Found.Prologue.empty() || !isa<CompoundStmt>(Found.Scope) ||
        Found.IsSplit)
      return;
    const Stmt *First = Found.Statements.front();
    std::optional<Extent> Text = S.statementExtent(First);
    FileText File = S.file(First->getBeginLoc());
    if (!Text || (!Deadlines.empty() && !File.startsLine(Text->Begin)))
      return;
    Transaction::Start Entry{
        File.place(Text->Begin), breakBefore(Found, File, Text->Begin), {}, ""};
    // A guard that is locked again names its mutex only where it is declared.
    std::vector<const Stmt *> Naming = Found.Prologue;
    if (Found.Guard && In.has(Found.Guard->getInit()))
      Naming = {Found.Guard->getInit()};
    for (const Key &Mutex : Mutexes) {
      const MemberExpr *Name = nullptr;
      size_t Count = 0;
      for (const Stmt *Statement : Naming)
        for (const Stmt *Node : In.nodesOf(Statement))
          if (isa<MemberExpr>(Node) && variableNamedBy(Node) &&
              S.variableKey(variableNamedBy(Node)) == Mutex)
            Name = cast<MemberExpr>(Node), ++Count;
      std::optional<Extent> Whole = Count == 1 ? S.extent(Name->getSourceRange()) : std::nullopt;
      // By then another name may stand for another object.
      if (!Whole || Name->getMemberLoc().isMacroID() ||
          (!In.contains(Found.Prologue.front(), Name) && Naming != Found.Prologue &&
           !isa<CXXThisExpr>(Name->getBase()->IgnoreParenImpCasts())))
        return;
      Entry.Owners.push_back(File.slice(Whole->Begin, S.place(Name->getMemberLoc()).Offset).str());
    }
    if (const FieldDecl *Field = Found.Waits.empty() ? fieldUsedFirst(First) : nullptr)
      Entry.FirstField = S.variableKey(Field);
    Found.Summary.Entry = std::move(Entry);
  }

  void checkEnds() {
    if (const Stmt *Exit = lockedExitOf(S, In, Locked))
      refuse((Exit == Found.Scope ? Found.Prologue.front() : Exit)->getBeginLoc(),
             Exit == Found.Scope ? "this lock is not released within the same braces on every path"
                                 : "this leaves the region with the lock held");
    for (const Span &Inner : spansOf(S, In)) {
      if (Inner.Prologue.empty() || !covers(In, Locked, Inner.Prologue.front()))
        continue;
      const Stmt *Last = Inner.Branch               ? Inner.BranchUnlock
                         : Inner.Statements.empty() ? Inner.Prologue.back()
                                                    : Inner.Statements.back();
      if (!covers(In, Locked, Last) || (Found.Branch && In.contains(Last, Found.BranchUnlock)))
        refuse(Inner.Prologue.front()->getBeginLoc(),
               "this lock is taken before it is released, and released after it");
      if (Inner.Guard && llvm::is_contained(Found.Guards, Inner.Guard))
        refuse(Inner.Prologue.front()->getBeginLoc(), "it is unlocked in the middle of its region");
    }
    if (const VarDecl *Local = localEndingUnderLock())
      refuse(Local->getLocation(), "this is destroyed under the lock, and would outlive the block");
    if (Found.Mutex && namesAnotherLater())
      refuse(Found.Mutex->getExprLoc(), "this may name another mutex by the time of the unlock");
  }

  /// One that is declared between a guard and its `lock()` ends before that guard does.
  const VarDecl *localEndingUnderLock() const {
    if (!Found.Guard || Found.Prologue.empty() || !In.hasLocal(Found.Guard) ||
        (!Found.Statements.empty() && unlocks(S, Locked, Found.Statements.back()) &&
         llvm::none_of(Found.Statements, [](const Stmt *Statement) {
           return anyNode(Statement, llvm::IsaPred<ReturnStmt, CXXThrowExpr>);
         })))
      return nullptr;
    bool IsPastGuard = false;
    for (const Stmt *Node :
         In.nodes().take_while([&](const Stmt *Each) { return Each != Found.Prologue.front(); })) {
      const auto *Statement = dyn_cast<DeclStmt>(Node);
      if (!Statement || !In.contains(In.parent(Node), Found.Prologue.front()))
        continue;
      for (const Decl *D : Statement->decls()) {
        const auto *Local = dyn_cast<VarDecl>(D);
        if (IsPastGuard && Local && Local->hasLocalStorage() && !endsSilently(Local->getType()))
          return Local;
        IsPastGuard |= D == Found.Guard;
      }
    }
    return nullptr;
  }

  bool namesAnotherLater() const {
    return anyNode(Found.Mutex, [&](const Stmt *Node) {
      const ValueDecl *Named = variableNamedBy(Node);
      return Named && llvm::any_of(Found.Statements, [&](const Stmt *Statement) {
               return anyNode(Statement, [&](const Stmt *Change) {
                 const auto *Binary = dyn_cast<BinaryOperator>(Change);
                 const auto *Unary = dyn_cast<UnaryOperator>(Change);
                 const Expr *Target = Binary && Binary->isAssignmentOp() ? Binary->getLHS()
                                      : Unary && Unary->isIncrementDecrementOp()
                                          ? Unary->getSubExpr()
                                          : nullptr;
                 return Target && variableNamedBy(asWritten(Target)) == Named;
               });
             });
    });
  }

  bool isOwnGuard(const Expr *E) const {
    return llvm::is_contained(Found.Guards, variableNamedBy(objectBehind(E)));
  }

  void readCall(const Call &Called) {
    std::optional<LockCall> Made = S.Locks.asLockCall(Called.Node);
    if (const ParmVarDecl *Given = lockGivenTo(S, Called.Callee);
        Given && isOwnGuard(Called.Arguments[Given->getFunctionScopeIndex()]))
      readHelperCall(Called, Given);
    else if (Made && Made->What == Operation::Wait && releasesOwnLock(*Made))
      readWait(*Made);
    else if (unlocks(S, Locked, Called.Node))
      readUnlock(In.fullExpression(Called.Node));
  }

  /// A condition that was given its mutex when it was made is paired with it already.
  bool releasesOwnLock(const LockCall &Waiting) {
    if (Waiting.Held &&
        S.Locks.kindOf(objectBehind(Waiting.Held)->getType()) == Variable::Kind::Data)
      return isOwnGuard(Waiting.Held);
    return spansAround(S, In, Waiting.Called.Node).back() == &Locked &&
           (!Waiting.Held || primitivesBehind(S, In, Waiting.Held) == Mutexes);
  }

  void readGap(const Span::Gap &Each) {
    for (const Stmt *Statement : {Each.Unlock, Each.Relock})
      markUnderstood(S, In, Statement);
    S.Waiting.insert(Each.Unlock);
    Found.Waits.emplace_back(Region::WaitSite{Each.Unlock, {}, {}}).Is = Wait::Kind::Gap;
    refuse(reenterAfter(S, In, Each, Found));
  }

  void readUnlock(const Expr *Statement) {
    if (!unlocks(S, Locked, Statement) || !isa_and_nonnull<CompoundStmt>(In.parent(Statement)) ||
        (Statement != Found.BranchUnlock && !isNearEnd(S, In, Locked, Statement)))
      return refuse(Statement->getBeginLoc(), "it is unlocked in the middle of its region");
    std::optional<Extent> Text = S.statementExtent(Statement);
    if (!Text)
      return refuse(Statement->getBeginLoc(), "this is written by a macro");
    markUnderstood(S, In, Statement);
    S.Synchronising[Statement] = Mutexes;
    (Statement == Found.Closing ? Found.Summary.Merging : Found.Summary.Rewriting)
        .push_back(S.file(Statement->getBeginLoc()).remove(Text->Begin, Text->End));
  }

  /// False if the wait cannot be converted.
  bool pairWith(ArrayRef<Key> Conditions, const Expr *Wait) {
    for (const Key &Condition : Conditions)
      for (const Key &Mutex : Mutexes)
        S.Result.Pairings.emplace(Condition, Mutex, S.place(Wait->getBeginLoc()));
    if (Conditions.empty())
      refuse(Wait->getBeginLoc(), "this waits on a condition variable that is not known");
    else if (Found.Guards.size() > 1 || (!Found.Prologue.empty() && locksSeveral()))
      refuse(Wait->getBeginLoc(), "another lock stays held during this wait");
    else
      return true;
    return false;
  }

  bool locksSeveral() const {
    std::optional<Call> Made = Found.Guards.empty() || !Found.Guards[0]->getInit()
                                   ? std::nullopt
                                   : asCall(Found.Guards[0]->getInit()->IgnoreImplicit());
    return Made && Made->Arguments.size() > 1;
  }

  void readWait(const LockCall &Waiting) {
    std::vector<Key> Conditions = primitivesBehind(S, In, Waiting.Subject);
    for (const Expr *Part : {Waiting.Subject, Waiting.Held, Waiting.StopToken})
      if (Part)
        markUnderstood(S, In, Part);
    if (Waiting.Predicate && asAbseilCondition(Waiting.Predicate))
      markUnderstood(S, In, Waiting.Predicate);
    S.Understood.insert(Waiting.Called.Node);
    if (pairWith(Conditions, Waiting.Called.Node))
      refuse(convertWait(S, In, Waiting, Found));
  }

  void readHelperCall(const Call &Helping, const ParmVarDecl *Given) {
    markUnderstood(S, In, Helping.Arguments[Given->getFunctionScopeIndex()]);
    S.Waiting.insert(Helping.Node);
    if (!removeLockArgument(S, Helping, Given, Found.Summary.Rewriting))
      refuse(Helping.Node->getBeginLoc(), "this is written by a macro");
    if (pairWith(conditionsWaitedOnWith(S, Given), Helping.Node))
      refuse(convertHelperCall(S, In, Helping, Found));
  }

  /// Whether \p E needs no lock, because it uses only constants, locals and the standard library.
  bool isOwnComputation(const Expr *E) {
    return !anyNode(E, [&](const Stmt *Node) {
      if (std::optional<Call> Called = asCall(Node))
        return !Called->isLibrary() && !Called->copies();
      const ValueDecl *Named = variableNamedBy(Node);
      if (!Named || Named->getType().isConstQualified())
        return false;
      Origin::Kind Root = originOf(S, In, cast<Expr>(Node)).Root;
      return Root != Origin::Kind::Private && Root != Origin::Kind::Lent;
    });
  }

  /// A deadline that is worked out under the lock must stay outside the block, or each attempt
  /// would move it. Tells whether there is one.
  bool dropDeadlines() {
    auto IsTimedWait = [&](const Stmt *Node) {
      std::optional<LockCall> Made = S.Locks.asLockCall(Node, Operation::Wait);
      return Made && Made->Limit;
    };
    auto IsDeadline = [&](const Stmt *Statement) {
      const auto *Declarations = dyn_cast<DeclStmt>(Statement);
      const auto *Local = Declarations && Declarations->isSingleDecl()
                              ? dyn_cast<VarDecl>(Declarations->getSingleDecl())
                              : nullptr;
      if (!Local || !Local->getInit() || !holdsTime(Local) || !S.isPure(In, Local->getInit()))
        return false;
      // Shared data that is read too early must decide nothing but how long to wait.
      return isOwnComputation(Local->getInit()) ||
             llvm::all_of(S.Index.mentionsOf(Local), [&](const Mention &Use) {
               return IsTimedWait(Use.In->writtenParent(Use.Name));
             });
    };
    auto First = llvm::find_if_not(Found.Statements, IsDeadline);
    if (First == Found.Statements.begin() || First == Found.Statements.end() ||
        !anyNode(Found.Scope, IsTimedWait))
      return false;
    Deadlines.assign(Found.Statements.begin(), First);
    Found.Statements.erase(Found.Statements.begin(), First);
    return true;
  }

  Surveyor &S;
  const Code &In;
  const Span &Locked;
  Region &Found;
  std::vector<Key> Mutexes;
  /// The mutexes whose guards leave the locking to `std::lock`.
  std::vector<Key> Pending;
  llvm::DenseMap<const VarDecl *, std::vector<Key>> MutexesOf;
  std::vector<const Stmt *> Deadlines;
  std::vector<Reason> Objections;
};

std::string describeUse(Surveyor &S, const Mention &Use) {
  const Stmt *Parent = Use.In->writtenParent(Use.Name);
  if (isa_and_nonnull<MemberExpr>(Parent))
    Parent = Use.In->writtenParent(Parent);
  std::optional<Call> Called = asCall(Parent);
  if (!Called || !Called->Object || !Use.In->contains(Called->Object, Use.Name))
    return "the lock escapes here";
  if (S.Locks.asLockCall(Parent))
    return "it is unlocked in the middle of its region";
  return "this uses " + describe(Called->Callee) + " of the lock";
}

} // namespace

std::vector<Region> findRegions(Surveyor &S, const Code &In) {
  std::vector<Region> Regions;
  for (const Span &Locked : spansOf(S, In))
    if (!RegionBuilder(S, In, Locked, Regions.emplace_back()).build())
      Regions.pop_back();
  for (const Region &Found : Regions)
    for (const VarDecl *Guard : Found.Guards)
      for (const Mention &Use : S.Index.mentionsOf(Guard))
        if (Use.In != &In || !S.Understood.contains(Use.Name))
          for (const Key &Mutex : Found.Summary.Mutexes)
            S.object(Mutex, Use.Name->getExprLoc(), describeUse(S, Use));
  return Regions;
}

} // namespace stmcc::migrate
