// The evaluated code of one function, lambda or initialiser, as a tree that can be walked upwards.

#ifndef STMCC_ANALYSIS_INDEX_CODE_H
#define STMCC_ANALYSIS_INDEX_CODE_H

#include "clang/AST/ExprCXX.h"
#include "clang/AST/StmtCXX.h"
#include "llvm/ADT/DenseMap.h"

#include <vector>

namespace stmcc {

/// Calls \p Visit for each child of \p Node that runs when it does. That leaves out unevaluated
/// operands, the bodies of lambdas, and the scaffolding of coroutines and of our own keywords.
void forEachChild(const clang::Stmt *Node, llvm::function_ref<void(const clang::Stmt *)> Visit);

/// Whether \p Test holds for \p Node or anything below it, in the sense of forEachChild.
bool anyNode(const clang::Stmt *Node, llvm::function_ref<bool(const clang::Stmt *)> Test);

/// Instantiations of a template share the nodes that do not depend on its arguments, so a node has
/// a parent only within one Code.
class Code {
public:
  /// \p Owner is a function, or a variable, field or parameter with an initialiser. A lambda's
  /// call operator comes with the \p Lambda expression and the \p Enclosing code it stands in.
  Code(const clang::Decl *Owner, const Code *Enclosing, const clang::LambdaExpr *Lambda);

  const clang::Decl *owner() const { return Owner; }
  const clang::FunctionDecl *function() const { return llvm::dyn_cast<clang::FunctionDecl>(Owner); }
  const Code *enclosing() const { return Enclosing; }
  const clang::LambdaExpr *lambda() const { return Lambda; }
  /// The braces of a function, inside any function-try-block; null for an initialiser.
  const clang::CompoundStmt *body() const;
  /// A template as it is written, which never runs.
  bool isPattern() const { return Pattern; }
  bool isInstantiation() const;
  /// Neither a pattern, nor code where Clang's recovery from an error has left holes.
  bool runs() const { return !Pattern && !Broken; }

  /// Every node, parents first.
  llvm::ArrayRef<const clang::Stmt *> nodes() const { return Nodes; }
  /// \p Root and every node below it.
  llvm::ArrayRef<const clang::Stmt *> nodesOf(const clang::Stmt *Root) const;
  bool has(const clang::Stmt *Node) const { return Places.contains(Node); }
  bool contains(const clang::Stmt *Root, const clang::Stmt *Node) const;
  const clang::Stmt *parent(const clang::Stmt *Node) const { return Places.lookup(Node).Parent; }
  /// The nearest ancestor that is neither a pair of parentheses nor an implicit node.
  const clang::Stmt *writtenParent(const clang::Stmt *Node) const;
  /// \p E with the parentheses and implicit nodes around it: the child of its written parent.
  const clang::Expr *asOperand(const clang::Expr *E) const;
  /// The variable, field or parameter of which \p Node is the whole initialiser.
  const clang::ValueDecl *initialised(const clang::Stmt *Node) const {
    return Places.lookup(Node).Initialised;
  }
  /// The statement of the innermost block around \p Node, or null.
  const clang::Stmt *blockAround(const clang::Stmt *Node) const {
    return Places.lookup(Node).Block;
  }
  const clang::Stmt *outermostBlockAround(const clang::Stmt *Node) const;
  /// The innermost loop around \p Node, or null.
  const clang::Stmt *loopAround(const clang::Stmt *Node) const;
  const clang::Expr *fullExpression(const clang::Expr *E) const;
  /// The outermost of the parentheses and qualification conversions around \p E.
  const clang::Expr *withWrapping(const clang::Expr *E) const;
  /// The statement whose range is the full expression \p Full, or null.
  const clang::CXXForRangeStmt *loopOver(const clang::Expr *Full) const;
  /// Whether nothing uses the value of \p E.
  bool isDiscarded(const clang::Expr *E) const;
  /// Whether \p Variable is declared in \p Root or below it.
  bool declaresIn(const clang::Stmt *Root, const clang::ValueDecl *Variable) const;
  /// How this lambda captures \p Variable; null if it does not, or is no lambda.
  const clang::LambdaCapture *captureOf(const clang::ValueDecl *Variable) const;
  /// Whether \p Variable is a parameter or an automatic variable of this very code.
  bool hasLocal(const clang::ValueDecl *Variable) const;

private:
  struct Place {
    const clang::Stmt *Parent = nullptr;
    const clang::ValueDecl *Initialised = nullptr;
    const clang::Stmt *Block = nullptr;
    unsigned Begin = 0, End = 0;
  };

  void add(const clang::Stmt *Node, const clang::Stmt *Parent, const clang::Stmt *Block);
  void addRoot(const clang::Stmt *Root, const clang::ValueDecl *Initialised);
  void declare(const clang::VarDecl *Variable, const clang::Stmt *Where);

  const clang::Decl *Owner;
  const Code *Enclosing;
  const clang::LambdaExpr *Lambda;
  bool Pattern;
  bool Broken;
  std::vector<const clang::Stmt *> Nodes;
  llvm::DenseMap<const clang::Stmt *, Place> Places;
  llvm::DenseMap<const clang::ValueDecl *, const clang::Stmt *> Declarations;
};

/// The variable behind \p Name, which for a structured binding is the hidden one; else null.
const clang::VarDecl *variableBehind(const clang::ValueDecl *Name);

/// The operand that \p E only stands for, as parentheses do; else null.
const clang::Expr *wrappedBy(const clang::Expr *E);

bool isLoop(const clang::Stmt *Node);
/// Of an `if`, a `switch` or a loop; else null.
const clang::Expr *conditionOf(const clang::Stmt *Node);

} // namespace stmcc

#endif
