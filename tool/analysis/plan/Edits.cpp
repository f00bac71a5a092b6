// Finds how much of an atomic container, or struct with containers, each use can change, so that
// the runtime can edit it in place. It follows the fields and elements that the use names to the
// smallest part that holds all of its writes. Whatever is not proved here keeps Extent::Unknown,
// and gets a copy of the whole.

#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "analysis/plan/Editors.h"

#include "clang/AST/Attr.h"

using namespace clang;

namespace stmcc {
namespace {

using Extent = Access::Extent;
using Mode = Access::Mode;
using Step = Access::Step;

/// Plans one use.
class EditPlanner {
public:
  EditPlanner(Analyser &A, const Code &In, const Use &Used) : A(A), In(In), Used(Used) {}

  Extent extent() {
    if (!isEditable(Used.Name->getType()) || Used.Fate->Return || Used.Fate->Escape)
      return Extent::Unknown;
    if (Used.Plan.How == Mode::View)
      return isPassing() ? Extent::Passing : Extent::Unknown;
    if (Used.Plan.How != Mode::Write)
      return Extent::Unknown;
    if (Used.Fate->Writes.empty())
      return Used.Plan.IsOptional ? Extent::Unchanged : Extent::Unknown;
    if (writesOnlyOnPath())
      return Extent::Unchanged;
    return follow(Used.Name) ? Extent::Recorded : Extent::Unknown;
  }

  std::vector<Step> Path;

private:
  /// Views.cpp has made a Write of every view that meets a write in this function. A callee may
  /// know the variable by another name, so here any write in one counts.
  bool isPassing() const {
    // It has not done that outside blocks, where a block may yet be the function's caller.
    bool MustBeAlone = !In.blockAround(Used.Name) &&
                       (!runsInsideBlock(A, In) || Used.Plan.Via != Access::Route::Transaction);
    if (MustBeAlone && !Used.Fate->AliasMentions.empty())
      return false;
    return llvm::none_of(
        nodesWhileUsed(In, Used.Name, Used.Fate->AliasMentions), [&](const Stmt *Node) {
          if (MustBeAlone && Node != Used.Name && atomicNamedBy(Node))
            return true;
          if (isa<Expr>(Node) && !asCall(Node))
            return false;
          // A statement may end the life of an object, and so run its destructor.
          Effects Does = asCall(Node) ? A.Origin.effectsOfCall(In, *asCall(Node))
                                      : A.Origin.frameOf(In).effectsAt(In, Node);
          return !Does.Written.empty() || Does.Unknown || Does.CallsIndirectly || Does.MayBlock;
        });
  }

  /// The lowering repeats the object of a field there. Allocations may be given lambdas.
  static bool suitsDecltype(const Expr *Object) {
    return !anyNode(Object, llvm::IsaPred<LambdaExpr, CXXNewExpr, CXXDeleteExpr, StmtExpr>);
  }

  /// Completes the path from \p Part, or leaves it as it is.
  bool follow(const Expr *Part) {
    if (!Elements.empty() && writesOnlyOnPath())
      return finish(Step::Kind::Read, Part);
    if (const MemberExpr *Field = fieldOf(Part); Field && suitsDecltype(Field->getBase())) {
      Path.push_back(
          {Step::Kind::Field, SourceRange(Field->getMemberLoc()), A.spanOf(Field->getBase())});
      if (follow(Field) || (staysInField(Field) && finish(Step::Kind::Whole, Field)))
        return true;
      Path.pop_back();
    }
    std::optional<Call> Called = callOn(Part);
    if (!Called)
      return false;
    Yield Gives = yieldOf(Part->getType(), *Called, A.Origin.effectsOfCall(In, *Called));
    return (Gives == Yield::OneElement && followElement(Part, *Called)) ||
           (isRecorded(*Called, Gives) && keepsIndices(Called->Node));
  }

  bool followElement(const Expr *Container, const Call &Called) {
    if (Called.operatorKind() != OO_Subscript && !isAmong(Called.Name, "at front back top"))
      return false;
    Path.push_back(
        {Step::Kind::Element, Called.Node->getSourceRange(), Container->getSourceRange()});
    Elements.push_back(Called);
    if ((isMovedOutOfBlock(Called.Node) && finish(Step::Kind::Moved, Called.Node)) ||
        (containsContainer(Called.Node->getType()) && follow(Called.Node)))
      return true;
    Path.pop_back();
    Elements.pop_back();
    return false;
  }

