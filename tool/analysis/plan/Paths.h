// The choice of the path that each block, and each transaction outside a block, takes.
//
// A template has one text, so the choice has two steps. Each instantiation rules out the paths that
// it cannot take, and when the rest of the Model is complete the cheapest that is left is chosen.

#ifndef STMCC_ANALYSIS_PLAN_PATHS_H
#define STMCC_ANALYSIS_PLAN_PATHS_H

#include "analysis/Passes.h"

namespace stmcc {

struct Group;

// The single-access path needs no Statement, so these are asked while an expression is divided.

/// Whether \p Root is an operation on one variable that the runtime can do in one call.
bool isSingleAccess(const clang::Expr *Root, const Group &Found);
/// Whether \p Root only computes with one value, and so needs no transaction beyond that access.
/// \p CopiedForAlias is as in a Use.
bool isSingleRead(const clang::Expr *Root, const Group &Found, bool CopiedForAlias);
/// Routes an access that is part of no block, statement or operation.
void chooseLonePath(const Code &In, Use &Used);

/// One instantiation of a Statement.
struct StatementInstance {
  const clang::Expr *Root;
  const Group &Found;
  const Grouper &Parts;
  /// A call that should run before the transaction has to stay in it.
  bool KeepsCalls;
};

/// The restoration of \p Marked must have been planned.
void narrowPaths(Analyser &A, const Code &In, const Block &Marked, const Effects &Does,
                 const Uses &All);
void narrowPaths(Analyser &A, const Code &In, const StatementInstance &Each, const Uses &All);

/// Fills in BlockPlan::Path and Statement::Path. No access or wrap may be planned afterwards.
void choosePaths(Analyser &A);

} // namespace stmcc

#endif
