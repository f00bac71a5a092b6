// Finds the functions that a call may reach when its target is a value or depends on its object.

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

} // namespace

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
