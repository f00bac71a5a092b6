// Plain data that a block changes is either put back when an attempt is discarded, or reported.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

using WriteList = SmallVector<const PlainWrite *, 4>;

/// How the block's function is related to the data behind a variable.
enum class Ownership {
  /// Its own: restored in silence.
  Local,
  /// A caller's, through a reference or a capture: restored, and reported unless only assigned.
  Borrowed,
  /// Anybody's: reported.
  Shared,
};

class RestorationPlanner {
public:
  RestorationPlanner(Analyser &A, const Code &In, const Block &Marked, const Effects &Does,
                     BlockPlan &Plan)
      : A(A), In(In), Marked(Marked), Does(Does), Plan(Plan),
        RunsAgain(mayRunAgain(In, Marked, Does)) {}

  void run() {
    llvm::MapVector<std::pair<const ValueDecl *, unsigned>, WriteList> ByRoot;
    for (const PlainWrite &Plain : Does.PlainWrites)
      if (!isDeferredMove(Plain) && !isLeftToClosure(Plain))
        ByRoot[{Plain.Root, Plain.Made.To.Depth > 0}].push_back(&Plain);
    for (const auto &[Key, Writes] : ByRoot)
      planRoot(Key.first, Key.second != 0, Writes);
  }

private:
  bool isDeferredMove(const PlainWrite &Plain) const {
    return Plain.Source && Plain.Root &&
           deferredLocal(In, In.parent(In.fullExpression(Plain.Source))) == Plain.Root;
  }

  bool isForClosure() const { return Marked.Statement == In.body(); }

  /// A lambda from outside the block knows best what it captures, and saves that itself.
  bool isLeftToClosure(const PlainWrite &Plain) const {
    const Code *Captor = Plain.Captor;
    if (!Captor || Plain.Made.To.Depth > 0)
      return false;
    while (Captor->enclosing() && Captor->enclosing() != &In)
      Captor = Captor->enclosing();
    if (Captor->lambda() && In.contains(Marked.Statement, Captor->lambda()))
      return false;
    planClosure(A, *Plain.Captor,
                Plain.Made.How == Write::Kind::Possible ? Certainty::MayRun
                                                        : Certainty::RunsInBlock);
    return true;
  }

  void planRoot(const ValueDecl *Root, bool ThroughPointer, const WriteList &Writes) {
    Ownership Owner = ownershipOf(Root, ThroughPointer);
    if (llvm::any_of(Writes, [](const PlainWrite *Plain) { return Plain->Made.To.Depth > 1; }))
      Owner = Ownership::Shared;
    if (Owner == Ownership::Shared) {
      if (!ThroughPointer && isUnderConstruction(Writes) && saveParts(Writes))
        return;
      for (const PlainWrite *Plain : Writes)
        planShared(*Plain);
      return;
    }
    if (isLentOnTrust(Root, Owner, Writes))
      return;
    Plan.HandsBack |= llvm::any_of(Writes, [&](const PlainWrite *Plain) {
      return mayHoldHandle(Plain->Made.Target ? Plain->Made.Target->getType() : Root->getType());
    });
    // An object with atomic fields is there to be shared, and a copy of it would read them all.
    bool HasAtomics = !ThroughPointer && hasAtomicParts(Root->getType());
    bool KeepsElements = !ThroughPointer && !HasAtomics && saveEntries(Writes);
    bool Restored = KeepsElements || saveParts(Writes) ||
                    (!ThroughPointer && !HasAtomics && saveWhole(Root, Writes));
    if (Restored && !KeepsElements && !ThroughPointer && !isForClosure() &&
        (RunsAgain || Marked.Options.Rollback))
      checkAliases(Root, Writes);
    for (const PlainWrite *Plain : Writes) {
      if (Restored &&
          (Owner == Ownership::Local || (!HasAtomics && onlyAssigns(Root, Plain->Made))))
        continue;
      if (Owner == Ownership::Local && !ThroughPointer && !HasAtomics &&
          !isCopyable(Root->getType()))
        return reportUnrestorable(Root, Plain->Made);
      warn(*Plain);
    }
  }

  /// Nobody else has an object while it is constructed or destroyed.
  bool isUnderConstruction(const WriteList &Writes) const {
    return isa<CXXConstructorDecl, CXXDestructorDecl>(In.owner()) &&
           llvm::all_of(Writes, [](const PlainWrite *Plain) {
             return isa_and_nonnull<CXXThisExpr>(Plain->Source);
           });
  }

