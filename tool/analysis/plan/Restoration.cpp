// Plain data that a block changes is either put back when an attempt is discarded, or reported.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

using Kind = Object::Kind;

struct Change {
  const Write *Made;
  SmallVector<Target, 1> Targets;
};
using Changes = SmallVector<Change, 4>;

/// How the block's function is related to an object.
enum class Tenure {
  /// Its own: restored in silence.
  Own,
  /// A caller's, through a reference or a capture: restored, and checked where the caller is.
  Borrowed,
  /// Anybody's: reported.
  Shared,
};

bool isRestorable(QualType Type) {
  return isCopyable(Type) || standardName(Type).ends_with("stringstream");
}

/// A copy through a base would miss what a virtual function changes.
bool canCopyBack(const Target &Part) {
  const CXXRecordDecl *Record = recordOf(Part.Type);
  const auto *Named = dyn_cast<DeclRefExpr>(Part.Lvalue);
  bool IsComplete = !Part.IsPointer && (isa<MemberExpr>(Part.Lvalue) ||
                                        (Named && !Named->getDecl()->getType()->isReferenceType()));
  return !Part.Type->isIncompleteType() && !Part.Type->isVariablyModifiedType() &&
         !Part.Type.isConstQualified() && isRestorable(Part.Type) && !hasAtomicParts(Part.Type) &&
         (!Record || !Record->isPolymorphic() || Record->isEffectivelyFinal() || IsComplete);
}

class RestorationPlanner {
public:
  RestorationPlanner(Analyser &A, const Code &In, const Block &Marked, const Effects &Does,
                     BlockPlan &Plan)
      : A(A), In(In), Marked(Marked), Does(Does), Plan(Plan),
        MayBeDiscarded(mayRunAgain(In, Marked, Does) || Marked.Options.Rollback ||
                       Does.MayDiscard) {}

  void run() {
    llvm::MapVector<const Object *, Changes> ByObject;
    for (const Write &Made : Does.Writes) {
      if (Made.On != Threads::This || isDeferredMove(Made))
        continue;
      if (Made.How >= Write::Kind::Release) {
        warn(Made);
      } else if (isLeftToClosure(Made)) {
        planClosure(A, Made);
        if (tenureOf(Made) == Tenure::Shared)
          warn(Made);
      } else {
        ByObject[Made.To.In].push_back({&Made, targetsOf(A, In, Marked.Statement, Made)});
      }
    }
    for (const auto &[Changed, All] : ByObject)
      planObject(Changed, All);
  }

private:
  bool isDeferredMove(const Write &Made) const {
    const auto *Site = dyn_cast<Expr>(Made.Site);
    const VarDecl *Local = Site ? deferredLocal(In, In.parent(In.fullExpression(Site))) : nullptr;
    return Local && Local == variableOf(In, Made.To.In);
  }

  bool isForClosure() const { return Marked.Statement == In.body(); }

  /// A lambda from outside the block knows best what it captures, and saves that itself.
  bool isLeftToClosure(const Write &Made) const {
    const Code *Captor = A.Index.codeOf(Made.Captor);
    if (!Captor)
      return false;
    while (Captor->enclosing() && Captor->enclosing() != &In)
      Captor = Captor->enclosing();
    return !Captor->lambda() || !In.contains(Marked.Statement, Captor->lambda());
  }

  Tenure tenureOf(const Write &Made) const {
    const Object *Changed = Made.To.In;
    if (Changed->isMadeHere() || Changed->Is == Kind::Atomic)
      return Changed->Is == Kind::Allocated && Made.IsPublished ? Tenure::Shared : Tenure::Own;
    if (const ParmVarDecl *Parameter = parameterOf(In, Changed))
      return Parameter->getType()->isRecordType() ? Tenure::Own
             : Parameter->getType()->isReferenceType() ||
                     (isOutput(Parameter) && hasOnlyVisibleCallers(A, In) &&
                      !A.Index.isPointedTo(In.function()))
                 ? Tenure::Borrowed
                 : Tenure::Shared;
    if (isOwnedByParameter(In, Changed))
      return Tenure::Borrowed;
    // Nobody else has an object while it is constructed or destroyed.
    if (Changed->Is == Kind::Argument)
      return In.lambda() || isa<CXXConstructorDecl, CXXDestructorDecl>(In.owner()) ? Tenure::Own
                                                                                   : Tenure::Shared;
    return Changed->isSymbolic() && (Made.Captor || captureReferringTo(In, Changed))
               ? Tenure::Borrowed
               : Tenure::Shared;
  }

