// A view of an atomic value refers to one version of it. This decides which version that must be
// when the view lasts beyond its expression, or meets a write of the same variable.

#include "analysis/Passes.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

using Mode = Access::Mode;
using Route = Access::Route;

class ViewPlanner {
public:
  ViewPlanner(Analyser &A, const Code &In, ArrayRef<Use *> Every) : A(A), In(In), Every(Every) {
    for (Use *Used : Every)
      (Used->isCall() ? Calls : Accesses)[Used->Name] = Used;
  }

  void run() {
    bool InsideBlock = runsInsideBlock(A, In);
    leaveToCaller();
    auto MayBeInTransaction = [&](const Use *Used) {
      return InsideBlock || In.blockAround(Used->Name) || Used->Plan.Via == Route::Caller;
    };
    // One upgrade can make another view share its variable with a write.
    for (bool Changed = true; Changed;) {
      Changed = false;
      for (Use *Used : Every)
        if (Used->Plan.How == Mode::View && MayBeInTransaction(Used))
          Changed |= separateFromWrites(*Used);
    }

    for (Use *Used : Every) {
      // Another file may call an inline function outside a block, and be linked to this copy.
      if (!MayBeInTransaction(Used) || (Used->isCall() && !In.blockAround(Used->Name)))
        keepForAliases(*Used);
      if (!MayBeInTransaction(Used))
        warnIfStaleInBlock(*Used);
      if (Used->Plan.How == Mode::View &&
          (MayBeInTransaction(Used) || (Used->isCall() && iteratesOpenly(*Used))))
        noteCallsMeanwhile(*Used);
    }
    for (Use *Used : Every)
      if (Used->isCall() && !In.blockAround(Used->Name)) {
        Used->IsOutdated = meetsOtherVersion(*Used);
        shareWithinExpression(*Used);
      }
    for (Use *Used : Every)
      if ((Used->isCall() && !In.blockAround(Used->Name)) || Used->Plan.Via == Route::Caller)
        holdOwners(*Used);
  }

private:
  /// The accesses and the calls of getters among \p Nodes.
  SmallVector<Use *> usesAmong(ArrayRef<const Stmt *> Nodes) const {
    SmallVector<Use *> Found;
    for (const Stmt *Node : Nodes)
      for (Use *Used : {Accesses.lookup(Node), Calls.lookup(Node)})
        if (Used)
          Found.push_back(Used);
    return Found;
  }

  /// What a getter returns is its caller's to hold. The iterators that it may compare with that, or
  /// with its caller's, must be of the same version.
  void leaveToCaller() {
    if (!A.Getters.count(&In))
      return;
    for (Use *Returned : Every)
      if (isReturnedToCaller(A, In, Returned->Name))
        for (Use *Other : Every)
          if (Other == Returned || (Other->mayAlias(*Returned) && iterates(*Other) &&
                                    (Other->Plan.How == Mode::View ||
                                     In.contains(In.fullExpression(Returned->Name), Other->Name)) &&
                                    Other->Plan.How != Mode::Argument &&
                                    Other->Plan.How != Mode::Assign && mayMeet(*Other, *Returned)))
            Other->Plan.Via = Route::Caller;
  }

  bool mayMeet(const Use &First, const Use &Second) const {
    return llvm::is_contained(lifetimeOf(First), Second.Name) ||
           llvm::is_contained(lifetimeOf(Second), First.Name) ||
           llvm::any_of(In.function()->parameters(), [](const ParmVarDecl *Parameter) {
             return isIterator(Parameter->getType().getNonReferenceType());
           });
  }

