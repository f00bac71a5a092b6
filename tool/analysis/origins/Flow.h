// What happens to one object in one function.

#ifndef STMCC_ANALYSIS_ORIGINS_FLOW_H
#define STMCC_ANALYSIS_ORIGINS_FLOW_H

#include "analysis/index/Program.h"
#include "analysis/origins/Summary.h"

namespace stmcc {

struct Flow {
  std::vector<Write> Writes;
  /// The expressions that are the object or a part of it, or that hold a handle to it.
  llvm::SmallPtrSet<const clang::Stmt *, 8> Reached;
  /// The locals that keep a reference or handle to it, and their mentions.
  llvm::SmallSetVector<const clang::VarDecl *, 2> Aliases;
  llvm::SmallVector<Mention, 2> AliasMentions;
  /// Those of the mentions that refer to an element, and so depend on the container's storage.
  llvm::SmallVector<Mention, 2> ElementMentions;
  /// The pointers to its elements that are stored anywhere.
  llvm::SmallVector<Edge, 2> ElementHolders;
  /// Where a reference or handle to it is stored out of sight.
  const clang::Stmt *Escape = nullptr;
  /// Where the function returns one.
  const clang::Stmt *Return = nullptr;
  /// A pointer to it may be used to reach its neighbours in an array.
  bool Offsets = false;

  /// The first write, preferring a certain one; or null.
  const Write *firstWrite() const;
};

/// A Frame turned inside out, so that each Flow costs only its own size.
struct FlowIndex {
  template <class T> using ByObject = llvm::DenseMap<const Object *, llvm::SmallVector<T, 2>>;

  FlowIndex(const Code &In, const Frame &Facts);

  ByObject<const Write *> Writes;
  ByObject<const Edge *> Incoming;
  ByObject<const clang::Expr *> Expressions;
};

/// The nodes that may run from the start of the full expression of \p Origin until the last of
/// \p Mentions, which are of aliases that it made.
llvm::ArrayRef<const clang::Stmt *> nodesWhileUsed(const Code &In, const clang::Stmt *Origin,
                                                   llvm::ArrayRef<Mention> Mentions);

/// Whether the lambda behind \p Body runs later than the code around it, as a handler does.
bool isHandler(const Code &Body);

/// Whether \p Variable refers to text that a handler gets a copy of, since it may be a temporary.
bool isCopiedForHandlers(const clang::VarDecl *Variable);

} // namespace stmcc

#endif
