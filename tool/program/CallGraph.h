// What the virtual and indirect calls of a whole program can reach, and who calls a function.

#ifndef STMCC_PROGRAM_CALLGRAPH_H
#define STMCC_PROGRAM_CALLGRAPH_H

#include "program/Whole.h"

#include <map>

namespace stmcc::program {

class CallGraph {
public:
  explicit CallGraph(const Whole &Program);

  /// What \p Virtual is in \p Class, or with none in each class that is constructed. Where several
  /// units have an overrider, that of \p Unit is preferred.
  llvm::SmallVector<FunctionId, 2> overridersOf(Key Virtual, Key Class, unsigned Unit) const;

  struct Contents {
    llvm::SmallVector<FunctionId, 2> Functions;
    /// One may come from a cast, and so be anything.
    bool IsOpen = false;
    /// The symbols through which code that cannot be seen could put more there.
    llvm::SmallVector<llvm::StringRef, 0> Gates;
  };
  /// The callables that flow into \p Holder from anywhere in the program.
  const Contents &contentsOf(Cell Holder);

  /// The functions with a direct or virtual call that may reach \p Callee.
  llvm::SmallVector<FunctionId, 2> callersOf(FunctionId Callee) const;
  bool isCallable(FunctionId Function) const {
    return Callables.contains(Program.Functions[Function].Identity);
  }

private:
  const Whole &Program;
  llvm::DenseMap<Key, llvm::SmallVector<const Override *, 1>> Overrides;
  llvm::DenseMap<Key, llvm::SmallVector<Key, 1>> Overridden;
  llvm::DenseMap<Key, llvm::SmallVector<const Flow *, 1>> Inflows;
  llvm::DenseMap<Key, FunctionId> Callables;
  llvm::DenseMap<Key, llvm::StringRef> Gates;
  llvm::DenseMap<Key, llvm::SmallVector<FunctionId, 2>> Callers;
  std::map<std::pair<Key, Key>, Contents> Known;
};

} // namespace stmcc::program

#endif