  /// In `bags[0].items()`, the variable is part of another atomic value and dies with that version.
  void holdOwners(const Use &Held) {
    const CXXForRangeStmt *Loop = In.loopOver(In.fullExpression(Held.Name));
    if (Held.Plan.Via < Route::NamedScope && !Loop)
      return;
    for (Use *Owner : usesAmong(In.nodesOf(Held.Name).drop_front())) {
      if (Owner->Plan.How != Mode::View || Owner->Plan.Via >= Route::NamedScope ||
          !containsType(Owner->type(), hasAtomicParts))
        continue;
      bool IsForLoop = Held.Plan.Via < Route::NamedScope;
      Owner->Plan.Via = IsForLoop ? Route::NamedScope : Held.Plan.Via;
      Owner->Plan.Holder = IsForLoop ? Span(Loop->getSourceRange()) : Held.Plan.Holder;
      Owner->Plan.HolderDeclares = Held.Plan.HolderDeclares;
      Owner->KeptFor = IsForLoop ? Loop->getSourceRange() : Held.KeptFor;
    }
  }

  /// In `f(b.begin(), b.end())`, two versions would not make a range.
  void shareWithinExpression(Use &Held) {
    for (Use *Other : usesAmong(In.nodesOf(In.fullExpression(Held.Name)))) {
      bool MakeRange = iterates(Held) && iterates(*Other);
      if (Other == &Held || !Other->mayAlias(Held) || Other->Plan.How != Mode::View ||
          Held.Plan.Via >= Route::NamedScope || Other->Plan.Via >= Route::NamedScope ||
          !(MakeRange || (Other->isCall() && !isDivided(Held, *Other))))
        continue;
      Held.Plan.Via = Other->Plan.Via = Route::SharedScope;
    }
  }

  /// Whether the later of two calls in one expression may have to see a new value.
  bool isDivided(const Use &First, const Use &Second) const {
    return llvm::any_of(In.nodesOf(In.fullExpression(First.Name)), [&](const Stmt *Node) {
      if (const Use *Direct = Accesses.lookup(Node);
          Direct && Direct->writes() && Direct->mayAlias(First))
        return true;
      std::optional<Call> Called = asCall(Node);
      if (!Called || (In.contains(Node, First.Name) && In.contains(Node, Second.Name)))
        return false;
      Effects Does = A.Origin.effectsOfCall(In, *Called);
      return First.isAmong(Does.Written) || Does.Unknown;
    });
  }

  /// Outside a block, whether the iterators from a getter may be used with another version: one
  /// that is written here, or that a callee reads for itself.
  bool meetsOtherVersion(const Use &Held) {
    if (!iteratesOpenly(Held))
      return false;
    auto Iterates = [&](const Use *Other) {
      return Other && Other != &Held && Other->mayAlias(Held) && iterates(*Other);
    };
    if (llvm::any_of(usesAmong(lifetimeOf(Held)), Iterates) && isWrittenMeanwhile(Held))
      return true;
    return llvm::any_of(lifetimeOf(Held), [&](const Stmt *Node) {
      std::optional<Call> Called = asCall(Node);
      if (!Called || llvm::none_of(Called->Arguments, [&](const Expr *Argument) {
            return mayHoldHandle(Argument->getType()) && Held.Fate->Reached.contains(Argument);
          }))
        return false;
      if (Called->isLibrary() && !Called->isIndirect())
        return Called->Object &&
               llvm::any_of(usesAmong(In.nodesOf(Called->Object)), [&](const Use *Target) {
                 return Target->writes() && Target->mayAlias(Held);
               });
      Effects Does = A.Origin.effectsOfCall(In, *Called);
      return Held.isAmong(Iterates(Calls.lookup(Node)) ? Does.Written : Does.Touched);
    });
  }

  /// The iterators of a range-for cannot meet any others.
  bool iteratesOpenly(const Use &Viewed) const {
    return llvm::any_of(Viewed.Fate->Reached, [&](const Stmt *Node) {
      return isIteration(Node) && !loopThatCalls(In, cast<Expr>(Node));
    });
  }

