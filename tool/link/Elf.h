// ELF files of any class and byte order. Their records are in the section `.stmcc`. What cannot be
// read of a faulty file is taken to be absent: it is for the linker to complain.

#ifndef STMCC_LINK_ELF_H
#define STMCC_LINK_ELF_H

#include "link/Symbol.h"

#include "llvm/ADT/SmallVector.h"
#include "llvm/Support/Error.h"

namespace stmcc::link::elf {

/// The contents of each section that holds records.
llvm::SmallVector<llvm::StringRef, 1> storedRecords(llvm::StringRef File);

/// \p File with \p Records in place of those that it has. No other section changes its index.
llvm::Expected<std::string> withRecords(llvm::StringRef File, llvm::StringRef Records);

/// Those that a linker sees: of a shared library the dynamic ones, and GCC's own for `-flto`.
void visitSymbols(llvm::StringRef File, SymbolVisitor Visit);

struct Dependencies {
  llvm::StringRef OwnName;
  llvm::SmallVector<llvm::StringRef> Needed;
  /// Directories, with colons between them.
  llvm::StringRef RunPath;
};

Dependencies dependenciesOf(llvm::StringRef SharedLibrary);

} // namespace stmcc::link::elf

#endif // STMCC_LINK_ELF_H
