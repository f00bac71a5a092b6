// Finds where code that runs in place would take the lock of each of its variables.
//
// The locks of each statement are taken just before it, so a pointer path is locked prefix first,
// through locals too, and a branch that is not taken locks nothing. That needs the address of every
// variable to be the same before the statement as during it, and safe to compute early.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

/// More than this, and the general path's logs are as cheap as looking for aliases.
constexpr size_t MaxLocks = 8;

bool changesSomething(const Stmt *Node) {
  const auto *Binary = dyn_cast_or_null<BinaryOperator>(Node);
  const auto *Unary = dyn_cast_or_null<UnaryOperator>(Node);
  return (Binary && Binary->isAssignmentOp()) || (Unary && Unary->isIncrementDecrementOp());
}

/// Whether the address of \p Name is fixed for the whole function, and valid.
bool isFixed(const Expr *Name) {
  Name = Name->IgnoreParenImpCasts();
  if (const auto *Member = dyn_cast<MemberExpr>(Name))
    return isa<CXXThisExpr>(Member->getBase()->IgnoreParenImpCasts()) ||
           (!Member->isArrow() && isFixed(Member->getBase()));
  return isa<DeclRefExpr>(Name);
}

class LockPlanner {
public:
  LockPlanner(Analyser &A, const Code &In, const Uses &All) : A(A), In(In), All(All) {}

  bool addStatement(const Stmt *Node) {
    if (!Node || isRetry(Node) || isa<NullStmt, BreakStmt, ContinueStmt>(Node))
      return true;
    if (const auto *Braces = dyn_cast<CompoundStmt>(Node))
      return llvm::all_of(Braces->body(), [&](const Stmt *Inner) { return addStatement(Inner); });
    if (const auto *If = dyn_cast<IfStmt>(Node))
      return !If->getInit() && !If->getConditionVariable() && !If->isConstexpr() &&
             !If->isConsteval() && addGuard(If, If->getCond()) && addStatement(If->getThen()) &&
             addStatement(If->getElse());
    if (const auto *Return = dyn_cast<ReturnStmt>(Node))
      return !Return->getRetValue() || addGuard(Return, Return->getRetValue());
    if (const auto *Statement = dyn_cast<DeclStmt>(Node)) {
      const auto *Variable = dyn_cast_or_null<VarDecl>(
          Statement->isSingleDecl() ? Statement->getSingleDecl() : nullptr);
      return Variable && isPlainLocal(Variable) &&
             (!Variable->getInit() || addGuard(Statement, Variable->getInit()));
    }
    return isa<Expr>(Node) && addGuard(Node, cast<Expr>(Node));
  }

  LockPlan Plan;

private:
  bool addGuard(const Stmt *Statement, const Expr *Root) {
    if (!llvm::all_of(In.nodesOf(Root), isSimple))
      return false;
    // With a change anywhere but at the top, an address may depend on what came before it.
    bool Settled = llvm::none_of(In.nodesOf(Root), [&](const Stmt *Node) {
      return changesSomething(Node) && Node != asWritten(Root);
    });
    LockPlan::Guard Guard{
        Statement->getSourceRange(), isa_and_nonnull<IfStmt>(In.parent(Statement)), {}};
    if (!addAccesses(Root, Settled, Guard))
      return false;
    Count += Guard.Accesses.size();
    if (!Guard.Accesses.empty())
      Plan.Guards.push_back(std::move(Guard));
    return Count <= MaxLocks;
  }

  /// Unless the node is sure to run on the state before the statement, addresses must be fixed.
  bool addAccesses(const Stmt *Node, bool Sure, LockPlan::Guard &Guard) {
    const auto *Binary = dyn_cast<BinaryOperator>(Node);
    bool Branches = isa<ConditionalOperator>(Node) || (Binary && Binary->isLogicalOp());
    bool Fine = true, IsFirst = true;
    forEachChild(Node, [&](const Stmt *Child) {
      Fine &= addAccesses(Child, Sure && (std::exchange(IsFirst, false) || !Branches), Guard);
    });
    if (!isAccess(In, Node))
      return Fine;
    auto Found = All.find(Node);
    if (Found == All.end())
      return false;
    const Use &Used = Found->second;
    Guard.Accesses.push_back(Used.Name->getSourceRange());
    if (isFresh(Used.Name))
      Plan.Fresh.insert(Used.Name->getSourceRange());
    foresee(Used.Name);
    return Fine && (Sure || isFixed(Used.Name)) && !Used.Plan.MaybePlain && !Used.Plan.IsRvalue &&
           (Used.Plan.How == Access::Mode::Load || Used.Operation) && Used.Plan.IsScalar;
  }