  void planObject(const Object *Changed, const Changes &All) {
    Tenure Holds = Tenure::Own;
    for (const Change &Each : All)
      Holds = std::max(Holds, tenureOf(*Each.Made));
    if (Holds == Tenure::Shared) {
      for (const Change &Each : All)
        planShared(Each);
      return;
    }
    const ValueDecl *Root = variableOf(In, Changed);
    if (isLeftToLink(Changed, Root, Holds, All))
      return noteOutcome(All, false);
    Plan.HandsBack |= llvm::any_of(All, [&](const Change &Each) {
      return Each.Targets.empty() ? !Root || mayHoldHandle(Root->getType())
                                  : mayHoldHandle(Each.Targets[0].Type);
    });
    // Nothing can discard these, so nothing needs to be put back.
    if (!isForClosure() && !(Root && hasAtomicParts(Root->getType())) &&
        llvm::all_of(All, [&](const Change &Each) { return isPastMove(A, In, Each.Made->Site); }))
      return noteOutcome(All, true);
    // An object with atomic fields is there to be shared, and a copy of it would read them all.
    bool HasAtomics = Root && hasAtomicParts(Root->getType());
    bool IsTrimmed = saveEntries(All) || saveLengths(All);
    bool Restored =
        IsTrimmed || saveParts(Root, All) || (Root && !HasAtomics && saveWhole(Root, All));
    if (!Restored && Root && !isCopyable(Root->getType()) && planMoves(Root, All))
      return;
    noteOutcome(All, Restored);
    bool CopiesObjects = !IsTrimmed && llvm::any_of(All, [](const Change &Each) {
      return Each.Targets.empty() || !Each.Targets[0].Type->isScalarType();
    });
    if (Restored && Root && MayBeDiscarded && CopiesObjects)
      checkCopies(A, All[0].Made->Path.front().Loc, Root);
    bool IsCaptured = isForClosure() && Root && In.enclosing()->hasLocal(Root) &&
                      !Root->getType()->isReferenceType();
    for (const Change &Each : All) {
      if (Restored && (Holds == Tenure::Own || IsCaptured || isForClosure() ||
                       (!HasAtomics && (onlyAssigns(Each) || hasOnlyVisibleCallers(A, In)))))
        continue;
      if (Changed->Is == Kind::Atomic && !Does.MayDiscard && !Does.Unknown &&
          !Marked.Options.Rollback)
        continue;
      if ((Holds == Tenure::Own || IsCaptured) && Root && !HasAtomics &&
          !isCopyable(Root->getType()))
        return reportUnrestorable(Root, All);
      warn(*Each.Made);
    }
  }

  /// What cannot be put back must not need to be: the block becomes sure to commit first.
  bool planMoves(const ValueDecl *Root, const Changes &All) {
    // Other threads may have an object with atomic fields, and so its plain ones too.
    if (hasAtomicParts(Root->getType()) || !isMovable(Root->getType().getNonReferenceType()) ||
        isStream(Root->getType()))
      return false;
    bool IsComplete = true;
    for (const Change &Each : All) {
      const Write &Made = *Each.Made;
      bool IsMoved = Made.Operand && Made.Operand->isXValue();
      // The link finds out whether the others happen.
      if (Made.Guess || Made.To.IsPresumed || (Made.How == Write::Kind::Possible && !IsMoved) ||
          (isForClosure() && Made.Checked == Status::Settled))
        IsComplete = false;
      else if (MayBeDiscarded && !planLocalMove(A, In, Made, Root))
        return false;
    }
    noteOutcome(All, IsComplete);
    return true;
  }

  void noteOutcome(const Changes &All, bool Restored) {
    if (isForClosure())
      A.Relies.SavesCaptures[&In] &= Restored;
    else if (Restored)
      for (const Change &Each : All)
        A.Relies.Restored[Each.Made->Site].insert(Each.Made->To.In);
  }

