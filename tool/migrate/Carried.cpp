// Finds what a `retry` would forget: a change that others must see during the wait, a value that
// was read before it, or one that depends on how often the thread has woken.

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "migrate/Survey.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

/// Whether \p Node is `Local = value`, with a value that does not depend on the old one.
bool overwrites(const Stmt *Node, const VarDecl *Local) {
  const Expr *Target = nullptr, *Value = nullptr;
  if (const auto *Binary = dyn_cast_or_null<BinaryOperator>(Node);
      Binary && Binary->getOpcode() == BO_Assign)
    Target = Binary->getLHS(), Value = Binary->getRHS();
  else if (const auto *Operator = dyn_cast_or_null<CXXOperatorCallExpr>(Node);
           Operator && Operator->getOperator() == OO_Equal)
    Target = Operator->getArg(0), Value = Operator->getArg(1);
  return Target && variableNamedBy(asWritten(Target)) == Local &&
         !anyNode(Value, [&](const Stmt *Part) { return variableNamedBy(Part) == Local; });
}

const Stmt *bodyOf(const Stmt *Loop) {
  if (const auto *While = dyn_cast<WhileStmt>(Loop))
    return While->getBody();
  if (const auto *Range = dyn_cast<CXXForRangeStmt>(Loop))
    return Range->getBody();
  return isa<DoStmt>(Loop) ? cast<DoStmt>(Loop)->getBody() : cast<ForStmt>(Loop)->getBody();
}

class CarryFinder {
public:
  CarryFinder(Surveyor &S, const Code &In, const Region &Around, const Region::WaitSite &Site)
      : S(S), In(In), Around(Around), Site(Site) {}

  const VarDecl *run() {
    listChanges();
    for (size_t Known = -1; Known != Varying.size();) {
      Known = Varying.size();
      for (const Change &Made : Changes)
        if (dependsOnState(Made))
          Varying.insert(Made.Local);
    }
    for (const Change &Made : Changes)
      if (isRepeated(Made) ? !isRenewed(Made)
                           : Varying.contains(Made.Local) && outlastsWait(Made.Local) &&
                                 llvm::none_of(Changes, [&](const Change &Other) {
                                   return Other.Local == Made.Local && isRenewed(Other);
                                 }))
        return Made.Local;
    return nullptr;
  }

  bool notesHavingWaited() const {
    for (const Stmt *Node = Site.Node; Node != Around.Scope; Node = In.parent(Node)) {
      const auto *If = dyn_cast<IfStmt>(In.parent(Node));
      if (!If || !isa<CompoundStmt>(Node) || !Site.Loops.empty() ||
          !anyNode(If->getCond(),
                   [&](const Stmt *Part) { return varies(Part, /*IsForHandle=*/false); }))
        continue;
      for (const Stmt *Later : cast<CompoundStmt>(Node)->body())
        if (In.nodesOf(Later).begin() > In.nodesOf(Site.Node).begin() && isa<Expr>(Later) &&
            !onlyNotifies(S, In, Later) && !unlocks(S, Around, Later) &&
            !S.Analysis.effectsOf(In, Later).Writes.empty())
          return true;
    }
    return false;
  }

private:
  struct Change {
    const VarDecl *Local;
    const Stmt *Node;
    bool Initialises;
  };

  void listChanges() {
    auto Add = [&](const ValueDecl *Named, const Stmt *Node, bool Initialises) {
      const VarDecl *Local = variableBehind(Named);
      if (Local && Local->hasLocalStorage() && !S.isPrimitive(Local) &&
          !S.Locks.isGuard(Local->getType().getNonReferenceType()))
        Changes.push_back({Local, Node, Initialises});
    };
    for (const Stmt *Node : Site.Before) {
      if (const ValueDecl *Made = In.initialised(Node))
        Add(Made, Node, /*Initialises=*/true);
      for (const Write &Made : S.Analysis.frameOf(In).effectsAt(In, Node).Writes)
        if (const ValueDecl *Written = variableOf(In, Made.To.In))
          Add(Written, Node, /*Initialises=*/false);
    }
  }

  /// Whether another thread may change the object \p E.
  bool mayChange(const Expr *E) const {
    const ValueDecl *Named = variableNamedBy(E);
    if (Named && Named->getType().isConstQualified())
      return false;
    Origin From = originOf(S, In, E);
    return From.Root == Origin::Kind::Shared ||
           (From.Root == Origin::Kind::Argument &&
            (From.Index == 0 || !E->getType().isConstQualified()));
  }

