#include "analysis/index/Code.h"

#include "syntax/Markers.h"

#include "clang/AST/ExprConcepts.h"
#include "clang/AST/StmtCXX.h"

using namespace clang;

namespace stmcc {
namespace {

SmallVector<const VarDecl *, 2> initCaptures(const LambdaExpr *Lambda) {
  SmallVector<const VarDecl *, 2> Variables;
  for (const LambdaCapture &Capture : Lambda->explicit_captures())
    if (Lambda->isInitCapture(&Capture))
      Variables.push_back(cast<VarDecl>(Capture.getCapturedVar()));
  return Variables;
}

bool isUnevaluated(const Stmt *Node) {
  if (const auto *Typeid = dyn_cast<CXXTypeidExpr>(Node))
    return !Typeid->isPotentiallyEvaluated();
  if (const auto *Trait = dyn_cast<UnaryExprOrTypeTraitExpr>(Node))
    return Trait->getKind() != UETT_SizeOf || !Trait->getTypeOfArgument()->isVariableArrayType();
  return isa<CXXNoexceptExpr, RequiresExpr, OpaqueValueExpr>(Node);
}

} // namespace

const Expr *conditionOf(const Stmt *Node) {
  if (const auto *If = dyn_cast<IfStmt>(Node))
    return If->getCond();
  if (const auto *While = dyn_cast<WhileStmt>(Node))
    return While->getCond();
  if (const auto *Do = dyn_cast<DoStmt>(Node))
    return Do->getCond();
  if (const auto *For = dyn_cast<ForStmt>(Node))
    return For->getCond();
  if (const auto *Switch = dyn_cast<SwitchStmt>(Node))
    return Switch->getCond();
  return nullptr;
}

void forEachChild(const Stmt *Node, llvm::function_ref<void(const Stmt *)> Visit) {
  auto VisitAll = [&](auto &&Children) {
    for (const Stmt *Child : Children)
      if (Child)
        Visit(Child);
  };
  using List = std::initializer_list<const Stmt *>;
  if (isRetry(Node) || isUnevaluated(Node))
    return;
  if (std::optional<Block> Marked = asBlock(Node))
    VisitAll(Marked->Alternatives);
  else if (const auto *Lambda = dyn_cast<LambdaExpr>(Node))
    VisitAll(llvm::map_range(initCaptures(Lambda), [](const VarDecl *V) { return V->getInit(); }));
  else if (const auto *Coroutine = dyn_cast<CoroutineBodyStmt>(Node))
    VisitAll(List{Coroutine->getBody()});
  else if (const auto *Suspend = dyn_cast<CoroutineSuspendExpr>(Node))
    VisitAll(List{Suspend->getOperand()});
  else if (const auto *Return = dyn_cast<CoreturnStmt>(Node))
    VisitAll(List{Return->getOperand()});
  else if (const auto *Elvis = dyn_cast<BinaryConditionalOperator>(Node))
    VisitAll(List{Elvis->getCommon(), Elvis->getFalseExpr()});
  else if (const auto *Copy = dyn_cast<ArrayInitLoopExpr>(Node))
    VisitAll(List{Copy->getCommonExpr()->getSourceExpr()});
  else if (const auto *Captured = dyn_cast<CapturedStmt>(Node))
    VisitAll(List{Captured->getCapturedStmt()});
  else if (const auto *Generic = dyn_cast<GenericSelectionExpr>(Node))
    VisitAll(List{Generic->isResultDependent() ? nullptr : Generic->getResultExpr()});
  else
    VisitAll(Node->children());
}

bool anyNode(const Stmt *Node, llvm::function_ref<bool(const Stmt *)> Test) {
  bool Found = Test(Node);
  forEachChild(Node, [&](const Stmt *Child) { Found = Found || anyNode(Child, Test); });
  return Found;
}

Code::Code(const Decl *Owner, const Code *Enclosing, const LambdaExpr *Lambda)
    : Owner(Owner), Enclosing(Enclosing), Lambda(Lambda), Pattern(Owner->isTemplated()),
      Broken(Owner->isInvalidDecl()) {
  if (const auto *Constructor = dyn_cast<CXXConstructorDecl>(Owner))
    for (const CXXCtorInitializer *Initialiser : Constructor->inits())
      addRoot(Initialiser->getInit(), Initialiser->getAnyMember());
  if (const FunctionDecl *Function = function())
    addRoot(Function->getBody(), nullptr);
  else if (const auto *Field = dyn_cast<FieldDecl>(Owner))
    addRoot(Field->getInClassInitializer(), Field);
  else
    addRoot(cast<VarDecl>(Owner)->getInit(), cast<VarDecl>(Owner));
}

void Code::addRoot(const Stmt *Root, const ValueDecl *Initialised) {
  if (!Root)
    return;
  add(Root, nullptr, nullptr);
  Places[Root].Initialised = Initialised;
}

void Code::add(const Stmt *Node, const Stmt *Parent, const Stmt *Block) {
  // A range designator or an array filler can put one node in several places.
  if (!Places.try_emplace(Node, Place{Parent, nullptr, Block, unsigned(Nodes.size()), 0}).second)
    return;
  Nodes.push_back(Node);
  if (const auto *E = dyn_cast<Expr>(Node))
    Broken |= E->containsErrors() || E->getType().isNull();
  const Stmt *Inner = asBlock(Node) ? Node : Block;
  forEachChild(Node, [&](const Stmt *Child) { add(Child, Node, Inner); });
  Places[Node].End = Nodes.size();

  if (const auto *Statement = dyn_cast<DeclStmt>(Node)) {
    for (const Decl *Declared : Statement->decls())
      declare(dyn_cast<VarDecl>(Declared), Node);
  } else if (const auto *Closure = dyn_cast<LambdaExpr>(Node)) {
    for (const VarDecl *Variable : initCaptures(Closure))
      declare(Variable, Node);
  } else if (const auto *Catch = dyn_cast<CXXCatchStmt>(Node)) {
    declare(Catch->getExceptionDecl(), Node);
  }
}

void Code::declare(const VarDecl *Variable, const Stmt *Where) {
  if (!Variable)
    return;
  Declarations[Variable] = Where;
  if (auto Found = Places.find(Variable->getInit()); Found != Places.end())
    Found->second.Initialised = Variable;
}

bool Code::isInstantiation() const {
  if (Enclosing && Enclosing->isInstantiation())
    return true;
  if (const auto *Variable = dyn_cast<VarDecl>(Owner);
      Variable && isTemplateInstantiation(Variable->getTemplateSpecializationKind()))
    return true;
  for (const DeclContext *Scope = function() ? function() : Owner->getDeclContext(); Scope;
       Scope = Scope->getParent()) {
    const auto *Function = dyn_cast<FunctionDecl>(Scope);
    const auto *Record = dyn_cast<CXXRecordDecl>(Scope);
    if ((Function && Function->isTemplateInstantiation()) ||
        (Record && Record->getTemplateInstantiationPattern()))
      return true;
  }
  return false;
}

const CompoundStmt *Code::body() const {
  const Stmt *Body = function() ? function()->getBody() : nullptr;
  if (const auto *Coroutine = dyn_cast_or_null<CoroutineBodyStmt>(Body))
    Body = Coroutine->getBody();
  if (const auto *Try = dyn_cast_or_null<CXXTryStmt>(Body))
    Body = Try->getTryBlock();
  return dyn_cast_or_null<CompoundStmt>(Body);
}

ArrayRef<const Stmt *> Code::nodesOf(const Stmt *Root) const {
  Place Found = Places.lookup(Root);
  return nodes().slice(Found.Begin, Found.End - Found.Begin);
}

bool Code::contains(const Stmt *Root, const Stmt *Node) const {
  Place Outer = Places.lookup(Root), Inner = Places.lookup(Node);
  return Inner.End != 0 && Outer.Begin <= Inner.Begin && Inner.End <= Outer.End;
}

const Stmt *Code::writtenParent(const Stmt *Node) const {
  do
    Node = parent(Node);
  while (isa_and_nonnull<ParenExpr, ImplicitCastExpr, FullExpr, MaterializeTemporaryExpr,
                         CXXBindTemporaryExpr>(Node));
  return Node;
}

const Expr *Code::asOperand(const Expr *E) const {
  for (const Stmt *Written = writtenParent(E); parent(E) != Written;)
    E = cast<Expr>(parent(E));
  return E;
}

const Stmt *Code::outermostBlockAround(const Stmt *Node) const {
  const Stmt *Outermost = nullptr;
  while ((Node = blockAround(Node)))
    Outermost = Node;
  return Outermost;
}

const Stmt *Code::loopAround(const Stmt *Node) const {
  do
    Node = parent(Node);
  while (Node && !isLoop(Node));
  return Node;
}

const Expr *Code::fullExpression(const Expr *E) const {
  while (const auto *Parent = dyn_cast_or_null<Expr>(parent(E)))
    E = Parent;
  return E;
}

const Expr *Code::withWrapping(const Expr *E) const {
  while (const Stmt *Parent = parent(E)) {
    const auto *Cast = dyn_cast<ImplicitCastExpr>(Parent);
    if (!isa<ParenExpr, ExprWithCleanups>(Parent) && !(Cast && Cast->getCastKind() == CK_NoOp))
      break;
    E = cast<Expr>(Parent);
  }
  return E;
}

const CXXForRangeStmt *Code::loopOver(const Expr *Full) const {
  const auto *Loop = dyn_cast_or_null<CXXForRangeStmt>(parent(parent(Full)));
  return Loop && Loop->getRangeInit() == Full ? Loop : nullptr;
}

bool Code::isDiscarded(const Expr *E) const {
  const Stmt *Parent = parent(E);
  if (!Parent || initialised(E))
    return false;
  if (const auto *Comma = dyn_cast<BinaryOperator>(Parent); Comma && Comma->isCommaOp())
    return Comma->getLHS() == E || isDiscarded(Comma);
  if (const auto *Cast = dyn_cast<CastExpr>(Parent); Cast && Cast->getCastKind() == CK_ToVoid)
    return true;
  if (const auto *Choice = dyn_cast<ConditionalOperator>(Parent))
    return Choice->getCond() != E && isDiscarded(Choice);
  if (isa<ParenExpr, FullExpr, CXXBindTemporaryExpr, MaterializeTemporaryExpr>(Parent))
    return isDiscarded(cast<Expr>(Parent));
  if (const auto *Braces = dyn_cast<CompoundStmt>(Parent))
    return !isa_and_nonnull<StmtExpr>(parent(Braces)) || Braces->body_back() != E;
  return !isa<Expr, ReturnStmt, CoreturnStmt, DeclStmt, AsmStmt, IndirectGotoStmt>(Parent) &&
         conditionOf(Parent) != E;
}

bool Code::declaresIn(const Stmt *Root, const ValueDecl *Variable) const {
  const VarDecl *Behind = variableBehind(Variable);
  return Behind && Behind->hasLocalStorage() && contains(Root, Declarations.lookup(Behind));
}

const LambdaCapture *Code::captureOf(const ValueDecl *Variable) const {
  if (Lambda)
    for (const LambdaCapture &Capture : Lambda->captures())
      if (Capture.capturesVariable() && Capture.getCapturedVar() == Variable)
        return &Capture;
  return nullptr;
}

bool Code::hasLocal(const ValueDecl *Variable) const {
  const VarDecl *Behind = variableBehind(Variable);
  if (!Behind || !Behind->hasLocalStorage())
    return false;
  return Declarations.contains(Behind) ||
         (function() && llvm::is_contained(function()->parameters(), Behind));
}

const VarDecl *variableBehind(const ValueDecl *Name) {
  if (const auto *Binding = dyn_cast_or_null<BindingDecl>(Name))
    Name = Binding->getDecomposedDecl();
  return dyn_cast_or_null<VarDecl>(Name);
}

const Expr *wrappedBy(const Expr *E) {
  switch (E->getStmtClass()) {
  case Stmt::ParenExprClass:
    return cast<ParenExpr>(E)->getSubExpr();
  case Stmt::ExprWithCleanupsClass:
  case Stmt::ConstantExprClass:
    return cast<FullExpr>(E)->getSubExpr();
  case Stmt::CXXDefaultArgExprClass:
    return cast<CXXDefaultArgExpr>(E)->getExpr();
  case Stmt::CXXDefaultInitExprClass:
    return cast<CXXDefaultInitExpr>(E)->getExpr();
  case Stmt::SubstNonTypeTemplateParmExprClass:
    return cast<SubstNonTypeTemplateParmExpr>(E)->getReplacement();
  case Stmt::CXXRewrittenBinaryOperatorClass:
    return cast<CXXRewrittenBinaryOperator>(E)->getSemanticForm();
  case Stmt::GenericSelectionExprClass:
    return cast<GenericSelectionExpr>(E)->getResultExpr();
  case Stmt::ChooseExprClass:
    return cast<ChooseExpr>(E)->getChosenSubExpr();
  case Stmt::PackIndexingExprClass:
    return cast<PackIndexingExpr>(E)->getSelectedExpr();
  case Stmt::InitListExprClass:
    return cast<InitListExpr>(E)->isTransparent() ? cast<InitListExpr>(E)->getInit(0) : nullptr;
  default:
    return nullptr;
  }
}

bool isLoop(const Stmt *Node) { return isa<ForStmt, WhileStmt, DoStmt, CXXForRangeStmt>(Node); }

} // namespace stmcc
