// Clang's control-flow graph of a function, reduced to whole statements.

#ifndef STMCC_ANALYSIS_ORIGINS_GRAPH_H
#define STMCC_ANALYSIS_ORIGINS_GRAPH_H

#include "clang/AST/Decl.h"
#include "clang/AST/Stmt.h"

#include <vector>

namespace stmcc {

struct Graph {
  struct Action {
    /// A full expression, a declaration, a `return`, an `asm`, or the start of a `catch`.
    const clang::Stmt *Node;
    /// The one variable of Node that this action is for.
    const clang::VarDecl *Declared = nullptr;
    bool IsInLoop = false;
    /// The process ends before the next branch, so the action cannot happen twice.
    bool IsLast = false;
  };

  struct Node {
    llvm::SmallVector<Action, 2> Actions;
    llvm::SmallVector<unsigned, 2> Successors;
    /// Control may come here from anywhere, as it does to an exception handler.
    bool IsOrphan = false;
  };

  enum class DeadCode { Keep, Drop };

  Graph(const clang::FunctionDecl *Function, DeadCode Dead);

  /// In reverse postorder, from the entry.
  std::vector<Node> Nodes;
  /// A later node may come before an earlier one, so one pass is not enough.
  bool Repeats = false;
};

} // namespace stmcc

#endif
