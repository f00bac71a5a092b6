#include "analysis/origins/Graph.h"

#include "analysis/index/Code.h"
#include "analysis/index/Contracts.h"
#include "syntax/Markers.h"

#include "clang/AST/StmtCXX.h"
#include "clang/Analysis/CFG.h"

using namespace clang;

namespace stmcc {
namespace {

/// Lists the actions of a body in the order of the text.
class ActionFinder {
public:
  void visit(const Stmt *Node, bool InLoop) {
    if (const auto *Statement = dyn_cast<DeclStmt>(Node)) {
      for (const Decl *Declared : Statement->decls())
        if (const auto *Variable = dyn_cast<VarDecl>(Declared)) {
          if (Variable->getInit())
            visitOperands(Variable->getInit(), InLoop);
          add({Node, Variable, InLoop}, Variable);
        }
    } else if (isa<Expr, ReturnStmt, CoreturnStmt, AsmStmt>(Node)) {
      visitOperands(Node, InLoop);
      add({Node, nullptr, InLoop}, Node);
    } else {
      const auto *If = dyn_cast<IfStmt>(Node);
      if (If && If->isConsteval())
        if (const Stmt *Runs = If->isNegatedConsteval() ? If->getThen() : If->getElse())
          return visit(Runs, InLoop);
      Branches |= !isa<CompoundStmt, NullStmt>(Node);
      if (const auto *Catch = dyn_cast<CXXCatchStmt>(Node); Catch && Catch->getExceptionDecl())
        add({Node, Catch->getExceptionDecl(), InLoop}, Node);
      if (!If || !If->isConsteval())
        forEachChild(Node, [&](const Stmt *Child) { visit(Child, InLoop || isLoop(Node)); });
    }
  }

  /// Clang's graph has operands as elements too. An expression runs where the first of them does.
  void indexOperands() {
    for (auto [Index, Each] : llvm::enumerate(Actions))
      if (isa<Expr, CoreturnStmt, AsmStmt>(Each.Node))
        anyNode(Each.Node, [&, Index = Index](const Stmt *Operand) {
          Owners.try_emplace(Operand, Index);
          return false;
        });
  }

  std::vector<Graph::Action> Actions;
  llvm::DenseMap<const void *, unsigned> Owners;
  bool Branches = false;

private:
  void add(Graph::Action Next, const void *Key) {
    if (Owners.try_emplace(Key, Actions.size()).second)
      Actions.push_back(Next);
  }

