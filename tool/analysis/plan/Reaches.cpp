#include "analysis/plan/Reaches.h"

#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

#include "llvm/Support/xxhash.h"

using namespace clang;

namespace stmcc {
namespace {

using Mode = Access::Mode;

uint64_t bitFor(StringRef Name) { return uint64_t{1} << llvm::xxh3_64bits(Name) % 64; }

/// The runtime's own copies of such a value may use any variable.
bool copiesWithUsersCode(QualType Type) {
  return isCopyable(Type) && (hasAtomicParts(Type) || containsType(Type, [](QualType Part) {
                                const CXXRecordDecl *Record =
                                    Part->isReferenceType() ? nullptr : recordOf(Part);
                                return ownsPointees(Record) && !isLibrary(Record);
                              }));
}

bool hasOwnDeallocation(const CXXRecordDecl *Record) {
  DeclarationNameTable &Names = Record->getASTContext().DeclarationNames;
  return !Record->lookup(Names.getCXXOperatorName(OO_Delete)).empty() ||
         !Record->lookup(Names.getCXXOperatorName(OO_Array_Delete)).empty();
}

/// Of the locals, the temporary or the object that \p Node makes. A discard deletes the last.
SmallVector<QualType, 1> typesMadeBy(const Stmt *Node) {
  SmallVector<QualType, 1> Types;
  if (const auto *Temporary = dyn_cast<CXXBindTemporaryExpr>(Node))
    Types.push_back(Temporary->getType());
  if (const auto *New = dyn_cast<CXXNewExpr>(Node))
    Types.push_back(New->getAllocatedType());
  if (const auto *Statement = dyn_cast<DeclStmt>(Node))
    for (const Decl *Declared : Statement->decls())
      if (const auto *Variable = dyn_cast<VarDecl>(Declared);
          Variable && Variable->hasLocalStorage())
        Types.push_back(Variable->getType());
  return Types;
}

bool isThis(const Expr *E) { return E && isa<CXXThisExpr>(E->IgnoreParenImpCasts()); }

bool isReferenceParameter(const ValueDecl *Variable) {
  return isa<ParmVarDecl>(Variable) && isAtomicReference(Variable);
}

} // namespace

uint64_t footprintOf(const ValueDecl *Variable) {
  if (isAtomicReference(Variable) || arrayAliasedBy(Variable))
    return Reach::AnyFootprint;
  const auto *Owner = dyn_cast<RecordDecl>(Variable->getDeclContext());
  return bitFor((simpleName(Owner) + "::" + simpleName(Variable)).str());
}

Usage UsageFinder::of(const Instance &Each) {
  const Code &In = *Each.In;
  Usage All;
  const ChangeSites &Sites = A.changesIn(In);
  llvm::SmallPtrSet<const Type *, 8> Seen;
  for (const Stmt *Node : Each.Root ? In.nodesOf(Each.Root) : In.nodes()) {
    if (llvm::any_of(Each.Hoisted, [&](const Expr *Call) { return In.contains(Call, Node); }))
      continue;
    if (const ValueDecl *Moved = Sites.Moves.lookup(Node)) {
      All.Moves = true;
      All.Excludes |= isAtomicVariable(Moved) || isAtomicReference(Moved);
      addDestructors(All, valueTypeOf(Moved), Seen);
    }
    for (QualType Dying : typesMadeBy(Node))
      addDestructors(All, Dying, Seen);
    std::optional<Block> Inner = asBlock(Node);
    Effects Does = A.Origin.frameOf(In).effectsAt(In, Node);
    All.ReadsClock |= Does.ReadsClock;
    if (Does.InitialisesApart ||
        (Inner && Node != Each.Root && (Inner->Options.Irrevocable || Inner->Options.NoWait))) {
      All.Footprint = Reach::AnyFootprint;
      All.IsListed = false;
    }
    std::optional<Call> Called = isRetry(Node) ? std::nullopt : asCall(Node);
    if (Called && movesElement(*Called)) {
      All.Moves = true;
      All.Excludes |= excludesReaders(*Called);
    }
    // A plain smart pointer or container may end what it owns.
    if (Called && Called->Object && Called->method() && isStandard(Called->Callee) &&
        !Called->method()->isConst() &&
        llvm::none_of(In.nodesOf(Called->Object),
                      [&](const Stmt *Part) { return isAccess(In, Part); }))
      addDestructors(All, Called->objectType(), Seen);
    if (isAccess(In, Node))
      addAccess(All, In, cast<Expr>(Node));
    if (const Usage *Callee = Called ? ofCallee(*Called) : nullptr) {
      addCall(All, In, *Called, *Callee);
    } else if (Called && useOfContainer(*Called) != MemberUse::Unknown) {
      addMember(All, *Called);
    } else if (!isRetry(Node) && !(Called && !Called->Object &&
                                   Called->isRuntime({"after_commit", "cancel", "abort", "retry",
                                                      "retry_for", "retry_until"}))) {
      // These are accesses, or changes through the references that those have given.
      if (!Called && atomicNamedBy(Node))
        Does.Touched.clear();
      addEffects(All, Does);
    }
  }
  if (Each.Root && llvm::any_of(All.Variables, [](const Usage::Variable &Used) {
        return isReferenceParameter(Used.Declared);
      }))
    All.Footprint = Reach::AnyFootprint;
  return All;
}

const Usage *UsageFinder::ofCallee(const Call &Called) {
  bool IsFixed =
      Called.Callee && !Called.isIndirect() && !(Called.method() && Called.method()->isVirtual());
  return IsFixed && !Called.isConstructor() ? ofFunction(Called.Callee) : nullptr;
}

const Usage *UsageFinder::ofFunction(const FunctionDecl *Function) {
  const Code *Body = A.Index.codeOf(Function);
  if (!Body || !Body->runs())
    return nullptr;
  auto [Entry, IsNew] = Callees.try_emplace(Body);
  if (IsNew)
    Entry->second = of({Body, nullptr});
  return Entry->second ? &*Entry->second : nullptr;
}

/// For the end of any part of a \p Type. The effects leave out what smart pointers
/// own.
void UsageFinder::addDestructors(Usage &All, QualType Type,
                                 llvm::SmallPtrSetImpl<const clang::Type *> &Seen) {
  auto AddFunction = [&](const FunctionDecl *Function) {
    const Usage *Found = ofFunction(Function);
    All.HidesDestructors |= !Found || Found->HidesDestructors || !Found->isSeen();
    if (!Found || !Found->isSeen() || Found->Footprint == 0)
      return;
    All.Footprint |= Found->Footprint;
    All.Moves |= Found->Moves;
    All.Excludes |= Found->Excludes;
    All.UsesInDestructors = true;
    All.IsListed = false;
  };
  containsType(Type, [&](QualType Part) {
    const CXXRecordDecl *Record = Part->isReferenceType() ? nullptr : recordOf(Part);
    All.HidesDestructors |=
        Record ? !isLibrary(Record) && hasOwnDeallocation(Record) : Part->isRecordType();
    if (!Record || Record->hasTrivialDestructor() || !Seen.insert(Part.getTypePtr()).second)
      return false;
    const CXXDestructorDecl *Destructor = Record->getDestructor();
    if (isSmartPointer(Part)) {
      SmallVector<QualType, 4> Arguments = typeArguments(Part);
      addDestructors(All, Arguments.front(), Seen);
      const CXXRecordDecl *Deleter = Arguments.size() > 1 ? recordOf(Arguments[1]) : nullptr;
      All.HidesDestructors |= !Deleter || standardName(Arguments[1]) == "function";
      if (Deleter && !isLibrary(Deleter))
        llvm::for_each(callOperatorsOf(Deleter), AddFunction);
    } else if (isLibrary(Record)) {
      All.HidesDestructors |=
          isSynchronisation(Part) || isAmong(standardName(Part), "function any move_only_function");
    } else if (Destructor) {
      All.HidesDestructors |= Destructor->isVirtual();
      for (const FunctionDecl *Each : A.Index.withOverriders(Destructor))
        if (Each->isUserProvided())
          AddFunction(Each);
    }
    return false;
  });
}

void UsageFinder::addAccess(Usage &All, const Code &In, const Expr *Name) {
  const ValueDecl *Declared = atomicNamedBy(Name);
  auto Found = A.Result.Accesses.find(Name->getSourceRange());
  if (Found == A.Result.Accesses.end() || Name->getType()->isArrayType() ||
      isa<FunctionDecl>(Declared) || Found->second.How == Mode::Argument) {
    All.Footprint |= footprintOf(Declared);
    All.IsListed = false;
    return;
  }
  const Access &Plan = Found->second;
  // A getter's caller may ask for more than a view.
  bool Writes = Plan.How >= Mode::Assign || Plan.Via == Access::Route::Caller;
  if (Writes)
    All.Writers.insert(Found->first);
  if (Plan.How != Mode::View && Plan.How != Mode::Variable && copiesWithUsersCode(Name->getType()))
    All.Footprint = Reach::AnyFootprint;
  bool IsUnrecorded = Writes && Plan.Changes == Access::Extent::Unknown;
  // Only a parameter is followed to where it is used.
  All.IsListed &= Plan.How != Mode::Variable || asCall(In.parent(In.asOperand(Name))).has_value();
  All.WritesReferences |= Writes && isReferenceParameter(Declared);
  if (!isReferenceParameter(Declared))
    All.Footprint |= footprintOf(Declared);
  All.Variables.push_back({Declared, Name, Writes, IsUnrecorded});
}

void UsageFinder::addCall(Usage &All, const Code &In, const Call &Called, const Usage &Callee) {
  All.Footprint |= Callee.Footprint;
  All.IsListed &= Callee.IsListed;
  All.Moves |= Callee.Moves;
  All.Excludes |= Callee.Excludes;
  All.HidesDestructors |= Callee.HidesDestructors;
  All.UsesInDestructors |= Callee.UsesInDestructors;
  All.Writers.insert(Callee.Writers.begin(), Callee.Writers.end());
  // The destructors of its arguments and its result count as the call's too.
  Effects Does = A.Origin.effectsOfCall(In, Called);
  for (const ValueDecl *Touched : Does.Touched)
    if (!isReferenceParameter(Touched) && (footprintOf(Touched) & ~Callee.Footprint) != 0) {
      All.Footprint |= footprintOf(Touched);
      All.IsListed = false;
    }
  for (const Expr *Argument : Callee.WritesReferences ? Called.Arguments : ArrayRef<const Expr *>())
    for (const Stmt *Node : In.nodesOf(Argument))
      if (isAccess(In, Node) && wantsVariable(In, cast<Expr>(Node))) {
        All.Variables.push_back({atomicNamedBy(Node), cast<Expr>(Node), true, true});
        All.WritesReferences |= isReferenceParameter(atomicNamedBy(Node));
      }
  const Code &Body = *A.Index.codeOf(Called.Callee);
  for (Usage::Variable Each : Callee.Variables) {
    if (isReferenceParameter(Each.Declared) && Body.hasLocal(Each.Declared))
      continue;
    if (isReferenceParameter(Each.Declared))
      All.Footprint = Reach::AnyFootprint;
    const auto *Member = dyn_cast_or_null<MemberExpr>(Each.Name);
    const auto *Global = dyn_cast<VarDecl>(Each.Declared);
    bool IsOwnField = isa<FieldDecl>(Each.Declared) &&
                      (!Each.Name || (Member && isThis(Member->getBase()))) &&
                      isThis(Called.Object);
    bool IsGlobal = Global && Global->getDeclContext()->isFileContext() &&
                    (!Each.Name || isa<DeclRefExpr>(Each.Name));
    All.IsListed &= IsOwnField || IsGlobal;
    Each.Name = nullptr;
    if (All.IsListed && llvm::none_of(All.Variables, [&](const Usage::Variable &Known) {
          return !Known.Name && Known.Declared == Each.Declared && Known.Writes == Each.Writes &&
                 Known.IsUnrecorded == Each.IsUnrecorded;
        }))
      All.Variables.push_back(Each);
  }
}

/// All the library's containers share one bit.
void UsageFinder::addMember(Usage &All, const Call &Called) {
  All.Footprint |= bitFor("stm::containers");
  All.IsListed = false;
  for (const FunctionDecl *Used : A.Origin.reachedFrom(Called.Callee).Users) {
    if (Used->isTrivial())
      continue;
    const Usage *Found = isa<CXXConstructorDecl>(Used) ? nullptr : ofFunction(Used);
    if (!Found || Found->Footprint != 0 || Found->HidesDestructors || Found->Moves ||
        !Found->Variables.empty() || A.Origin.summaryOf(Used).Does.MayDiscard ||
        A.Origin.summaryOf(Used).Does.Rewinds)
      All.Footprint = Reach::AnyFootprint;
  }
}

/// For code that is not followed access by access.
void UsageFinder::addEffects(Usage &All, const Effects &Does) {
  if (Does.Unknown || Does.CallsIndirectly)
    All.Footprint = Reach::AnyFootprint;
  All.IsListed &= !Does.Unknown && !Does.CallsIndirectly && Does.Touched.empty();
  for (const ValueDecl *Touched : Does.Touched) {
    QualType Type = valueTypeOf(Touched);
    All.Footprint |= copiesWithUsersCode(Type) ? Reach::AnyFootprint : footprintOf(Touched);
    if (Does.Written.contains(Touched) && !isCopyable(Type) && !isSmartPointer(Type))
      All.Moves = All.Excludes = true;
  }
}

} // namespace stmcc
