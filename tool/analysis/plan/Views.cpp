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
      if (!InsideBlock && !In.blockAround(Name))
        keepForAliases(Used);
  }

private:
  /// A view refers to the committed value, and the first write to the variable makes another
  /// object. If both happen together, the view must be of that other object from the start, or
  /// else, for a reference to const, of a value that stays as it is.
  bool separateFromWrites(Use &Viewed) {
    if (Viewed.Name->getType().isConstQualified() || !isCopyable(Viewed.Name->getType()) ||
        !isWrittenMeanwhile(Viewed))
      return false;
    const Expr *Bound = In.withWrapping(Viewed.Name);
    if (iterates(Viewed) || !Bound->getType().isConstQualified() ||
        isa_and_nonnull<MemberExpr, CXXOperatorCallExpr>(In.parent(Bound)))
      Viewed.Plan.How = Mode::Write;
    else if (Viewed.Fate->Aliases.empty() || isBoundToConstLocal(In, Viewed.Name))
      Viewed.Plan.How = Mode::Load;
    return Viewed.writes();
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
    if (Viewed.Plan.How != Mode::View || Viewed.Plan.Via != Route::Alone ||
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
        Effects Inside = A.Effect.ofCall(In, *Called);
        if (Inside.Written.contains(Viewed.Variable) ||
            (IsWholeAlias && (Inside.CallsIndirectly || !Inside.OpaqueCalls.empty())))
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