  bool finish(Step::Kind How, const Expr *Part) {
    if (!keepsIndices(Part))
      return false;
    Path.push_back({How, Part->getSourceRange()});
    if (How == Step::Kind::Whole && containsType(Part->getType(), [](QualType Inside) {
          return hasEditor(Inside) && standardName(Inside) != "basic_string";
        }))
      Path.back().Copied = cast<MemberExpr>(Part)->getMemberDecl()->getName();
    return true;
  }

  /// The `Part.name` around \p Part, if that field can be saved and restored by itself.
  const MemberExpr *fieldOf(const Expr *Part) const {
    const auto *Member = dyn_cast_or_null<MemberExpr>(In.writtenParent(Part));
    const auto *Field = Member ? dyn_cast<FieldDecl>(Member->getMemberDecl()) : nullptr;
    if (!Field || !Field->getIdentifier() || Member->isArrow() || Member->hasQualifier() ||
        !Member->isLValue() || !hasSeparateFields(Part->getType()))
      return nullptr;
    QualType Type = Field->getType();
    bool SharesBytes = Field->isBitField() || Field->hasAttr<NoUniqueAddressAttr>() ||
                       Field->hasAttr<PackedAttr>() || Field->getParent()->hasAttr<PackedAttr>() ||
                       Field->getParent()->hasAttr<MaxFieldAlignmentAttr>();
    return SharesBytes || Type->isReferenceType() || Type->isArrayType() ||
                   Member->getType().hasQualifiers()
               ? nullptr
               : Member;
  }

  /// The call of a member that may change \p Part.
  std::optional<Call> callOn(const Expr *Part) const {
    const Stmt *Parent = In.writtenParent(Part);
    if (const auto *Member = dyn_cast_or_null<MemberExpr>(Parent))
      Parent = Member->hasQualifier() || Member->hasExplicitTemplateArgs()
                   ? nullptr
                   : In.writtenParent(Member);
    std::optional<Call> Called = asCall(Parent);
    if (!Called || !Called->method() || Called->method()->isConst() || !Called->Object ||
        Called->Object->IgnoreParenImpCasts() != Part)
      return std::nullopt;
    return Called;
  }

  bool isRecorded(const Call &Called, Yield Gives) const {
    switch (Gives) {
    case Yield::NotRecorded:
      return false;
    case Yield::Nothing:
      if (Called.Name == "splice")
        return splicesWithinList(Called);
      return In.isDiscarded(Called.Node) || Called.Node->getType()->isVoidType() ||
             Called.Node->getType()->isIntegerType();
    case Yield::Position:
      return writesOnlyOnPath(Called.Node);
    case Yield::OneElement:
      // A reference into a node leads to no other.
      if (isKeyed(Called.objectType()) && Called.Node->isGLValue())
        return true;
      return !Used.Fate->Offsets && !mayWriteBeyond(Called) &&
             llvm::all_of(Used.Fate->Reached,
                          [&](const Stmt *Node) { return staysOnElement(cast<Expr>(Node)); });
    }
    llvm_unreachable("unknown yield");
  }

  /// Whether all writes are the calls on the path, \p Last, or changes that another use answers
  /// for.
  bool writesOnlyOnPath(const Expr *Last = nullptr) const {
    return llvm::all_of(Used.Fate->Writes, [&](const Write &Made) {
      return (Last && Made.Site == Last) || isOnPath(Made.Site) || onlyShowsWhere(Made.Site);
    });
  }

  bool isOnPath(const Stmt *Node) const {
    return llvm::any_of(Elements, [&](const Call &Each) { return Each.Node == Node; });
  }

  /// In `v.erase(v.begin())`, the first `v` records the change or makes a copy.
  bool onlyShowsWhere(const Stmt *Site) const {
    std::optional<Call> Called = asCall(Site);
    if (!Called || !Called->Object || isReached(Called->Object))
      return false;
    bool Shows = false;
    for (auto [Index, Argument] : llvm::enumerate(Called->Arguments)) {
      if (!isReached(Argument))
        continue;
      if (!isPosition(*Called, Index) && !(Index == 1 && splicesWithinList(*Called)))
        return false;
      Shows = true;
    }
    return Shows;
  }

  bool isReached(const Expr *E) const {
    return Used.Fate->Reached.contains(E) ||
           Used.Fate->Reached.contains(E->IgnoreParenImpCasts()) || In.contains(E, Used.Name);
  }

