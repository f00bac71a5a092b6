// Says whose data an expression refers to, in names that hold across files. The compiler's origin
// analysis finds the objects.

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "migrate/Survey.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

using Kind = Object::Kind;

Origin shared() { return Origin::of(Origin::Kind::Shared); }
Origin own() { return Origin::of(Origin::Kind::Private); }

Origin partOf(Origin Whole) {
  Whole.IsWhole = false;
  return Whole;
}

Origin either(const Origin &A, const Origin &B) {
  auto IsOwn = [](const Origin &O) { return O.Root == Origin::Kind::Private; };
  if (IsOwn(A) || IsOwn(B))
    return IsOwn(A) ? B : A;
  return A == B ? (A.IsWhole ? B : A) : shared();
}

/// Such an object may have shared itself while it was being constructed.
bool runsThreads(QualType T) {
  return standardName(T).empty() && containsType(T, [](QualType Part) {
           return llvm::is_contained({"thread", "jthread", "future"}, standardName(Part));
         });
}

/// Whether the target of a `std::function` with this \p Parameter may take the argument in a form
/// that stands for another object, as a pointer does in place of a reference to it.
bool mayBeConverted(QualType Parameter) {
  QualType Value = Parameter.getNonReferenceType();
  return standardName(Value) == "reference_wrapper" ||
         (Parameter->isReferenceType() && isPointerLike(Value));
}

/// Whether both nodes run in one block or under one lock.
bool shareTransaction(Surveyor &S, const Code &In, const Stmt *A, const Stmt *B) {
  if (const Stmt *Around = In.outermostBlockAround(A); Around && In.contains(Around, B))
    return true;
  SmallVector<const Span *, 2> Locked = spansAround(S, In, A);
  return !Locked.empty() && llvm::is_contained(spansAround(S, In, B), Locked.front());
}

/// Adds each way from an object of \p Type to the field \p Wanted, as the fields before it.
void findWays(QualType Type, const FieldDecl *Wanted, SmallVectorImpl<const FieldDecl *> &Way,
              std::vector<SmallVector<const FieldDecl *>> &Found) {
  containsType(Type, [&](QualType Part) {
    const CXXRecordDecl *Record = Part->isReferenceType() ? nullptr : recordOf(Part);
    if (Record && declaresSameEntity(Record, Wanted->getParent()) && Found.empty())
      Found.emplace_back(Way.begin(), Way.end());
    return false;
  });
  const CXXRecordDecl *Record = recordOf(Type);
  if (Found.empty() || !Record || isLibrary(Record) ||
      declaresSameEntity(Record, Wanted->getParent()))
    return;
  Found.clear();
  for (const FieldDecl *Field : Record->fields()) {
    std::vector<SmallVector<const FieldDecl *>> Inner;
    Way.push_back(Field);
    findWays(Field->getType(), Wanted, Way, Inner);
    Way.pop_back();
    llvm::append_range(Found, Inner);
  }
}

class Namer {
public:
  /// \p At is the node of \p In that uses the object.
  Namer(Surveyor &S, const Code &In, const Stmt *At)
      : S(S), In(In), Facts(S.Analysis.frameOf(In)), At(At) {}

  /// The text names more of the fields around an object than its place does.
  Origin object(const Expr *E) {
    const Expr *Written = E->IgnoreParenCasts();
    if (!Written->isGLValue())
      return own();
    if (const auto *Member = dyn_cast<MemberExpr>(Written);
        Member && isa<FieldDecl>(Member->getMemberDecl()) &&
        !Member->getMemberDecl()->getType()->isReferenceType()) {
      Origin Found = Member->isArrow() ? target(Member->getBase()) : object(Member->getBase());
      Found.IsWhole = !isLibrary(Member->getMemberDecl());
      if (Found.IsWhole)
        Found.Path.push_back(S.variableKey(Member->getMemberDecl()));
      return Found;
    }
    if (const auto *Element = dyn_cast<ArraySubscriptExpr>(Written);
        Element && Element->getBase()->IgnoreParenImpCasts()->getType()->isArrayType())
      return object(Element->getBase());
    if (std::optional<Call> Called = asCall(Written);
        Called && Called->isLibrary() && Called->Object && !isPointerLike(Called->objectType()) &&
        Called->Object->isGLValue() &&
        llvm::all_of(Facts.Values.lookup(Written), [&](const stmcc::Place &Each) {
          return Facts.Values.lookup(Called->Object).has(Each.In);
        }))
      return partOf(object(Called->Object));
    return join(Facts.Values.lookup(Written), Written->getType());
  }

