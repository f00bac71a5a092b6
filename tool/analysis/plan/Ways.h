// What must have happened in a block that has come to a certain statement.

#ifndef STMCC_ANALYSIS_PLAN_WAYS_H
#define STMCC_ANALYSIS_PLAN_WAYS_H

#include "analysis/index/Code.h"

namespace stmcc {

/// Whether \p Branch always ends in a `return` or a `retry`.
bool leavesBlock(const Code &In, const clang::Stmt *Branch);

/// Whether \p Node, which stands before \p Goal, is evaluated on every way there. There must be no
/// label in between.
bool hasRunBefore(const Code &In, const clang::Stmt *Node, const clang::Stmt *Goal);

} // namespace stmcc

#endif