  /// A view refers to the committed value, and the first write to the variable makes another
  /// object. If both happen together, the view must be of that other object from the start. Only
  /// what goes straight to a `const T &` parameter gets a value that stays as it is.
  bool separateFromWrites(Use &Viewed) {
    if (!isCopyable(Viewed.type()) || !isWrittenMeanwhile(Viewed))
      return false;
    const Expr *Bound = In.withWrapping(Viewed.Name);
    std::optional<Call> Given = asCall(In.parent(Bound));
    bool IsArgument = !Viewed.isCall() && Given && Given->indexOf(Bound) &&
                      Bound->getType().isConstQualified() &&
                      !isa<CXXOperatorCallExpr>(Given->Node) && !iterates(Viewed) &&
                      Viewed.Fate->Aliases.empty() && !Viewed.Fate->Return;
    Viewed.Plan.How = IsArgument ? Mode::Load : Mode::Write;
    Viewed.Plan.IsOptional = !IsArgument;
    return Viewed.writes();
  }

  static bool isIteration(const Stmt *Node) {
    QualType Type = cast<Expr>(Node)->getType();
    const auto *Member = dyn_cast<CXXMemberCallExpr>(Node);
    return isIterator(Type) ||
           (Member && Type->isPointerType() && simpleName(Member->getMethodDecl()) != "c_str");
  }

  static bool iterates(const Use &Viewed) {
    return llvm::any_of(Viewed.Fate->Reached, isIteration);
  }

  /// Outside a block, a local may keep an iterator or a const view of a value: that value is held
  /// for as long, and iterators that are made meanwhile belong to it too.
  void keepForAliases(Use &Viewed) {
    const Expr *Full = In.fullExpression(Viewed.Name);
    const ValueDecl *Alias = In.initialised(Full);
    const Stmt *Declaration = In.parent(Full), *Around = In.parent(Declaration);
    if (Viewed.Plan.How != Mode::View || Viewed.Plan.Via >= Route::SharedScope ||
        !Viewed.Fate->Aliases.contains(dyn_cast_or_null<VarDecl>(Alias)) || Alias->isImplicit() ||
        (!Viewed.isCall() && isa_and_nonnull<UnaryOperator>(In.writtenParent(Viewed.Name))) ||
        (!Alias->getType()->isRecordType() && grantsWriting(Alias->getType())))
      return;
    const auto *For = dyn_cast_or_null<ForStmt>(Around);
    bool Declares = isa_and_nonnull<CompoundStmt>(Around);
    if (!isa<DeclStmt>(Declaration) || !(Declares || isa_and_nonnull<IfStmt, SwitchStmt>(Around) ||
                                         (For && For->getInit() == Declaration)))
      return;

    llvm::SmallSetVector<Use *, 4> Group;
    Group.insert(&Viewed);
    for (size_t I = 0; I < Group.size(); ++I) {
      if (Group[I]->isCall() ? !iteratesOpenly(*Group[I]) : !iterates(*Group[I]))
        continue;
      if (Group[I]->isCall() ? meetsOtherVersion(*Group[I]) : isWrittenMeanwhile(*Group[I]))
        return;
      for (Use *Other : usesAmong(lifetimeOf(*Group[I])))
        if (Other->mayAlias(Viewed) && iterates(*Other)) {
          // A block would see a later value than the iterator does.
          if (In.blockAround(Other->Name) || !In.contains(Around, Other->Name) ||
              Other->Plan.Via == Route::Caller)
            return;
          Group.insert(Other);
        }
    }
    for (Use *Member : Group) {
      Member->Plan.Via = Route::NamedScope;
      Member->Plan.Holder = (Declares ? Declaration : Around)->getSourceRange();
      Member->Plan.HolderDeclares = Declares;
      Member->KeptFor = {Member->Plan.Holder.Begin, Around->getEndLoc()};
    }
  }

