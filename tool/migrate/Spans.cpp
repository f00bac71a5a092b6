// Finds the statements between the taking of a lock and its release.
//
// A block has one way in and ends with its braces, while a lock may be released on each path by
// itself. An unlock can be dropped if only notifications and a jump follow it, since holding a lock
// for that much longer changes nothing. Otherwise the block must end there.

#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "migrate/Survey.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

bool declaresGuard(Surveyor &S, const Stmt *Statement) {
  const auto *Declarations = dyn_cast_or_null<DeclStmt>(Statement);
  return Declarations && llvm::all_of(Declarations->decls(), [&](const Decl *D) {
           const auto *Local = dyn_cast<VarDecl>(D);
           return Local && Local->hasLocalStorage() && S.Locks.isGuard(Local->getType());
         });
}

const VarDecl *guardNamedBy(Surveyor &S, const Expr *Subject) {
  const auto *Named = dyn_cast_or_null<VarDecl>(variableNamedBy(objectBehind(Subject)));
  return Named && S.Locks.isGuard(Named->getType()) ? Named : nullptr;
}

Nodes after(const CompoundStmt *Braces, const Stmt *Statement) {
  return {llvm::find(Braces->body(), Statement) + 1, Braces->body_end()};
}

bool isThrow(const Stmt *Statement) {
  const auto *E = dyn_cast<Expr>(Statement);
  return E && isa<CXXThrowExpr>(asWritten(E));
}

/// Whether \p Statement is a jump to somewhere outside \p Scope.
bool jumpsOut(const Code &In, const Stmt *Scope, const Stmt *Statement) {
  if (!isa<BreakStmt, ContinueStmt>(Statement))
    return isa<ReturnStmt, CoreturnStmt, GotoStmt, IndirectGotoStmt>(Statement) ||
           isThrow(Statement);
  for (const Stmt *Around = In.parent(Statement); Around != Scope; Around = In.parent(Around))
    if (isLoop(Around) || (isa<SwitchStmt>(Around) && isa<BreakStmt>(Statement)))
      return false;
  return true;
}

bool isQuickOperand(Surveyor &S, const Code &In, const Stmt *Jump) {
  return !anyNode(Jump, [&](const Stmt *Node) {
    std::optional<Call> Called = asCall(Node);
    if (!Called || Called->copies())
      return false;
    Effects Does = S.Analysis.effectsOfCall(In, *Called);
    return !Does.Events.empty() || Does.CallsIndirectly || Does.MayBlock || isAlgorithm(*Called) ||
           !(Called->isLibrary() || (Called->isConstructor() && S.isPure(In, Called->Node)));
  });
}

bool isQuick(Surveyor &S, const Code &In, const Stmt *Statement, Nodes Exempt) {
  auto Quick = [&](const Stmt *Inner) { return !Inner || isQuick(S, In, Inner, Exempt); };
  if (const auto *Braces = dyn_cast<CompoundStmt>(Statement))
    return llvm::all_of(Braces->body(), Quick);
  if (const auto *If = dyn_cast<IfStmt>(Statement))
    return !If->getInit() && !If->getConditionVariable() && If->getCond() &&
           S.isPure(In, If->getCond()) && isQuickOperand(S, In, If->getCond()) &&
           Quick(If->getThen()) && Quick(If->getElse());
  if (isa<ReturnStmt>(Statement) || isThrow(Statement))
    return isQuickOperand(S, In, Statement);
  return isa<BreakStmt, ContinueStmt, NullStmt>(Statement) || onlyNotifies(S, In, Statement) ||
         S.Locks.asLockCall(Statement, Operation::Unlock) || llvm::is_contained(Exempt, Statement);
}

/// Whether control cannot get past \p Statement with the lock held.
bool releases(Surveyor &S, const Code &In, const Span &Locked, const Stmt *Statement) {
  auto Releases = [&](const Stmt *Inner) { return Inner && releases(S, In, Locked, Inner); };
  if (const auto *Braces = dyn_cast<CompoundStmt>(Statement))
    return llvm::any_of(Braces->body(), Releases);
  if (const auto *If = dyn_cast<IfStmt>(Statement))
    return Releases(If->getThen()) && Releases(If->getElse());
  return unlocks(S, Locked, Statement) || jumpsOut(In, Locked.Scope, Statement);
}

/// Whether \p Unlock belongs to a lock that one of \p Statements takes.
bool isTakenIn(Surveyor &S, const LockCall &Unlock, Nodes Statements) {
  return llvm::any_of(Statements, [&](const Stmt *Statement) {
    std::optional<LockCall> Taking = S.Locks.asLockCall(Statement, Operation::Lock);
    return Taking &&
           isSameVariable(S.Context, objectBehind(Taking->Subject), objectBehind(Unlock.Subject));
  });
}

