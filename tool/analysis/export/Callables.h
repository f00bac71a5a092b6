// Where functions go when they are values: into function pointers, `std::function`s and containers
// of those.
//
// Each variable, field, parameter and result that can hold one is a cell, with all that is inside
// it. Assignments and calls are flows between cells, whatever their order. The link follows the
// flows of all units, and so learns what a stored callback can be.

#ifndef STMCC_ANALYSIS_EXPORT_CALLABLES_H
#define STMCC_ANALYSIS_EXPORT_CALLABLES_H

#include "analysis/export/Tables.h"

namespace stmcc {

class Callables {
public:
  explicit Callables(Tables &Out) : Out(Out) {}

  void addFlows(const Code &In);
  /// Copying an object takes its callables to one of another name.
  void addCopies(const clang::CXXRecordDecl *Record);

  /// The cells whose callables \p E may have; none unless its type can hold any.
  program::Cells cellsOf(const Code &In, const clang::Expr *E);
  /// Those of all the operands of \p Node.
  program::Cells cellsOfOperands(const Code &In, const clang::Stmt *Node);
  /// See program::Cell::Owner.
  program::Key receiverOf(const Code &In, const Call &Called);

  /// If not, a library's function object, such as the result of `std::bind`, may be anything.
  bool SeesThroughAdaptors = true;

private:
  bool holds(clang::QualType Type);
  program::Key ownerOf(const clang::Expr *Object);
  program::Key ownerInitialisedBy(const Code &In, const clang::Expr *Value);
  program::Cell cellOf(const clang::ValueDecl *Declared, program::Key Owner);
  program::Cell cellOf(const clang::FunctionDecl *Function, unsigned Index, program::Key Owner);
  program::Cell cellOfIndirect(clang::QualType Type);
  program::Cell valueOf(const clang::FunctionDecl *Function);
  void addFunctionObjects(clang::QualType Type, bool InAlgorithm, program::Cells &Found);
  program::Cells givenToLibrary(const Code &In, const Call &Called);
  program::Cells resultOf(const Code &In, const Call &Called);

  void flow(const program::Cells &From, const program::Cells &To);
  /// \p Value initialises \p To, which has \p Type.
  void bind(const Code &In, const clang::Expr *Value, program::Cell To, clang::QualType Type);
  void addSignature(const clang::FunctionDecl *Function);
  void addAggregate(const Code &In, const clang::Expr *List);
  void addCall(const Code &In, const Call &Called);
  program::Cells handedOnTo(const Call &Called);
  void addLibraryCall(const Code &In, const Call &Called);

  Tables &Out;
  llvm::DenseMap<const clang::Type *, bool> Holders;
  llvm::SmallPtrSet<const clang::FunctionDecl *, 8> Values;
  /// No flow leads into the cell of a function itself, or into that of unseen code.
  std::set<program::Key> Constants{program::Key::Unseen}, Gated;
  std::set<std::array<program::Key, 4>> Known;
};

} // namespace stmcc

#endif