  /// An object that other threads may be reading must not be written back on mere suspicion. Only
  /// a callee that cannot be seen might change it, and such a callee is trusted.
  bool isLentOnTrust(const ValueDecl *Root, Ownership Owner, const WriteList &Writes) const {
    if (llvm::any_of(Writes, [](const PlainWrite *Plain) {
          const Write &Made = Plain->Made;
          return Made.How != Write::Kind::Possible || !Plain->Source ||
                 (Made.Target && Made.Target->getType()->isScalarType());
        }))
      return false;
    if (Owner == Ownership::Borrowed || Root->getType().getNonReferenceType()->isIncompleteType() ||
        hasAtomicParts(Root->getType()) || Writes.front()->Made.To.Depth > 0)
      return true;
    return llvm::any_of(A.Index.mentionsOf(variableBehind(Root)), [&](const Mention &Use) {
      if (Use.In == &In) {
        std::optional<Call> Called = asCall(In.writtenParent(Use.Name));
        return Called && Called->isStandard({"ref", "cref"});
      }
      return !runsInsideBlock(A, *Use.In) && !isHandler(*Use.In);
    });
  }

  /// A restored container has its old elements, but not always at their old addresses.
  void checkAliases(const ValueDecl *Root, const WriteList &Writes) {
    const auto *Moving =
        llvm::find_if(Writes, [](const PlainWrite *Plain) { return mayMoveElements(Plain->Made); });
    if (Moving == Writes.end())
      return;
    bool OnlyAppends = llvm::all_of(
        Writes, [](const PlainWrite *Plain) { return Plain->Made.How == Write::Kind::Append; });
    if (OnlyAppends && llvm::is_contained({"list", "deque"}, standardName(Root->getType())))
      return;
    for (const Mention &Origin : A.Index.mentionsOf(variableBehind(Root))) {
      if (Origin.In != &In || In.contains(Marked.Statement, Origin.Name))
        continue;
      for (const Mention &Alias : A.Flows.follow(In, Origin.Name).ElementMentions)
        if (llvm::is_contained(nodesWhileUsed(In, Origin.Name, Alias), Marked.Statement) &&
            (!OnlyAppends || In.contains(Marked.Statement, Alias.Name)) &&
            mayShareContainer(Origin.Name, (*Moving)->Made))
          return reportDangling(A, (*Moving)->Made.Path.front().Loc, Root, Alias);
    }
  }

  /// An algorithm only rearranges the values of a vector, and so does putting them back.
  static bool mayMoveElements(const Write &Made) {
    return Made.How != Write::Kind::Assignment && !Made.To.IsHandle && !Made.To.InElement &&
           (!Made.Target || containsType(Made.Target->getType(), [](QualType Part) {
             return standardName(Part) == "basic_string" ||
                    llvm::any_of(typeArguments(Part), [](QualType Argument) {
                      return standardName(Argument) == "allocator";
                    });
           }));
  }

  /// False if the alias and the write go through different fields of the root.
  bool mayShareContainer(const Expr *Origin, const Write &Made) const {
    const auto *Aliased = dyn_cast_or_null<MemberExpr>(In.writtenParent(Origin));
    const auto *Changed = dyn_cast_or_null<MemberExpr>(Made.Target);
    return !Aliased || !Changed || !isa<FieldDecl>(Aliased->getMemberDecl()) ||
           !isa<DeclRefExpr>(Changed->getBase()->IgnoreParenImpCasts()) ||
           Aliased->getMemberDecl() == Changed->getMemberDecl();
  }

  Ownership ownershipOf(const ValueDecl *Root, bool ThroughPointer) const {
    const VarDecl *Variable = variableBehind(Root);
    if (!Variable || !Variable->hasLocalStorage() || isAtomicVariable(Variable))
      return Ownership::Shared;
    if (ThroughPointer)
      return pointsToOwn(Variable, 0) ? Ownership::Local : Ownership::Shared;
    if (isForClosure() && In.enclosing()->hasLocal(Variable) &&
        !Variable->getType()->isReferenceType())
      return Ownership::Local;
    if (!In.hasLocal(Variable))
      return isCopyInClosure(Variable) ? Ownership::Local : Ownership::Borrowed;
    if (!Variable->getType()->isReferenceType())
      return Ownership::Local;
    return !isa<ParmVarDecl>(Variable) && isOwn(Variable->getInit(), 0) ? Ownership::Local
                                                                        : Ownership::Borrowed;
  }

