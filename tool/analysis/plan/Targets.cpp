// Finds the text that designates what a write changes, so that just that can be saved.

#include "analysis/Passes.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

class TargetFinder {
public:
  TargetFinder(Analyser &A, const Code &In, const Stmt *Root, const Write &Made)
      : A(A), In(In), Root(Root), Made(Made) {}

  /// \p E is what the write was given: an lvalue, or a pointer or iterator.
  bool addDirect(const Expr *E) {
    E = E->IgnoreParenImpCasts();
    if (std::optional<Call> Moved = asCall(E); Moved && returnsItsArgument(*Moved))
      return addDirect(Moved->Arguments[0]);
    if (const auto *Cast = dyn_cast<ExplicitCastExpr>(E); Cast && Cast->isGLValue())
      return addDirect(Cast->getSubExpr());
    if (const auto *Member = dyn_cast<MemberExpr>(E); Member && E->refersToBitField())
      return Member->isArrow() ? addPointer(Member->getBase()) : addDirect(Member->getBase());
    if (const auto *Choice = dyn_cast<ConditionalOperator>(E))
      return llvm::all_of(ArrayRef{Choice->getTrueExpr(), Choice->getFalseExpr()},
                          [&](const Expr *Arm) {
                            return !A.Origin.valueOf(In, Arm).has(Made.To.In) || addDirect(Arm);
                          }) &&
             !Found.empty();
    // These yield their left operand.
    if (const auto *Binary = dyn_cast<BinaryOperator>(E); Binary && Binary->isAssignmentOp())
      return addDirect(Binary->getLHS());
    if (const auto *Unary = dyn_cast<UnaryOperator>(E); Unary && Unary->isIncrementDecrementOp())
      return addDirect(Unary->getSubExpr());
    // An implicit conversion has no text of its own.
    const auto *Conversion = dyn_cast<CXXMemberCallExpr>(E);
    if (Conversion &&
        Conversion->getSourceRange() == Conversion->getImplicitObjectArgument()->getSourceRange())
      return false;
    return E->isLValue() && add(E, E, E->getType());
  }

  bool addPointer(const Expr *Pointer) {
    const Expr *Written = Pointer->IgnoreParenImpCasts();
    if (!Written->getType()->isPointerType() || isa<CXXThisExpr>(Written))
      return false;
    const Expr *Spelled = Written;
    for (const CXXOperatorCallExpr *Arrow;
         (Arrow = dyn_cast<CXXOperatorCallExpr>(Spelled)) && Arrow->getOperator() == OO_Arrow;)
      Spelled = Arrow->getArg(0)->IgnoreParenImpCasts();
    return (Spelled == Written || isSmartPointer(Spelled->getType()) ||
            (isIterator(Spelled->getType()) && !standardName(Spelled->getType()).empty())) &&
           add(Spelled, Pointer, Written->getType()->getPointeeType(), /*IsPointer=*/true);
  }

  /// The outermost whole objects that the handle \p Node was made from.
  bool addContainers(const Stmt *Node) {
    const auto *E = dyn_cast<Expr>(Node);
    if (isa<DeclRefExpr, MemberExpr>(Node) && E->isLValue() && !E->refersToBitField() &&
        llvm::none_of(A.Origin.valueOf(In, E), [](const Place &Each) { return Each.IsElement; }) &&
        add(E, E, E->getType()))
      return true;
    bool Any = false;
    forEachChild(Node, [&](const Stmt *Child) { Any |= addContainers(Child); });
    return Any;
  }

  SmallVector<Target, 1> Found;

private:
  bool add(const Expr *Spelled, const Expr *Evaluated, QualType Type, bool IsPointer = false) {
    if (const auto *Name = dyn_cast<DeclRefExpr>(Spelled); Name && Name->getDecl()->isImplicit())
      return false;
    Places Value = A.Origin.valueOf(In, Evaluated);
    const auto *Covering =
        llvm::find_if(Value, [&](const Place &Each) { return covers(Each, Type); });
    // What the attempt has made may be gone by the time that it is restored.
    if (Covering == Value.end() || llvm::any_of(Value, [&](const Place &Each) {
          return Each.In->Is != Object::Kind::Atomic && isMadeIn(In, Root, Each);
        }))
      return false;
    Found.push_back({Spelled, IsPointer, Covering->IsElement, Type});
    return true;
  }

  bool covers(const Place &Whole, QualType Type) const {
    const FieldDecl *Changed = Made.To.Member;
    return Whole.In == Made.To.In && !Type.isConstQualified() &&
           (Whole.Member == Changed || !Whole.Member || !Changed ||
            containsType(Type, [&](QualType Part) {
              return declaresSameEntity(Part->getAsCXXRecordDecl(), Changed->getParent());
            }));
  }

  Analyser &A;
  const Code &In;
  const Stmt *Root;
  const Write &Made;
};

} // namespace

SmallVector<Target, 1> targetsOf(Analyser &A, const Code &In, const Stmt *Root, const Write &Made) {
  if (!Made.Operand || !In.contains(Root, Made.Operand))
    return {};
  TargetFinder Finder(A, In, Root, Made);
  std::optional<Call> Called = asCall(Made.Site);
  bool IsObject = Called && Called->Object == Made.Operand;
  if (Made.Operand->isGLValue() ? Finder.addDirect(Made.Operand)
                                : IsObject && Finder.addPointer(Made.Operand))
    return Finder.Found;
  Finder.Found.clear();
  if (!Finder.addContainers(Made.Operand) && !A.Origin.frameOf(In).Indexed.contains(Made.To.In))
    Finder.addPointer(Made.Operand);
  return Finder.Found;
}

} // namespace stmcc
