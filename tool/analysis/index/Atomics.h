// Which declarations and expressions stand for atomic variables.

#ifndef STMCC_ANALYSIS_INDEX_ATOMICS_H
#define STMCC_ANALYSIS_INDEX_ATOMICS_H

#include "analysis/index/Code.h"

#include <string>

namespace stmcc {

/// Whether \p D is an atomic variable, field or parameter. Like `static`, the specifier need not
/// be repeated on a later declaration of a variable.
bool isAtomicVariable(const clang::ValueDecl *D);

/// An `atomic T&`, or a function that returns one.
bool isAtomicReference(const clang::ValueDecl *D);

/// The `T` of what atomicNamedBy gives; for an array that of its elements.
clang::QualType valueTypeOf(const clang::ValueDecl *D);

/// If \p D is the reference variable of a range-for over an atomic array, which makes it another
/// name for each element, the array.
const clang::Expr *arrayAliasedBy(const clang::ValueDecl *D);

/// The declaration behind \p Node if that is exactly an atomic variable, an atomic array, an
/// element of one or a call that returns `atomic T&`; null for anything else, parentheses included.
const clang::ValueDecl *atomicNamedBy(const clang::Stmt *Node);

/// Whether \p Node is atomic, and is more than the array of a subscript that names an element.
bool isAccess(const Code &In, const clang::Stmt *Node);

/// Whether \p A and \p B are spelled alike, and so are taken for the same variable.
bool isSameVariable(const clang::ASTContext &Context, const clang::Expr *A, const clang::Expr *B);

/// "balance" or "Account::balance".
std::string displayName(const clang::ValueDecl *D);

} // namespace stmcc

#endif