  bool isCopyInClosure(const VarDecl *Variable) const {
    const LambdaCapture *Capture = In.captureOf(Variable);
    return Capture && Capture->getCaptureKind() == LCK_ByCopy;
  }

  /// Whether every value that the local pointer or iterator is given is fresh, or a local's
  /// address.
  bool pointsToOwn(const VarDecl *Pointer, unsigned Hops) const {
    if (!In.hasLocal(Pointer) || isa<ParmVarDecl>(Pointer) || !isPointerLike(Pointer->getType()) ||
        (Pointer->getInit() && !isOwn(Pointer->getInit(), Hops)))
      return false;
    return llvm::all_of(A.Index.mentionsOf(Pointer), [&](const Mention &Use) {
      const Stmt *Parent = Use.In->writtenParent(Use.Name);
      const auto *Assignment = dyn_cast_or_null<BinaryOperator>(Parent);
      if (Assignment && Assignment->getOpcode() == BO_Assign && Assignment->getLHS() == Use.Name)
        return isOwn(Assignment->getRHS(), Hops);
      std::optional<Call> Called = asCall(Parent);
      return !Called || Called->operatorKind() != OO_Equal || Called->Object != Use.Name ||
             isOwn(Called->Arguments[0], Hops);
    });
  }

  /// Whether \p E designates, or points to, a local or a fresh object.
  bool isOwn(const Expr *E, unsigned Hops) const {
    constexpr unsigned MaxHops = 8;
    if (!E || Hops > MaxHops)
      return false;
    E = asWritten(E)->IgnoreParenCasts();
    if (isa<CXXNewExpr, CXXNullPtrLiteralExpr, GNUNullExpr>(E))
      return true;
    // A reference from an enclosing block is to the transaction's own copy.
    if (atomicNamedBy(E))
      return !isPointerLike(E->getType());
    if (const auto *Named = dyn_cast<DeclRefExpr>(E)) {
      const VarDecl *Variable = variableBehind(Named->getDecl());
      if (!Variable || !In.hasLocal(Variable))
        return false;
      if (Variable->getType()->isReferenceType())
        return !isa<ParmVarDecl>(Variable) && isOwn(Variable->getInit(), Hops + 1);
      return !isPointerLike(Variable->getType()) || pointsToOwn(Variable, Hops + 1);
    }
    if (E->isGLValue() && isPointerLike(E->getType()))
      return false;
    if (const auto *Member = dyn_cast<MemberExpr>(E))
      return isOwn(Member->getBase(), Hops);
    if (const auto *Element = dyn_cast<ArraySubscriptExpr>(E))
      return isOwn(Element->getBase(), Hops);
    if (const auto *Unary = dyn_cast<UnaryOperator>(E))
      return isOwn(Unary->getSubExpr(), Hops);
    std::optional<Call> Called = asCall(E);
    if (!Called || !Called->isLibrary())
      return false;
    if (Called->isConstructor())
      return Called->Arguments.empty() || isOwn(Called->Arguments[0], Hops);
    return Called->isStandard({"make_unique", "make_shared"}) || isOwn(Called->Object, Hops);
  }

  static bool onlyAssigns(const ValueDecl *Root, const Write &Made) {
    if (!Made.Target)
      return Root->getType().getNonReferenceType()->isScalarType();
    std::optional<Call> Called = asCall(Made.Site);
    return Made.Target->getType()->isScalarType() || Made.How == Write::Kind::Possible ||
           (Called && Called->operatorKind() == OO_Equal) ||
           (Called && llvm::any_of(Called->Arguments, [&](const Expr *Argument) {
              return Argument->isXValue() && asWritten(Argument) != Made.Target &&
                     anyNode(Argument, [&](const Stmt *Node) { return Node == Made.Target; });
            }));
  }

  bool isSavableAtSite(const Write &Made) const {
    return Made.Target && Made.In == &In && In.contains(Marked.Statement, Made.Target) &&
           canCopyBack(Made.Target) && !hasAtomicParts(Made.Target->getType());
  }

