// Finds how much of an atomic standard container each use can change, so that the runtime can edit
// it in place. Whatever is not proved here keeps Extent::Unknown, and gets a copy of the whole.
// The members named here are those of the editors in stm/lowered/edits.h.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

using Extent = Access::Extent;
using Mode = Access::Mode;

bool isKeyed(QualType Type) {
  return isAmong(standardName(Type), "map set unordered_map unordered_set");
}

/// A record finds its element by the key, long after the change and perhaps on another thread. So
/// the order of keys must depend on nothing but their own values, or the addresses that they are.
bool keepsOrder(QualType Keyed, const Call &Called, const Effects &Does) {
  SmallVector<QualType, 4> Parts = typeArguments(Keyed);
  QualType Key = Parts.front();
  if (standardName(Keyed).ends_with("map"))
    Parts.erase(Parts.begin() + 1);
  auto IsUsers = [](QualType Part) { return recordOf(Part) && !isLibrary(recordOf(Part)); };
  bool HasUsersFunction = llvm::any_of(llvm::drop_begin(Parts), IsUsers);
  if (Key->isPointerType() || isSmartPointer(Key))
    return !HasUsersFunction;
  if (containsType(Key, [](QualType Part) {
        return isPointerLike(Part) || Part->isReferenceType() ||
               (recordOf(Part) && recordOf(Part)->hasMutableFields());
      }))
    return false;
  // The effects show what the comparison reads, if this member calls it.
  if (Called.Name == "begin" || (Called.Name == "erase" && isIterator(Called.parameterType(0))))
    return !HasUsersFunction && !containsType(Key, IsUsers);
  return llvm::none_of(Does.PlainNames, [](const ValueDecl *Named) {
    bool IsConstant = Named->getType().isConstant(Named->getASTContext()) &&
                      !containsType(Named->getType(), isPointerLike);
    return isa<VarDecl>(Named) && !isLibrary(Named) && !IsConstant &&
           !isSelfSynchronised(Named->getType());
  });
}

/// What the result of a recorded member leads to.
enum class Yield { NotRecorded, Nothing, OneElement };

Yield yieldOfSequence(const Call &Called) {
  StringRef Class = standardName(Called.objectType());
  if (Called.operatorKind() == OO_Subscript || isAmong(Called.Name, "at front back top"))
    return Yield::OneElement;
  if (isAmong(Called.Name, "emplace_back emplace_front") ||
      (Called.Name == "emplace" && isAmong(Class, "queue stack")))
    return Yield::OneElement;
  bool Appends =
      Class == "basic_string" && (Called.operatorKind() == OO_PlusEqual || Called.Name == "append");
  return Appends || isAmong(Called.Name, "clear push_back push_front push pop_back pop_front pop")
             ? Yield::Nothing
             : Yield::NotRecorded;
}

Yield yieldOfKeyed(const Call &Called) {
  // The editor has no overloads for transparent comparisons, hints, ranges or nodes.
  bool IsTemplate = Called.Callee->getPrimaryTemplate();
  if (Called.Name == "clear")
    return Yield::Nothing;
  if (Called.Name == "erase")
    return Called.Arguments.size() == 1 && !IsTemplate ? Yield::Nothing : Yield::NotRecorded;
  if (Called.operatorKind() == OO_Subscript || isAmong(Called.Name, "at find begin"))
    return !IsTemplate && (Called.Name != "begin" || Called.Arguments.empty()) ? Yield::OneElement
                                                                               : Yield::NotRecorded;
  if (standardName(Called.Node->getType()) != "pair")
    return Yield::NotRecorded;
  return isAmong(Called.Name, "insert emplace try_emplace insert_or_assign") ? Yield::OneElement
                                                                             : Yield::NotRecorded;
}

class EditPlanner {
public:
  EditPlanner(Analyser &A, const Code &In) : A(A), In(In) {}

  Extent extentOf(const Use &Used) const {
    if (!isEditable(Used.Name->getType()) || Used.Fate->Return || Used.Fate->Escape)
      return Extent::Unknown;
    if (Used.Plan.How == Mode::View)
      return isPassing(Used) ? Extent::Passing : Extent::Unknown;
    if (Used.Plan.How != Mode::Write)
      return Extent::Unknown;
    if (Used.Fate->Writes.empty())
      return Used.Plan.IsOptional ? Extent::Unchanged : Extent::Unknown;
    return isRecorded(Used) ? Extent::Recorded : Extent::Unknown;
  }

private:
  /// Views.cpp has made a Write of every view that meets a write in this function. A callee may
  /// know the variable by another name, so here any write in one counts.
  bool isPassing(const Use &Used) const {
    if (!In.blockAround(Used.Name) && !runsInsideBlock(A, In))
      return false;
    return llvm::none_of(
        nodesWhileUsed(In, Used.Name, Used.Fate->AliasMentions), [&](const Stmt *Node) {
          if (isa<Expr>(Node) && !asCall(Node))
            return false;
          // A statement may end the life of an object, and so run its destructor.
          Effects Does = asCall(Node) ? A.Origin.effectsOfCall(In, *asCall(Node))
                                      : A.Origin.frameOf(In).effectsAt(In, Node);
          return !Does.Written.empty() || Does.Unknown || Does.CallsIndirectly || Does.MayBlock;
        });
  }

