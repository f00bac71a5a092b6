// One view of every kind of call: functions, members, operators and constructors.

#ifndef STMCC_ANALYSIS_INDEX_CALL_H
#define STMCC_ANALYSIS_INDEX_CALL_H

#include "clang/AST/ExprCXX.h"

#include <optional>

namespace stmcc {

struct Call {
  const clang::Expr *Node = nullptr;
  /// Null for a call through a pointer.
  const clang::FunctionDecl *Callee = nullptr;
  /// What becomes `*this`; a pointer if the call uses `->`.
  const clang::Expr *Object = nullptr;
  llvm::ArrayRef<const clang::Expr *> Arguments;
  /// The callee's name. A library function object, such as `std::ranges::sort`, counts as a
  /// function with the object's name.
  llvm::StringRef Name;

  bool isLibrary() const;
  bool isStandard(std::initializer_list<llvm::StringRef> Names) const;
  bool isRuntime(std::initializer_list<llvm::StringRef> Names) const;
  bool isConstructor() const { return llvm::isa<clang::CXXConstructExpr>(Node); }
  /// A copy or move constructor.
  bool copies() const;
  /// Whether the callee is not fixed: a function pointer or a `std::function`.
  bool isIndirect() const;
  clang::OverloadedOperatorKind operatorKind() const;
  const clang::CXXMethodDecl *method() const;
  /// The type of the object, as it was before any conversion to a base.
  clang::QualType objectType() const;

  std::optional<unsigned> indexOf(const clang::Stmt *Argument) const;
  /// Null for a variadic argument and for a call through a pointer.
  const clang::ParmVarDecl *parameter(unsigned Index) const;
  /// The argument's own type where no parameter is declared.
  clang::QualType parameterType(unsigned Index) const;
};

std::optional<Call> asCall(const clang::Stmt *Node);

/// The type of what \p Node calls, or null.
const clang::FunctionProtoType *prototypeOf(const clang::CallExpr *Node);

/// Those of \p Record and its bases, with every instantiation of a template.
llvm::SmallVector<const clang::FunctionDecl *, 2>
callOperatorsOf(const clang::CXXRecordDecl *Record);

/// The call operators of a lambda or function object, with every instantiation of a generic one,
/// or the function that \p Callable names. A local pointer or `std::function` stands for its first
/// value.
llvm::SmallVector<const clang::FunctionDecl *, 2> functionsBehind(const clang::Expr *Callable);

/// \p E without parentheses and implicit nodes, implicit constructor calls included.
const clang::Expr *asWritten(const clang::Expr *E);

/// "'f'", "the lambda" and so on, for a diagnostic.
std::string describe(const clang::FunctionDecl *Function);

} // namespace stmcc

#endif