  bool splicesWithinList(const Call &Called) const {
    if (Called.Name != "splice" || standardName(Called.objectType()) != "list" ||
        Called.Arguments.size() != 3)
      return false;
    const Expr *One = Called.Object->IgnoreParenImpCasts();
    const Expr *Other = Called.Arguments[1]->IgnoreParenImpCasts();
    while (!atomicNamedBy(One)) {
      const auto *Field = dyn_cast<MemberExpr>(One), *Same = dyn_cast<MemberExpr>(Other);
      if (!Field || !Same || Field->isArrow() || Field->getMemberDecl() != Same->getMemberDecl())
        return false;
      One = Field->getBase()->IgnoreParenImpCasts();
      Other = Same->getBase()->IgnoreParenImpCasts();
    }
    return isSameVariable(A.Context, One, Other) && !One->HasSideEffects(A.Context);
  }

  /// A reference into a deque or list survives a change at the front, but its index does not. So
  /// there must be none between an element on the path and \p End.
  bool keepsIndices(const Expr *End) const {
    if (llvm::all_of(Elements, [](const Call &Each) {
          return isKeyed(Each.objectType()) || standardName(Each.objectType()) == "vector";
        }))
      return true;
    return llvm::none_of(In.nodesOf(End), [&](const Stmt *Node) {
      std::optional<Call> Called = Node != End && !isOnPath(Node) ? asCall(Node) : std::nullopt;
      if (!Called)
        return false;
      return A.Origin.effectsOfCall(In, *Called).usesTransactions() ||
             (Called->method() && !Called->method()->isConst() && !Called->isConstructor() &&
              Called->Object && hasEditor(Called->objectType()) && !isAccessor(Called->method()));
    });
  }

  /// Whether \p Element is only the source in `local = std::move(element)`, and that local then
  /// keeps the value until the transaction has ended.
  bool isMovedOutOfBlock(const Expr *Element) const {
    std::optional<Call> Move = asCall(In.writtenParent(Element));
    if (!Move || !Move->isStandard({"move"}) || Move->Arguments.size() != 1 ||
        endsSilently(Element->getType()))
      return false;
    std::optional<Call> Assigned = asCall(In.writtenParent(Move->Node));
    if (!Assigned || !Assigned->method() || !Assigned->method()->isMoveAssignmentOperator() ||
        !Assigned->isLibrary() || !writesOnlyOnPath(Assigned->Node))
      return false;
    const auto *Target = dyn_cast<DeclRefExpr>(Assigned->Object->IgnoreParenImpCasts());
    const auto *Local = Target ? dyn_cast<VarDecl>(Target->getDecl()) : nullptr;
    const Stmt *Block = In.blockAround(Element), *Loop = In.loopAround(Element);
    if (!Local || !Local->hasLocalStorage() || Local->getType()->isReferenceType() ||
        atomicNamedBy(Target) || !Block || In.blockAround(In.parent(Block)) ||
        In.declaresIn(Block, Local) || (Loop && In.contains(Block, Loop)) ||
        runsInsideBlock(A, In) || callInBlock(A, In))
      return false;
    Places Kept = A.Origin.valueOf(In, Target);
    return llvm::none_of(A.Origin.effectsOf(In, Block).Writes, [&](const Write &Made) {
      return Made.Site != Assigned->Node && Kept.has(Made.To.In);
    });
  }

  bool staysInField(const MemberExpr *Field) const {
    if (isCast({CK_BitCast, CK_LValueBitCast}))
      return false;
    return !Field->getType().isTriviallyCopyableType(A.Context) ||
           (!Used.Fate->Offsets && !isScalarGivenAway(Field));
  }

  /// Code that is given a reference into an array of plain bytes may take it for the start of a
  /// buffer, with `memcpy` or a cast.
  bool mayWriteBeyond(const Call &Access) const {
    return isAmong(standardName(Access.objectType()), "vector basic_string") &&
           Access.Node->getType().isTriviallyCopyableType(A.Context) &&
           (isCast({CK_LValueBitCast}) || isScalarGivenAway(Access.Node));
  }

  bool isCast(std::initializer_list<CastKind> Kinds) const {
    return llvm::any_of(Used.Fate->Reached, [&](const Stmt *Node) {
      const auto *Cast = dyn_cast<CastExpr>(Node);
      return Cast && llvm::is_contained(Kinds, Cast->getCastKind());
    });
  }

