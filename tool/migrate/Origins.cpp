// Traces an expression back to the variable, argument or allocation that it is part of. Where the
// trail is lost, the object is taken to be shared.

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "migrate/Survey.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

constexpr unsigned MaxHops = 24;

Origin shared() { return Origin::of(Origin::Kind::Shared); }
Origin own() { return Origin::of(Origin::Kind::Private); }

Origin partOf(Origin Whole) {
  Whole.IsWhole = false;
  return Whole;
}

/// The first ancestor that does more with \p Node than hand it on.
const Stmt *consumerOf(const Code &In, const Stmt *&Node) {
  for (const Stmt *Parent = In.writtenParent(Node);; Parent = In.writtenParent(Node)) {
    std::optional<Call> Called = asCall(Parent);
    if (!Called || !(Called->copies() || returnsItsArgument(*Called)))
      return Parent;
    Node = Parent;
  }
}

const ValueDecl *initialisedBy(const Code &In, const Stmt *Node) {
  return isa<Expr>(Node) ? In.initialised(In.fullExpression(cast<Expr>(Node))) : nullptr;
}

/// Whether the function object at \p Node is only called, here or by code that it is passed to.
bool isOnlyCalled(const Surveyor &S, const Code &In, const Stmt *Node, unsigned Hops) {
  const Stmt *Consumer = consumerOf(In, Node);
  const VarDecl *Holder = nullptr;
  if (std::optional<Call> Called = asCall(Consumer)) {
    if (Called->Object && In.contains(Called->Object, Node))
      return true;
    if (Called->isLibrary())
      return runsCallables(*Called) || isWait(*Called) || registersHandler(*Called);
    const Code *Callee = S.Index.codeOf(Called->Callee);
    for (auto [Index, Argument] : llvm::enumerate(Called->Arguments))
      if (Callee && Called->parameter(Index) && In.contains(Argument, Node))
        Holder = Callee->function()->getParamDecl(Index);
  } else if (isa_and_nonnull<DeclStmt>(Consumer)) {
    Holder = dyn_cast_or_null<VarDecl>(initialisedBy(In, Node));
  }
  return Holder && Holder->hasLocalStorage() && Hops < 4 &&
         llvm::all_of(
             S.Index.mentionsOf(Holder),
             [&](const Mention &Use) {
               for (const Code *Around = Use.In; Around && !Around->hasLocal(Holder);
                    Around = Around->enclosing())
                 if (!Around->lambda() ||
                     !isOnlyCalled(S, *Around->enclosing(), Around->lambda(), Hops + 1))
                   return false;
               return isOnlyCalled(S, *Use.In, Use.Name, Hops + 1);
             });
}

bool capturesByCopy(const Code &Body, const VarDecl *Local) {
  return llvm::any_of(Body.lambda()->captures(), [&](const LambdaCapture &Capture) {
    return Capture.capturesVariable() && Capture.getCapturedVar() == Local &&
           Capture.getCaptureKind() == LCK_ByCopy;
  });
}

/// Whether the address of the local at \p Name may be kept by what it is given to.
bool givesAddressAway(Surveyor &S, const Code &In, const Expr *Name) {
  if (S.Flows.follow(In, Name).Escape)
    return true;
  const Stmt *Parent = In.writtenParent(Name);
  const auto *Direct = dyn_cast_or_null<Expr>(In.parent(Name));
  bool IsBound = Direct && (Direct == Parent || Direct->isGLValue());
  if (isa_and_nonnull<InitListExpr>(Parent))
    return IsBound;
  if (std::optional<Call> Called = asCall(Parent)) {
    auto Keeps = [](const CXXConstructorDecl *Constructor) {
      return !isLibrary(Constructor) && !Constructor->isCopyOrMoveConstructor() &&
             mayHoldHandle(Constructor->getFunctionObjectParameterType());
    };
    if (Called->isConstructor())
      return IsBound && Keeps(cast<CXXConstructorDecl>(Called->Callee));
    return Called->isStandard({"ref", "cref"}) || (Called->isLibrary() && Called->indexOf(Name) &&
                                                   llvm::any_of(constructorsRunBy(*Called), Keeps));
  }
  const auto *Address = dyn_cast_or_null<UnaryOperator>(Parent);
  if (!Address || Address->getOpcode() != UO_AddrOf)
    return false;
  std::optional<Call> Taker = asCall(In.writtenParent(Address));
  return !Taker || !Taker->isLibrary() || isStandard(Taker->Callee) ||
         Taker->Name == "pthread_create";
}

/// Such an object may have shared itself while it was being constructed.
bool runsThreads(QualType T) {
  return standardName(T).empty() && containsType(T, [](QualType Part) {
           return llvm::is_contained({"thread", "jthread", "future"}, standardName(Part));
         });
}