  Origin target(const Expr *E) {
    QualType Type = E->getType();
    if (Type->isArrayType())
      return partOf(object(E));
    Places Value = Facts.Values.lookup(E);
    if (Type->isPointerType() && E->isPRValue())
      return join(Value, Type->getPointeeType());
    return partOf(join(pointersAt(Value), {}));
  }

  Origin argument(const Expr *E, QualType Parameter) {
    if (Parameter->isReferenceType())
      return object(E);
    return isPointerLike(Parameter) ? target(E) : own();
  }

  Origin join(const Places &Value, QualType Type) {
    Origin Found = own();
    for (const stmcc::Place &Each : Value)
      Found = either(Found, name(Each, Type));
    return Found;
  }

  Origin name(const stmcc::Place &Where, QualType Type) {
    Origin Found = root(Where.In);
    if (Where.IsPresumed)
      return shared();
    QualType Whole = typeOf(Where.In);
    if (Where.Member && !cast<CXXRecordDecl>(Where.Member->getParent())->isLambda()) {
      SmallVector<const FieldDecl *> Way;
      std::vector<SmallVector<const FieldDecl *>> Ways;
      if (!Whole.isNull())
        findWays(Whole, Where.Member, Way, Ways);
      for (const FieldDecl *Field : Ways.size() == 1 ? Ways[0] : Way)
        Found.Path.push_back(S.variableKey(Field));
      Found.Path.push_back(S.variableKey(Where.Member));
      Found.IsWhole = true;
      Whole = Where.Member->getType();
    }
    Found.IsWhole &=
        !Where.IsElement && !Type.isNull() &&
        (Whole.isNull() || S.Context.hasSameUnqualifiedType(S.Context.getBaseElementType(Whole),
                                                            S.Context.getBaseElementType(Type)));
    return Found;
  }

private:
  /// Where the pointers in these objects lead at any time.
  Places pointersAt(const Places &Holders) const {
    Places Found;
    for (const stmcc::Place &Holder : Holders) {
      for (const Edge &Each : Facts.Heap.Edges.lookup(Holder.In))
        Found.add(Each.points() ? Each.To : stmcc::Place{S.Analysis.Table.unknown()});
      if (!Holder.In->isMadeHere())
        Found.add({S.Analysis.Table.unknown()});
    }
    return Found;
  }

  QualType typeOf(const Object *Whole) const {
    if (const ParmVarDecl *Parameter = parameterOf(In, Whole))
      return Parameter->getType()->isPointerType() ? Parameter->getType()->getPointeeType()
                                                   : Parameter->getType().getNonReferenceType();
    const auto *Method = dyn_cast<CXXMethodDecl>(In.owner());
    return Whole->Is == Kind::Argument && Method && !Method->isStatic()
               ? Method->getFunctionObjectParameterType()
               : Whole->Type;
  }

  Origin variable(const ValueDecl *Named) const {
    Origin Found = shared();
    if (!isLibrary(Named))
      Found.Path.push_back(S.variableKey(Named));
    return Found;
  }

  Origin root(const Object *Whole) {
    const ParmVarDecl *Parameter = parameterOf(In, Whole);
    switch (Whole->Is) {
    case Kind::Global:
    case Kind::Atomic:
      return variable(Whole->Decl);
    case Kind::Local:
      return local(Whole, cast<VarDecl>(Whole->Decl));
    case Kind::Argument:
      if (Parameter && Parameter->getType()->isRecordType())
        return local(Whole, Parameter);
      if (!Parameter && (In.lambda() || !In.function()))
        return own();
      if (!Parameter && isa<CXXConstructorDecl>(In.owner()))
        return wasGivenAway(Whole) ? Origin::of(Origin::Kind::Lent) : own();
      return {Origin::Kind::Argument, S.Calls.keyOf(In.owner()), Whole->Index, {}};
    case Kind::Loaded:
      return loaded(Whole);
    case Kind::Allocated:
      return wasGivenAway(Whole) || (!Whole->Type.isNull() && runsThreads(Whole->Type)) ? shared()
                                                                                        : own();
    case Kind::Unknown:
      return shared();
    default:
      return own();
    }
  }