  /// An object that other threads may be reading must not be written back on mere suspicion. Only
  /// a callee that cannot be seen might change it, and the link reports one that does.
  bool isLeftToLink(const Object *Changed, const ValueDecl *Root, Tenure Holds,
                    const Changes &All) const {
    if (llvm::any_of(All, [&](const Change &Each) {
          return Each.Made->How != Write::Kind::Possible || Each.Made->Captor || isForClosure() ||
                 (!Each.Targets.empty() && Each.Targets[0].Type->isScalarType());
        }))
      return false;
    if (Holds == Tenure::Borrowed || !Root || hasAtomicParts(Root->getType()))
      return true;
    return A.Origin.frameOf(In).Heap.EverPublished.contains(Changed) &&
           llvm::any_of(A.Index.mentionsOf(variableBehind(Root)), [&](const Mention &Use) {
             return Use.In == &In ? !In.contains(Marked.Statement, Use.Name) : !isHandler(*Use.In);
           });
  }

  static bool onlyAssigns(const Change &Each) {
    std::optional<Call> Called = asCall(Each.Made->Site);
    return Each.Made->How == Write::Kind::Possible ||
           (Each.Made->Operand && Each.Made->Operand->isXValue()) ||
           (Called && Called->operatorKind() == OO_Equal) ||
           (!Each.Targets.empty() && Each.Targets[0].Type->isScalarType());
  }

  /// If the object is a map that only `operator[]` changes, saves the entries that it names.
  bool saveEntries(const Changes &All) {
    llvm::SmallSetVector<const Expr *, 2> Maps;
    for (const Change &Each : All) {
      const Expr *Map = Each.Made->Operand ? subscriptedMap(*Each.Made) : nullptr;
      if (!Map || isForClosure())
        return false;
      Maps.insert(Map);
    }
    for (const Expr *Map : Maps)
      save(Map, Save::Entries);
    return true;
  }

  /// The map, if \p Made is its `operator[]` or a change to what that yields.
  const Expr *subscriptedMap(const Write &Made) const {
    const Expr *Found = nullptr;
    auto IsSubscript = [&](const Stmt *Node) {
      std::optional<Call> Called = asCall(Node);
      const Expr *Map = Called && Called->Object ? Called->Object->IgnoreParenImpCasts() : nullptr;
      Found = Map;
      return isa_and_nonnull<DeclRefExpr>(Map) && Called->operatorKind() == OO_Subscript &&
             isAmong(standardName(Map->getType()), "map unordered_map") &&
             isCopyable(Map->getType()) && !hasAtomicParts(Map->getType()) &&
             A.Origin.valueOf(In, Map).has(Made.To.In) &&
             llvm::none_of(A.Origin.valueOf(In, Map),
                           [](const Place &Each) { return Each.IsElement; });
    };
    if (IsSubscript(Made.Site) && asCall(Made.Site)->Object == Made.Operand)
      return Found;
    for (const Expr *Part = Made.Operand->IgnoreParenImpCasts(); Part && Made.To.IsElement;) {
      if (IsSubscript(Part))
        return Found;
      const auto *Member = dyn_cast<MemberExpr>(Part);
      Part = Member && !Member->isArrow() ? Member->getBase()->IgnoreParenImpCasts() : nullptr;
    }
    return nullptr;
  }

  bool saveLengths(const Changes &All) {
    if (isForClosure() || !llvm::all_of(All, [&](const Change &Each) {
          std::optional<Call> Called = asCall(Each.Made->Site);
          return Called && appends(*Called) && Called->Object == Each.Made->Operand &&
                 Each.Targets.size() == 1 && !Each.Targets[0].IsPointer &&
                 !Each.Targets[0].IsElement;
        }))
      return false;
    for (const Change &Each : All)
      save(Each.Targets[0].Lvalue, Save::Length);
    for (const Change &Each : All)
      if (!isAmong(standardName(Each.Targets[0].Type), "list deque") && dangles(Each, {}))
        break;
    return true;
  }