  bool isRecorded(const Use &Used) const {
    const Stmt *Parent = In.writtenParent(Used.Name);
    if (const auto *Member = dyn_cast_or_null<MemberExpr>(Parent))
      Parent = Member->hasQualifier() || Member->hasExplicitTemplateArgs()
                   ? nullptr
                   : In.writtenParent(Member);
    std::optional<Call> Called = asCall(Parent);
    if (!Called || !Called->method() || Called->method()->isConst() || !Called->Object ||
        Called->Object->IgnoreParenImpCasts() != Used.Name)
      return false;
    // The elements' own code must not meet the container half-changed, nor make the runtime copy
    // it.
    Effects Does = A.Origin.effectsOfCall(In, *Called);
    if (Does.usesTransactions() || !canForward(*Called) ||
        (isKeyed(Used.Name->getType()) && !keepsOrder(Used.Name->getType(), *Called, Does)))
      return false;
    switch (isKeyed(Used.Name->getType()) ? yieldOfKeyed(*Called) : yieldOfSequence(*Called)) {
    case Yield::NotRecorded:
      return false;
    case Yield::Nothing:
      return In.isDiscarded(Called->Node) || Called->Node->getType()->isVoidType() ||
             Called->Node->getType()->isIntegerType();
    case Yield::OneElement:
      // A reference into a node leads to no other.
      if (isKeyed(Used.Name->getType()) && Called->Node->isGLValue())
        return true;
      return !Used.Fate->Offsets && !mayWriteBeyond(Used, *Called) &&
             llvm::all_of(Used.Fate->Reached,
                          [&](const Stmt *Node) { return staysOnElement(cast<Expr>(Node)); });
    }
    llvm_unreachable("unknown yield");
  }

  /// Code that is given a reference into an array of plain bytes may take it for the start of a
  /// buffer, with `memcpy` or a cast. A scalar is trusted only to operators.
  bool mayWriteBeyond(const Use &Used, const Call &Access) const {
    if (!isAmong(standardName(Used.Name->getType()), "vector basic_string") ||
        !Access.Node->getType().isTriviallyCopyableType(A.Context))
      return false;
    bool IsCast = llvm::any_of(Used.Fate->Reached, [](const Stmt *Node) {
      const auto *Cast = dyn_cast<CastExpr>(Node);
      return Cast && Cast->getCastKind() == CK_LValueBitCast;
    });
    return IsCast || (Access.Node->getType()->isScalarType() &&
                      llvm::any_of(Used.Fate->Writes, [&](const Write &Made) {
                        std::optional<Call> Called = asCall(Made.Site);
                        return Called && Called->Node != Access.Node &&
                               !Called->isStandard({"swap", "exchange"});
                      }));
  }

  /// The editor takes what is added to a string as one argument, or as a count with a character or
  /// a pointer, and never in braces.
  static bool canForward(const Call &Called) {
    if (standardName(Called.objectType()) != "basic_string")
      return true;
    if (Called.Arguments.size() > 2 ||
        (Called.Arguments.size() == 2 && Called.Callee->getPrimaryTemplate()))
      return false;
    return llvm::none_of(Called.Arguments, [](const Expr *Argument) {
      const Expr *Bare = Argument->IgnoreImplicit();
      const auto *Made = dyn_cast<CXXConstructExpr>(Bare);
      return isa<InitListExpr, CXXStdInitializerListExpr>(Bare) ||
             (Made && Made->isListInitialization());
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
};

} // namespace

bool isEditable(QualType Type) {
  if (!isKeyed(Type) && !isAmong(standardName(Type), "vector deque list basic_string queue stack"))
    return false;
  // The elements of a `vector<bool>` have no address.
  return isCopyable(Type) && !hasAtomicParts(Type) && !containsType(Type, [](QualType Part) {
           return standardName(Part) == "vector" && typeArguments(Part).front()->isBooleanType();
         });
}

void planEdits(Analyser &A, const Code &In, const Uses &All) {
  EditPlanner Planner(A, In);
  for (const auto &[Name, Used] : All) {
    Extent Own = Planner.extentOf(Used);
    Extent &Merged = A.Result.Accesses.at(Name->getSourceRange()).Changes;
    auto [Known, IsFirst] = A.Extents.try_emplace(Name->getSourceRange(), false);
    Known->second |= containsContainer(Used.Name->getType()) && isCopyable(Used.Name->getType());
    Merged = IsFirst || Merged == Own ? Own : Extent::Unknown;
  }
}

void settleEdits(Analyser &A) {
  for (Span Where : llvm::make_first_range(A.Extents)) {
    Access &Plan = A.Result.Accesses.at(Where);
    if (Plan.How != (Plan.Changes == Extent::Passing ? Mode::View : Mode::Write) ||
        Plan.Via != Access::Route::Transaction || Plan.MaybePlain || Plan.IsRvalue)
      Plan.Changes = Extent::Unknown;
  }
}

void remarkOnCopies(Analyser &A) {
  for (auto [Where, IsContainer] : A.Extents) {
    const Access &Plan = A.Result.Accesses.at(Where);
    auto InPlace = A.ChangedInPlace.find(Where);
    if (IsContainer && Plan.How == Mode::Write && Plan.Changes == Extent::Unknown &&
        (InPlace == A.ChangedInPlace.end() || !InPlace->second))
      A.Report.remarkOnCopy(Where.Begin, "this copies the whole of '" + Plan.Name +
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