  void visitOperands(const Stmt *Node, bool InLoop) {
    if (const auto *Statements = dyn_cast<StmtExpr>(Node))
      visit(Statements->getSubStmt(), InLoop);
    else if (!isa<LambdaExpr>(Node))
      for (const Stmt *Child : Node->children())
        if (Child)
          visitOperands(Child, InLoop);
  }
};

void markLast(MutableArrayRef<Graph::Action> Actions) {
  bool Ends = false;
  for (Graph::Action &Each : llvm::reverse(Actions)) {
    const auto *E = dyn_cast<Expr>(Each.Node);
    const auto *Called = E ? dyn_cast<CallExpr>(E->IgnoreImplicit()->IgnoreParens()) : nullptr;
    if (Called && Called->getDirectCallee() && Called->getDirectCallee()->isNoReturn())
      Ends = endsProcess(Called->getDirectCallee()) && !isRetry(Called);
    Each.IsLast = Ends;
  }
}

/// Appends the blocks that \p Start leads to, in reverse postorder.
void addReachable(const CFGBlock *Start, std::vector<const CFGBlock *> &Order,
                  std::vector<bool> &Seen) {
  size_t First = Order.size();
  SmallVector<std::pair<const CFGBlock *, unsigned>> Path{{Start, 0}};
  Seen[Start->getBlockID()] = true;
  while (!Path.empty()) {
    auto &[At, Next] = Path.back();
    if (Next == At->succ_size()) {
      Order.push_back(Path.pop_back_val().first);
    } else if (const CFGBlock *Successor = *(At->succ_rbegin() + Next++);
               Successor && !Seen[Successor->getBlockID()]) {
      Seen[Successor->getBlockID()] = true;
      Path.emplace_back(Successor, 0);
    }
  }
  std::reverse(Order.begin() + First, Order.end());
}

const void *keyOf(const Stmt *Element) {
  const auto *Statement = dyn_cast<DeclStmt>(Element);
  if (Statement && Statement->isSingleDecl())
    return dyn_cast<VarDecl>(Statement->getSingleDecl());
  return Element;
}

} // namespace

Graph::Graph(const FunctionDecl *Function, DeadCode Dead) {
  Stmt *Body = Function->getBody();
  if (const auto *Coroutine = dyn_cast<CoroutineBodyStmt>(Body))
    Body = Coroutine->getBody();
  ActionFinder Found;
  Found.visit(Body, /*InLoop=*/false);
  if (!Found.Branches) {
    Nodes.emplace_back().Actions.assign(Found.Actions.begin(), Found.Actions.end());
    markLast(Nodes.back().Actions);
    return;
  }

  CFG::BuildOptions Options;
  Options.PruneTriviallyFalseEdges = Dead == DeadCode::Drop;
  std::unique_ptr<CFG> Blocks = CFG::buildCFG(Function, Body, &Function->getASTContext(), Options);
  Found.indexOperands();
  std::vector<bool> Placed(Found.Actions.size());
  auto Take = [&](const CFGBlock *Block, Node &Into) {
    for (const CFGElement &Element : *Block)
      if (std::optional<CFGStmt> Statement = Element.getAs<CFGStmt>())
        if (auto Owner = Found.Owners.find(keyOf(Statement->getStmt()));
            Owner != Found.Owners.end() && !Placed[Owner->second]) {
          Placed[Owner->second] = true;
          Into.Actions.push_back(Found.Actions[Owner->second]);
        }
  };

  std::vector<const CFGBlock *> Order;
  std::vector<bool> Seen(Blocks ? Blocks->getNumBlockIDs() : 0), Orphans(Seen);
  if (Blocks) {
    addReachable(&Blocks->getEntry(), Order, Seen);
    for (const CFGBlock *Block : llvm::reverse(*Blocks)) {
      const Stmt *Try = Block->getTerminatorStmt();
      bool Catches = isa_and_nonnull<CXXTryStmt>(Try) && !asBlock(Try);
      bool IsNew =
          !Seen[Block->getBlockID()] && (Catches || (Dead == DeadCode::Keep && !Block->empty()));
      Orphans[Block->getBlockID()] = Catches || IsNew;
      if (IsNew)
        addReachable(Block, Order, Seen);
    }
  }
  std::vector<unsigned> Positions(Seen.size());
  for (auto [Position, Block] : llvm::enumerate(Order))
    Positions[Block->getBlockID()] = Position;
  for (const CFGBlock *Block : Order) {
    Node &Added = Nodes.emplace_back();
    Added.IsOrphan = Orphans[Block->getBlockID()];
    Take(Block, Added);
    markLast(Added.Actions);
    for (const CFGBlock *Successor : Block->succs())
      if (Successor && Successor != &Blocks->getExit()) {
        Added.Successors.push_back(Positions[Successor->getBlockID()]);
        Repeats |= Added.Successors.back() < Nodes.size();
      }
  }

  Node Dropped, Unplaced;
  for (const CFGBlock *Block :
       Blocks ? SmallVector<CFGBlock *>(Blocks->nodes()) : SmallVector<CFGBlock *>())
    if (!Seen[Block->getBlockID()])
      Take(Block, Dropped);
  // What Clang's graph leaves out, such as an OpenMP region, may run at any time.
  for (auto [Index, Each] : llvm::enumerate(Found.Actions))
    if (!Placed[Index])
      Unplaced.Actions.push_back(Each);
  if (!Unplaced.Actions.empty()) {
    Unplaced.IsOrphan = Repeats = true;
    Nodes.push_back(std::move(Unplaced));
  }
}

} // namespace stmcc
