// Makes raw memory transactional, and the objects that are placed in it. As with `new` and
// `delete`, that is done in every function, since any may be called in a block.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"
#include "analysis/plan/Custody.h"

using namespace clang;

namespace stmcc {
namespace {

using Role = MemoryFunction::Role;

/// The type of what \p Pointer points to before it is converted; `void` if that is not known.
QualType pointeeOf(const ASTContext &Context, const Expr *Pointer) {
  QualType Type = Pointer->IgnoreParenImpCasts()->getType();
  return Type->isPointerType() && !Type->getPointeeType()->isIncompleteType()
             ? Type->getPointeeType()
             : Context.VoidTy;
}

bool needsDestructor(QualType Type) {
  return Type.isDestructedType() != QualType::DK_none || hasAtomicParts(Type);
}

/// The variable, or `this`, in whose own storage \p Pointer points.
const Expr *holderOf(const Expr *Pointer) {
  const Expr *E = Pointer->IgnoreParenCasts();
  if (const auto *Sum = dyn_cast<BinaryOperator>(E); Sum && Sum->getOpcode() == BO_Add)
    return holderOf(Sum->getLHS());
  if (const auto *Address = dyn_cast<UnaryOperator>(E);
      Address && Address->getOpcode() == UO_AddrOf)
    E = Address->getSubExpr()->IgnoreParens();
  else if (!E->getType()->isArrayType())
    return isa<CXXThisExpr>(E) ? E : nullptr;
  if (const auto *Element = dyn_cast<ArraySubscriptExpr>(E))
    return holderOf(Element->getBase());
  while (const auto *Member = dyn_cast<MemberExpr>(E)) {
    E = Member->getBase()->IgnoreParenImpCasts();
    if (Member->isArrow())
      return isa<CXXThisExpr>(E) ? E : nullptr;
  }
  return isa<DeclRefExpr>(E) ? E : nullptr;
}

class RawMemoryPlanner {
public:
  RawMemoryPlanner(Analyser &A, const Code &In) : A(A), In(In) {}

  void run() {
    for (const Stmt *Node : In.nodes()) {
      if (const auto *New = dyn_cast<CXXNewExpr>(Node))
        planPlacement(New);
      std::optional<Call> Called = asCall(Node);
      if (!Called)
        continue;
      if (std::optional<MemoryFunction> Function = asMemoryFunction(*Called))
        planCall(*Called, *Function);
      else if (isa_and_nonnull<CXXDestructorDecl>(Called->Callee))
        planDestruction(*Called);
      else
        planHelper(*Called);
    }
  }

private:
  bool isSelfManaged(const Expr *Result, const Expr *Pointer) {
    return managesMemory(A, In, Pointer ? plainFieldNamedBy(Pointer) : nullptr) ||
           managesMemory(A, In, fieldGiven(A, In, Result));
  }

  /// A class with a destructor destroys what it keeps in itself, or in memory of its own.
  bool managesPlace(const Expr *Pointer) {
    const ClassMemory &Class = memoryOf(A, classOf(In));
    bool IsInside = Class.HasDestructor && isa_and_nonnull<CXXThisExpr>(holderOf(Pointer));
    return IsInside || managesMemory(A, In, plainFieldNamedBy(Pointer));
  }

  void planHelper(const Call &Called) {
    const auto *Pointer = llvm::find_if(Called.Arguments, [](const Expr *Argument) {
      return Argument->getType()->isPointerType();
    });
    if (!isa<CallExpr>(Called.Node) || isa<CXXOperatorCallExpr>(Called.Node) ||
        Called.isLibrary() || (!classOf(In) && !isAllocationFunction(In)))
      return;
    // The class's other members know for themselves.
    if (const auto *Method = dyn_cast_or_null<CXXMethodDecl>(Called.Callee);
        Method && Method->getParent() == classOf(In) && !isAllocationFunction(In) &&
        !memoryOf(A, classOf(In)).UsesAtomics)
      return;
    if (isSelfManaged(Called.Node, Pointer != Called.Arguments.end() ? *Pointer : nullptr) &&
        callsMemoryHelper(A, Called))
      A.Result.Wraps.insert({A.spanOf(Called.Node), Wrap::SelfManaged});
  }

