// Which accesses of a full expression outside a block could be one transaction.
//
// Accesses that built-in operators join form a group. A call in their midst runs first, outside the
// transaction, if that changes nothing that C++ promises about order; otherwise the operator
// above it divides the expression.

#ifndef STMCC_ANALYSIS_PLAN_GROUPS_H
#define STMCC_ANALYSIS_PLAN_GROUPS_H

#include "analysis/Passes.h"

namespace stmcc {

/// The part of an expression that could be one transaction.
struct Group {
  llvm::SmallVector<Use *, 4> Members;
  /// The calls that would run in the transaction, and the operands that would run before it.
  llvm::SmallVector<const clang::Expr *, 2> Calls, Hoisted;
  bool FollowsPointer = false;
  bool ChangesPlainData = false;

  bool writes() const {
    return llvm::any_of(Members, [](Use *Used) { return Used->writes(); });
  }
};

class Grouper {
public:
  Grouper(Analyser &A, const Code &In, const clang::Expr *Full, Uses &All);

  /// All the accesses of the full expression.
  llvm::ArrayRef<Use *> uses() const { return Present; }
  /// Starts again with the accesses that have no other route yet.
  void enlist();
  /// The access that \p E is, if it is still to be given a transaction.
  Use *useAt(const clang::Expr *E) const;
  /// Whether there is such an access at or below \p E.
  bool bearsAccess(const clang::Expr *E) const { return Bearing.contains(E); }
  /// Takes the access \p Name out of the search.
  void release(const clang::Expr *Name) { Bearing.erase(Name); }
  /// Whether \p E is, or leads into, the value of an atomic variable.
  bool isInAtomic(const clang::Expr *E) const;

  /// Whether \p E can run in one transaction with its operands.
  bool joins(const clang::Expr *E);
  Group gather(const clang::Expr *Root);

private:
  bool decideJoining(const clang::Expr *E);
  bool joinsCall(const Call &Called);
  bool reachesAtomic(const clang::Expr *Argument) const;
  void gather(const clang::Expr *E, Group &Found);
  void gatherAssignment(const clang::Expr *Left, const clang::Expr *Right, Group &Found);

  Analyser &A;
  const Code &In;
  const clang::Expr *Full;
  Uses &All;
  llvm::SmallVector<Use *, 4> Present;
  llvm::SmallPtrSet<const clang::Stmt *, 16> Bearing;
  llvm::DenseMap<const clang::Expr *, bool> Joining;
};

void forEachOperand(const clang::Expr *E, llvm::function_ref<void(const clang::Expr *)> Visit);

/// Whether no lambda could return \p E as it is, because it has no text or no type of its own.
bool isUnspellable(const clang::Expr *E);

/// The pointer that \p E follows, or null.
const clang::Expr *dereferenced(const clang::Expr *E);

} // namespace stmcc

#endif