  /// Saves just what each write touches. That fails if one write may move what another saves.
  bool saveParts(const ValueDecl *Root, const Changes &All) {
    SmallVector<Target> Parts;
    for (const Change &Each : All) {
      if (Each.Targets.empty())
        return false;
      Parts.append(Each.Targets);
    }
    auto CannotMoveOthers = [&](const Target &Part) {
      return Part.Type->isScalarType() ||
             (Part.IsElement && A.Context.hasSameUnqualifiedType(Part.Type, Parts[0].Type) &&
              (Part.Type.isTriviallyCopyableType(A.Context) ||
               standardName(Part.Type) == "basic_string"));
    };
    bool IsOne =
        llvm::all_of(Parts, [&](const Target &Part) { return Part.Lvalue == Parts[0].Lvalue; });
    if (llvm::any_of(Parts,
                     [&](const Target &Part) {
                       return !canCopyBack(Part) ||
                              (isForClosure() && (Part.IsPointer || !isCopyable(Part.Type)));
                     }) ||
        (!IsOne && llvm::any_of(Parts, [](const Target &Part) { return Part.IsElement; }) &&
         !llvm::all_of(Parts, CannotMoveOthers)))
      return false;
    bool IsSource = llvm::all_of(All, [](const Change &Each) {
      std::optional<Call> Called = asCall(Each.Made->Site);
      return Each.Made->Operand->isXValue() && Called && Called->Object && appends(*Called) &&
             atomicNamedBy(Called->Object->IgnoreParenImpCasts());
    });
    for (const Target &Part : Parts) {
      const auto *Named = dyn_cast<DeclRefExpr>(Part.Lvalue);
      if (Named && Named->getDecl() == Root && isOwnScalar(Root) && !Part.IsPointer)
        Plan.SavedScalars.insert(Root->getNameAsString());
      else
        save(Part.Lvalue, Part.IsPointer ? Save::Pointee : IsSource ? Save::Source : Save::Whole);
    }
    for (const Change &Each : All)
      if (dangles(Each, Each.Targets[0].Type))
        break;
    return true;
  }

  bool saveWhole(const ValueDecl *Root, const Changes &All) {
    QualType Type = Root->getType().getNonReferenceType();
    const CXXRecordDecl *Record = recordOf(Type);
    if (Type->isIncompleteType() || Type->isVariablyModifiedType() || Type.isConstQualified() ||
        !(isForClosure() ? isCopyable(Type) : isRestorable(Type)) ||
        (Record && Record->isPolymorphic() && !Record->isEffectivelyFinal() &&
         Root->getType()->isReferenceType()))
      return false;
    SmallVector<const Expr *> Mentions;
    for (const Change &Each : All)
      Mentions.push_back(mentionBefore(Root, *Each.Made));
    if (!llvm::is_contained(Mentions, nullptr)) {
      for (const Expr *Name : Mentions)
        save(Name, Save::Whole);
    } else if (canBeNamed(Root)) {
      (isOwnScalar(Root) ? Plan.SavedScalars : Plan.SavedObjects).insert(Root->getNameAsString());
    } else {
      return false;
    }
    for (const Change &Each : All)
      if (dangles(Each, Type))
        break;
    return true;
  }

  /// A mention of \p Root that is sure to be evaluated before \p Made, or null.
  const Expr *mentionBefore(const ValueDecl *Root, const Write &Made) const {
    if (!Made.Operand || !In.contains(Marked.Statement, Made.Operand))
      return nullptr;
    for (const Stmt *Node : In.nodesOf(Made.Operand)) {
      const auto *Binary = dyn_cast<BinaryOperator>(Node);
      if (isa<AbstractConditionalOperator>(Node) || (Binary && Binary->isLogicalOp()))
        break;
      if (const auto *Name = dyn_cast<DeclRefExpr>(Node); Name && Name->getDecl() == Root)
        return Name;
    }
    return nullptr;
  }

  /// Whether the name of \p Root means it at the start of the block.
  bool canBeNamed(const ValueDecl *Root) const {
    if (!Root->getIdentifier() || Root->isImplicit() || isFromPack(Root))
      return false;
    for (const Stmt *Node : In.nodes()) {
      if (Node == Marked.Statement)
        break;
      if (const auto *Statement = dyn_cast<DeclStmt>(Node);
          Statement && In.contains(In.parent(Node), Marked.Statement))
        for (const Decl *Declared : Statement->decls())
          if (const auto *Other = dyn_cast<NamedDecl>(Declared);
              Other && Other != Root && Other->getDeclName() == Root->getDeclName() &&
              !In.declaresIn(In.parent(Node), Root))
            return false;
    }
    return true;
  }