void findBranch(Surveyor &S, const Code &In, Span &Found) {
  const Stmt *Last = Found.Statements.back();
  if (const auto *If = dyn_cast<IfStmt>(Last)) {
    while (isa_and_nonnull<IfStmt>(If->getElse()))
      If = cast<IfStmt>(If->getElse());
    Last = If->isConstexpr() ? nullptr : If->getElse() ? If->getElse() : If->getThen();
  }
  const auto *Braces = dyn_cast_or_null<CompoundStmt>(Last);
  if (!Braces)
    return;
  const auto *Unlock = llvm::find_if(
      Braces->body(), [&](const Stmt *Statement) { return unlocks(S, Found, Statement); });
  if (Unlock != Braces->body_end() && !isNearEnd(S, In, Found, *Unlock)) {
    Found.Branch = Braces;
    Found.BranchUnlock = *Unlock;
  }
}

/// The call in a last statement `return task->get_future();`, if that could be made before the
/// others. A block could not repeat it.
const Expr *futureReturnedBy(Surveyor &S, const Code &In, Nodes Statements) {
  auto IsTaking = [](const Stmt *Node) {
    std::optional<Call> Called = asCall(Node);
    return Called && Called->Object && Called->isStandard({"get_future"});
  };
  const auto *Return = Statements.size() > 1 ? dyn_cast<ReturnStmt>(Statements.back()) : nullptr;
  const Expr *Future = Return && Return->getRetValue() ? asWritten(Return->getRetValue()) : nullptr;
  if (!Future || !IsTaking(Future) || llvm::count_if(In.nodes(), IsTaking) != 1 ||
      !S.extent(Future->getSourceRange()))
    return nullptr;
  std::optional<Call> Arrow = asCall(asWritten(asCall(Future)->Object));
  const auto *Owner =
      dyn_cast_or_null<VarDecl>(Arrow && Arrow->operatorKind() == OO_Arrow
                                    ? variableNamedBy(Arrow->Object->IgnoreParenImpCasts())
                                    : nullptr);
  if (!Owner || !In.hasLocal(Owner) || Owner->getType()->isReferenceType())
    return nullptr;
  const Flow &Fate = S.Analysis.follow(In, S.Analysis.Table.variable(Owner));
  return llvm::any_of(Statements,
                      [&](const Stmt *Statement) {
                        return In.declaresIn(Statement, Owner) ||
                               llvm::any_of(Fate.Writes, [&](const Write &Made) {
                                 return In.contains(Statement, Made.Site);
                               });
                      })
             ? nullptr
             : Future;
}

void addGaps(Surveyor &S, Nodes Statements, Span &Found) {
  for (const auto *Unlock = Statements.begin(); Unlock != Statements.end(); ++Unlock) {
    if (!unlocks(S, Found, *Unlock))
      continue;
    const Expr *Subject = S.Locks.asLockCall(*Unlock)->Subject;
    const auto *Relock = std::find_if(Unlock, Statements.end(), [&](const Stmt *Later) {
      std::optional<LockCall> Taking = S.Locks.asLockCall(Later, Operation::Lock);
      return Taking &&
             isSameVariable(S.Context, objectBehind(Taking->Subject), objectBehind(Subject));
    });
    if (Relock != Statements.end())
      Found.Gaps.push_back({*Unlock, *Relock, {Unlock + 1, Relock}});
  }
}

/// Outside loops two blocks do as well, unless a local of the first would end in the second.
void findGaps(Surveyor &S, const Code &In, Nodes Following, Span &Found) {
  auto Unlocks = [&](const Stmt *Statement) { return unlocks(S, Found, Statement); };
  if (Found.IsScoped && llvm::count_if(Following, Unlocks) == 1 &&
      llvm::any_of(Following.take_until(Unlocks), [](const Stmt *Statement) {
        const auto *Declared = dyn_cast<DeclStmt>(Statement);
        const auto *Local = Declared ? dyn_cast<VarDecl>(*Declared->decl_begin()) : nullptr;
        return Local && !endsSilently(Local->getType());
      }))
    addGaps(S, Following, Found);
  for (const Stmt *Statement : Following)
    for (const Stmt *Node : In.nodesOf(Statement))
      if (const auto *Braces = dyn_cast<CompoundStmt>(Node);
          Braces && In.loopAround(Node) && In.contains(Statement, In.loopAround(Node)))
        addGaps(S, {Braces->body_begin(), Braces->body_end()}, Found);
}

