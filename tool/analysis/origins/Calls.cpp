// Finds the function that a call reaches, and applies its summary.

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "analysis/origins/Interpreter.h"
#include "syntax/Markers.h"

#include "clang/AST/DeclTemplate.h"
#include "llvm/Support/SaveAndRestore.h"

using namespace clang;
using llvm::SaveAndRestore;

namespace stmcc {
namespace {

using Kind = Object::Kind;

/// The call operator behind the function that a lambda converts to.
const FunctionDecl *behindInvoker(const CXXMethodDecl *Invoker) {
  const CXXMethodDecl *Operator = Invoker->getParent()->getLambdaCallOperator();
  FunctionTemplateDecl *Generic = Operator->getDescribedFunctionTemplate();
  if (!Generic)
    return Operator;
  void *Position = nullptr;
  const FunctionDecl *Found =
      Generic->findSpecialization(Invoker->getTemplateSpecializationArgs()->asArray(), Position);
  return Found ? Found : Invoker;
}

/// Turns the objects of a callee's summary into the caller's.
class Binding {
public:
  Binding(const Invocation &Made, llvm::function_ref<Places(const Object *)> Make)
      : Made(Made), Make(Make) {}

  Places operator()(const Place &Theirs) {
    const Object *Of = Theirs.In;
    Places Starts;
    if (Of->Is == Kind::Argument && Of->Index < Made.Given.size())
      Starts = Made.Given[Of->Index].Value;
    else if (Of->Is == Kind::Result)
      Starts = Made.Destination;
    else if (Of->Is == Kind::Loaded)
      Starts = Loaded.lookup(Of);
    else if (Of->isMadeHere() || Of->Is == Kind::Atomic || Of->Is == Kind::Outcome)
      Starts = Make(Of);
    else if (Of->Is != Kind::Argument)
      return Theirs;
    return Starts.map([&](const Place &Start) { return rebased(Theirs, Start); });
  }

  Places operator()(const Places &Theirs) {
    Places Ours;
    for (const Place &Each : Theirs)
      Ours.join((*this)(Each));
    return Ours;
  }

