// An index of the user's code in one translation unit, templates and their instantiations included.

#ifndef STMCC_ANALYSIS_INDEX_PROGRAM_H
#define STMCC_ANALYSIS_INDEX_PROGRAM_H

#include "analysis/index/Code.h"

#include "clang/AST/ASTContext.h"
#include "clang/AST/TypeLoc.h"
#include "llvm/ADT/SetVector.h"

#include <deque>

namespace stmcc {

/// A mention of a variable, or of `this`.
struct Mention {
  const Code *In;
  const clang::Expr *Name;

  /// For one in a lambda within \p Outer, that lambda as a node of \p Outer.
  Mention within(const Code &Outer) const {
    return In == &Outer || !In->enclosing() ? *this
                                            : Mention{In->enclosing(), In->lambda()}.within(Outer);
  }
};

class Program {
public:
  explicit Program(clang::ASTContext &Context);

  /// The body of \p Function, if the user's code in this translation unit defines it.
  const Code *codeOf(const clang::FunctionDecl *Function) const;
  /// Where a local \p Variable or its structured bindings are named, in lambdas too.
  llvm::ArrayRef<Mention> mentionsOf(const clang::VarDecl *Variable) const;
  /// Where \p Method and its lambdas use `this`.
  llvm::ArrayRef<Mention> mentionsOfThis(const clang::FunctionDecl *Method) const;
  /// Where code that runs names \p Function.
  llvm::ArrayRef<Mention> mentionsOf(const clang::FunctionDecl *Function) const;
  /// \p Function and the functions here that override it.
  llvm::SmallVector<const clang::FunctionDecl *, 2>
  withOverriders(const clang::FunctionDecl *Function) const;

  /// The functions and lambdas of this \p Signature that the user's code makes pointers to.
  llvm::SmallVector<const clang::FunctionDecl *, 2>
  pointedTo(const clang::FunctionProtoType *Signature) const;
  bool isPointedTo(const clang::FunctionDecl *Function) const {
    return AddressTaken.contains(Function);
  }

  clang::ASTContext &Context;
  std::deque<Code> Codes;
  /// Every declaration of the user's, parameters of function types included.
  llvm::SetVector<const clang::Decl *> Declarations;
  /// Every expression that names a variable or member, evaluated or not.
  std::vector<const clang::Expr *> Names;
  /// The dependent names that are called, and so are likely to be member functions.
  llvm::SmallPtrSet<const clang::Expr *, 16> Callees;
  /// Every `&Class::member`.
  std::vector<const clang::DeclRefExpr *> MemberPointers;
  std::vector<clang::DecltypeTypeLoc> Decltypes;
  /// Wherever the name of a `std::atomic` type is written.
  std::vector<clang::ElaboratedTypeLoc> StandardAtomics;
  /// Pack expansions and fold expressions, as templates write them.
  std::vector<const clang::Expr *> Expansions;

private:
  void addCode(const clang::Decl *Owner, const Code *Enclosing, const clang::LambdaExpr *Lambda);
  void addOverrider(const clang::CXXMethodDecl *Overrider, const clang::CXXMethodDecl *Of);

  llvm::DenseMap<const clang::Decl *, const Code *> ByOwner;
  llvm::DenseMap<const clang::Decl *, llvm::SmallVector<Mention, 2>> Mentions, FunctionMentions;
  llvm::DenseMap<const clang::Decl *, llvm::SmallVector<const clang::FunctionDecl *, 2>> Overriders;
  llvm::SetVector<const clang::FunctionDecl *> AddressTaken;
};

} // namespace stmcc

#endif