  /// A handle varies only if its address does, whatever becomes of the object there.
  bool varies(const Stmt *Node, bool IsForHandle) const {
    if (std::optional<Call> Called = asCall(Node)) {
      if (!Called->isLibrary())
        return !Called->isConstructor();
      return readsClock(Called->Callee) ||
             (IsForHandle && Called->Object && !Called->Name.empty() &&
              !isAmong(Called->Name, "at find get data") && mayChange(Called->Object));
    }
    const ValueDecl *Named = variableNamedBy(Node);
    if (Named && Varying.contains(variableBehind(Named)))
      return true;
    const auto *Unary = dyn_cast<UnaryOperator>(Node);
    if (!Named && !isa<ArraySubscriptExpr>(Node) && !(Unary && Unary->getOpcode() == UO_Deref))
      return false;
    const auto *Use = dyn_cast_or_null<ImplicitCastExpr>(In.parent(Node));
    bool IsLoaded = Use && Use->getCastKind() == CK_LValueToRValue;
    return (IsLoaded || (!IsForHandle && !isa_and_nonnull<LambdaExpr>(In.parent(Node)))) &&
           mayChange(cast<Expr>(Node));
  }

  bool dependsOnState(const Change &Made) const {
    auto Varies = [&](const Stmt *Root, bool IsForHandle) {
      return Root && anyNode(Root, [&](const Stmt *Node) { return varies(Node, IsForHandle); });
    };
    QualType Type = Made.Local->getType();
    if (Made.Initialises)
      return Varies(Made.Node, Type->isReferenceType() || isHandle(Type));
    if (Varies(Made.Node, !Type->isReferenceType() && isHandle(Type)))
      return true;
    for (const Stmt *Node = In.parent(Made.Node); Node != Around.Scope; Node = In.parent(Node))
      if (const auto *If = dyn_cast<IfStmt>(Node);
          (If || isa<Expr, SwitchStmt>(Node) || isLoop(Node)) &&
          Varies(If ? If->getCond() : Node, /*IsForHandle=*/false))
        return true;
    return false;
  }

  /// Whether a loop around the wait makes the change, to a local that outlives its rounds.
  bool isRepeated(const Change &Made) const {
    return !Made.Initialises && llvm::any_of(Site.Loops, [&](const Stmt *Loop) {
      const auto *For = dyn_cast<ForStmt>(Loop);
      return In.contains(Loop, Made.Node) && !In.declaresIn(bodyOf(Loop), Made.Local) &&
             !(For && For->getInit() && In.contains(For->getInit(), Made.Node));
    });
  }

  /// Whether each round of the wait's loop begins by overwriting the local.
  bool isRenewed(const Change &Made) const {
    if (Site.Loops.empty() || !Site.EndsRound || !overwrites(Made.Node, Made.Local))
      return false;
    const Stmt *Loop = Site.Loops.front();
    const auto *While = dyn_cast<WhileStmt>(Loop);
    const auto *For = dyn_cast<ForStmt>(Loop);
    const Stmt *First = While ? While->getCond() : For ? For->getCond() : nullptr;
    if (const auto *Body = dyn_cast<CompoundStmt>(bodyOf(Loop));
        Body && (!First || isa<CXXBoolLiteralExpr, IntegerLiteral>(asWritten(cast<Expr>(First)))))
      First = Body->body_front();
    if (!isa_and_nonnull<Expr>(First) || !In.contains(First, Made.Node))
      return false;
    for (const Stmt *Node = Made.Node; Node != First; Node = In.parent(Node))
      if (const auto *Binary = dyn_cast<BinaryOperator>(In.parent(Node));
          (Binary && Binary->isLogicalOp() && Binary->getRHS() == Node) ||
          isa<AbstractConditionalOperator>(In.parent(Node)))
        return false;
    return true;
  }