  /// A copy through a base would miss what a virtual function changes.
  static bool canCopyBack(const Expr *Object) {
    QualType Type = Object->getType();
    const CXXRecordDecl *Record = recordOf(Type);
    const auto *Named = dyn_cast<DeclRefExpr>(Object);
    bool IsComplete =
        isa<MemberExpr>(Object) || (Named && !Named->getDecl()->getType()->isReferenceType());
    return !Type->isIncompleteType() && !Type.isConstQualified() && isCopyable(Type) &&
           (!Record || !Record->isPolymorphic() || Record->isEffectivelyFinal() || IsComplete);
  }

  /// If the root is a map that only `operator[]` changes, saves the entries that it names.
  bool saveEntries(const WriteList &Writes) {
    auto IsSubscriptedMap = [&](const PlainWrite *Plain) {
      std::optional<Call> Called =
          asCall(Plain->Source ? In.writtenParent(Plain->Source) : nullptr);
      return Called && Called->Object == Plain->Source && Called->operatorKind() == OO_Subscript &&
             llvm::is_contained({"map", "unordered_map"}, standardName(Called->objectType())) &&
             isCopyable(Called->objectType());
    };
    if (isForClosure() || !llvm::all_of(Writes, IsSubscriptedMap))
      return false;
    for (const PlainWrite *Plain : Writes)
      save(Plain->Source, Save::Entries);
    return true;
  }

  /// Saves just what each write touches. That fails if one write may move what another saves.
  bool saveParts(const WriteList &Writes) {
    const Write &First = Writes.front()->Made;
    auto IsLike = [&](const PlainWrite *Plain) {
      const Write &Made = Plain->Made;
      return Made.Target && First.Target &&
             (A.Context.hasSameUnqualifiedType(Made.Target->getType(), First.Target->getType()) ||
              (Made.Target->getType()->isScalarType() && First.Target->getType()->isScalarType()));
    };
    bool AnyElement =
        llvm::any_of(Writes, [](const PlainWrite *P) { return P->Made.To.InElement; });
    if (!isForClosure() && llvm::all_of(Writes, [&](const PlainWrite *Plain) {
          const Write &Made = Plain->Made;
          return Made.How == Write::Kind::Append && Made.In == &In && IsLike(Plain) &&
                 In.contains(Marked.Statement, Made.Target) && !AnyElement;
        })) {
      for (const PlainWrite *Plain : Writes)
        save(Plain->Made.Target, Save::Length);
      return true;
    }
    if (!llvm::all_of(Writes, [&](const PlainWrite *Plain) {
          return isSavableAtSite(Plain->Made) && (!AnyElement || IsLike(Plain));
        }))
      return false;
    for (const PlainWrite *Plain : Writes) {
      const Expr *Target = Plain->Made.Target;
      if (Target == Plain->Source && isOwnScalar(Plain->Root))
        Plan.SavedScalars.insert(Plain->Root->getNameAsString());
      else
        save(Target, Plain->Made.To.InElement ? Save::EveryTime : Save::Once);
    }
    return true;
  }

  bool isOwnScalar(const ValueDecl *Root) const {
    const auto *Variable = dyn_cast<VarDecl>(Root);
    return Variable && In.hasLocal(Variable) && Variable->getType()->isScalarType() &&
           !Variable->isImplicit() && !isFromPack(Variable);
  }

  bool isFromPack(const VarDecl *Variable) const {
    const FunctionDecl *Pattern = In.function()->getTemplateInstantiationPattern();
    return Pattern && llvm::any_of(Pattern->parameters(), [&](const ParmVarDecl *Parameter) {
             return Parameter->isParameterPack() &&
                    Parameter->getLocation() == Variable->getLocation();
           });
  }

  bool saveWhole(const ValueDecl *Root, const WriteList &Writes) {
    if (!isCopyable(Root->getType()) || llvm::any_of(Writes, [](const PlainWrite *Plain) {
          return Plain->Source && !canCopyBack(Plain->Source);
        }))
      return false;
    if (llvm::all_of(Writes, [](const PlainWrite *Plain) { return Plain->Source; })) {
      for (const PlainWrite *Plain : Writes)
        save(Plain->Source, Save::Once);
      return true;
    }
    // A lambda in the block changes it.
    (isOwnScalar(Root) ? Plan.SavedScalars : Plan.SavedObjects).insert(Root->getNameAsString());
    return true;
  }

  void save(const Expr *Target, Save How) {
    auto [Entry, IsNew] = Plan.SavedAtChange.try_emplace(A.spanOf(Target), How);
    if (!IsNew && Entry->second != How)
      Entry->second = Save::EveryTime;
  }

