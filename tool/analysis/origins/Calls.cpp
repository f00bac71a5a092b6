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

/// The overriders of \p Method in the classes that an object of \p Type is or contains.
void findOverriders(QualType Type, const CXXMethodDecl *Method,
                    llvm::SmallSetVector<const FunctionDecl *, 2> &Found) {
  const CXXRecordDecl *Record = Type->isReferenceType() ? nullptr : recordOf(Type);
  if (!Record)
    return;
  if (declaresSameEntity(Record, Method->getParent()) || Record->isDerivedFrom(Method->getParent()))
    if (const CXXMethodDecl *Final = Method->getCorrespondingMethodInClass(Record, true))
      Found.insert(Final);
  for (const FieldDecl *Field : Record->fields())
    findOverriders(Field->getType(), Method, Found);
}

/// The types of all that the translation unit puts into this `std::function`.
SmallVector<QualType> typesHeldBy(const CXXRecordDecl *Wrapper) {
  SmallVector<QualType> Types;
  for (const Decl *Member : Wrapper->decls())
    if (const auto *Template = dyn_cast<FunctionTemplateDecl>(Member))
      for (const FunctionDecl *Constructor : Template->specializations())
        if (isa<CXXConstructorDecl>(Constructor) && Constructor->isUsed() &&
            Constructor->getNumParams() == 1)
          Types.push_back(Constructor->getParamDecl(0)->getType().getNonReferenceType());
  return Types;
}