  bool outlastsWait(const VarDecl *Local) const {
    if (Site.EndsRound && !Site.Loops.empty() && In.declaresIn(Site.Loops.front(), Local) &&
        (!isa<ForStmt>(Site.Loops.front()) || In.declaresIn(bodyOf(Site.Loops.front()), Local)))
      return false;
    if (!In.hasLocal(Local) || (isa<ParmVarDecl>(Local) && isPointerValue(Local->getType())))
      return true;
    const Stmt *Start = Site.Loops.empty() ? Site.Node : Site.Loops.back();
    auto IsLater = [&](Mention Use) {
      return In.nodesOf(Use.within(In).Name).begin() >= In.nodesOf(Start).begin();
    };
    return llvm::any_of(S.Index.mentionsOf(Local), IsLater) ||
           llvm::any_of(S.Analysis.follow(In, S.Analysis.Table.variable(Local)).AliasMentions,
                        IsLater);
  }

  Surveyor &S;
  const Code &In;
  const Region &Around;
  const Region::WaitSite &Site;
  std::vector<Change> Changes;
  /// The locals whose values depend on when they are worked out.
  llvm::SmallPtrSet<const VarDecl *, 4> Varying;
};

} // namespace

bool asksTime(const Stmt *Node) {
  std::optional<Call> Called = asCall(Node);
  return Called && Called->Callee && readsClock(Called->Callee);
}

bool changesOrWaits(Surveyor &S, const Code &In, const Call &Waiting, Nodes Part) {
  Activity Done = activityOf(S, In, Part);
  auto IsLasting = [&](const Write &Made) {
    return Made.How == Write::Kind::Certain && Made.To.Member && !Made.To.In->isMadeHere() &&
           !cast<CXXRecordDecl>(Made.To.Member->getParent())->isLambda() &&
           !S.isPrimitive(Made.To.Member) && !S.Locks.isInLockClass(Made.To.Member);
  };
  return llvm::any_of(Done.Flags, [](const FlagUse &Use) { return Use.IsWrite; }) ||
         llvm::any_of(Done.Touches,
                      [](const Touch &Made) {
                        return Made.How == Touch::Kind::Write && !Made.Object.Path.empty();
                      }) ||
         llvm::any_of(Part, [&](const Stmt *Node) {
           return Node != Waiting.Node &&
                  (S.Locks.asLockCall(Node, Operation::Wait) || S.Waiting.contains(Node) ||
                   (!S.Understood.contains(Node) &&
                    llvm::any_of(S.Analysis.frameOf(In).effectsAt(In, Node).Writes, IsLasting)));
         });
}

bool isUnwaitable(Surveyor &S, const Code &In, const Call &Waiting, Nodes Condition) {
  if (Condition != Nodes{Waiting.Node})
    return llvm::any_of(Condition, asksTime) || changesOrWaits(S, In, Waiting, Condition);
  return !Waiting.Arguments.empty() &&
         llvm::any_of(functionsBehind(Waiting.Arguments.back()), [&](const FunctionDecl *Asked) {
           if (!S.Index.codeOf(Asked))
             return false;
           const Effects &Does = S.Analysis.summaryOf(Asked).Does;
           return Does.ReadsClock || llvm::any_of(Does.Writes, [](const Write &Made) {
                    return Made.How == Write::Kind::Certain && Made.To.Member &&
                           !cast<CXXRecordDecl>(Made.To.Member->getParent())->isLambda();
                  });
         });
}

const VarDecl *localCarriedAcross(Surveyor &S, const Code &In, const Region &Around,
                                  const Region::WaitSite &Site) {
  return CarryFinder(S, In, Around, Site).run();
}

bool notesHavingWaited(Surveyor &S, const Code &In, const Region &Around,
                       const Region::WaitSite &Site) {
  return CarryFinder(S, In, Around, Site).notesHavingWaited();
}

const VarDecl *localCountedBy(Surveyor &S, const Expr *Predicate) {
  for (const FunctionDecl *Function : functionsBehind(Predicate)) {
    const Code *Body = S.Index.codeOf(Function);
    if (!Body || !Body->lambda() || !Body->runs())
      continue;
    for (const Stmt *Node : Body->nodes())
      for (const Write &Made : S.Analysis.frameOf(*Body).effectsAt(*Body, Node).Writes)
        if (const VarDecl *Local = variableBehind(variableOf(*Body, Made.To.In));
            Local && Local->hasLocalStorage() && !Body->hasLocal(Local) && !overwrites(Node, Local))
          return Local;
  }
  return nullptr;
}

} // namespace stmcc::migrate
