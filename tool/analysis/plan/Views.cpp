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
  ViewPlanner(Analyser &A, const Code &In, Uses &All) : A(A), In(In), All(All) {}

  void run() {
    bool InsideBlock = runsInsideBlock(A, In);
    // One upgrade can make another view share its variable with a write.
    for (bool Changed = true; Changed;) {
      Changed = false;
      for (auto &[Name, Used] : All)
        if (Used.Plan.How == Mode::View && (InsideBlock || In.blockAround(Name)))
          Changed |= separateFromWrites(Used);
    }

    for (auto &[Name, Used] : All)
      if (!InsideBlock && !In.blockAround(Name)) {
        keepForAliases(Used);
        warnIfStaleInBlock(Used);
      } else if (Used.Plan.How == Mode::View) {
        noteCallsMeanwhile(Used);
      }
  }

private:
  /// A view refers to the committed value, and the first write to the variable makes another
  /// object. If both happen together, the view must be of that other object from the start. Only
  /// what goes straight to a `const T &` parameter gets a value that stays as it is.
  bool separateFromWrites(Use &Viewed) {
    llvm::SmallPtrSet<const Code *, 4> Seen;
    if (!isCopyable(Viewed.Name->getType()) ||
        !(isWrittenMeanwhile(Viewed) ||
          (Viewed.Fate->Return && isWrittenInCallers(In, Viewed, Seen))))
      return false;
    const Expr *Bound = In.withWrapping(Viewed.Name);
    std::optional<Call> Given = asCall(In.parent(Bound));
    bool IsArgument = Given && Given->indexOf(Bound) && Bound->getType().isConstQualified() &&
                      !isa<CXXOperatorCallExpr>(Given->Node) && !iterates(Viewed) &&
                      Viewed.Fate->Aliases.empty() && !Viewed.Fate->Return;
    Viewed.Plan.How = IsArgument ? Mode::Load : Mode::Write;
    Viewed.Plan.IsOptional = !IsArgument;
    return Viewed.writes();
  }

  bool isWrittenInCallers(const Code &Helper, const Use &Viewed,
                          llvm::SmallPtrSetImpl<const Code *> &Seen) const {
    return Seen.insert(&Helper).second &&
           llvm::any_of(callsOf(A, Helper), [&](const Mention &Caller) {
             const Flow &Fate = A.Origin.follow(*Caller.In, Caller.Name);
             const Frame &Facts = A.Origin.frameOf(*Caller.In);
             return llvm::any_of(nodesWhileUsed(*Caller.In, Caller.Name, Fate.AliasMentions),
                                 [&](const Stmt *Node) {
                                   return Facts.effectsAt(*Caller.In, Node)
                                       .Written.contains(Viewed.Variable);
                                 }) ||
                    (Fate.Return && isWrittenInCallers(*Caller.In, Viewed, Seen));
           });
  }

  static bool iterates(const Use &Viewed) {
    return llvm::any_of(Viewed.Fate->Reached, [](const Stmt *Node) {
      QualType Type = cast<Expr>(Node)->getType();
      const auto *Member = dyn_cast<CXXMemberCallExpr>(Node);
      return isIterator(Type) ||
             (Member && Type->isPointerType() && simpleName(Member->getMethodDecl()) != "c_str");
    });
  }

  /// Outside a block, a local may keep an iterator or a const view of a value: that value is held
  /// for as long, and iterators that are made meanwhile belong to it too.
  void keepForAliases(Use &Viewed) {
    const Expr *Full = In.fullExpression(Viewed.Name);
    const ValueDecl *Alias = In.initialised(Full);
    const Stmt *Declaration = In.parent(Full), *Around = In.parent(Declaration);
    if (Viewed.Plan.How != Mode::View || Viewed.Plan.Via != Route::SingleAccess ||
        !Viewed.Fate->Aliases.contains(dyn_cast_or_null<VarDecl>(Alias)) || Alias->isImplicit() ||
        isa_and_nonnull<UnaryOperator>(In.writtenParent(Viewed.Name)) ||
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
      if (!iterates(*Group[I]))
        continue;
      if (isWrittenMeanwhile(*Group[I]))
        return;
      for (const Stmt *Node : lifetimeOf(*Group[I]))
        if (auto *Other = All.find(Node);
            Other != All.end() && Other->second.mayAlias(Viewed) && iterates(Other->second)) {
          // A block would see a later value than the iterator does.
          if (In.blockAround(Node) || !In.contains(Around, Node))
            return;
          Group.insert(&Other->second);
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
        A.Relies.Views[Node].push_back({Viewed.Name, /*IsOwnCopy=*/false});
  }

  bool isWrittenMeanwhile(const Use &Viewed) {
    const Expr *Full = In.fullExpression(Viewed.Name);
    bool IsWholeAlias =
        !In.loopOver(Full) && asWritten(Full) == Viewed.Name && In.initialised(Full);
    for (const Stmt *Node : lifetimeOf(Viewed)) {
      if (auto Other = All.find(Node); Other != All.end()) {
        // An assignment's left side runs last, when its right side is done with the view.
        const Use &Writer = Other->second;
        bool Follows = Writer.Plan.How == Mode::Assign && Viewed.Fate->Aliases.empty() &&
                       In.contains(Writer.Operation, Viewed.Name);
        if (Writer.writes() && !Follows && Writer.mayAlias(Viewed))
          return true;
      } else if (std::optional<Call> Called = asCall(Node)) {
        Effects Inside = A.Origin.effectsOfCall(In, *Called);
        bool IsAssignment =
            Called->Object && All.count(Called->Object->IgnoreParenImpCasts()) &&
            All.find(Called->Object->IgnoreParenImpCasts())->second.Operation == Node;
        if ((Inside.Written.contains(Viewed.Variable) && !IsAssignment) ||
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
  Uses &All;
};

} // namespace

void planViews(Analyser &A, const Code &In, Uses &All) { ViewPlanner(A, In, All).run(); }

} // namespace stmcc
