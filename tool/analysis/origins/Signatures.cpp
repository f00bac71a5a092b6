// Callees that are known only by their types, and what those let them do with their arguments.

#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "analysis/origins/Interpreter.h"

#include "llvm/Support/SaveAndRestore.h"

using namespace clang;
using llvm::SaveAndRestore;

namespace stmcc {
namespace {

using Kind = Object::Kind;

Place asElement(Place Where) {
  Where.IsElement = true;
  return Where;
}

Place asAnySlot(Place Where) {
  Where.IsAnySlot = true;
  return Where;
}

Place asPresumed(Place Where) {
  Where.IsPresumed = true;
  return Where;
}

QualType referentOf(QualType Type) {
  return Type->isPointerType() ? Type->getPointeeType() : Type.getNonReferenceType();
}

bool isWritableHandle(QualType Type) {
  return !isSmartPointer(Type) && !Type->isMemberPointerType() && grantsWriting(Type);
}

/// Whether the parameter is a `T&&` that takes lvalues only in order to pass them on.
bool isForwarding(const FunctionDecl *Function, unsigned Index) {
  const FunctionTemplateDecl *Template = Function->getPrimaryTemplate();
  if (!Template || Template->getTemplatedDecl()->param_empty())
    return false;
  ArrayRef<ParmVarDecl *> Parameters = Template->getTemplatedDecl()->parameters();
  return Parameters[std::min<size_t>(Index, Parameters.size() - 1)]
      ->getType()
      .getNonPackExpansionType()
      ->isRValueReferenceType();
}

bool onlyReads(const FunctionDecl *Function) {
  unsigned ID = Function->getBuiltinID();
  const Builtin::Context &Builtins = Function->getASTContext().BuiltinInfo;
  return Function->hasAttr<ConstAttr>() || Function->hasAttr<PureAttr>() ||
         Function->isNoReturn() || (isStandard(Function) && simpleName(Function) == "any_cast") ||
         (ID && (Builtins.isConst(ID) || Builtins.isPure(ID)));
}

bool hasCountingFormat(const Invocation &Made) {
  return llvm::any_of(Made.Given, [](const Operand &Each) {
    const auto *Text =
        Each.Written ? dyn_cast<StringLiteral>(Each.Written->IgnoreParenImpCasts()) : nullptr;
    return Text && Text->getBytes().contains("%n");
  });
}

bool mayChangeArgument(const Invocation &Made, unsigned Index, QualType Type) {
  const FunctionDecl *Function = Made.Callee;
  StringRef Name = simpleName(Function);
  if (Index >= Function->getNumParams())
    return !Name.contains("printf") || hasCountingFormat(Made);
  if (!isStandard(Function) && !isRuntime(Function))
    return true;
  // The standard library takes iterators to read, and forwards lvalues to copy.
  if (isIterator(Type) || Name.starts_with("regex_"))
    return Name == "regex_replace" ? Index == 0 : standardName(Type) == "match_results";
  return !Type->isLValueReferenceType() || !isForwarding(Function, Index);
}

bool hasMutableField(const CXXRecordDecl *Record) {
  return llvm::any_of(Record->fields(), [](const FieldDecl *Field) {
    return Field->isMutable() && !isAtomicVariable(Field) &&
           !isSelfSynchronised(Field->getType()) && !isSynchronisation(Field->getType());
  });
}

Write::Kind changeOf(const FunctionDecl *Function, QualType Changed) {
  if (!isStream(Changed) || isStringStream(Changed))
    return Write::Kind::Certain;
  bool Reads = Function->getOverloadedOperator() == OO_GreaterGreater ||
               simpleName(Function).starts_with("get") ||
               isAmong(simpleName(Function), "ignore peek read sbumpc sgetc snextc");
  return Reads ? Write::Kind::StreamInput : Write::Kind::StreamOutput;
}

} // namespace

Places Interpreter::pointerIn(const Operand &Given) {
  QualType Value = Given.Type.getNonReferenceType();
  if (Value->isArrayType() || Value->isFunctionType())
    return Given.Value;
  if (!isPointerValue(Value))
    return {};
  return Given.Type->isReferenceType() || Value->isRecordType()
             ? loadPointer(Given.Value, Given.Written)
             : Given.Value;
}

Places Interpreter::writableThrough(const Operand &Given) {
  if (Given.Type.isNull())
    return {};
  bool IsIndirect = Given.Type->isReferenceType() || Given.Type->isPointerType();
  Places Found = IsIndirect && grantsWriting(Given.Type) ? Given.Value : Places();
  if (QualType Value = IsIndirect ? referentOf(Given.Type) : Given.Type;
      (IsIndirect || Value->isRecordType()) && (isHandle(Value) || !IsIndirect))
    Found.join(Heap.targets(Given.Value, Value, isWritableHandle));
  return Found;
}

Places Interpreter::referentsOf(const Operand &Given) {
  if (Given.Type.isNull())
    return {};
  QualType Value = Given.Type.getNonReferenceType();
  if (isPointerValue(Value))
    return pointerIn(Given);
  if (isHandle(Value) || !Given.Type->isReferenceType())
    return Heap.targets(Given.Value, Value, [](QualType) { return true; });
  return Given.Value;
}

void Interpreter::moveFrom(const Operand &Given) {
  QualType Value = Given.Type.getNonReferenceType();
  if (Given.Type->isRValueReferenceType() && !Value.isConstQualified() &&
      !Value.isTriviallyCopyableType(Context) && !Value->isFunctionType())
    write(Given.Value, Given.Written);
}

void Interpreter::publish(const Operand &Given) {
  if (Given.Type.isNull())
    return;
  QualType Value = Given.Type.getNonReferenceType();
  if (Value->isRecordType())
    Heap.copy(Table.unknown(), Given.Value, Value);
  else if (!Value->isArrayType())
    Heap.store(Table.unknown(), pointerIn(Given));
}

void Interpreter::changeThrough(const Operand &Given, const FunctionDecl *Callee) {
  QualType Target = referentOf(Given.Type);
  if (Given.Written && isStream(Target))
    Target = referentOf(Given.Written->IgnoreParenImpCasts()->getType());
  // A `char **` is where the callee says how far it has read.
  if (!Given.Type->isPointerType() || !isPointerValue(Target))
    write(writableThrough(Given), Given.Written, changeOf(Callee, Target));
  else if (grantsWriting(Given.Type))
    write(Given.Value, Given.Written);
  // A buffer passes what it is given on to its container.
  if (!isStandard(Callee) && Target->isRecordType() && Given.Type != Target &&
      grantsWriting(Given.Type))
    for (const Place &Each : Given.Value)
      write(Heap.targets(Each,
                         Each.In->isMadeHere() && !Each.In->Type.isNull() ? Each.In->Type : Target,
                         isWritableHandle),
            Given.Written);
}

Places Interpreter::applySignature(const Invocation &Made) {
  const FunctionDecl *Callee = Made.Callee;
  const auto *Method = dyn_cast<CXXMethodDecl>(Callee);
  bool HasObject =
      Method && Method->isImplicitObjectMemberFunction() && !Made.object().Type.isNull();
  bool Constructs = isa<CXXConstructorDecl>(Callee), Changes = !onlyReads(Callee);
  QualType Class = HasObject ? Made.object().Type.getNonReferenceType() : QualType();
  bool IsStandard = isStandard(Callee);
  // Locks and the like are there to be shared. Only moving one changes whose it is.
  auto IsShareable = [&](QualType Type) {
    return isSelfSynchronised(Type) || standardName(Type) == "random_device" ||
           (isSynchronisation(Type) && Callee->getOverloadedOperator() != OO_Equal);
  };
  if (HasObject && Changes && !Constructs && !isa<CXXDestructorDecl>(Callee) &&
      !Method->isConst() && !(IsStandard && isAccessor(Method)) && !IsShareable(Class))
    write(Made.object().Value, Made.object().Written, changeOf(Callee, Class));

  Places Sources, Kept;
  for (auto [Index, Given] : llvm::enumerate(Made.arguments())) {
    if (Given.Type.isNull())
      continue;
    QualType Target = referentOf(Given.Type);
    if (Given.Type->isRValueReferenceType() && !isStream(Target))
      moveFrom(Given);
    else if (Changes && !IsShareable(Target) && simpleName(recordOf(Target)) != "_IO_FILE" &&
             mayChangeArgument(Made, Index, Given.Type))
      changeThrough(Given, Callee);
    // A promise or a task takes what it is given to another thread.
    if (HasObject && isSynchronisation(Class) && !isSynchronisation(Target) &&
        !simpleName(Callee).starts_with("wait"))
      publish(Given);
    bool IsOutput = grantsWriting(Given.Type) && Given.Type != Target &&
                    (isHandle(Target) || (IsStandard && mayHoldHandle(Target)));
    if (IsOutput && Changes)
      Kept.join(Given.Value);
    else
      Sources.join(referentsOf(Given));
    if (HasObject && IsStandard && Context.hasSameUnqualifiedType(Target, Class) &&
        Layout.holdsPointers(Class) && !Method->isConst())
      Heap.absorb(Made.object().Value, Given.Value);
  }

  // It may call the user's functions that it can find, as `qsort` and a formatter do.
  ObjectSet Reachable;
  for (const Place &Each : Sources)
    Reachable.insert(Each.In);
  Heap.addReachable(Reachable);
  for (const Object *Each : Reachable)
    if (const auto *Target = dyn_cast_or_null<FunctionDecl>(Each->Decl);
        Target && !isStandard(Target) && !How.IsVouched && !llvm::is_contained(Resolving, Target))
      runWithTemporaries(Target, {}, /*AreShared=*/false);

  Places Data;
  for (const Place &Each : Sources)
    if (Each.In->Is != Kind::Function)
      Data.add(asElement(Each));
  if (Constructs && mayHoldHandle(Class) && !Layout.hidesPointers(recordOf(Class)))
    Kept.join(Made.object().Value);
  Heap.store(Kept.map(asAnySlot), Data);

  QualType Yield = Callee->getReturnType();
  if (!isPointerValue(Yield) && !mayHoldHandle(Yield))
    return {};
  if (Yield->isReferenceType() || Yield->isPointerType())
    for (const Operand &Given : Made.Given)
      if (!Given.Type.isNull() && Given.Type != referentOf(Given.Type) &&
          ((isStream(referentOf(Yield)) && isStream(referentOf(Given.Type))) ||
           (Yield->isReferenceType() &&
            Context.hasSameUnqualifiedType(referentOf(Yield), referentOf(Given.Type)))))
        return Given.Value;
  if (HasObject && IsStandard)
    Data = {};
  else if (isWritableHandle(Yield) && Yield->isPointerType() && !Yield->isVoidPointerType() &&
           Changes && !HasObject)
    Data = Made.arguments().empty() ? Places() : writableThrough(Made.Given[1]);
  if (HasObject) {
    Data.join(Made.object().Value.map(asElement));
    if (mayHoldHandle(Class) && !Yield->isReferenceType())
      Data.join(Heap.load(Made.object().Value.map(asAnySlot)));
  }
  if (Data.empty())
    Data = Table.unknown();
  if (!Yield->isRecordType())
    return Data;
  Heap.store(Made.Destination.map(asAnySlot), Data);
  return {};
}

Places Interpreter::applyOpaque(const FunctionDecl *Callee, const Operands &Given, QualType Yield,
                                const Places &Destination) {
  if (How.On != Threads::This)
    return {};
  sink().Unknown = sink().MayBlock = true;
  sink().CallsIndirectly |= !Callee;
  report(Event::Kind::OpaqueCall, {}, Callee);
  forgetAssigned([](const Object *Each) { return Each->Is == Kind::Atomic; });

  for (const Operand &Each : IsAssuming ? Operands() : Given) {
    lend(Each.Value);
    if (const CXXRecordDecl *Closure = Each.Type.isNull() ? nullptr : recordOf(Each.Type);
        Closure && Closure->isLambda())
      Heap.markClosure(Table.unknown(), Closure);
  }

  const auto *Method = dyn_cast_or_null<CXXMethodDecl>(Callee);
  if (isa_and_nonnull<CXXConstructorDecl>(Method)) {
    presumeResult(Given, Method->getFunctionObjectParameterType(), Given[0].Value);
  } else if (Method && !isa<CXXDestructorDecl>(Method) &&
             (!Method->isConst() || hasMutableField(Method->getParent()))) {
    write(Given[0].Value, Given[0].Written, Write::Kind::Possible);
    Heap.absorb(Given[0].Value, asPresumed({Table.unknown()}));
  }
  for (const Operand &Each : llvm::drop_begin(Given)) {
    if (Each.Type.isNull())
      continue;
    Places Changed = writableThrough(Each);
    write(Changed, Each.Written, Write::Kind::Possible);
    if (Each.Type->isPointerType())
      index(Each.Value);
    if (Layout.holdsPointers(referentOf(Each.Type)))
      Heap.absorb(Changed, asPresumed({Table.unknown()}));
    // It may run a lambda or only store it. So nothing is reported, but locals are saved.
    SaveAndRestore Presumed(How.IsPresumed, true);
    SaveAndRestore InBlock(How.IsInBlock, true);
    if (!Presumed.get())
      run(Each, std::nullopt);
  }
  return presumeResult(Given, Yield, Destination);
}

Places Interpreter::presumeResult(const Operands &Given, QualType Yield,
                                  const Places &Destination) {
  if (!Layout.holdsPointers(Yield))
    return {};
  Places Found = asPresumed({Table.unknown()});
  if (Yield->isRecordType()) {
    Heap.absorb(Destination, Found);
    if (!mayHoldHandle(Yield))
      return {};
  }
  // What a member hands out is taken for a part of its object, until the link says otherwise.
  for (const Operand &Each : Given)
    for (const Place &Where : referentsOf(Each))
      if (Where.In->Is != Kind::Function && Where.In->Is != Kind::Unknown &&
          (&Each == Given.begin() || !isWritableHandle(Yield) || grantsWriting(Each.Type)))
        Found.add(&Each == Given.begin() && isHandle(Yield) + Yield->isReferenceType() > 0 &&
                          Where.In->Is == Kind::Atomic
                      ? asElement(Where)
                      : asPresumed(asElement(Where)));
  if (!Yield->isRecordType())
    return Found;
  Heap.store(Destination.map(asAnySlot), Found);
  return {};
}

Places Interpreter::run(const Operand &Callable, std::optional<Operands> Arguments,
                        const Places &Destination) {
  QualType Type = Callable.Type.getNonReferenceType();
  QualType Pointed =
      Type->isPointerType() || Type->isMemberPointerType() ? Type->getPointeeType() : Type;
  const auto *Signature = Pointed->getAs<FunctionProtoType>();
  auto Fill = [&](ArrayRef<QualType> Parameters, const Operand &Object) {
    Operands Given{Object};
    if (Arguments)
      Given.append(*Arguments);
    for (size_t I = Given.size(); I <= Parameters.size(); ++I)
      Given.push_back({scratch(&Parameters[I - 1], Parameters[I - 1]),
                       Context.getLValueReferenceType(Parameters[I - 1].getNonReferenceType())});
    return Given;
  };
  if (Signature) {
    Operands Given = Fill(Signature->getParamTypes(), {});
    if (Type->isMemberPointerType() && Arguments && !Arguments->empty()) {
      Given = *Arguments;
      Given[0].Value = referentsOf(Given[0]);
    }
    return callIndirectly({pointerIn(Callable), nullptr, Signature, Given, here(), How},
                          Destination);
  }
  Places Result;
  for (const FunctionDecl *Operator :
       callOperatorsOf(Type->isRecordType() ? recordOf(Type) : nullptr))
    if ((Operator->isUsed() || !Operator->isTemplateInstantiation() ||
         standardName(Type) == "function") &&
        !Operator->isDeleted() && (!Arguments || Operator->getNumParams() >= Arguments->size()))
      Result.join(invokeWithConversions(
          {Operator,
           Fill(Operator->getType()->castAs<FunctionProtoType>()->getParamTypes(),
                {Callable.Value, Context.getLValueReferenceType(Type), Callable.Written}),
           Destination},
          {}));
  return Result;
}

void Interpreter::runWithTemporaries(const FunctionDecl *Callee, ArrayRef<Operand> Candidates,
                                     bool AreShared) {
  auto Choose = [&](const void *Tag, QualType Wanted, bool MayBeGiven) -> Operand {
    for (const Operand &Each : MayBeGiven ? Candidates : std::nullopt)
      if (!Each.Type.isNull() &&
          Context.hasSameUnqualifiedType(Each.Type.getNonReferenceType(),
                                         Wanted.getNonReferenceType()) &&
          (!Wanted->isReferenceType() || !grantsWriting(Wanted) ||
           (grantsWriting(Each.Type) &&
            Each.Type->isRValueReferenceType() == Wanted->isRValueReferenceType())))
        return Each;
    return {AreShared ? scratch(Tag, Wanted) : temporary(Tag, Wanted.getNonReferenceType()),
            Context.getLValueReferenceType(Wanted.getNonReferenceType())};
  };
  Invocation Made{Callee, Operands(1), {}};
  if (const auto *Method = dyn_cast<CXXMethodDecl>(Callee); Method && !Method->isStatic())
    Made.Given[0] = Choose(Method, Method->getFunctionObjectParameterType(),
                           Method->getOverloadedOperator() == OO_Call);
  if (isa<CXXConstructorDecl>(Callee))
    Made.Destination = Made.Given[0].Value;
  for (const ParmVarDecl *Parameter : Callee->parameters())
    Made.Given.push_back(Choose(Parameter, Parameter->getType(), true));
  Resolving.push_back(Callee);
  invokeWithConversions(std::move(Made), {});
  Resolving.pop_back();
}

} // namespace stmcc
