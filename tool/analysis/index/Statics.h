// Variables that are initialised on first use, which may be in a block.

#ifndef STMCC_ANALYSIS_INDEX_STATICS_H
#define STMCC_ANALYSIS_INDEX_STATICS_H

#include "analysis/index/Code.h"

namespace stmcc {

/// Whether \p Variable is initialised on first use, by code that a transaction could take part in.
bool runsOnFirstUse(const clang::VarDecl *Variable);
/// Whether to name \p Variable, a thread-local outside functions, may run code of the user's.
bool runsUsersCodeAtFirstUse(const clang::VarDecl *Variable);
/// Whether a local with a destructor can be declared before \p Declaration. No jump may pass one.
bool admitsGuard(const Code &In, const clang::Stmt *Declaration);
/// The initialiser of \p Variable, if it is an expression that a comma can precede.
const clang::Expr *soleExpression(const clang::VarDecl *Variable);
/// Whether a block that runs the initialiser of \p Variable, a static or thread-local variable that
/// \p In declares, leaves it in place when it is discarded.
bool survivesDiscard(const Code &In, const clang::VarDecl *Variable);

} // namespace stmcc

#endif
