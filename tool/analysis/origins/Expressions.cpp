// The value of each kind of expression. A kind that is not listed may do anything with its
// operands.

#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Statics.h"
#include "analysis/index/Types.h"
#include "analysis/origins/Interpreter.h"
#include "syntax/Markers.h"

#include "clang/AST/ExprConcepts.h"
#include "llvm/Support/SaveAndRestore.h"

using namespace clang;
using llvm::SaveAndRestore;

namespace stmcc {
namespace {

using Kind = Object::Kind;

/// Whether \p E runs no code, and refers to no object that can change.
bool isInert(const Expr *E) {
  return isa<IntegerLiteral, FloatingLiteral, ImaginaryLiteral, CharacterLiteral, StringLiteral,
             CXXBoolLiteralExpr, CXXNullPtrLiteralExpr, GNUNullExpr, PredefinedExpr, SourceLocExpr,
             OffsetOfExpr, SizeOfPackExpr, TypeTraitExpr, ArrayTypeTraitExpr, ExpressionTraitExpr,
             CXXNoexceptExpr, ConceptSpecializationExpr, RequiresExpr, CXXScalarValueInitExpr,
             ImplicitValueInitExpr, NoInitExpr, ArrayInitIndexExpr, AddrLabelExpr>(E);
}

bool isBuiltInPlace(const Expr *E) {
  return E->isPRValue() && (E->getType()->isRecordType() || E->getType()->isArrayType());
}

/// The variable that \p Name designates, if it is the same one wherever the function spells it so.
const ValueDecl *fixedVariable(const Expr *Name) {
  Name = Name ? Name->IgnoreParenImpCasts() : nullptr;
  if (const auto *Named = dyn_cast_or_null<DeclRefExpr>(Name))
    return dyn_cast<VarDecl>(Named->getDecl());
  const auto *Member = dyn_cast_or_null<MemberExpr>(Name);
  return Member && isa<CXXThisExpr>(Member->getBase()->IgnoreParenImpCasts())
             ? Member->getMemberDecl()
             : nullptr;
}

} // namespace

Places Interpreter::evaluate(const Expr *E) {
  if (isBuiltInPlace(E)) {
    Places Where = temporary(E, E->getType());
    construct(Where, E);
    return Where;
  }
  const Stmt *Outer = Site;
  moveTo(E);
  Places Value = evaluateNode(E);
  if (In && !Value.empty())
    Facts.Values[E].join(Value);
  moveTo(Outer);
  return Value;
}

Places Interpreter::evaluateNode(const Expr *E) {
  if (const auto *Cast = dyn_cast<CastExpr>(E))
    return evaluateCast(Cast);
  if (isa<DeclRefExpr, MemberExpr, ArraySubscriptExpr>(E))
    if (const ValueDecl *Variable = atomicNamedBy(E))
      return evaluateAccess(E, Variable);
  if (const auto *Name = dyn_cast<DeclRefExpr>(E))
    return variable(Name->getDecl());
  if (const auto *Member = dyn_cast<MemberExpr>(E))
    return evaluateMember(Member);
  if (In && isRetry(E)) {
    sink().MayDiscard = true;
    report(Event::Kind::Retry);
    return {};
  }
  if (std::optional<Call> Called = asCall(E))
    return atomicNamedBy(E) ? evaluateAtomicResult(*Called) : evaluateCall(*Called, {});
  if (const auto *Unary = dyn_cast<UnaryOperator>(E))
    return evaluateUnary(Unary);
  if (const auto *Binary = dyn_cast<BinaryOperator>(E))
    return evaluateBinary(Binary);
  if (isInert(E) ||
      (isa<ConstantExpr>(E) && E->getType()->isArithmeticType() && E->isPRValue() && !In))
    return {};
  if (const Expr *Inner = wrappedBy(E))
    return evaluate(Inner);

  switch (E->getStmtClass()) {
  case Stmt::CXXThisExprClass:
    return self();
  case Stmt::MaterializeTemporaryExprClass: {
    const Expr *Value = cast<MaterializeTemporaryExpr>(E)->getSubExpr();
    Places Where = temporary(E, E->getType());
    initialise(Where, Value->getType(), Value);
    return Where;
  }
  case Stmt::CompoundLiteralExprClass: {
    Places Where = temporary(E, E->getType());
    initialise(Where, E->getType(), cast<CompoundLiteralExpr>(E)->getInitializer());
    return E->isGLValue() ? Where : Heap.load(Where);
  }
  case Stmt::ArraySubscriptExprClass: {
    const auto *Element = cast<ArraySubscriptExpr>(E);
    Places Array = evaluate(Element->getBase());
    evaluate(Element->getIdx());
    if (!Element->getBase()->IgnoreParenImpCasts()->getType()->isArrayType())
      index(Array);
    return Array;
  }
  case Stmt::BinaryConditionalOperatorClass: {
    const auto *Elvis = cast<BinaryConditionalOperator>(E);
    Places Common = evaluate(Elvis->getCommon());
    Opaque[Elvis->getOpaqueValue()] = Common;
    [[fallthrough]];
  }
  case Stmt::ConditionalOperatorClass: {
    const auto *Choice = cast<AbstractConditionalOperator>(E);
    evaluate(Choice->getCond());
    SaveAndRestore Maybe(IsConditional, true);
    Places Value = evaluate(Choice->getTrueExpr());
    Value.join(evaluate(Choice->getFalseExpr()));
    return Value;
  }
  case Stmt::OpaqueValueExprClass:
    return Opaque.lookup(cast<OpaqueValueExpr>(E));
  case Stmt::StmtExprClass: {
    // Its statements are actions of their own, and have run.
    const CompoundStmt *Braces = cast<StmtExpr>(E)->getSubStmt();
    const auto *Last = Braces->body_empty() ? nullptr : dyn_cast<Expr>(Braces->body_back());
    return Last && isPointerValue(E->getType()) ? evaluate(Last) : Places();
  }
  case Stmt::CXXNewExprClass:
    return evaluateNew(cast<CXXNewExpr>(E));
  case Stmt::CXXDeleteExprClass:
    evaluateDelete(cast<CXXDeleteExpr>(E));
    return {};
  case Stmt::CXXThrowExprClass:
    // The library throws only when the caller is at fault.
    sink().Observable |= In != nullptr;
    if (const Expr *Thrown = cast<CXXThrowExpr>(E)->getSubExpr())
      if (Places Value = evaluate(Thrown); In)
        publish({Value, Thrown->getType()});
    return {};
  case Stmt::AtomicExprClass: {
    const auto *Operation = cast<AtomicExpr>(E);
    Operands Given;
    for (const Stmt *Child : Operation->children())
      Given.push_back(
          {evaluate(cast<Expr>(Child)), cast<Expr>(Child)->getType(), cast<Expr>(Child)});
    return applyAtomic(Operation->getOpAsString(), Given, {});
  }
  // These only compute with their operands.
  case Stmt::InitListExprClass:
  case Stmt::UnaryExprOrTypeTraitExprClass:
  case Stmt::CXXTypeidExprClass:
  case Stmt::CXXPseudoDestructorExprClass:
  case Stmt::ShuffleVectorExprClass:
  case Stmt::ConvertVectorExprClass:
  case Stmt::ExtVectorElementExprClass: {
    Places Value;
    forEachChild(E, [&](const Stmt *Child) { Value.join(evaluate(cast<Expr>(Child))); });
    return isa<InitListExpr, ExtVectorElementExpr>(E) ? Value : Places();
  }
  default:
    return evaluateUnknown(E);
  }
}

Places Interpreter::evaluateUnknown(const Expr *E) {
  Operands Given(1);
  forEachChild(E, [&](const Stmt *Child) {
    if (const auto *Part = dyn_cast<Expr>(Child))
      Given.push_back(
          {evaluate(Part),
           Part->isGLValue() ? Context.getLValueReferenceType(Part->getType()) : Part->getType(),
           Part});
  });
  for (const Operand &Each : llvm::drop_begin(Given))
    write(writableThrough(Each), Each.Written, Write::Kind::Possible);
  sink().Unknown = sink().MayBlock = true;
  if (!isa<VAArgExpr>(E))
    report(Event::Kind::Unproven, isa<CoroutineSuspendExpr>(E)
                                      ? "suspends a coroutine"
                                      : "has an expression that the compiler cannot follow");
  return presumeResult(
      Given, E->isGLValue() ? Context.getLValueReferenceType(E->getType()) : E->getType(), {});
}

Places Interpreter::evaluateCast(const CastExpr *Cast) {
  const Expr *Operand = Cast->getSubExpr();
  Places Value = evaluate(Operand);
  QualType To = Cast->getType();
  if (Cast->getCastKind() == CK_BitCast || Cast->getCastKind() == CK_LValueBitCast)
    reinterpret(Value, Operand->IgnoreParenCasts()->getType(), To);
  switch (Cast->getCastKind()) {
  case CK_LValueToRValue:
  case CK_LValueToRValueBitCast:
    if (Operand->getType().isVolatileQualified())
      sink().Observable = sink().MayBlock = true;
    if (isPointerValue(To))
      return loadPointer(Value, Operand);
    // A pointer can pass through an integer variable, to be aligned or tagged.
    return Value.size() == 1 && Value.begin()->In->Is == Kind::Local && To->isIntegerType() &&
                   Value.begin()->In->Type->isIntegerType()
               ? Heap.load(Value)
               : Places();
  case CK_DerivedToBase:
  case CK_UncheckedDerivedToBase: {
    QualType From = Operand->getType();
    const CXXRecordDecl *Derived = recordOf(From->isPointerType() ? From->getPointeeType() : From);
    return Value.map([&](const Place &Each) { return Layout.base(Each, Derived); });
  }
  case CK_IntegralToPointer:
    if (!Value.empty())
      return Value;
    // A library keeps a tagged pointer in the object that it is working on.
    if (!In && isa_and_nonnull<CXXMethodDecl>(Function) &&
        cast<CXXMethodDecl>(Function)->isInstance())
      for (const Place &Each : self()) {
        Place Tagged = Each;
        Tagged.IsAnySlot = true;
        Value.join(Heap.load(Tagged));
      }
    return Value.empty() ? Table.unknown() : Value;
  default:
    return Cast->isGLValue() || isPointerValue(To) ||
                   (To->isIntegerType() &&
                    Context.getTypeSize(To) >= Context.getTypeSize(Context.VoidPtrTy))
               ? Value
               : Places();
  }
}

/// One kind of iterator may be read as another, whose fields then have its pointers.
void Interpreter::reinterpret(const Places &Where, QualType From, QualType To) {
  From = From->isPointerType() ? From->getPointeeType() : From;
  To = To->isPointerType() ? To->getPointeeType() : To;
  if (From->isIncompleteType() || To->isIncompleteType() ||
      !(From->isRecordType() || To->isRecordType()) || Context.hasSameUnqualifiedType(From, To) ||
      !Layout.holdsPointers(To))
    return;
  for (Place Each : Where)
    if (!Each.IsElement) {
      Places Held = Heap.targets(Each, From, [](QualType) { return true; });
      Each.IsAnySlot = true;
      Heap.store(Each, Held);
    }
}

Places Interpreter::evaluateUnary(const UnaryOperator *Unary) {
  Places Value = evaluate(Unary->getSubExpr());
  if (!Unary->isIncrementDecrementOp())
    return Unary->getOpcode() == UO_LNot ? Places() : Value;
  assignObject({Value, {}, Unary->getSubExpr()}, {}, Unary->getSubExpr()->getType());
  if (!Unary->getType()->isPointerType())
    return Unary->isGLValue() ? Value : Places();
  Places Pointer = Heap.load(Value);
  index(Pointer);
  return Unary->isGLValue() ? Value : Pointer;
}

Places Interpreter::evaluateBinary(const BinaryOperator *Binary) {
  const Expr *Left = Binary->getLHS(), *Right = Binary->getRHS();
  QualType Type = Binary->getType();
  if (Binary->isAssignmentOp()) {
    Places Value = evaluate(Right), Where = evaluate(Left);
    assignObject({Where, {}, Left}, {}, Left->getType());
    if (Binary->isCompoundAssignmentOp()) {
      if (Type->isPointerType())
        index(Heap.load(Where));
    } else if (isPointerValue(Type)) {
      assignPointer(Where, Left, Value);
    } else if (Where.size() == 1 && Where.begin()->In->Is == Kind::Local) {
      Heap.store(Where, Value);
    }
    return Where;
  }

  Places First = evaluate(Left);
  SaveAndRestore Maybe(IsConditional, IsConditional || Binary->isLogicalOp());
  Places Second = evaluate(Right);
  if (Binary->isCommaOp())
    return Second;
  if (Binary->isPtrMemOp())
    return First.map([](Place Each) {
      Each.IsAnySlot = true;
      Each.Member = nullptr;
      return Each;
    });
  if (Type->isPointerType()) {
    Places &Pointer = Left->getType()->isPointerType() ? First : Second;
    index(Pointer);
    return Pointer;
  }
  if (Left->getType()->isPointerType() || !(Binary->isAdditiveOp() || Binary->isBitwiseOp()))
    return {};
  First.join(Second);
  return First;
}

Places Interpreter::evaluateMember(const MemberExpr *Member) {
  Places Holder = evaluate(Member->getBase());
  const ValueDecl *Named = Member->getMemberDecl();
  const auto *Field = dyn_cast<FieldDecl>(Named);
  if (!Field)
    return variable(Named);
  if (In)
    sink().PlainNames.insert(Field);
  Places Where = member(Holder, Field);
  return Field->getType()->isReferenceType() ? Heap.load(Where) : Where;
}

Places Interpreter::variable(const ValueDecl *Variable) {
  if (const auto *Named = dyn_cast<FunctionDecl>(Variable))
    return Table.function(Named);
  const auto *Declared = dyn_cast<VarDecl>(Variable);
  if (Declared && !Declared->hasLocalStorage()) {
    if (In) {
      sink().PlainNames.insert(Declared);
      sink().InitialisesApart |= runsUsersCodeAtFirstUse(Declared);
    }
    Places Where = Table.variable(Declared);
    return Declared->getType()->isReferenceType() ? Heap.load(Where) : Where;
  }

  const auto *Method = dyn_cast_or_null<CXXMethodDecl>(Function);
  if (Method && Method->getParent()->isLambda() &&
      (Variable->getDeclContext() != Function || Variable->isInitCapture())) {
    for (auto [Captured, Stored] : Layout.capturesOf(Method->getParent()))
      if (Captured == Variable) {
        Places Where = member(Table.argument(Method->isExplicitObjectMemberFunction()), Stored);
        return Stored->getType()->isReferenceType() ? Heap.load(Where) : Where;
      }
    // A constant needs no capture.
    if (Declared && !isa<ParmVarDecl>(Declared) && Declared->getInit() &&
        Layout.holdsPointers(Declared->getType()) && !Declared->isInitCapture())
      initialise(Table.variable(Declared), Declared->getType(), Declared->getInit());
  }
  if (const auto *Binding = dyn_cast<BindingDecl>(Variable))
    return Binding->getBinding() ? evaluate(Binding->getBinding()) : Places();
  if (!Declared)
    return {};
  QualType Type = Declared->getType();
  if (const auto *Parameter = dyn_cast<ParmVarDecl>(Declared);
      Parameter && (Type->isReferenceType() || Type->isRecordType()))
    return Function && llvm::is_contained(Function->parameters(), Parameter)
               ? Table.argument(Parameter->getFunctionScopeIndex() + 1)
               : Table.unknown();
  Places Where = Table.variable(Declared);
  return Type->isReferenceType() ? Heap.load(Where) : Where;
}

Places Interpreter::self() {
  if (!Initialised.empty())
    return Initialised;
  const auto *Method = dyn_cast_or_null<CXXMethodDecl>(Function);
  if (!Method || !Method->getParent()->isLambda())
    return Table.argument(0);
  auto Field = Method->getParent()->field_begin();
  for (const LambdaCapture &Capture : Method->getParent()->captures())
    if (const FieldDecl *Stored = *Field++; Capture.capturesThis()) {
      Places Where = member(Table.argument(Method->isExplicitObjectMemberFunction()), Stored);
      return Stored->getType()->isPointerType() ? Heap.load(Where) : Where;
    }
  return Table.unknown();
}

Places Interpreter::evaluateAccess(const Expr *Name, const ValueDecl *Variable) {
  const Expr *Array = Name;
  while (const auto *Element = dyn_cast<ArraySubscriptExpr>(Array)) {
    evaluate(Element->getIdx());
    Array = Element->getBase()->IgnoreParenImpCasts();
  }
  if (const auto *Member = dyn_cast<MemberExpr>(Array))
    evaluate(Member->getBase());
  // `held.contains(x)` only asks about it.
  if (std::optional<Call> Given = asCall(In ? In->writtenParent(Name) : nullptr);
      !Given || !Given->Object || !takesVariables(*Given))
    sink().Touched.insert(Variable);
  const Object *Value = Table.atomic(In && !In->has(Name) ? Site : Name, Variable);
  if (isa<DeclRefExpr>(Name) && isAtomicReference(Variable))
    Facts.Referents[Value].join(variable(Variable));
  return Value;
}

/// The function stands for whichever variable it returns, as an `atomic T&` parameter does.
Places Interpreter::evaluateAtomicResult(const Call &Called) {
  Places Referents = evaluateCall(Called, {});
  // One of its arguments may refer to a plain variable.
  for (const Expr *Argument : Called.Arguments)
    for (const Place &Each : Facts.Values.lookup(Argument))
      Referents.join(Facts.Referents.lookup(Each.In));
  const ValueDecl *Function = atomicNamedBy(Called.Node);
  sink().Touched.insert(Function);
  if (!In)
    sink().Handouts.insert({Called.Callee, Function});
  const Object *Value = Table.atomic(Site, Function);
  Facts.Referents[Value].join(Referents);
  return Value;
}

Places Interpreter::evaluateNew(const CXXNewExpr *New) {
  if (std::optional<const Expr *> Size = New->getArraySize(); Size && *Size)
    evaluate(*Size);
  const FunctionDecl *Allocator = New->getOperatorNew();
  Operands Given(2);
  for (const Expr *Placement : New->placement_arguments())
    Given.push_back({evaluate(Placement), Placement->getType(), Placement});
  QualType Type = New->getAllocatedType();
  Places Where;
  if (Allocator && Allocator->isReservedGlobalPlacementOperator()) {
    Where = Given.back().Value;
    assignObject(Given.back(), {}, Type);
  } else {
    if (Allocator && Whole.contractOf(Allocator).Is == Contract::Kind::Body)
      invoke({Allocator, Given, {}});
    sink().Allocates |= In != nullptr;
    Where = allocate(Type);
    SaveAndRestore Apart(How.IsApart, true);
    destroyLater(Where, Type);
  }
  if (const Expr *Value = New->getInitializer())
    initialise(Where, Value->getType(), Value);
  return Where;
}

void Interpreter::evaluateDelete(const CXXDeleteExpr *Delete) {
  Places Doomed = evaluate(Delete->getArgument());
  QualType Type = Delete->getDestroyedType();
  release(Doomed, Delete->getArgument());
  if (Type.isNull() || !Type.isDestructedType())
    return;
  // The user's own is put off until after the commit, unless it is of a part of a value.
  sink().Unknown |= In != nullptr;
  for (const Place &Each : Doomed)
    if (!In || Each.IsElement)
      destroy(Each, Type);
}

Places Interpreter::member(const Places &Whole, const FieldDecl *Field) {
  return Whole.map([&](const Place &Each) { return Layout.member(Each, Field); });
}

Places Interpreter::temporary(const void *Tag, QualType Type) {
  // An operand is evaluated from its parent, but belongs to its own node.
  const auto *Node = static_cast<const Stmt *>(Tag);
  return Table.temporary(In && In->has(Node) ? Node : Site, Tag, Type);
}

Places Interpreter::scratch(const void *Tag, QualType Type) {
  Places Where = temporary(Tag, Type.getNonReferenceType());
  Heap.absorb(Where, Table.unknown());
  return Where;
}

Places Interpreter::allocate(QualType Type) {
  const Object *Made = Table.allocated(Site, Type);
  if (!In || !Current.IsInLoop || !Renewed.insert(Made).second)
    return Made;
  // Within one block, all that it allocates is equally its own.
  const Stmt *Scope = Heap.Block ? Heap.Block : In->loopAround(Site);
  if (Scope && (!Heap.Block || In->loopAround(Heap.Block)))
    Heap.renew(Made, [&](const Object *Holder) { return !isMadeIn(*In, Scope, {Holder}); });
  return Made;
}

Places Interpreter::loadPointer(const Places &Where, const Expr *Name) {
  for (const State::Assigned &Each : Heap.Now.Recent)
    if (Each.Name == fixedVariable(Name) && In->contains(Each.Block, Site))
      return Each.Value;
  return Heap.load(Where);
}

void Interpreter::assignPointer(const Places &Where, const Expr *Name, const Places &Value) {
  const ValueDecl *Variable = IsConditional ? nullptr : fixedVariable(Name);
  const Stmt *Block = In ? In->blockAround(Site) : nullptr;
  bool IsLocal = isa_and_nonnull<VarDecl>(Variable) && cast<VarDecl>(Variable)->hasLocalStorage();
  // A block that is cancelled puts the old value back.
  if (IsLocal && !Variable->getType()->isReferenceType() && !isAtomicVariable(Variable) &&
      (!Block || In->declaresIn(Block, Variable)))
    return Heap.replace(Where, Value);
  Heap.store(Where, Value);
  if (Block && Variable && (IsLocal || isAtomicVariable(Variable)))
    Heap.Now.Recent.push_back({Variable, Block, Value});
}

void Interpreter::forgetAssigned(llvm::function_ref<bool(const Object *)> IsChanged) {
  llvm::erase_if(Heap.Now.Recent, [&](const State::Assigned &Each) {
    Places Where =
        isAtomicVariable(Each.Name) ? Table.atomic(Each.Block, Each.Name) : variable(Each.Name);
    return llvm::any_of(Where, [&](const Place &Part) { return IsChanged(Part.In); });
  });
}

void Interpreter::assignObject(const Operand &Target, const Places &Source, QualType Type) {
  Heap.copy(Target.Value, Source, Type);
  if (Type.isVolatileQualified()) {
    sink().Observable = true;
    if (llvm::any_of(Target.Value, [](const Place &Each) { return !Each.In->isMadeHere(); }))
      report(Event::Kind::Unproven, "writes to a volatile object");
    return;
  }
  // Clang takes such a class for plain bytes, but each of its atomic fields is read and written.
  const CXXRecordDecl *Record = Type->isRecordType() ? recordOf(Type) : nullptr;
  if (Record && hasAtomicParts(Type)) {
    sink().Unknown = true;
    if (Record->getNumBases() == 0 && llvm::all_of(Record->fields(), isAtomic))
      return;
  }
  if (Record && Record->isEmpty())
    return;
  write(Target.Value, Target.Written);
}

} // namespace stmcc