  void planShared(const PlainWrite &Plain) {
    const Write &Made = Plain.Made;
    Plan.HandsBack |= Made.How != Write::Kind::Possible;
    if (!Made.ThroughAtomicReference)
      return warn(Plain);
    // Static storage is restored by the reference itself.
    const VarDecl *Variable = variableBehind(Plain.Root);
    if (Variable && !Variable->hasLocalStorage() && Made.To.Depth == 0 && !Made.To.InElement)
      return;
    if (Plain.Source && isSavableAtSite(Made) && Made.Path.size() <= 2)
      save(Made.Target, Save::EveryTime);
    else
      warn(Plain);
  }

  void reportUnrestorable(const ValueDecl *Root, const Write &Made) {
    if (!RunsAgain && !Marked.Options.Rollback && !Does.MayDiscard)
      return;
    A.Report.error(Made.Path.front().Loc,
                   "cannot restore '" + Root->getNameAsString() +
                       "' if this block is discarded, because its type cannot be copied");
    A.explain(Made.Path, "it is changed here");
    A.Report.note(Root->getLocation(), "declare it inside the block, return the new value from the "
                                       "block, or use a copyable type such as 'std::shared_ptr'");
  }

  void warn(const PlainWrite &Plain) {
    const Write &Made = Plain.Made;
    const ValueDecl *Changed = Made.To.Field        ? Made.To.Field
                               : Made.To.Depth == 0 ? Plain.Root
                                                    : nullptr;
    // Where the whole variable can be made atomic, that is the better advice.
    if (Made.To.Depth == 0 && Plain.Root && variableBehind(Plain.Root) &&
        !variableBehind(Plain.Root)->hasLocalStorage() && !hasAtomicParts(Plain.Root->getType()) &&
        !Plain.Root->getType()->isArrayType() && !Made.To.InElement)
      Changed = Plain.Root;
    if (Made.How == Write::Kind::Possible || Made.Unreported || !needsProtection(Made, Changed))
      return;

    std::string Name = Changed ? "'" + displayName(Changed) + "'" : "plain data";
    std::string Subject = Made.Path.size() > 1
                              ? describe(Made.Path.front().Callee) + " writes to " + Name
                              : "this writes to " + Name;
    A.Report.warn(Warning::Unprotected, Made.Path.front().Loc,
                  Subject + ", which outlives the block and is not atomic, so the write is "
                            "neither isolated nor sure to happen once");
    A.explain(Made.Path, "the write is here");
    const auto *Declared = dyn_cast_or_null<DeclaratorDecl>(Changed);
    if (!Declared || isLibrary(Declared))
      return;
    SmallVector<FixItHint, 1> Fix;
    if (Declared->getInnerLocStart().isFileID() && isCopyable(Declared->getType()))
      Fix.push_back(FixItHint::CreateInsertion(Declared->getInnerLocStart(), "atomic "));
    A.Report.note(Declared->getLocation(),
                  "declare it 'atomic', or change it in 'stm::after_commit'", Fix);
  }

  /// Irrevocable blocks run once and exclude each other, but not the other blocks.
  bool needsProtection(const Write &Made, const ValueDecl *Changed) const {
    const Stmt *Site = Made.Site;
    for (const Code *Around = Made.In; Around != &In; Around = Around->enclosing())
      Site = Around->lambda();
    for (const Stmt *Inner = In.blockAround(Site); Inner; Inner = In.blockAround(Inner))
      if (asBlock(Inner)->Options.Irrevocable)
        return A.SharedWithRevocable.contains(Changed);
    return true;
  }

  Analyser &A;
  const Code &In;
  const Block &Marked;
  const Effects &Does;
  BlockPlan &Plan;
  bool RunsAgain;
};

} // namespace

void reportDangling(Analyser &A, SourceLocation Loc, const ValueDecl *Container,
                    const Mention &Alias) {
  const ValueDecl *Local = cast<DeclRefExpr>(Alias.Name)->getDecl();
  A.Report.error(
      Loc, "cannot restore '" + displayName(Container) +
               "' if this block is discarded: that would leave " +
               (Local->isImplicit() ? "the loop over it" : "'" + Local->getNameAsString() + "'") +
               " dangling");
  A.Report.note(Local->getLocation(),
                "keep an index or a key instead, or take the reference inside the block");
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
