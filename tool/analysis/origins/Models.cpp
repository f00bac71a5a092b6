// The contracts that take more than a signature. See index/Contracts.h.

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "analysis/origins/Interpreter.h"

#include "clang/AST/DeclTemplate.h"
#include "llvm/Support/SaveAndRestore.h"

using namespace clang;
using llvm::SaveAndRestore;

namespace stmcc {
namespace {

using Kind = Object::Kind;

/// What a `void *` argument really points to.
QualType pointeeOf(const Operand &Pointer) {
  QualType Type = Pointer.Written ? Pointer.Written->IgnoreParenCasts()->getType() : Pointer.Type;
  return {Type->getPointeeOrArrayElementType(), 0};
}

/// Where a `std::function` keeps its target. The captures are in the same object.
Places targetSlot(const Places &Wrapper, const CXXRecordDecl *Class) {
  return Wrapper.map([&](Place Each) {
    Each.Slot = Class->field_empty() ? nullptr : *Class->field_begin();
    Each.Within = Zone::Payload;
    return Each;
  });
}

/// Whether an `stm::atomically` is `irrevocable` or `readonly`, and so may have side effects.
bool runsOnce(const FunctionDecl *Atomically) {
  constexpr unsigned ReadOnlyOrIrrevocable = 6;
  const TemplateArgument &Options = Atomically->getTemplateSpecializationArgs()->get(0);
  return (Options.getAsIntegral().getZExtValue() & ReadOnlyOrIrrevocable) != 0;
}

/// Only the listeners of a transaction run inside it.
bool keepsForLater(const Invocation &Made) {
  StringRef Name = simpleName(Made.Callee);
  if (!Name.starts_with("listen"))
    return isa<CXXConstructorDecl>(Made.Callee)
               ? simpleName(cast<CXXMethodDecl>(Made.Callee)->getParent()) == "barrier"
               : isAmong(Name,
                         "before_commit after_commit on_commit on_abort retry_on retry_all arrive "
                         "arrive_and_wait arrive_and_drop");
  const Expr *Scope = Made.Given[1].Written;
  return !Scope || simpleName(dyn_cast_or_null<NamedDecl>(Scope->getReferencedDeclOfCallee())) !=
                       "transaction";
}

} // namespace

Places Interpreter::applyContract(Contract::Kind Is, const Invocation &Made) {
  ArrayRef<Operand> Arguments = Made.arguments();
  switch (Is) {
  case Contract::Kind::Identity:
    return Arguments.empty() ? Places() : Arguments[0].Value;
  case Contract::Kind::Allocate: {
    QualType Yield = Made.Callee->getReturnType();
    Places Fresh =
        allocate(Yield->isPointerType() && !Yield->isVoidPointerType() ? Yield->getPointeeType()
                                                                       : QualType());
    useResource(Made);
    sink().Allocates |= In != nullptr;
    if (simpleName(Made.Callee).ends_with("realloc")) {
      Heap.absorb(Fresh, Arguments[0].Value);
      release(Arguments[0].Value, Arguments[0].Written);
    }
    return Fresh;
  }
  case Contract::Kind::Release: {
    const Operand &Freed = Arguments[Arguments.size() > 1 && Arguments[0].Type->isReferenceType()];
    if (useResource(Made))
      write(Freed.Value, Freed.Written, Write::Kind::Release);
    else
      release(Freed.Value, Freed.Written);
    return {};
  }
  case Contract::Kind::CopyBytes: {
    QualType To = pointeeOf(Arguments[0]), From = pointeeOf(Arguments[1]);
    assignObject(Arguments[0], Arguments[1].Value, To.getUnqualifiedType());
    if (!Context.hasSameUnqualifiedType(To, From) || To->isVoidType())
      if (Layout.holdsPointers(To) || Layout.holdsPointers(From) || To->isVoidType())
        Heap.absorb(Arguments[0].Value, Arguments[1].Value);
    return Arguments[0].Value;
  }
  case Contract::Kind::Link: {
    Places Nodes;
    for (const Operand &Each : Made.Given) {
      write(Each.Value, Each.Written);
      Nodes.join(Each.Value.map([](Place Node) {
        Node.IsElement = true;
        return Node;
      }));
    }
    Heap.absorb(Nodes, Nodes, Edge::Kind::Owns);
    return Nodes;
  }
  case Contract::Kind::SmartPointer:
    return applySmartPointer(Made);
  case Contract::Kind::MakeShared:
    applyMakeShared(Made);
    return {};
  case Contract::Kind::Function:
    return applyFunction(Made);
  case Contract::Kind::Atomic:
    return applyAtomic(simpleName(Made.Callee), Arguments, Made.Destination);
  case Contract::Kind::Spawn:
    applySpawn(Made);
    return {};
  case Contract::Kind::Runtime:
    return applyRuntime(Made);
  case Contract::Kind::Elsewhere:
    return applyOpaque(Made.Callee, Made.Given, Made.Callee->getReturnType(), Made.Destination);
  case Contract::Kind::Unseen: {
    if (In && Via.size() <= 1 && isForeign(Made.Callee))
      report(Event::Kind::SideEffect, "may have side effects", Made.Callee);
    else
      report(Event::Kind::Unproven, {}, Made.Callee);
    SaveAndRestore Reported(How.IsVouched, true);
    return applyOpaque(Made.Callee, Made.Given, Made.Callee->getReturnType(), Made.Destination);
  }
  case Contract::Kind::Body:
  case Contract::Kind::Signature:
    break;
  }
  return applySignature(Made);
}

/// True if the call is of a `std::pmr::memory_resource`.
bool Interpreter::useResource(const Invocation &Made) {
  const auto *Method = dyn_cast<CXXMethodDecl>(Made.Callee);
  if (!Method || simpleName(Method->getParent()) != "memory_resource")
    return false;
  write(Made.object().Value, Made.object().Written, Write::Kind::Allocation);
  return true;
}

/// The user's own `delete` and `free` wait for the commit. Those of a library or an allocator do
/// not.
void Interpreter::release(const Places &Freed, const Expr *Operand) {
  sink().Allocates |= In != nullptr;
  bool Waits = In && Via.empty() && !isAllocationFunction(*In);
  for (const Place &Each : Freed)
    if (!Waits || Each.IsElement)
      write(Each, Operand, Write::Kind::Release);
  // So does the call of a destructor just before.
  const Stmt *Statement = Waits && isa<Expr>(Site) ? In->fullExpression(cast<Expr>(Site)) : nullptr;
  for (const Stmt *Node : In ? In->nodesOf(In->parent(Statement)) : std::nullopt)
    if (auto *Earlier = Facts.BySite.find(Node);
        Earlier != Facts.BySite.end() && !In->contains(Statement, Node) &&
        In->parent(isa<Expr>(Node) ? In->fullExpression(cast<Expr>(Node)) : Node) ==
            In->parent(Statement) &&
        asCall(Node) &&
        (isa_and_nonnull<CXXDestructorDecl>(asCall(Node)->Callee) ||
         asCall(Node)->Name.starts_with("destroy")))
      llvm::erase_if(Earlier->second.Writes,
                     [&](const Write &Made) { return Freed.has(Made.To.In); });
}

Places Interpreter::applySmartPointer(const Invocation &Made) {
  const auto *Method = cast<CXXMethodDecl>(Made.Callee);
  const Operand &Self = Made.object();
  StringRef Name = simpleName(Method);
  if (Name.ends_with("_from_this")) {
    Heap.store(Made.Destination, Self.Value);
    return {};
  }
  if (isa<CXXDestructorDecl>(Method))
    return {};
  if (Method->isConst() || Name == "get_deleter") {
    Places Pointer = Layout.holdsPointers(Method->getReturnType())
                         ? loadPointer(Self.Value, Self.Written)
                         : Places();
    if (Name == "get_deleter")
      return Self.Value;
    Heap.store(Made.Destination, Pointer);
    return Pointer;
  }

  Places Pointer, Raw;
  for (const Operand &Each : Made.arguments()) {
    if (Each.Type.isNull())
      continue;
    if (isSmartPointer(Each.Type)) {
      Pointer.join(pointerIn(Each));
      moveFrom(Each);
    } else if (Each.Type->isPointerType() && !Each.Type->isFunctionPointerType()) {
      Raw.join(Each.Value);
    }
  }
  // With an owner too, the raw pointer is only another name for a part of its object.
  if (!Raw.empty() && !isSmartPointer(Made.Given[1].Type))
    adopt(Made, Raw);
  if (!Raw.empty())
    Pointer = Raw;
  if (isa<CXXConstructorDecl>(Method)) {
    Heap.store(Self.Value, Pointer);
    return {};
  }
  Places Old = Name == "swap" || Name == "release" ? Heap.load(Self.Value) : Places();
  write(Self.Value, Self.Written);
  assignPointer(Self.Value, Self.Written, Pointer);
  if (Name == "swap") {
    write(Made.Given[1].Value, Made.Given[1].Written);
    Heap.store(Made.Given[1].Value, Old);
  }
  return Name == "release" ? Old : Self.Value;
}

/// The smart pointer will run its deleter, whether or not the attempt commits.
void Interpreter::adopt(const Invocation &Made, const Places &Pointer) {
  QualType Class = Made.object().Type.getNonReferenceType();
  SmallVector<QualType, 4> Arguments = typeArguments(Class);
  Operands Doomed{{Pointer, Made.Given[1].Type}};
  if (Made.Given.size() > 2 ||
      (Arguments.size() > 1 && standardName(Arguments[1]) != "default_delete")) {
    SaveAndRestore Apart(How.IsApart, true);
    SaveAndRestore Deleting(How.IsInDeleter, true);
    return void(run(Made.Given.size() > 2
                        ? Made.Given[2]
                        : Operand{temporary(Made.Callee, Arguments[1]), Arguments[1]},
                    Doomed));
  }
  // The translation makes the end of a local `unique_ptr` a `delete`.
  const Object *Holder = Made.object().Value.empty() ? nullptr : Made.object().Value.begin()->In;
  if (In && isa<CXXConstructorDecl>(Made.Callee) && Holder && Holder->Is == Kind::Local &&
      standardName(Holder->Type) == "unique_ptr")
    return;
  // In the text of a block, this is an error.
  for (const Place &Each : Heap.Block ? Places() : Pointer)
    if (!Each.IsElement)
      write(Each, Made.Given[1].Written, Write::Kind::Release);
}

void Interpreter::applyMakeShared(const Invocation &Made) {
  QualType Type = typeArguments(Made.Callee->getReturnType())[0];
  Places Fresh = allocate(Type);
  Heap.store(Made.Destination, Fresh);
  {
    SaveAndRestore Apart(How.IsApart, true);
    destroyLater(Fresh, Type);
  }
  ArrayRef<Operand> Arguments =
      Made.arguments().drop_front(simpleName(Made.Callee).contains("allocate"));
  const Reached &Inside = Whole.reachedFrom(Made.Callee);
  for (auto [Builder, Built] : Inside.Builders)
    if (Context.hasSameUnqualifiedType(Built, Type) && Builder != Made.Callee &&
        Builder->getNumParams() == Arguments.size() + 1) {
      Operands Given{{}, {Fresh, Builder->getParamDecl(0)->getType()}};
      Given.append(Arguments.begin(), Arguments.end());
      SaveAndRestore Unborn(Dying, Fresh.begin()->In);
      invoke({Builder, Given, {}});
      return;
    }
  for (const Operand &Each : Arguments) {
    moveFrom(Each);
    publish(Each);
  }
  Heap.absorb(Fresh, Table.unknown());
  for (const FunctionDecl *Used : Inside.Users)
    runWithTemporaries(Used, Arguments, /*AreShared=*/true);
}

Places Interpreter::applyFunction(const Invocation &Made) {
  const auto *Method = cast<CXXMethodDecl>(Made.Callee);
  const Operand &Self = Made.object();
  Places Slot = targetSlot(Self.Value, Method->getParent());
  if (Method->getOverloadedOperator() == OO_Call)
    return callIndirectly({Heap.load(Slot), Method, Method->getType()->castAs<FunctionProtoType>(),
                           Made.Given, Via.empty() ? here() : Via, How},
                          Made.Destination);
  if (Method->isConst() || Made.arguments().empty() || Made.Given[1].Type.isNull())
    return Self.Value;

  const Operand &Source = Made.Given[1];
  QualType Type = Source.Type.getNonReferenceType();
  if (!isa<CXXConstructorDecl>(Method))
    write(Self.Value, Self.Written);
  moveFrom(Source);
  if (simpleName(Method) == "swap") {
    write(Source.Value, Source.Written);
    Heap.absorb(Source.Value, Self.Value);
  }
  if (!Type->isRecordType()) {
    Heap.store(Slot, pointerIn(Source));
    return Self.Value;
  }
  Heap.copy(Self.Value, Source.Value, Type);
  if (!declaresSameEntity(recordOf(Type), Method->getParent()))
    for (const FunctionDecl *Operator : callOperatorsOf(recordOf(Type)))
      if (Operator->isUsed())
        Heap.store(Slot, Table.function(Operator));
  return Self.Value;
}

/// A counter may count attempts. But a decision that took a value away cannot be made again.
Places Interpreter::applyAtomic(StringRef Name, ArrayRef<Operand> Arguments,
                                const Places &Destination) {
  sink().Observable = true;
  const auto *Node = dyn_cast<Expr>(Site);
  bool IsUsed = !Node || (In ? !In->isDiscarded(Node) : Node != Current.Node);
  // A value that is used may be what a loop polls.
  sink().MayBlock |= IsUsed || Name.contains("wait");
  bool Compares = Name.contains("compare");
  if (Compares || (IsUsed && (Name.contains("exchange") || Name.contains("test_and_set"))))
    report(Event::Kind::Unproven, "uses the result of an atomic exchange, which is not undone");
  if (Compares && !Name.starts_with("__") && !Arguments.empty())
    write(Arguments[0].Value, Arguments[0].Written);
  for (const Operand &Each : Arguments.drop_front(Name.starts_with("__") && !Arguments.empty()))
    if (!Compares && !Name.starts_with("__"))
      publish(Each);
  Heap.absorb(Destination, Table.unknown());
  return Node && isPointerValue(Node->getType()) ? Table.unknown() : Places();
}

void Interpreter::applySpawn(const Invocation &Made) {
  ArrayRef<Operand> Arguments = Made.arguments();
  if (Arguments[0].Type.getNonReferenceType()->isEnumeralType())
    Arguments = Arguments.drop_front();
  Operands Given;
  for (const Operand &Each : Arguments) {
    moveFrom(Each);
    publish(Each);
    // The thread gets a copy.
    Operand Copy = Each;
    if (QualType Value = Each.Type.getNonReferenceType(); Value->isRecordType())
      Heap.copy(Copy.Value =
                    temporary(&Each - Arguments.data() + Made.Callee->param_begin(), Value),
                Each.Value, Value);
    Given.push_back(Copy);
  }
  Heap.absorb(Made.Destination, Table.unknown());
  SaveAndRestore Elsewhere(How.On, std::max(How.On, Threads::Another));
  run(Given[0], Operands(Given.begin() + 1, Given.end()));
}

Places Interpreter::applyRuntime(const Invocation &Made) {
  const FunctionDecl *Callee = Made.Callee;
  StringRef Name = simpleName(Callee);
  ArrayRef<Operand> Arguments = Made.arguments();
  bool IsMember = isa<CXXMethodDecl>(Callee);
  sink().Unknown |= Name != "in_transaction";
  sink().MayBlock |= Name == "notify"; // Its listeners cannot be seen.
  if (mayRetry(Callee)) {
    sink().MayDiscard = true;
    report(Event::Kind::Retry, {}, Callee);
  } else if (!IsMember && Name == "before_commit") {
    sink().MayDiscard = true;
  } else if (!IsMember && isAmong(Name, "cancel abort")) {
    sink().MayDiscard = true;
    if (!Heap.Block)
      report(Event::Kind::Unwind, {}, Callee);
  }

  if (!IsMember && Name == "atomically") {
    SaveAndRestore InBlock(How.IsInBlock, true);
    SaveAndRestore Once(How.IsVouched, How.IsVouched || runsOnce(Callee));
    Places Result;
    for (const Operand &Each : Arguments)
      Result.join(run(Each, Operands(), Made.Destination));
    return Result;
  }
  if (!IsMember && isAmong(Name, "async async_atomically")) {
    // The block may run on any thread, as may what follows it.
    for (const Operand &Each : Arguments)
      if (!Each.Type.isNull() && !(recordOf(Each.Type) && isRuntime(recordOf(Each.Type))))
        publish(Each);
    SaveAndRestore InBlock(How.IsInBlock, true);
    SaveAndRestore Once(How.IsVouched, How.IsVouched || runsOnce(Callee));
    for (const Operand &Each : Name == "async" ? Arguments.drop_front() : Arguments.take_front())
      if (!(recordOf(Each.Type) && isRuntime(recordOf(Each.Type))))
        run(Each, Operands());
    Heap.absorb(Made.Destination, Table.unknown());
    return {};
  }
  if (!IsMember && Name == "commute") {
    write(Arguments[0].Value, Arguments[0].Written);
    return run(Arguments[1], std::nullopt);
  }
  if ((!IsMember && isAmong(Name, "lock retry_on retry_all")) ||
      (IsMember && isAmong(simpleName(cast<CXXMethodDecl>(Callee)->getParent()),
                           "held_variables waiting_block")))
    return {};

  bool IsKept = keepsForLater(Made);
  Places Stream;
  for (const Operand &Each : Arguments) {
    if (Each.Type.isNull() || (recordOf(Each.Type) && isRuntime(recordOf(Each.Type))))
      continue;
    if (isStream(Each.Type))
      write(Stream = Each.Value, Each.Written, Write::Kind::StreamOutput);
    moveFrom(Each);
    // Iterators are read at once, and a function to update with is called at once.
    if (!isIterator(Each.Type) && Name != "update" &&
        !(Each.Type->isPointerType() && Arguments.size() == 2 &&
          Arguments[0].Type == Arguments[1].Type) &&
        !(standardName(Each.Type) == "initializer_list"))
      publish(Each);
  }
  // The function that updates an element may run again, as the member is a block.
  SaveAndRestore InBlock(How.IsInBlock, How.IsInBlock || Name == "update");
  if (!IsKept && llvm::any_of(Made.Given, [](const Operand &Each) {
        return !Each.Type.isNull() && involvesUsersClass(Each.Type);
      }))
    for (const FunctionDecl *Used : Whole.reachedFrom(Callee).Users)
      runWithTemporaries(Used, Arguments, /*AreShared=*/true);

  // What it hands out is the transaction's own copy, or a copy of that.
  QualType Yield = Callee->getReturnType();
  if (!isa<CXXConstructorDecl>(Callee))
    Heap.absorb(Made.Destination, Table.unknown());
  if (!Stream.empty())
    return Stream;
  return Yield->isReferenceType() ? scratch(Callee, Yield)
         : Yield->isPointerType() ? Table.unknown()
                                  : Places();
}

} // namespace stmcc