  llvm::SmallDenseMap<const Object *, Places, 4> Loaded;

private:
  const Invocation &Made;
  llvm::function_ref<Places(const Object *)> Make;
};

Manner combined(Manner Outer, const Manner &Inner) {
  Outer.Guess = Outer.Guess ? Outer.Guess : Inner.Guess;
  Outer.IsVouched |= Inner.IsVouched;
  Outer.IsPresumed |= Inner.IsPresumed;
  Outer.IsInBlock |= Inner.IsInBlock;
  Outer.IsApart |= Inner.IsApart;
  Outer.IsInDeleter |= Inner.IsInDeleter;
  Outer.On = std::max(Outer.On, Inner.On);
  return Outer;
}

} // namespace

Places Interpreter::evaluateCall(const Call &Called, const Places &Destination) {
  const auto *Node = dyn_cast<CallExpr>(Called.Node);
  const Expr *Callee = Node ? Node->getCallee()->IgnoreParens() : nullptr;
  const auto *Member = dyn_cast_or_null<MemberExpr>(Callee);
  const auto *ByPointer = dyn_cast_or_null<BinaryOperator>(Callee);
  if (isa_and_nonnull<CXXPseudoDestructorExpr>(Callee))
    return evaluate(Callee);

  Operands Given(1);
  Places Targets;
  if (!Node)
    Given[0] = {Destination, Context.getLValueReferenceType(Called.Node->getType())};
  else if (Called.Object)
    Given[0] = {evaluate(Called.Object), Context.getLValueReferenceType(Called.objectType()),
                Called.Object};
  if (Called.Object && ByPointer)
    Targets = evaluate(ByPointer->getRHS());
  else if (Node && !Called.Object &&
           (!Called.Callee || !isa<DeclRefExpr>(Callee->IgnoreImpCasts())))
    Targets = evaluate(Callee);
  for (auto [Index, Argument] : llvm::enumerate(Called.Arguments)) {
    // Some builtins have no real signature.
    QualType Type = Called.parameterType(Index);
    if (Argument->isGLValue() && !Type->isReferenceType())
      Type = Context.getLValueReferenceType(Argument->getType());
    Given.push_back({evaluate(Argument), Type, Argument});
  }

  Guessed.clear();
  const CXXMethodDecl *Method = Called.method();
  if (isa_and_nonnull<CXXDestructorDecl>(Method) && !Method->isTrivial())
    write(Given[0].Value, Given[0].Written, Write::Kind::Release);
  if (!Called.Callee)
    return callIndirectly({Targets, nullptr, prototypeOf(Node), std::move(Given), here(), How},
                          Destination);
  // A container's elements are of the very type that its allocator ends.
  bool EndsElement = isa_and_nonnull<CXXDestructorDecl>(Method) && Function &&
                     isStandard(Function) && isAmong(simpleName(Function), "destroy _Destroy");
  if (!Method || !Method->isVirtual() || (Member && Member->hasQualifier()) || EndsElement)
    return invoke({Called.Callee, std::move(Given), Destination});
  if (const CXXMethodDecl *Final = Method->getDevirtualizedMethod(Called.Object, false))
    return invoke({Final, std::move(Given), Destination});
  return callIndirectly(
      {{}, Method, Method->getType()->castAs<FunctionProtoType>(), std::move(Given), here(), How},
      Destination);
}

Places Interpreter::invoke(const Invocation &Made) {
  const auto *Method = dyn_cast<CXXMethodDecl>(Made.Callee);
  if (Method && Method->isLambdaStaticInvoker())
    if (const FunctionDecl *Operator = behindInvoker(Method); Operator != Method)
      return invoke({Operator, Made.Given, Made.Destination});

  Contract Known = Whole.contractOf(Made.Callee);
  bool IsRead = Known.Is == Contract::Kind::Body;
  if (Method && Known.Is != Contract::Kind::Atomic &&
      (Method->isTrivial() || (Method->isDefaulted() && !Method->hasBody()))) {
    QualType Class = Method->getFunctionObjectParameterType().getUnqualifiedType();
    if (Made.arguments().empty())
      return {};
    if (!isa<CXXConstructorDecl>(Method)) {
      assignObject(Made.object(), Made.Given[1].Value, Class);
      return Made.object().Value;
    }
    Heap.copy(Made.Destination, Made.Given[1].Value, Class);
    if (Known.IsUsers && hasAtomicParts(Class))
      sink().Unknown = true;
    return {};
  }

  // Unless a loop polls it, to ask a stop token is only a load.
  if (std::optional<Call> Asking = In ? asCall(Site) : std::nullopt;
      Asking && Asking->Callee == Made.Callee && asksStopToken(*Asking) && In->blockAround(Site) &&
      !(In->loopAround(Site) && In->blockAround(In->loopAround(Site)))) {
    sink().Observable = true;
    return {};
  }

  sink().ReadsClock |= readsClock(Made.Callee);
  SaveAndRestore Vouched(How.IsVouched, How.IsVouched || Known.IsSafe);
  if (!Known.SideEffect.empty()) {
    report(Event::Kind::SideEffect, Known.SideEffect, Made.Callee);
    sink().Unknown |= Known.IsUsers;
    sink().MayBlock |= Known.IsUsers;
    How.IsVouched = true;
  }
  if (!Known.IsUsers)
    for (const Operand &Each : Made.arguments())
      if (!Each.Type.isNull() && Each.Type.getNonReferenceType()->isPointerType())
        index(pointerIn(Each));
  if (Known.Is == Contract::Kind::Spawn)
    How.IsVouched = Vouched.get();
  if (isLeftToLink(Known, Made.Callee))
    return leaveToLink({{{}, nullptr, nullptr, Made.Given, here(Made.Callee), How},
                        Made.Callee,
                        Made.Destination});
  if (Known.ChangesObject)
    write(Made.object().Value, Made.object().Written);
  if (!IsRead)
    return applyContract(Known.Is, Made);
  if (const Code *Body = Whole.Index.codeOf(Made.Callee); Body && !Body->runs())
    return applyContract(Contract::Kind::Elsewhere, Made);
  return apply(Whole.summaryOf(Made.Callee), Made);
}

Places Interpreter::apply(const Summary &Callee, const Invocation &Made) {
  auto Make = [&](const Object *Theirs) {
    return Theirs->Is == Kind::Atomic    ? Table.atomic(Site, Theirs->Decl)
           : Theirs->Is == Kind::Outcome ? Table.outcome(Site, Theirs->Decl)
                                         : allocate(Theirs->Type);
  };
  Binding Bind(Made, Make);
  // The callee took its arguments for different objects, so a store through one may change what a
  // load through another finds.
  bool Stores = !How.Guess && !How.IsPresumed && How.On == Threads::This;
  for (bool Grew = true, IsFirst = true; Grew; IsFirst = false) {
    Grew = false;
    for (const LinkCall &Each : Callee.LinkCalls) {
      Heap.expose(Bind(Each.Destination));
      for (const Operand &Given : Each.Given)
        Heap.expose(Bind(Given.Value));
    }
    for (const Edge &Load : Callee.Loads) {
      Places Found = Heap.load(Bind(Load.From));
      Grew |= Bind.Loaded[Load.To.In].join(Found);
    }
    if (!Stores || (!Grew && !IsFirst))
      continue;
    size_t Before = Heap.Size;
    for (const Edge &Store : Callee.Stores)
      if (Store.points())
        Heap.store(Bind(Store.From), Bind(Store.To));
      else
        Heap.absorb(Bind(Store.From), Bind(Store.To), Store.Is);
    Grew |= Heap.Size != Before && !Callee.Loads.empty();
  }

  // The result of a call that is guessed or handed on is not followed, so nothing could hold it.
  bool FollowsResult = Stores && !IsInLibrary;
  if (How.On == Threads::This)
    sink().addTraits(Callee.Does);
  if (FollowsResult)
    sink().Handouts.set_union(Callee.Does.Handouts);
  if (FollowsResult && Whole.Index.codeOf(Made.Callee)) {
    auto NoteHandout = [&](const Place &Given) {
      if (Given.In->Is == Kind::Atomic)
        sink().Handouts.insert({Made.Callee, Given.In->Decl});
    };
    llvm::for_each(Callee.Returned, NoteHandout);
    for (const Edge &Store : Callee.Stores)
      NoteHandout(Store.To);
  }
  forgetAssigned([&](const Object *Each) {
    return Each->Is == Kind::Atomic &&
           (Callee.Does.CallsIndirectly || Callee.Does.Written.contains(Each->Decl));
  });
  auto WrittenFor = [&](const Object *Theirs) {
    return Theirs->isSymbolic() && Theirs->Index < Made.Given.size()
               ? Made.Given[Theirs->Index].Written
               : nullptr;
  };
  for (Event Each : Callee.Does.Events) {
    Each.Path = through(Made.Callee, Each.Path);
    record(std::move(Each));
  }
  for (const Write &Theirs : Callee.Does.Writes)
    for (const Place &Where : Bind(Theirs.To)) {
      if (!In && Where.In->isMadeHere())
        continue;
      Write Ours = Theirs;
      Ours.To = Where;
      Ours.Path = through(Made.Callee, Theirs.Path);
      Ours.Operand = WrittenFor(Theirs.To.In);
      record(std::move(Ours));
    }
  for (const Object *Array : Callee.Indexed)
    index(Bind(Place{Array}));
  for (const Object *Given : Callee.Lent)
    lend(Bind(Place{Given}));
  Places Result = Bind(Callee.Returned);

  auto BindCall = [&](IndirectCall &Ours) {
    Ours.Targets = Bind(Ours.Targets);
    for (Operand &Each : Ours.Given) {
      Each.Written = Each.Value.size() == 1 ? WrittenFor(Each.Value.begin()->In) : nullptr;
      Each.Value = Bind(Each.Value);
    }
    Ours.Path = through(Made.Callee, Ours.Path);
    Ours.How = combined(How, Ours.How);
    if (Ours.How.On == Threads::Another && Current.IsInLoop)
      Ours.How.On = Threads::Several;
  };
  for (IndirectCall Each : Callee.Calls) {
    BindCall(Each);
    SaveAndRestore Hidden(IsInLibrary, true);
    callIndirectly(std::move(Each), {});
  }
  for (LinkCall Each : Callee.LinkCalls) {
    BindCall(Each);
    Each.Destination = Bind(Each.Destination);
    Each.IsInLibrary = true;
    leaveToLink(std::move(Each));
  }
  return Result;
}

} // namespace stmcc