  Origin local(const Object *Whole, const VarDecl *Named) const {
    bool IsPointedTo = llvm::any_of(S.Index.mentionsOf(Named), [&](const Mention &Use) {
      return isa_and_nonnull<UnaryOperator, CXXConstructExpr>(Use.In->writtenParent(Use.Name)) ||
             !Use.In->hasLocal(Named);
    });
    if (Facts.Heap.EverPublished.count(Whole) || (IsPointedTo && Facts.Lent.count(Whole)))
      return variable(Named);
    if (runsThreads(Named->getType()))
      return shared();
    return wasGivenAway(Whole) ? Origin::of(Origin::Kind::Lent) : own();
  }

  /// It may do so in an earlier round of a loop, unless each round has a \p Whole of its own.
  bool mayPrecede(const Stmt *Site, const Object *Whole) const {
    for (const Stmt *Loop = In.loopAround(At); Loop; Loop = In.loopAround(Loop))
      if (In.contains(Loop, Site) &&
          !(Whole->Is == Kind::Local ? In.declaresIn(Loop, Whole->Decl)
                                     : Whole->Site && In.contains(Loop, Whole->Site)))
        return true;
    return In.nodesOf(Site).begin() < In.nodesOf(At).begin();
  }

  /// What one transaction does is seen all at once, so its order does not count.
  bool wasGivenAway(const Object *Whole) const {
    return llvm::any_of(ArrayRef{Facts.Heap.EverPublished.lookup(Whole), Facts.Lent.lookup(Whole)},
                        [&](const Stmt *Site) {
                          return Site && mayPrecede(Site, Whole) && !In.contains(Site, At) &&
                                 !shareTransaction(S, In, At, Site);
                        });
  }

  /// A lambda's captures lead to the objects of the code around it, and a smart pointer that is
  /// passed by value stands for its target.
  Origin loaded(const Object *Whole) {
    const ParmVarDecl *Parameter = parameterOf(In, S.Analysis.Table.argument(Whole->Index));
    if (Parameter && Whole->Depth == 1 && Parameter->getType()->isRecordType() &&
        isPointerLike(Parameter->getType()))
      return {Origin::Kind::Argument, S.Calls.keyOf(In.owner()), Whole->Index, {}};
    const auto *Field = dyn_cast_or_null<FieldDecl>(Whole->Decl);
    if (!In.lambda() || Whole->Depth != 1 || !Field ||
        Field->getParent() != In.lambda()->getLambdaClass() || Field->getLocation().isInvalid())
      return shared();
    const Expr *Value = In.lambda()->capture_init_begin()[Field->getFieldIndex()];
    Origin Found = Namer(S, *In.enclosing(), In.lambda()).argument(Value, Field->getType());
    if (!runsInPlace(S, In) && Found.Root != Origin::Kind::Shared)
      Found.Root = Origin::Kind::Shared;
    return Found;
  }

  Surveyor &S;
  const Code &In;
  const Frame &Facts;
  const Stmt *At;
};

} // namespace

Origin originOf(Surveyor &S, const Code &In, const Expr *Object) {
  return Namer(S, In, Object).object(Object);
}

Origin originOf(Surveyor &S, const Code &In, const Stmt *At, const stmcc::Place &Where) {
  return Namer(S, In, At).name(Where, {});
}

Origin targetOf(Surveyor &S, const Code &In, const Expr *Pointer) {
  return Namer(S, In, Pointer).target(Pointer);
}

std::vector<Origin> argumentsOf(Surveyor &S, const Code &In, const Call &Called) {
  Namer Names(S, In, Called.Node);
  std::vector<Origin> All{own()};
  if (Called.Object)
    All[0] = Called.Object->getType()->isPointerType() ? Names.target(Called.Object)
                                                       : Names.object(Called.Object);
  for (auto [Index, Argument] : llvm::enumerate(Called.Arguments))
    All.push_back(Called.isIndirect() && Called.Callee &&
                          mayBeConverted(Called.parameterType(Index))
                      ? shared()
                      : Names.argument(Argument, Called.parameterType(Index)));
  // Whoever stored a function object may still have it.
  if (Called.isIndirect())
    All[0] = shared();
  return All;
}

bool runsInPlace(Surveyor &S, const Code &Body) {
  if (!Body.lambda())
    return true;
  // The runtime keeps a handler, but runs it on the same thread.
  return isHandler(Body) || !S.Analysis.mayBeStored(Body.function());
}

} // namespace stmcc::migrate