/// The outermost block, or braces with a guard, that \p Node runs under.
const Stmt *transactionAround(const Code &In, const Stmt *Node) {
  const Stmt *Found = In.outermostBlockAround(Node);
  for (const Stmt *Parent; (Parent = In.parent(Node)); Node = Parent)
    if (const auto *Braces = dyn_cast<CompoundStmt>(Parent);
        Braces &&
        std::any_of(Braces->body_begin(), llvm::find(Braces->body(), Node), declaresGuard))
      Found = Braces;
  return Found;
}

class Tracer {
public:
  Tracer(Surveyor &S, const Code &In, unsigned Hops) : S(S), In(In), Hops(Hops) {}

  Origin object(const Expr *E) {
    if (++Hops > MaxHops)
      return shared();
    E = E->IgnoreParenCasts();
    if (!E->isGLValue())
      return own();
    if (const auto *Name = dyn_cast<DeclRefExpr>(E))
      return variable(Name);
    if (const auto *Member = dyn_cast<MemberExpr>(E))
      return member(Member);
    if (const auto *Element = dyn_cast<ArraySubscriptExpr>(E))
      return Element->getBase()->IgnoreParenImpCasts()->getType()->isArrayType()
                 ? object(Element->getBase())
                 : partOf(target(Element->getBase()));
    if (const auto *Unary = dyn_cast<UnaryOperator>(E))
      return Unary->getOpcode() == UO_Deref ? target(Unary->getSubExpr())
                                            : object(Unary->getSubExpr());
    if (const auto *Choice = dyn_cast<ConditionalOperator>(E))
      return either(Tracer(*this).object(Choice->getTrueExpr()), object(Choice->getFalseExpr()));
    if (std::optional<Call> Called = asCall(E))
      return result(*Called);
    return isa<StringLiteral, CXXDefaultArgExpr, CXXThrowExpr>(E) ? own() : shared();
  }

  Origin target(const Expr *E) {
    if (++Hops > MaxHops)
      return shared();
    E = E->IgnoreParenCasts();
    if (const auto *Temporary = dyn_cast<CXXBindTemporaryExpr>(E))
      return target(Temporary->getSubExpr());
    if (E->getType()->isArrayType())
      return partOf(object(E));
    if (isa<CXXNewExpr, CXXNullPtrLiteralExpr, GNUNullExpr, CXXDefaultArgExpr>(E))
      return own();
    if (const auto *This = dyn_cast<CXXThisExpr>(E))
      return self(This);
    if (const auto *Name = dyn_cast<DeclRefExpr>(E))
      return pointerVariable(Name);
    if (const auto *Unary = dyn_cast<UnaryOperator>(E); Unary && Unary->getOpcode() != UO_Deref)
      return Unary->getOpcode() == UO_AddrOf ? object(Unary->getSubExpr())
                                             : target(Unary->getSubExpr());
    if (const auto *Sum = dyn_cast<BinaryOperator>(E); Sum && Sum->isAdditiveOp())
      return partOf(target(Sum->getLHS()));
    if (const auto *Member = dyn_cast<MemberExpr>(E);
        Member && ownsPointees(dyn_cast<CXXRecordDecl>(Member->getMemberDecl()->getDeclContext())))
      return partOf(holder(Member));
    std::optional<Call> Called = asCall(E);
    if (Called && Called->isLibrary() && returnsItsArgument(*Called))
      return target(Called->Arguments[0]);
    // A pointer that a container holds says nothing about its target.
    return Called && !E->isGLValue() ? result(*Called) : shared();
  }

  Origin argument(const Expr *E, QualType Parameter) {
    if (Parameter->isReferenceType())
      return Tracer(*this).object(E);
    return isPointerLike(Parameter) ? Tracer(*this).target(E) : own();
  }

  std::vector<Origin> arguments(const Call &Called) {
    std::vector<Origin> All{own()};
    if (Called.Object)
      All[0] = Called.Object->getType()->isPointerType() ? Tracer(*this).target(Called.Object)
                                                         : Tracer(*this).object(Called.Object);
    for (auto [Index, Argument] : llvm::enumerate(Called.Arguments))
      All.push_back(argument(Argument, Called.parameterType(Index)));
    return All;
  }

private:
  static Origin either(const Origin &A, const Origin &B) {
    auto IsOwn = [](const Origin &O) { return O.Root == Origin::Kind::Private; };
    if (IsOwn(A) || IsOwn(B))
      return IsOwn(A) ? B : A;
    return A == B ? partOf(A) : shared();
  }

  Origin holder(const MemberExpr *Member) {
    return Member->isArrow() ? target(Member->getBase()) : object(Member->getBase());
  }

