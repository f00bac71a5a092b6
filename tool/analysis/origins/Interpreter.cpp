// Statements, the lives of variables, and the fixed point over the control-flow graph.

#include "analysis/origins/Interpreter.h"

#include "analysis/index/Atomics.h"
#include "analysis/index/Statics.h"
#include "analysis/index/Types.h"

#include "clang/AST/StmtCXX.h"
#include "llvm/Support/SaveAndRestore.h"

using namespace clang;
using llvm::SaveAndRestore;

namespace stmcc {
namespace {

/// The standard library's own destructors only free what they own.
bool mayMatterWhenDestroyed(QualType Type) {
  const CXXRecordDecl *Record = Type->isReferenceType() ? nullptr : recordOf(Type);
  return Record && Record->hasNonTrivialDestructor() &&
         (!isStandard(Record) || involvesUsersClass(Type));
}

} // namespace

Summary Interpreter::run(const Summary &Earlier) {
  Heap.TracksSharing = In != nullptr;
  Heap.IsBounded = Whole.isForLink();
  if (Function) {
    solve(Graph(Function, In ? Graph::DeadCode::Keep : Graph::DeadCode::Drop));
  } else if (!In->nodes().empty()) {
    const auto *Value = cast<Expr>(In->nodes().front());
    const auto *Declared = cast<ValueDecl>(Owner);
    Current = {Value};
    moveTo(Value);
    Places Where = temporary(Declared, Declared->getType());
    initialise(Where, Declared->getType(), Value);
    // A default argument lasts only as long as its call, which may write through it.
    if (isa<ParmVarDecl>(Declared))
      write(Heap.targets(Where, Declared->getType(), grantsWriting), Value, Write::Kind::Possible);
    else
      Heap.copy(Table.unknown(), Where, Declared->getType());
  }
  runDestructors();
  reportUntranslated();
  reportOverflow();
  return summarise(Earlier);
}

void Interpreter::enter() {
  Current = {Function->getBody()};
  moveTo(Current.Node);
  for (auto [Index, Parameter] : llvm::enumerate(Function->parameters()))
    if (!Parameter->getType()->isRecordType() && !Parameter->getType()->isReferenceType() &&
        isPointerValue(Parameter->getType()))
      Heap.store(isAtomicVariable(Parameter) ? Table.unknown() : Table.variable(Parameter),
                 Table.argument(Index + 1));
  if (const auto *Constructor = dyn_cast<CXXConstructorDecl>(Function))
    initialiseMembers(Constructor);
}

void Interpreter::solve(const Graph &Flow) {
  std::vector<std::optional<State>> Before(Flow.Nodes.size());
  for (bool Changed = true; Changed;) {
    // Values only grow, so the last pass finds all that the earlier ones did.
    Facts.BySite.clear();
    Facts.Assumed.clear();
    Own = {};
    Deferred.clear();
    Facts.LinkCalls.clear();
    Destructions.clear();
    size_t Size = Heap.Size;
    Changed = false;

    Heap.Now = {};
    enter();
    for (auto [Position, Node] : llvm::enumerate(Flow.Nodes)) {
      if (Position > 0)
        Heap.Now = Before[Position].value_or(State());
      if (Node.IsOrphan)
        Heap.Now.join(Heap.everything());
      for (const Graph::Action &Next : Node.Actions)
        perform(Next);
      for (unsigned Next : Node.Successors) {
        bool Grew = !Before[Next] || Before[Next]->join(Heap.Now);
        if (!Before[Next])
          Before[Next] = Heap.Now;
        Changed |= Grew && Next <= Position;
      }
    }
    Changed |= Flow.Repeats && Heap.Size != Size;
  }
}

void Interpreter::moveTo(const Stmt *Node) {
  if (In && !In->has(Node))
    return;
  Heap.Site = Site = Node;
  Heap.Block = In ? In->outermostBlockAround(Node) : nullptr;
}

void Interpreter::initialiseMembers(const CXXConstructorDecl *Constructor) {
  for (const CXXCtorInitializer *Initialiser : Constructor->inits()) {
    const Expr *Value = Initialiser->getInit();
    Current = {Value};
    moveTo(Value);
    Places Where = Table.argument(0);
    if (const IndirectFieldDecl *Nested = Initialiser->getIndirectMember())
      for (const NamedDecl *Around : Nested->chain().drop_back())
        Where = member(Where, cast<FieldDecl>(Around));
    if (const FieldDecl *Field = Initialiser->getAnyMember())
      initialiseField(Where, Field, Value);
    else if (Initialiser->isBaseInitializer())
      construct(Layout.base(*Where.begin(), Constructor->getParent()), Value);
    else
      construct(Where, Value);
  }
}

void Interpreter::perform(const Graph::Action &Next) {
  Current = Next;
  moveTo(Next.Node);
  Renewed.clear();
  SaveAndRestore Vouched(How.IsVouched, Next.IsLast);
  if (Next.Declared)
    declare(Next.Declared);
  else if (const auto *E = dyn_cast<Expr>(Next.Node))
    evaluate(E);
  else if (const auto *Return = dyn_cast<ReturnStmt>(Next.Node))
    leaveWith(Return->getRetValue());
  else if (const auto *Assembly = dyn_cast<AsmStmt>(Next.Node))
    runAssembly(Assembly);
  else if (const Expr *Value = cast<CoreturnStmt>(Next.Node)->getOperand())
    publish({evaluate(Value), Value->isGLValue() ? Context.getLValueReferenceType(Value->getType())
                                                 : Value->getType()});
}

void Interpreter::declare(const VarDecl *Variable) {
  QualType Type = Variable->getType();
  Places Where = Table.variable(Variable);
  if (!Variable->hasLocalStorage())
    return declareStatic(Variable);
  if (Variable->isExceptionVariable()) {
    Heap.store(Where, Type->isReferenceType() ? scratch(Variable, Type) : Table.unknown());
    Heap.absorb(Where, Table.unknown());
    return;
  }
  for (const VariableArrayType *Array = Context.getAsVariableArrayType(Type); Array;
       Array = Context.getAsVariableArrayType(Array->getElementType()))
    if (Array->getSizeExpr())
      evaluate(Array->getSizeExpr());
  if (isPointerValue(Type))
    Heap.replace(Where, {});
  if (Variable->getInit())
    initialise(Where, Type, Variable->getInit());
  if (isAtomicVariable(Variable) && !Type->isReferenceType())
    Heap.copy(Table.unknown(), Where, Type);
  if (const auto *Cleanup = Variable->getAttr<CleanupAttr>())
    invoke({Cleanup->getFunctionDecl(), {{}, {Where, Context.getPointerType(Type)}}, {}});
  destroyLater(Where, Type);
  if (const auto *Decomposed = dyn_cast<DecompositionDecl>(Variable))
    for (const BindingDecl *Binding : Decomposed->bindings())
      if (const VarDecl *Hidden = Binding->getHoldingVar()) {
        Facts.Bindings[Hidden] = Variable;
        declare(Hidden);
      }
}

/// The initialiser runs once, outside any transaction.
void Interpreter::declareStatic(const VarDecl *Variable) {
  if (!In || !Variable->getInit())
    return;
  {
    SaveAndRestore Once(How.IsVouched, true);
    SaveAndRestore Apart(How.IsApart, true);
    initialise(Table.variable(Variable), Variable->getType(), Variable->getInit());
  }
  sink().InitialisesApart |= !Variable->hasConstantInitialization();
  if (!survivesDiscard(*In, Variable))
    report(Event::Kind::Unproven,
           "initialises a static variable in a way that a discarded attempt would undo");
  else if (llvm::any_of(Facts.effectsOf(*In, Variable->getInit()).Touched, llvm::IsaPred<VarDecl>))
    report(Event::Kind::Unproven,
           "initialises a static variable from atomic ones, outside the transaction");
}

void Interpreter::leaveWith(const Expr *Value) {
  if (!Value)
    return;
  QualType Type = Function->getReturnType();
  Places Yielded;
  if (Type->isRecordType())
    construct(Yielded = Table.result(Type), Value);
  else if (Yielded = evaluate(Value); isPointerValue(Type))
    Facts.Returned.join(Yielded);
  if (In && Layout.holdsPointers(Type))
    Facts.Returns[Value].join(Yielded);
}

void Interpreter::runAssembly(const AsmStmt *Assembly) {
  for (const Expr *Output : Assembly->outputs()) {
    Places Where = evaluate(Output);
    write(Where, Output);
    if (isPointerValue(Output->getType()))
      Heap.store(Where, Table.unknown());
  }
  const auto *Gnu = dyn_cast<GCCAsmStmt>(Assembly);
  StringRef Text = Gnu ? Gnu->getAsmString()->getString().trim() : "?";
  bool DoesSomething = !Text.empty() && !Text.starts_with("#") && Text != "pause";
  for (const Expr *Input : Assembly->inputs())
    if (Places Value = evaluate(Input); DoesSomething && grantsWriting(Input->getType()))
      write(Value, Input, Write::Kind::Possible);
  if (DoesSomething && (Assembly->isVolatile() || Assembly->getNumOutputs() == 0)) {
    sink().Unknown = sink().MayBlock = true;
    report(Event::Kind::Unproven, "runs inline assembly");
  }
}

void Interpreter::destroyLater(const Places &Dying, QualType Type) {
  if (mayMatterWhenDestroyed(Type))
    Destructions.push_back({Dying, Type, Current, Site, How.IsApart});
}

/// A destructor sees whatever its object was ever given, so it runs after all else. Its effects
/// count where the object is made.
void Interpreter::runDestructors() {
  Heap.Now = Heap.everything();
  // A destructor can allocate, which is no reason to go on for ever.
  for (const Doomed &Each : std::exchange(Destructions, {})) {
    Current = Each.During;
    moveTo(Each.Site);
    SaveAndRestore Apart(How.IsApart, Each.OnlyIfDiscarded);
    for (const Place &Where : Each.Where) {
      SaveAndRestore Subject(Dying, Where.In);
      destroy(Where, Each.Type);
    }
  }
  if (const auto *Destructor = dyn_cast_or_null<CXXDestructorDecl>(Function)) {
    Current = {Function->getBody()};
    moveTo(Current.Node);
    destroyParts(Table.argument(0), Destructor->getParent());
  }
}

void Interpreter::destroy(const Places &Dying, QualType Type) {
  if (!mayMatterWhenDestroyed(Type))
    return;
  const CXXRecordDecl *Record = recordOf(Type);
  const CXXDestructorDecl *Destructor = Record->getDestructor();
  if (Destructor && (Destructor->isUserProvided() || isSmartPointer(Type)))
    invoke({Destructor, {{Dying, Context.getLValueReferenceType(Type)}}, {}});
  else
    destroyParts(Dying, Record);
}

void Interpreter::destroyParts(const Places &Dying, const CXXRecordDecl *Record) {
  if (Record->isUnion())
    return;
  for (const FieldDecl *Field : Record->fields())
    destroy(member(Dying, Field), Field->getType());
  for (const CXXBaseSpecifier &Base : Record->bases())
    destroy(Dying.map([&](const Place &Each) { return Layout.base(Each, Record); }),
            Base.getType());
}

} // namespace stmcc