/// The functions of the translation unit that \p Made could reach, going by types alone.
SmallVector<const FunctionDecl *, 2> candidatesFor(const IndirectCall &Made, const Program &Index) {
  if (!Made.Method)
    return Index.pointedTo(Made.Signature);
  SmallVector<const FunctionDecl *, 2> Candidates;
  for (QualType Held : typesHeldBy(Made.Method->getParent())) {
    QualType Pointed =
        Held->isPointerType() || Held->isMemberPointerType() ? Held->getPointeeType() : Held;
    if (const auto *Signature = Pointed->getAs<FunctionProtoType>())
      Candidates.append(Index.pointedTo(Signature));
    for (const FunctionDecl *Operator : callOperatorsOf(recordOf(Held)))
      if (Operator->isUsed())
        Candidates.push_back(Operator);
  }
  return Candidates;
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

Places Interpreter::callIndirectly(IndirectCall Made, const Places &Destination) {
  if (!Made.Signature)
    return {};
  SaveAndRestore Circumstances(How, Made.How);
  SaveAndRestore Path(Via, Made.Path);
  if (Made.Method && Made.Method->isVirtual())
    return callVirtual(Made, Destination);

  Places Result, Symbolic;
  bool IsUnknown = false;
  for (const Place &Target : Made.Targets)
    if (Target.In->Is == Kind::Function)
      Result.join(callTarget(cast<FunctionDecl>(Target.In->Decl), Made, Destination));
    else if (Target.In->isSymbolic())
      Symbolic.add(Target);
    else
      IsUnknown |= Target.In->Is == Kind::Unknown;
  // A summary can hand a call on, but not take its result.
  if (Whole.isForLink() &&
      (IsUnknown ||
       (!Symbolic.empty() && (In || Layout.holdsPointers(Made.Signature->getReturnType()))))) {
    if (IsUnknown)
      Symbolic.add({Table.unknown()});
    Made.Targets = Symbolic;
    Result.join(leaveToLink(Made, Destination));
    return Result;
  }
  if (IsUnknown) {
    guessTargets(Made);
    Result.join(applyOpaque(nullptr, Made.Given, Made.Signature->getReturnType(), Destination));
  }
  if (!Symbolic.empty()) {
    Made.Targets = Symbolic;
    Result.join(defer(std::move(Made), Destination));
  }
  return Result;
}

Places Interpreter::callTarget(const FunctionDecl *Target, const IndirectCall &Made,
                               const Places &Destination) {
  // A function that is given itself has been applied once already.
  if (llvm::count(Resolving, Target) > (How.Guess ? 0 : 1))
    return {};
  Resolving.push_back(Target);
  Invocation Direct{Target, Made.Given, Destination};
  const auto *Method = dyn_cast<CXXMethodDecl>(Target);
  bool IsByPointer = Method && Method->isImplicitObjectMemberFunction() &&
                     Method->getOverloadedOperator() != OO_Call &&
                     !(Made.Method && Made.Method->isVirtual());
  // A `std::function` that holds a member function takes the object as its first argument.
  if (IsByPointer && Made.Method && Direct.Given.size() > 1) {
    Direct.Given.erase(Direct.Given.begin());
    if (isPointerValue(Direct.Given[0].Type.getNonReferenceType()))
      Direct.Given[0].Value = pointerIn(Direct.Given[0]);
  }
  Places Result =
      IsByPointer && Method->isVirtual()
          ? callVirtual({{}, Method, Made.Signature, Direct.Given, Via, How}, Destination)
          : invokeWithConversions(std::move(Direct), Made.Signature->getReturnType());
  Resolving.pop_back();
  return Result;
}

Places Interpreter::invokeWithConversions(Invocation Made, QualType Yield) {
  Made.Given.resize(std::max<size_t>(Made.Given.size(), Made.Callee->getNumParams() + 1));
  for (auto [Given, Parameter] :
       llvm::zip(llvm::drop_begin(Made.Given), Made.Callee->parameters())) {
    QualType Wanted = Parameter->getType(), Value = Wanted.getNonReferenceType();
    QualType Had = Given.Type.isNull() ? Wanted : Given.Type;
    bool IsInPlace = Had->isReferenceType() || Had->isRecordType();
    if (Wanted->isReferenceType() && standardName(Had) == "reference_wrapper" &&
        standardName(Wanted) != "reference_wrapper") {
      Given.Value = referentsOf(Given);
    } else if (Wanted->isRecordType() || (Wanted->isReferenceType() && !IsInPlace)) {
      Places Copy = temporary(Parameter, Value);
      if (isPointerValue(Value))
        Heap.store(Copy, pointerIn({Given.Value, Had}));
      else if (IsInPlace)
        Heap.copy(Copy, Given.Value, Value);
      Given.Value = Copy;
    } else if (!Wanted->isReferenceType()) {
      Given.Value = isPointerValue(Wanted) ? pointerIn({Given.Value, Had}) : Places();
    }
    Given.Type = Wanted;
  }
  QualType Actual = Made.Callee->getReturnType();
  if (Actual->isRecordType() && Made.Destination.empty())
    Made.Destination = temporary(Made.Callee, Actual);
  Places Result = invoke(Made);
  if (!Actual->isReferenceType() || Yield.isNull() || Yield->isReferenceType())
    return Result;
  if (Yield->isRecordType())
    Heap.copy(Made.Destination, Result, Yield);
  return Yield->isPointerType() ? Heap.load(Result) : Places();
}

Places Interpreter::callVirtual(const IndirectCall &Made, const Places &Destination) {
  const CXXMethodDecl *Method = Made.Method;
  bool IsUsers = !isLibrary(Method);
  llvm::MapVector<const FunctionDecl *, Places> Receivers;
  Places Symbolic, Untyped;
  for (const Place &Receiver : Made.Given[0].Value) {
    llvm::SmallSetVector<const FunctionDecl *, 2> Overriders;
    QualType Type = Receiver.Member ? Receiver.Member->getType() : Receiver.In->Type;
    if (!Type.isNull() && !Receiver.IsElement)
      findOverriders(Type, Method, Overriders);
    for (const FunctionDecl *Overrider : Overriders)
      Receivers[Overrider].add(Receiver);
    // Only the caller can tell which of a library's many classes it is.
    if (Overriders.empty())
      (!IsUsers && Receiver.In->isSymbolic() && !(In && Whole.isForLink()) ? Symbolic : Untyped)
          .add(Receiver);
  }
  bool IsLeft = Whole.isForLink() && !Untyped.empty() && !isa<CXXDestructorDecl>(Method);
  if (!Untyped.empty() && !IsLeft)
    for (const FunctionDecl *Overrider : Whole.Index.withOverriders(Method))
      if (!Overrider->isPureVirtual() && (IsUsers || Overrider != Method))
        Receivers[Overrider].join(Untyped);

  Places Result;
  IndirectCall Each = Made;
  for (const auto &[Overrider, Objects] : Receivers) {
    Each.Given[0].Value = Objects;
    Result.join(callTarget(Overrider, Each, Destination));
  }
  QualType Yield = Method->getReturnType();
  Each.Given[0].Value = Untyped;
  if (IsLeft)
    Result.join(leaveToLink(Each, Destination));
  if (!Untyped.empty() && IsUsers) {
    // Another file may have more overriders.
    SaveAndRestore Unlisted(How.IsVouched, true);
    if (!Whole.isForLink() && (Receivers.empty() || Method->getParent()->isExternallyVisible()))
      Result.join(
          applyOpaque(Method, Each.Given, Receivers.empty() ? Yield : Context.VoidTy, Destination));
  } else if (!Untyped.empty()) {
    Contract Known = Whole.contractOf(Method);
    if (Known.Is != Contract::Kind::Signature && !Known.IsSafe &&
        !(isStandard(Method) && Method->isConst()))
      report(Event::Kind::Unproven, {}, Method);
    Result.join(applySignature({Method, Each.Given, Destination}));
  }
  if (Each.Given[0].Value = Symbolic; !Symbolic.empty())
    Result.join(defer(std::move(Each), Destination));
  return Result;
}

/// The target was in shared memory, so it may be any function here that has the right type.
void Interpreter::guessTargets(const IndirectCall &Made) {
  for (const FunctionDecl *Candidate : candidatesFor(Made, Whole.Index))
    if (Guessed.insert(Candidate).second) {
      SaveAndRestore Guess(How.Guess, How.Guess ? How.Guess : Candidate);
      callTarget(Candidate, Made, {});
    }
}

Places Interpreter::defer(IndirectCall Made, const Places &Destination) {
  QualType Yield = Made.Signature->getReturnType();
  Places Result;
  if (In) {
    SaveAndRestore Assuming(IsAssuming, true);
    Result = applyOpaque(nullptr, Made.Given, Yield, Destination);
    // A view must not miss what the target writes, whichever it turns out to be.
    for (const FunctionDecl *Candidate : candidatesFor(Made, Whole.Index))
      if (const Code *Body = Whole.Index.codeOf(Candidate); Body && Body->runs())
        sink().Written.set_union(Whole.summaryOf(Candidate).Does.Written);
    Made.How.IsInBlock |= Heap.Block && Made.How.On == Threads::This;
    for (const Stmt *Around = In->blockAround(Site); Around; Around = In->blockAround(Around))
      Made.How.IsVouched |= asBlock(Around)->Options.Irrevocable;
  } else {
    Result = presumeResult(Made.Given, Yield, Destination);
  }
  for (IndirectCall &Known : Deferred)
    if (Known.Method == Made.Method && Known.Signature == Made.Signature &&
        Known.How.key() == Made.How.key() && Known.Given.size() == Made.Given.size() &&
        llvm::equal(Known.Targets, Made.Targets)) {
      for (auto [Old, New] : llvm::zip(Known.Given, Made.Given))
        Old.Value.join(New.Value);
      return Result;
    }
  Deferred.push_back(std::move(Made));
  return Result;
}

} // namespace stmcc