  Origin member(const MemberExpr *Member) {
    const ValueDecl *Named = Member->getMemberDecl();
    if (Named->getType()->isReferenceType())
      return shared();
    Origin Found = isa<FieldDecl>(Named) ? holder(Member) : shared();
    Found.IsWhole = !isLibrary(Named);
    if (Found.IsWhole)
      Found.Path.push_back(S.variableKey(Named));
    return Found;
  }

  /// The code that declares \p Local, and whether a lambda on the way there may leave the thread.
  std::pair<const Code *, bool> homeOf(const VarDecl *Local) const {
    const Code *Home = &In;
    bool Elsewhere = false;
    for (; !Home->hasLocal(Local) && Home->enclosing(); Home = Home->enclosing())
      Elsewhere |= !runsInPlace(S, *Home);
    return {Home, Elsewhere};
  }

  static bool isCopied(const Code *From, const VarDecl *Local) {
    for (; From->lambda() && !From->hasLocal(Local); From = From->enclosing())
      if (capturesByCopy(*From, Local))
        return true;
    return false;
  }

  bool isSharedLocal(const VarDecl *Local) {
    if (auto Known = S.SharedLocals.find(Local); Known != S.SharedLocals.end())
      return Known->second;
    return S.SharedLocals[Local] = llvm::any_of(S.Index.mentionsOf(Local), [&](const Mention &Use) {
             return !isCopied(Use.In, Local) && (givesAddressAway(S, *Use.In, Use.Name) ||
                                                 Tracer(S, *Use.In, 0).homeOf(Local).second);
           });
  }

  Origin parameter(const Code &Home, unsigned Index) const {
    return {Origin::Kind::Argument, S.codeKey(Home), Index, {}};
  }

  Origin variable(const DeclRefExpr *Name) {
    const VarDecl *Named = variableBehind(Name->getDecl());
    if (!Named || isLibrary(Named))
      return shared();
    if (const auto *Binding = dyn_cast<BindingDecl>(Name->getDecl());
        Binding && isa_and_nonnull<MemberExpr>(Binding->getBinding()))
      return object(Binding->getBinding());
    if (Named->hasLocalStorage() && isCopied(&In, Named))
      return own();
    if (Named->getType()->isReferenceType()) {
      auto [Home, Elsewhere] = homeOf(Named);
      if (const auto *Parameter = dyn_cast<ParmVarDecl>(Named))
        return Elsewhere ? shared() : parameter(*Home, Parameter->getFunctionScopeIndex() + 1);
      if (!Named->getInit() || !Named->hasLocalStorage())
        return shared();
      Origin Referent = Tracer(S, *Home, Hops).object(Named->getInit());
      Referent.IsWhole &= Named == Name->getDecl();
      if (Elsewhere && Referent.Root != Origin::Kind::Shared)
        Referent.Root = Origin::Kind::Shared;
      return Referent;
    }
    if (Named->hasLocalStorage() && !isSharedLocal(Named))
      return runsThreads(Named->getType()) ? shared()
                                           : lentIfMentioned(S.Index.mentionsOf(Named), Name);
    Origin Found = shared();
    Found.Path.push_back(S.variableKey(Named));
    return Found;
  }

  Origin self(const CXXThisExpr *This) {
    const Code *Method = &In;
    for (; Method->enclosing(); Method = Method->enclosing())
      if (!runsInPlace(S, *Method))
        return shared();
    if (!Method->function())
      return own();
    if (isa<CXXConstructorDecl>(Method->owner()))
      return lentIfMentioned(S.Index.mentionsOfThis(Method->function()), This);
    return parameter(*Method, 0);
  }

  /// An object is private until it is used for anything but its fields. What one transaction does
  /// is seen all at once, so its order does not count.
  Origin lentIfMentioned(ArrayRef<Mention> Mentions, const Expr *Here) const {
    const Stmt *Around = transactionAround(In, Here);
    for (const Mention &Use : Mentions) {
      if (Use.Name == Here)
        break;
      const auto *Member = dyn_cast_or_null<MemberExpr>(Use.In->writtenParent(Use.Name));
      if (std::optional<Call> Arrow = asCall(Use.In->writtenParent(Use.Name));
          Arrow && Arrow->operatorKind() == OO_Arrow)
        Member = dyn_cast_or_null<MemberExpr>(Use.In->writtenParent(Arrow->Node));
      // The library's members, like `reserve`, keep no pointer to their object.
      bool UsesField =
          Member &&
          (isa<FieldDecl>(Member->getMemberDecl()) ||
           (isLibrary(Member->getMemberDecl()) && !isSmartPointer(Member->getBase()->getType())));
      if (Use.In != &In ? !UsesField || !runsInPlace(S, *Use.In)
                        : !UsesField && !(Around && In.contains(Around, Use.Name)))
        return Origin::of(Origin::Kind::Lent);
    }
    return own();
  }