  void planCall(const Call &Called, const MemoryFunction &Function) {
    if (Function.Name == "construct_at")
      return planConstruction(Called.Node, Function.Pointer, Called.Node->getType());
    const Expr *Callee = cast<CallExpr>(Called.Node)->getCallee();
    MemoryCall &Plan = A.Result.MemoryCalls[A.spanOf(Called.Node)];
    Plan.Name = Function.Name;
    Plan.Callee = A.spanOf(Callee);
    Plan.IsLeftAlone |= isAllocationFunction(In);
    if (!Function.Allocator.isNull()) {
      const auto *Member = dyn_cast<MemberExpr>(Callee->IgnoreImpCasts());
      if (Member && Called.Object) {
        Plan.Object = A.spanOf(Called.Object);
        Plan.IsArrow = Member->isArrow();
      }
      bool IsPlainCall = !Called.Object || (Member && !Member->isImplicitAccess() &&
                                            !isOverloadedArrow(Called.Object));
      Plan.IsLeftAlone |= standardName(Function.Allocator) != "allocator" || !IsPlainCall;
    }
    if (Function.Does == Role::Constructs || Function.Does == Role::Destroys) {
      Plan.IsLeftAlone |= managesPlace(Function.Pointer);
      Plan.CanWait |=
          Function.Does == Role::Destroys && isFreedAfter(Called.Node, Function.Pointer);
      return;
    }
    if (isSelfManaged(Called.Node, Function.Pointer)) {
      // An allocator may be used in a constant expression, and nothing is left to do for it.
      Plan.IsLeftAlone |= !Function.Allocator.isNull();
      if (!Plan.IsLeftAlone)
        A.Result.Wraps.insert({A.spanOf(Called.Node), Wrap::SelfManaged});
    }
    Plan.Zeroes |= Function.Does != Role::Frees && mayHoldFields(Called.Node);
    if (Function.Pointer && Function.Allocator.isNull())
      describePointee(Called, Function, Plan);
  }

  void describePointee(const Call &Called, const MemoryFunction &Function, MemoryCall &Plan) const {
    QualType Pointee = pointeeOf(A.Context, Function.Pointer);
    Plan.HasFields |= hasAtomicParts(Pointee);
    Plan.HasDestructor |= Pointee->isVoidType() || Pointee.isDestructedType() != QualType::DK_none;
    if (Function.Does != Role::Resizes)
      return;
    const auto *Size = dyn_cast<BinaryOperator>(Called.Arguments[1]->IgnoreParenImpCasts());
    Plan.IsArray = Size && Size->getOpcode() == BO_Mul;
  }

  /// Bytes may be for anything, since another function may convert the pointer.
  bool mayHoldFields(const Expr *Memory) const {
    QualType Type = Memory->getType();
    if (const auto *Cast = dyn_cast_or_null<ExplicitCastExpr>(In.writtenParent(Memory)))
      Type = Cast->getType();
    if (!Type->isPointerType())
      return true;
    QualType Pointee = Type->getPointeeType();
    return Pointee->isIncompleteType() || Pointee->isCharType() || Pointee->isStdByteType() ||
           hasAtomicParts(Pointee);
  }

  static bool isOverloadedArrow(const Expr *Object) {
    std::optional<Call> Called = asCall(Object->IgnoreImplicit());
    return Called && Called->operatorKind() == OO_Arrow;
  }

  void planPlacement(const CXXNewExpr *New) {
    if (New->getOperatorNew() && New->getOperatorNew()->isReservedGlobalPlacementOperator() &&
        !New->isArray())
      planConstruction(New, New->getPlacementArg(0), New->getType());
  }

  void planConstruction(const Expr *Made, const Expr *Place, QualType Pointer) {
    const CXXRecordDecl *Record = recordOf(Pointer->getPointeeType());
    const CXXDestructorDecl *Destructor = Record ? Record->getDestructor() : nullptr;
    if (Destructor && !Destructor->isTrivial() && !managesPlace(Place))
      A.Result.Wraps.insert({A.spanOf(Made), outlivesBlocks(Place) ? Wrap::ConstructedInVariable
                                                                   : Wrap::Constructed});
  }