  /// A scalar is trusted only to operators.
  bool isScalarGivenAway(const Expr *Part) const {
    return Part->getType()->isScalarType() &&
           llvm::any_of(Used.Fate->Writes, [&](const Write &Made) {
             std::optional<Call> Called = asCall(Made.Site);
             return Called && Called->Node != Part && !isOnPath(Called->Node) &&
                    !Called->isStandard({"swap", "exchange"});
           });
  }

  /// Whether \p E, which leads to the element, is used in no way that could lead to another.
  bool staysOnElement(const Expr *E) const {
    QualType Type = E->getType();
    bool IsPair = standardName(Type) == "pair" && isIterator(typeArguments(Type).front());
    // A closure or a struct that holds an iterator could move it unseen.
    if (!IsPair && !isHandle(Type))
      return !isa<LambdaExpr>(E);
    const Expr *Operand = In.asOperand(E);
    const Stmt *Parent = In.writtenParent(E);
    if (isa_and_nonnull<VarDecl>(In.initialised(Operand)) || In.isDiscarded(Operand))
      return true;
    if (const auto *Member = dyn_cast_or_null<MemberExpr>(Parent))
      return Member->isArrow() || (IsPair && isa<FieldDecl>(Member->getMemberDecl()));
    std::optional<Call> Called = asCall(Parent);
    if (!Called || !Called->isLibrary())
      return false;
    if (Called->isConstructor())
      return Called->copies() ||
             standardName(Called->Node->getType()).starts_with("_"); // No adaptor.
    if (Called->Name == "erase")
      return Called->Arguments.size() == 1 && In.isDiscarded(Called->Node);
    return llvm::is_contained({OO_Arrow, OO_Star, OO_EqualEqual, OO_ExclaimEqual},
                              Called->operatorKind());
  }

  Analyser &A;
  const Code &In;
  const Use &Used;
  /// The calls of the path's Element steps.
  SmallVector<Call, 2> Elements;
};

} // namespace

void planEdits(Analyser &A, const Code &In, const Uses &All) {
  for (const auto &[Name, Used] : All) {
    EditPlanner Planner(A, In, Used);
    Extent Own = Planner.extent();
    Access &Merged = A.Result.Accesses.at(Name->getSourceRange());
    auto [Known, IsFirst] = A.Extents.try_emplace(Name->getSourceRange(), false);
    Known->second |= isBulky(Used.Name->getType()) && isCopyable(Used.Name->getType());
    if (IsFirst) {
      Merged.Changes = Own;
      Merged.Path = std::move(Planner.Path);
    } else if (Merged.Changes != Own || Merged.Path != Planner.Path) {
      Merged.Changes = Extent::Unknown;
    }
  }
}

void settleEdits(Analyser &A) {
  for (Span Where : llvm::make_first_range(A.Extents)) {
    Access &Plan = A.Result.Accesses.at(Where);
    bool IsPassing = Plan.Changes == Extent::Passing;
    if (Plan.How != (IsPassing ? Mode::View : Mode::Write) ||
        (Plan.Via != Access::Route::Transaction &&
         !(IsPassing && Plan.Via == Access::Route::Scope)) ||
        Plan.MaybePlain || Plan.IsRvalue)
      Plan.Changes = Extent::Unknown;
    if (Plan.Changes != Extent::Recorded)
      Plan.Path.clear();
  }
}

void remarkOnCopies(Analyser &A) {
  for (auto [Where, IsBulky] : A.Extents) {
    const Access &Plan = A.Result.Accesses.at(Where);
    auto InPlace = A.ChangedInPlace.find(Where);
    if (!IsBulky || Plan.How != Mode::Write ||
        (InPlace != A.ChangedInPlace.end() && InPlace->second))
      continue;
    std::string Copied = Plan.Changes == Extent::Unknown ? Plan.Name
                         : Plan.Path.empty()             ? ""
                                                         : Plan.Path.back().Copied;
    if (!Copied.empty())
      A.Report.remarkOnCopy(Where.Begin, "this copies the whole of '" + Copied +
                                             "', as it is not a change that can be made in place");
  }
}

void remarkOnBlocking(Analyser &A, SourceLocation Loc, ArrayRef<const ValueDecl *> Written) {
  for (const ValueDecl *Variable : Written)
    if (isEditable(A.Context.getBaseElementType(Variable->getType().getNonReferenceType())))
      A.Report.remarkOnCopy(Loc, "changing '" + displayName(Variable) +
                                     "' here copies the whole of it, as this runs code that cannot "
                                     "be seen or may block");
}

} // namespace stmcc