  /// Outside a block, such a local refers to the value as it was. In one it should not.
  void warnIfStaleInBlock(const Use &Viewed) {
    const auto *Alias = llvm::find_if(Viewed.Fate->Aliases,
                                      [](const VarDecl *Each) { return !Each->isImplicit(); });
    const Expr *Caller = Viewed.Plan.How == Mode::View && Alias != Viewed.Fate->Aliases.end()
                             ? callInBlock(A, In)
                             : nullptr;
    if (!Caller || !isWrittenMeanwhile(Viewed))
      return;
    A.Report.warn(Warning::Unproven, (*Alias)->getLocation(),
                  "'" + (*Alias)->getName() + "' may not show the later changes to '" +
                      Viewed.Plan.Name + "' when this function is called in a block");
    A.Report.note(Caller->getExprLoc(),
                  "it is called in one here; put the function's own body in a block");
  }

  /// The view stays one because no call that can be seen writes the variable. The link asks the
  /// rest.
  void noteCallsMeanwhile(const Use &Viewed) {
    for (const Stmt *Node : lifetimeOf(Viewed))
      if (std::optional<Call> Called = asCall(Node);
          Called && (!Viewed.Fate->AliasMentions.empty() ||
                     llvm::any_of(Called->Arguments, [&](const Expr *Argument) {
                       return isHandle(Argument->getType()) &&
                              Viewed.Fate->Reached.contains(Argument);
                     })))
        A.Relies.Views[Node].push_back({Viewed.Name, /*IsOwnCopy=*/false, Viewed.Variable});
  }

  bool isWrittenMeanwhile(const Use &Viewed) {
    const Expr *Full = In.fullExpression(Viewed.Name);
    bool IsWholeAlias =
        !In.loopOver(Full) && asWritten(Full) == Viewed.Name && In.initialised(Full);
    for (const Stmt *Node : lifetimeOf(Viewed)) {
      if (const Use *Writer = Accesses.lookup(Node)) {
        // An assignment's left side runs last, when its right side is done with the view.
        bool Follows = Writer->Plan.How == Mode::Assign && Viewed.Fate->Aliases.empty() &&
                       In.contains(Writer->Operation, Viewed.Name);
        if (Writer->writes() && !Follows && Writer->mayAlias(Viewed))
          return true;
      }
      if (const Use *Writer = Calls.lookup(Node);
          Writer && Writer->writes() && Writer->mayAlias(Viewed))
        return true;
      if (std::optional<Call> Called = asCall(Node); Called && Node != Viewed.Name) {
        Effects Inside = A.Origin.effectsOfCall(In, *Called);
        const Use *Target =
            Called->Object ? Accesses.lookup(Called->Object->IgnoreParenImpCasts()) : nullptr;
        bool IsAssignment = Target && Target->Operation == Node;
        if ((Viewed.isAmong(Inside.Written) && !IsAssignment) ||
            (IsWholeAlias && (Inside.CallsIndirectly || Inside.has(Event::Kind::OpaqueCall))))
          return true;
      }
    }
    return false;
  }

  ArrayRef<const Stmt *> lifetimeOf(const Use &Viewed) const {
    return nodesWhileUsed(In, Viewed.Name, Viewed.Fate->AliasMentions);
  }

  Analyser &A;
  const Code &In;
  ArrayRef<Use *> Every;
  llvm::DenseMap<const Stmt *, Use *> Accesses, Calls;
};

} // namespace

void planViews(Analyser &A, const Code &In, ArrayRef<Use *> Every) {
  ViewPlanner(A, In, Every).run();
}

bool isWrittenBetween(Analyser &A, const Code &In, const Use &First, const Use &Second,
                      ArrayRef<Use *> Every) {
  const Stmt *const *Begin = In.nodesOf(In.fullExpression(First.Name)).begin();
  const Stmt *const *End = In.nodesOf(In.fullExpression(Second.Name)).end();
  if (&First == &Second || Begin >= End)
    return false;
  return std::any_of(Begin, End, [&](const Stmt *Node) {
    std::optional<Call> Called = asCall(Node);
    return (Called && First.isAmong(A.Origin.effectsOfCall(In, *Called).Written)) ||
           llvm::any_of(Every, [&](const Use *Other) {
             return Other->Name == Node && Other->writes() && Other->mayAlias(First);
           });
  });
}

} // namespace stmcc