/// \p Following is all that comes after the prologue.
void findEnd(Surveyor &S, const Code &In, Nodes Following, Span &Found) {
  Found.Statements = Following;
  if (!Found.Guard && !Found.Mutex)
    return;
  findGaps(S, In, Following, Found);
  const auto *Last = llvm::find_if(Following, [&](const Stmt *Statement) {
    return releases(S, In, Found, Statement) &&
           anyNode(Statement, [&](const Stmt *Node) { return unlocks(S, Found, Node); });
  });
  if (Last != Following.end() && !isNearEnd(S, In, Found, *Last)) {
    // Locks that are released together need not be released in order.
    std::optional<LockCall> Next;
    while (Last + 1 != Following.end() && (Next = S.Locks.asLockCall(Last[1], Operation::Unlock)) &&
           isTakenIn(S, *Next, {Following.begin(), Last}))
      ++Last;
    Found.Statements.assign(Following.begin(), Last + 1);
    Found.Rest = {Last + 1, Following.end()};
  }
  if (Found.Rest.empty() && Found.IsScoped)
    Found.Future = futureReturnedBy(S, In, Following);
  if (Found.Future) {
    Found.Statements.pop_back();
    Found.Rest = Following.take_back();
  }
  if (Found.Rest.empty() && !Following.empty())
    findBranch(S, In, Found);
  std::vector<Span::Gap> Gaps = Found.Gaps;
  llvm::erase_if(Gaps, [&](const Span::Gap &Each) { return !covers(In, Found, Each.Unlock); });
  Found.Gaps = std::move(Gaps);
}

void findIn(Surveyor &S, const Code &In, const CompoundStmt *Braces, std::vector<Span> &Spans) {
  auto HasGuard = [&](const Stmt *Statement) {
    return declaresGuard(S, Statement) || asLockOfSeveral(Statement);
  };
  for (Nodes Left(Braces->body_begin(), Braces->body_end()); !Left.empty();) {
    Span Found;
    Found.Scope = Braces;
    Found.Prologue = Left.take_while(HasGuard);
    bool EndsGap = llvm::any_of(Spans, [&](const Span &Outer) {
      return llvm::any_of(Outer.Gaps, [&](auto &Each) { return Each.Relock == Left.front(); });
    });
    if (std::optional<LockCall> Taking = S.Locks.asLockCall(Left.front(), Operation::Lock);
        Taking && !EndsGap) {
      Found.Prologue = {Left.front()};
      Found.Guard = guardNamedBy(S, Taking->Subject);
      Found.Mutex = Found.Guard ? nullptr : objectBehind(Taking->Subject);
      Found.IsScoped = Found.Guard && llvm::any_of(Braces->body(), [&](const Stmt *Statement) {
                         return isa<DeclStmt>(Statement) && In.declaresIn(Statement, Found.Guard);
                       });
    } else if (const auto *Only = dyn_cast<DeclStmt>(Left.front());
               Found.Prologue.size() == 1 && Only && Only->isSingleDecl()) {
      Found.Guard = cast<VarDecl>(Only->getSingleDecl());
    }
    Left = Left.drop_front(std::max<size_t>(Found.Prologue.size(), 1));
    if (Found.Prologue.empty())
      continue;
    findEnd(S, In, Left, Found);
    Spans.push_back(std::move(Found));
  }
}

} // namespace

std::optional<Call> asLockOfSeveral(const Stmt *Statement) {
  const auto *E = dyn_cast<Expr>(Statement);
  std::optional<Call> Called = E ? asCall(asWritten(E)) : std::nullopt;
  return Called && !Called->Object && Called->isStandard({"lock"}) ? Called : std::nullopt;
}

bool unlocks(Surveyor &S, const Span &Locked, const Stmt *Statement) {
  std::optional<LockCall> Made = S.Locks.asLockCall(Statement, Operation::Unlock);
  if (!Made || llvm::any_of(Locked.Gaps, [&](const Span::Gap &Each) {
        return asWritten(cast<Expr>(Each.Unlock))->IgnoreParenCasts() == Made->Called.Node;
      }))
    return false;
  if (Locked.Mutex)
    return isSameVariable(S.Context, Locked.Mutex, objectBehind(Made->Subject));
  const VarDecl *Guard = guardNamedBy(S, Made->Subject);
  return Guard && (Guard == Locked.Guard || llvm::any_of(Locked.Prologue, [&](const Stmt *Taking) {
                     const auto *Declarations = dyn_cast<DeclStmt>(Taking);
                     return Declarations && llvm::is_contained(Declarations->decls(), Guard);
                   }));
}