  bool isOwnScalar(const ValueDecl *Root) const {
    const auto *Variable = dyn_cast<VarDecl>(Root);
    return Variable && In.hasLocal(Variable) && Variable->getType()->isScalarType() &&
           !Variable->isImplicit() && !isFromPack(Variable);
  }

  bool isFromPack(const ValueDecl *Variable) const {
    const FunctionDecl *Pattern = In.function()->getTemplateInstantiationPattern();
    return Pattern && llvm::any_of(Pattern->parameters(), [&](const ParmVarDecl *Parameter) {
             return Parameter->isParameterPack() &&
                    Parameter->getLocation() == Variable->getLocation();
           });
  }

  bool dangles(const Change &Each, QualType Restored) const {
    return MayBeDiscarded && !isForClosure() && Each.Made->To.In->Is != Kind::Atomic &&
           checkDangling(A, In, Marked.Statement, *Each.Made, Restored);
  }

  void save(const Expr *Target, Save How) {
    auto [Entry, IsNew] = Plan.SavedAtChange.try_emplace(A.spanOf(Target), How);
    if (!IsNew && Entry->second != How)
      Entry->second = Save::Whole;
  }

  void planShared(const Change &Each) {
    const Write &Made = *Each.Made;
    Plan.HandsBack |= Made.How != Write::Kind::Possible;
    if (!Made.IsTracked)
      return warn(Made);
    // Static storage is restored by the reference itself.
    if (Made.To.In->Is == Kind::Global && !Made.To.IsElement)
      return;
    if (Each.Targets.size() == 1 && !Each.Targets[0].IsPointer && canCopyBack(Each.Targets[0]))
      save(Each.Targets[0].Lvalue, Save::Whole);
    else
      warn(Made);
  }

  void reportUnrestorable(const ValueDecl *Root, const Changes &All) {
    const auto *Certain = llvm::find_if(All, [](const Change &Each) {
      return Each.Made->How != Write::Kind::Possible && Each.Made->Checked != Status::Settled;
    });
    if (!MayBeDiscarded || Certain == All.end())
      return;
    const Write &Made = *Certain->Made;
    // The link finds out whether it happens.
    if (Made.Guess || Made.To.IsPresumed)
      return;
    A.Report.error(
        Made.Path.front().Loc,
        "cannot restore " +
            (Root->getIdentifier() ? "'" + Root->getNameAsString() + "'" : "this object") +
            " if this block is discarded, because its type cannot be copied");
    A.explain(Made.Path, "it is changed here");
    A.Report.note(Root->getLocation(), "declare it inside the block, return the new value from the "
                                       "block, or use a copyable type such as 'std::shared_ptr'");
  }

  void warn(const Write &Made) { warnAboutWrite(A, In, Made); }

  Analyser &A;
  const Code &In;
  const Block &Marked;
  const Effects &Does;
  BlockPlan &Plan;
  bool MayBeDiscarded;
};

} // namespace

const ValueDecl *variableOf(const Code &In, const Object *Named) {
  if (Named->Is == Kind::Local || Named->Is == Kind::Global)
    return Named->Decl;
  if (const LambdaCapture *Capture = captureReferringTo(In, Named))
    return Capture->capturesVariable() ? Capture->getCapturedVar() : nullptr;
  const ParmVarDecl *Parameter = parameterOf(In, Named);
  return Parameter && !Parameter->getType()->isPointerType() ? Parameter : nullptr;
}

void planRestoration(Analyser &A, const Code &In, const Block &Marked, const Effects &Does,
                     BlockPlan &Plan) {
  RestorationPlanner(A, In, Marked, Does, Plan).run();
  if (Marked.Options.Irrevocable && !Marked.Options.Rollback && !Does.MayDiscard && !Does.Unknown) {
    Plan.SavedScalars.clear();
    Plan.SavedObjects.clear();
    Plan.SavedAtChange.clear();
  }
}

} // namespace stmcc