  /// Joins all the values that a local pointer or iterator is given.
  Origin pointerVariable(const DeclRefExpr *Name) {
    const VarDecl *Named = variableBehind(Name->getDecl());
    if (!Named || !Named->hasLocalStorage() || Named->getType()->isReferenceType() ||
        (Named != Name->getDecl() && !isIterator(Name->getType())))
      return shared();
    auto [Home, Elsewhere] = homeOf(Named);
    if (Elsewhere || isSharedLocal(Named))
      return shared();
    Origin Found = own();
    if (const auto *Parameter = dyn_cast<ParmVarDecl>(Named))
      Found = parameter(*Home, Parameter->getFunctionScopeIndex() + 1);
    else if (Named->getInit())
      Found = Tracer(S, *Home, Hops).target(Named->getInit());
    for (const Mention &Use : S.Index.mentionsOf(Named)) {
      const Expr *Value = assignedValue(Use);
      // `it = map.erase(it)` leads back here, by way of the same container.
      if (Value && Found.Root != Origin::Kind::Shared)
        Found = either(Found, Tracer(S, *Use.In, Hops + MaxHops / 3).target(Value));
      else if (Value && !Found.Path.empty() && !isIterator(Named->getType()))
        Found = shared();
    }
    // Whoever was given the pointer to a new object may well have kept it.
    QualType Type = Named->getType();
    if (Found.Root == Origin::Kind::Private && (Type->isPointerType() || isSmartPointer(Type)) &&
        (lentIfMentioned(S.Index.mentionsOf(Named), Name).Root == Origin::Kind::Lent ||
         runsThreads(Type->isPointerType() ? Type->getPointeeType() : typeArguments(Type)[0])))
      return shared();
    return Found;
  }

  static const Expr *assignedValue(const Mention &Use) {
    const Stmt *Parent = Use.In->writtenParent(Use.Name);
    if (const auto *Assignment = dyn_cast_or_null<BinaryOperator>(Parent);
        Assignment && Assignment->getOpcode() == BO_Assign && Assignment->getLHS() == Use.Name)
      return Assignment->getRHS();
    std::optional<Call> Called = asCall(Parent);
    return Called && Called->operatorKind() == OO_Equal && Called->Object == Use.Name
               ? Called->Arguments[0]
               : nullptr;
  }

  /// What the reference or pointer that a call returns refers to.
  Origin result(const Call &Called) {
    if (!Called.isLibrary())
      return userResult(Called);
    if (Called.isStandard({"make_shared", "make_unique"}))
      return own();
    if (returnsItsArgument(Called))
      return object(Called.Arguments[0]);
    if (!Called.Object && Called.Arguments.empty())
      return Called.isConstructor() ? own() : shared();
    const Expr *Source = Called.Object ? Called.Object : Called.Arguments[0];
    if (Called.Object && Source->getType()->isPointerType() && isPointerLike(Called.objectType()))
      return shared();
    if (isPointerLike(Source->getType()) || isSmartPointer(Source->IgnoreImpCasts()->getType()))
      return partOf(target(Source));
    return isSmartPointer(Called.Node->getType()) && !Called.Node->isGLValue()
               ? shared()
               : partOf(object(Source));
  }

  Origin userResult(const Call &Called) {
    const Code *Callee = S.Index.codeOf(Called.Callee);
    if (!Callee || Called.isConstructor() || (Called.method() && Called.method()->isVirtual()))
      return shared();
    Origin Found = own();
    for (const Stmt *Node : Callee->nodes())
      if (const auto *Return = dyn_cast<ReturnStmt>(Node); Return && Return->getRetValue())
        Found = either(Found, Tracer(S, *Callee, Hops + MaxHops / 4)
                                  .argument(Return->getRetValue(), Called.Callee->getReturnType()));
    if (Found.Root != Origin::Kind::Argument || Found.Function != S.codeKey(*Callee))
      return Found;
    std::vector<Origin> Given = arguments(Called);
    return Found.Index < Given.size() ? Found.within(Given[Found.Index]) : shared();
  }

  Surveyor &S;
  const Code &In;
  unsigned Hops;
};

} // namespace

Origin originOf(Surveyor &S, const Code &In, const Expr *Object) {
  return Tracer(S, In, 0).object(Object);
}

Origin targetOf(Surveyor &S, const Code &In, const Expr *Pointer) {
  return Tracer(S, In, 0).target(Pointer);
}

std::vector<Origin> argumentsOf(Surveyor &S, const Code &In, const Call &Called) {
  return Tracer(S, In, 0).arguments(Called);
}

bool runsInPlace(const Surveyor &S, const Code &Body) {
  return !Body.lambda() || isOnlyCalled(S, *Body.enclosing(), Body.lambda(), 0);
}

} // namespace stmcc::migrate
