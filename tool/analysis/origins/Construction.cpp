// Expressions that make a class object or an array in the place where it will live.

#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"
#include "analysis/origins/Interpreter.h"

#include "llvm/Support/SaveAndRestore.h"

using namespace clang;
using llvm::SaveAndRestore;

namespace stmcc {

void Interpreter::initialise(const Places &Where, QualType Type, const Expr *Value) {
  if (Type->isRecordType() || Type->isArrayType())
    return construct(Where, Value);
  Places Pointer = evaluate(Value);
  if (isPointerValue(Type) || (Where.size() == 1 && Where.begin()->In->Is == Object::Kind::Local))
    Heap.store(Where, Pointer);
}

void Interpreter::initialiseField(const Places &Whole, const FieldDecl *Field, const Expr *Value) {
  SaveAndRestore Self(Initialised, isa<CXXDefaultInitExpr>(Value) ? Whole : Initialised);
  Places Where = member(Whole, Field);
  initialise(Where, Field->getType(), Value);
  // The field's accesses do not lead back to what it was bound to.
  if (isAtomicReference(Field) && grantsWriting(Field->getType()))
    write(Heap.load(Where), Value, Write::Kind::Possible);
}

void Interpreter::construct(const Places &Where, const Expr *E) {
  const Stmt *Outer = Site;
  moveTo(E);
  if (E->isGLValue())
    Heap.copy(Where, evaluate(E), E->getType());
  else
    constructNode(Where, E);
  if (In && !E->isGLValue())
    Facts.Values[E].join(Where);
  moveTo(Outer);
}

void Interpreter::constructNode(const Places &Where, const Expr *E) {
  if (std::optional<Call> Called = asCall(E)) {
    evaluateCall(*Called, Where);
  } else if (const Expr *Inner = wrappedBy(E)) {
    construct(Where, Inner);
  } else if (const auto *Cast = dyn_cast<CastExpr>(E)) {
    construct(Where, Cast->getSubExpr());
  } else if (const auto *Bound = dyn_cast<CXXBindTemporaryExpr>(E)) {
    construct(Where, Bound->getSubExpr());
    if (Where.size() == 1 && Where.begin()->In->Is == Object::Kind::Temporary)
      destroyLater(Where, E->getType());
  } else if (const auto *List = dyn_cast<InitListExpr>(E)) {
    constructAggregate(Where, E, List->inits(), List->getInitializedFieldInUnion(),
                       List->getArrayFiller());
  } else if (const auto *Parens = dyn_cast<CXXParenListInitExpr>(E)) {
    constructAggregate(Where, E, Parens->getInitExprs(), Parens->getInitializedFieldInUnion(),
                       Parens->getArrayFiller());
  } else if (const auto *Lambda = dyn_cast<LambdaExpr>(E)) {
    constructClosure(Where, Lambda);
  } else if (const auto *Elements = dyn_cast<CXXStdInitializerListExpr>(E)) {
    Heap.store(member(Where, *recordOf(E->getType())->field_begin()),
               evaluate(Elements->getSubExpr()));
  } else if (const auto *Choice = dyn_cast<ConditionalOperator>(E)) {
    evaluate(Choice->getCond());
    SaveAndRestore Maybe(IsConditional, true);
    for (const Expr *Arm : {Choice->getTrueExpr(), Choice->getFalseExpr()})
      initialise(Where, Arm->getType(), Arm);
  } else if (const auto *Comma = dyn_cast<BinaryOperator>(E)) {
    evaluate(Comma->getLHS());
    initialise(Where, Comma->getRHS()->getType(), Comma->getRHS());
    if (!Comma->isCommaOp())
      evaluate(Comma->getRHS());
  } else if (const auto *Loop = dyn_cast<ArrayInitLoopExpr>(E)) {
    Places Source = evaluate(Loop->getCommonExpr()->getSourceExpr());
    Opaque[Loop->getCommonExpr()] = Source;
    initialise(Where, Loop->getSubExpr()->getType(), Loop->getSubExpr());
  } else if (const auto *Inherited = dyn_cast<CXXInheritedCtorInitExpr>(E)) {
    Operands Given{{Where, Context.getLValueReferenceType(E->getType())}};
    for (auto [Index, Parameter] : llvm::enumerate(Function->parameters()))
      Given.push_back({Table.argument(Index + 1), Parameter->getType()});
    invoke({Inherited->getConstructor(), Given, Where});
  } else if (const auto *Literal = dyn_cast<CompoundLiteralExpr>(E)) {
    construct(Where, Literal->getInitializer());
  } else if (isa<StmtExpr>(E)) {
    Heap.absorb(Where, Table.unknown());
  } else if (!isa<ImplicitValueInitExpr, NoInitExpr, StringLiteral>(E)) {
    Heap.absorb(Where, evaluateNode(E));
  }
}

void Interpreter::constructAggregate(const Places &Where, const Expr *List, ArrayRef<Expr *> Parts,
                                     const FieldDecl *UnionField, const Expr *Filler) {
  const CXXRecordDecl *Record =
      List->getType()->isRecordType() ? recordOf(List->getType()) : nullptr;
  if (!Record) {
    for (const Expr *Part : llvm::concat<const Expr *const>(
             ArrayRef<const Expr *>(Parts.data(), Parts.size()), ArrayRef(Filler)))
      if (Part)
        initialise(Where, Part->getType(), Part);
    return;
  }
  if (Record->isUnion()) {
    if (UnionField && !Parts.empty() && Parts[0])
      initialiseField(Where, UnionField, Parts[0]);
    return;
  }
  size_t Next = 0;
  for (; Next < std::min<size_t>(Record->getNumBases(), Parts.size()); ++Next)
    construct(Where, Parts[Next]);
  for (const FieldDecl *Field : Record->fields())
    if (!Field->isUnnamedBitField() && Next < Parts.size())
      if (const Expr *Part = Parts[Next++])
        initialiseField(Where, Field, Part);
}

void Interpreter::constructClosure(const Places &Where, const LambdaExpr *Lambda) {
  Heap.markClosure(Where, Lambda->getLambdaClass());
  for (auto [Variable, Field] :
       llvm::drop_begin(Layout.capturesOf(Lambda->getLambdaClass()), Lambda->capture_size()))
    Heap.store(member(Where, Field), variable(Variable));
  const Code *Body = In ? Whole.Index.codeOf(Lambda->getCallOperator()) : nullptr;
  for (auto [Capture, Field, Value] :
       llvm::zip(Lambda->captures(), Lambda->getLambdaClass()->fields(), Lambda->capture_inits())) {
    const ValueDecl *Variable = Capture.capturesVariable() ? Capture.getCapturedVar() : nullptr;
    if (!Value)
      continue;
    if (Lambda->isInitCapture(&Capture)) {
      initialiseField(Where, Field, cast<VarDecl>(Variable)->getInit());
    } else if (isAtomicVariable(Variable)) {
      // The body makes accesses of its own.
      if (isAtomicReference(Variable) && Field->getType()->isReferenceType())
        Heap.store(member(Where, Field), variable(Variable));
    } else if (!Body || !isa_and_nonnull<VarDecl>(Variable) || !isHandler(*Body) ||
               !isCopiedForHandlers(cast<VarDecl>(Variable))) {
      initialiseField(Where, Field, Value);
    }
  }
}

} // namespace stmcc