  /// A lock waits for the cache miss of the one before. So each further object that a reference
  /// from outside the block leads to is asked for at the start.
  void foresee(const Expr *Name) {
    const Expr *Base = Name;
    while (const auto *Member = dyn_cast<MemberExpr>(Base))
      Base = Member->getBase()->IgnoreParenImpCasts();
    const auto *Named = dyn_cast<DeclRefExpr>(Base);
    const auto *Object = Named ? dyn_cast<VarDecl>(Named->getDecl()) : nullptr;
    const Stmt *Block = In.blockAround(Name);
    if (Objects.insert(Object).second && Objects.size() > 1 && Object && Block && Base != Name &&
        isFixed(Name) && In.hasLocal(Object) && Object->getType()->isReferenceType() &&
        !In.declaresIn(Block, Object))
      Plan.Foreseen.push_back(Name->getSourceRange());
  }

  /// Whether \p Name is a field of an object that a local was given by `new` just before the block,
  /// and that has only had fields read and assigned since.
  bool isFresh(const Expr *Name) const {
    const auto *Member = dyn_cast<MemberExpr>(Name);
    const auto *Base = Member && isa<FieldDecl>(Member->getMemberDecl()) &&
                               !isAtomicReference(Member->getMemberDecl())
                           ? dyn_cast<DeclRefExpr>(Member->getBase()->IgnoreParenImpCasts())
                           : nullptr;
    const auto *Pointer = Base ? dyn_cast<VarDecl>(Base->getDecl()) : nullptr;
    const Stmt *Block = In.blockAround(Name);
    if (!Pointer || !Block || !In.hasLocal(Pointer) || isAtomicVariable(Pointer) ||
        !Pointer->getInit() || In.parent(In.parent(Pointer->getInit())) != In.parent(Block) ||
        !staysPrivate(asWritten(Pointer->getInit())) ||
        llvm::any_of(In.nodesOf(In.parent(Block)), llvm::IsaPred<LabelStmt>))
      return false;
    return llvm::all_of(A.Index.mentionsOf(Pointer), [&](const Mention &Use) {
      if (Use.In != &In)
        return false;
      if (In.contains(Block, Use.Name))
        return isReadByValue(In, Use.Name);
      const auto *Field = dyn_cast_or_null<MemberExpr>(In.writtenParent(Use.Name));
      return In.nodesOf(Use.Name).begin() > In.nodesOf(Block).begin() ||
             (Field && (isReadByValue(In, Field) || changesSomething(In.writtenParent(Field))));
    });
  }

  /// Whether \p Value is a `new` whose constructor tells nobody about the object.
  bool staysPrivate(const Expr *Value) const {
    const auto *New = dyn_cast<CXXNewExpr>(Value);
    const CXXRecordDecl *Record = New ? recordOf(New->getAllocatedType()) : nullptr;
    if (!Record || New->getNumPlacementArgs() > 0 || Record->getNumBases() > 0 ||
        llvm::any_of(Record->fields(), [](const FieldDecl *Field) {
          return Field->getInClassInitializer() &&
                 anyNode(Field->getInClassInitializer(), llvm::IsaPred<CXXThisExpr>);
        }))
      return false;
    const CXXConstructExpr *Construct = New->getConstructExpr();
    if (!Construct || !Construct->getConstructor()->isUserProvided())
      return true;
    const Code *Body = A.Index.codeOf(Construct->getConstructor());
    return Body && llvm::all_of(A.Index.mentionsOfThis(Body->function()), [](const Mention &This) {
             const auto *Member = dyn_cast_or_null<MemberExpr>(This.In->writtenParent(This.Name));
             return Member && isa<FieldDecl>(Member->getMemberDecl()) &&
                    (isReadByValue(*This.In, Member) ||
                     changesSomething(This.In->writtenParent(Member)));
           });
  }

  Analyser &A;
  const Code &In;
  const Uses &All;
  size_t Count = 0;
  /// The variables at which accesses begin; null for any other start.
  llvm::SmallPtrSet<const VarDecl *, 4> Objects;
};

} // namespace

LockPlan planLocks(Analyser &A, const Code &In, const Stmt *Body, const Uses &All) {
  LockPlanner Planner(A, In, All);
  return Planner.addStatement(Body) ? std::move(Planner.Plan) : LockPlan();
}

} // namespace stmcc