bool isNearEnd(Surveyor &S, const Code &In, const Span &Locked, const Stmt *Statement,
               Nodes Exempt) {
  for (const Stmt *Parent; Statement != Locked.Scope; Statement = Parent) {
    Parent = In.parent(Statement);
    const auto *Braces = dyn_cast<CompoundStmt>(Parent);
    if (!Braces && !isa<IfStmt, CXXTryStmt, CXXCatchStmt>(Parent))
      return false;
    for (const Stmt *Later : Braces ? after(Braces, Statement) : Nodes()) {
      if (Later == Locked.BranchUnlock || (!Locked.Rest.empty() && Later == Locked.Rest.front()))
        return true;
      if (!isQuick(S, In, Later, Exempt))
        return false;
      if (jumpsOut(In, Locked.Scope, Later))
        return true;
    }
  }
  return true;
}

const Stmt *lockedExitOf(Surveyor &S, const Code &In, const Span &Locked) {
  bool EndsEarly = !Locked.Rest.empty() || Locked.Branch;
  auto FollowsUnlock = [&](const Stmt *Node) {
    for (const Stmt *Parent; Node != Locked.Scope; Node = Parent)
      if (const auto *Braces = dyn_cast<CompoundStmt>(Parent = In.parent(Node)))
        for (const Stmt *Earlier : llvm::make_range(Braces->body_begin(), Braces->body_end())) {
          if (Earlier == Node)
            break;
          if ((Braces != Locked.Scope || llvm::is_contained(Locked.Statements, Earlier)) &&
              releases(S, In, Locked, Earlier))
            return true;
        }
    return false;
  };
  // An exception that is caught on the way to a guard further out leaves its lock held.
  bool IsInTry = false;
  for (const Stmt *Around = Locked.Scope; Around; Around = In.parent(Around))
    IsInTry |= isa<CXXTryStmt>(Around);
  if (Locked.Guard && !Locked.IsScoped && IsInTry)
    return Locked.Scope;

  for (const Stmt *Statement : Locked.Statements)
    for (const Stmt *Node : In.nodesOf(Statement)) {
      bool IsGoto = isa<GotoStmt, IndirectGotoStmt>(Node);
      if (isa<Expr>(Node) && !isa<CXXThrowExpr>(Node))
        continue;
      bool GuardEnds =
          IsGoto ? Locked.IsScoped && !EndsEarly
                 : Locked.IsScoped || (Locked.Guard && !isa<BreakStmt, ContinueStmt>(Node));
      if (jumpsOut(In, Locked.Scope, Node) && !GuardEnds && !FollowsUnlock(Node))
        return Node;
    }
  bool IsReleased = llvm::any_of(
      Locked.Statements, [&](const Stmt *Statement) { return releases(S, In, Locked, Statement); });
  return Locked.IsScoped || IsReleased ? nullptr : Locked.Scope;
}

ArrayRef<Span> spansOf(Surveyor &S, const Code &In) {
  if (auto Known = S.Spans.find(&In); Known != S.Spans.end())
    return Known->second;
  std::vector<Span> Spans;
  if (const ParmVarDecl *Given = lockGivenTo(S, In.function())) {
    Span &Found = Spans.emplace_back();
    Found.Scope = In.body();
    Found.Statements.assign(In.body()->body_begin(), In.body()->body_end());
    Found.Guard = Given;
  }
  for (const Stmt *Node : In.nodes()) {
    if (const auto *Braces = dyn_cast<CompoundStmt>(Node)) {
      findIn(S, In, Braces, Spans);
    } else if (const auto *If = dyn_cast<IfStmt>(Node); If && declaresGuard(S, If->getInit())) {
      Span &Found = Spans.emplace_back();
      Found.Scope = If;
      Found.Prologue = {If->getInit()};
      forEachChild(If, [&](const Stmt *Child) {
        if (Child != If->getInit())
          Found.Statements.push_back(Child);
      });
    }
  }
  return S.Spans[&In] = std::move(Spans);
}

bool covers(const Code &In, const Span &Locked, const Stmt *Node) {
  if (Locked.Statements.empty() || !In.has(Node))
    return false;
  for (const Span::Gap &Each : Locked.Gaps)
    if (llvm::any_of(Each.Work, [&](const Stmt *Work) { return In.contains(Work, Node); }))
      return false;
  const Stmt *Last = Locked.Branch ? Locked.BranchUnlock : Locked.Statements.back();
  return In.nodesOf(Locked.Statements.front()).begin() <= In.nodesOf(Node).begin() &&
         In.nodesOf(Node).begin() < In.nodesOf(Last).end();
}

SmallVector<const Span *, 2> spansAround(Surveyor &S, const Code &In, const Stmt *Node) {
  SmallVector<const Span *, 2> Found;
  for (const Span &Each : spansOf(S, In))
    if (covers(In, Each, Node))
      Found.push_back(&Each);
  return Found;
}

} // namespace stmcc::migrate
