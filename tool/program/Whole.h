// The units of one link, in one numbering and joined by their symbols.

#ifndef STMCC_PROGRAM_WHOLE_H
#define STMCC_PROGRAM_WHOLE_H

#include "program/Format.h"

#include "llvm/ADT/DenseMap.h"

#include <deque>
#include <memory>

namespace stmcc::program {

class Whole {
public:
  /// False if \p Bytes are no summary; the unit then counts as an empty one. They must outlive
  /// this.
  bool add(llvm::StringRef Bytes);

  /// The entry that has the code of \p Named: its own unit's if that has it, so that each unit is
  /// checked with the inline functions that it has seen. None if no unit has it.
  FunctionId definitionOf(FunctionId Named) const;
  bool skipsCleanup(FunctionId Named) const {
    FunctionId Defined = definitionOf(Named);
    return Functions[Defined ? Defined : Named].has(Function::SkipsCleanup);
  }
  /// Decoded on first use. \p Defined must have code.
  const Body &bodyOf(FunctionId Defined);
  unsigned unitOf(FunctionId Function) const { return UnitOfFunction[Function.Number - 1]; }
  unsigned unitOf(FileId File) const { return UnitOfFile[File.Number - 1]; }

  FileId sourceOf(FunctionId Function) const {
    return {Numberings[unitOf(Function)].Before[static_cast<size_t>(Table::Files)] + 1};
  }

  bool areSiblings(FieldId A, FieldId B) const {
    return A && B && A != B && Fields[A].Class == Fields[B].Class;
  }

  /// Their tables have been moved to those below.
  std::deque<Unit> Units;
  List<File, Table::Files> Files;
  List<Variable, Table::Variables> Variables;
  List<Field, Table::Fields> Fields;
  List<Function, Table::Functions> Functions;

private:
  std::vector<Numbering> Numberings;
  std::vector<unsigned> UnitOfFunction, UnitOfFile;
  llvm::DenseMap<Key, FieldId> FieldsByKey;
  llvm::DenseMap<Key, FunctionId> Exported;
  llvm::DenseMap<unsigned, std::unique_ptr<Body>> Bodies;
};

} // namespace stmcc::program

#endif
