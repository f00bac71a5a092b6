// A summary for tools that follow calls themselves, and ask program::CallGraph where they lead.
//
// It has no bodies. Unlike the summary for a link, it holds for code whose users are missing: it
// lists the overriders of classes that nobody constructs and the flows of functions that nobody
// calls, and every cell that another unit could name has a Gate. It errs towards more targets, and
// so does not keep the callbacks of two objects apart.

#ifndef STMCC_ANALYSIS_EXPORT_OUTLINE_H
#define STMCC_ANALYSIS_EXPORT_OUTLINE_H

#include "analysis/export/Callables.h"

namespace stmcc {

class Outline {
public:
  /// Keys are given and taken as they will be in a program::Whole that has this unit at
  /// \p Position, counting from 0.
  Outline(Analyser &A, unsigned Position);

  /// For a function, or a declaration with an initialiser.
  program::Key keyOf(const clang::Decl *Owner);
  /// Where the callable of an indirect call comes from. None for a pointer to a member.
  program::Cells sourcesOf(const Code &In, const Call &Called);

  /// The tool adds the calls that it follows, which may include implicit ones.
  void addCall(program::Key Caller, program::Key Callee);
  /// For a function that is handed to code which has no cell for it, such as a thread.
  void addCallable(const clang::FunctionDecl *Function);

  /// The bytes for program::Whole::add. Call it once, at the end.
  std::string finish();

private:
  program::FunctionId entryOf(const clang::Decl *Owner);
  void addOverriders(const clang::CXXMethodDecl *Virtual);
  void addHiddenFlows(const Code &In, const clang::Stmt *Node);
  void addStrays(const clang::CXXRecordDecl *Wrapper);
  void addGates();

  Analyser &A;
  unsigned Position;
  Tables Out;
  Callables Stored;
  llvm::DenseMap<const clang::Decl *, program::FunctionId> Entries;
  llvm::DenseMap<program::Key, program::FunctionId> EntriesByKey;
  /// The cells that flows and calls read.
  std::set<program::Key> Read;
};

/// The instantiations of `std::function` and its like.
llvm::SmallVector<const clang::CXXRecordDecl *> functionWrappersIn(clang::ASTContext &Context);
/// The constructors by which the program puts a callable, their only parameter, into one of those.
llvm::SmallVector<const clang::FunctionDecl *>
wrappingConstructorsOf(const clang::CXXRecordDecl *Wrapper);

/// The function that \p Node names in order to make a value of it, and not to call it; else null.
const clang::FunctionDecl *functionUsedAsValue(const Code &In, const clang::Stmt *Node);

} // namespace stmcc

#endif