  bool outlivesBlocks(const Expr *Place) const {
    const auto *Name = dyn_cast_or_null<DeclRefExpr>(holderOf(Place));
    const auto *Variable = Name ? dyn_cast<VarDecl>(Name->getDecl()) : nullptr;
    if (!Variable || Variable->getType()->isReferenceType() || isAtomicVariable(Variable))
      return false;
    const Stmt *Outermost = In.outermostBlockAround(Place);
    return !Variable->hasLocalStorage() || (Outermost && !In.declaresIn(Outermost, Variable));
  }

  void planDestruction(const Call &Called) {
    const auto *Member =
        dyn_cast<MemberExpr>(cast<CallExpr>(Called.Node)->getCallee()->IgnoreImpCasts());
    if (!Member || Member->isImplicitAccess() || isOverloadedArrow(Called.Object) ||
        !needsDestructor(Called.objectType()) || managesPlace(Called.Object) ||
        (!Member->isArrow() && !Called.Object->isLValue()))
      return;
    Destruction &Plan = A.Result.Destructions[A.spanOf(Called.Node)];
    Plan.Object = A.spanOf(Called.Object);
    Plan.IsArrow = Member->isArrow();
    Plan.CanWait |= isFreedAfter(Called.Node, Called.Object);
  }

  /// `p` for `p`, `*p`, `p[i]`, `p + i` and the like.
  static const Expr *baseOf(const Expr *Place) {
    Place = Place->IgnoreParenCasts();
    if (const auto *Unary = dyn_cast<UnaryOperator>(Place);
        Unary && (Unary->getOpcode() == UO_Deref || Unary->getOpcode() == UO_AddrOf))
      return baseOf(Unary->getSubExpr());
    if (const auto *Sum = dyn_cast<BinaryOperator>(Place); Sum && Sum->getOpcode() == BO_Add)
      return baseOf(Sum->getLHS());
    const auto *Element = dyn_cast<ArraySubscriptExpr>(Place);
    return Element ? baseOf(Element->getBase()) : Place;
  }

  bool alwaysFollows(const Stmt *Later, const Stmt *Earlier) const {
    for (const Stmt *Around = In.parent(Later); Around; Around = In.parent(Around)) {
      const auto *Logical = dyn_cast<BinaryOperator>(Around);
      if (isa<IfStmt, SwitchStmt, ConditionalOperator>(Around) || isLoop(Around) ||
          (Logical && Logical->isLogicalOp()))
        return false;
      if (In.contains(Around, Earlier))
        return true;
    }
    return false;
  }

  /// Whether the next thing that the function does with the memory at \p Place is sure to be to
  /// free it.
  bool isFreedAfter(const Stmt *Destroys, const Expr *Place) const {
    auto IsThere = [&](const Expr *Other) {
      for (const Expr *Part = baseOf(Place); Part;) {
        if (isSameVariable(A.Context, Part, baseOf(Other)))
          return true;
        const auto *Member = dyn_cast<MemberExpr>(Part);
        Part = Member && !Member->getType()->isPointerType() ? baseOf(Member->getBase()) : nullptr;
      }
      return false;
    };
    for (const Stmt *Node : llvm::make_range(llvm::find(In.nodes(), Destroys), In.nodes().end())) {
      if (const auto *New = dyn_cast<CXXNewExpr>(Node);
          New && New->getNumPlacementArgs() > 0 && IsThere(New->getPlacementArg(0)))
        return false;
      if (isa<ReturnStmt, GotoStmt, BreakStmt, ContinueStmt, CXXThrowExpr>(Node))
        return false;
      std::optional<Call> Called = asCall(Node);
      if (!Called || Node == Destroys)
        continue;
      std::optional<MemoryFunction> Function = asMemoryFunction(*Called);
      if (!Function && llvm::any_of(Called->Arguments, IsThere))
        return false;
      if (Function && Function->Does != Role::Destroys && Function->Pointer &&
          IsThere(Function->Pointer))
        return Function->Does == Role::Frees && alwaysFollows(Node, Destroys) &&
               (Function->Allocator.isNull() || standardName(Function->Allocator) == "allocator");
    }
    return false;
  }

  Analyser &A;
  const Code &In;
};

} // namespace

void planRawMemory(Analyser &A, const Code &In) { RawMemoryPlanner(A, In).run(); }

} // namespace stmcc
