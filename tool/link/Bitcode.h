// LLVM bitcode, which Clang writes for `-flto`. Its records are in a block of their own after the
// module, which LLVM skips.

#ifndef STMCC_LINK_BITCODE_H
#define STMCC_LINK_BITCODE_H

#include "link/Symbol.h"

#include "llvm/ADT/SmallVector.h"
#include <string>

namespace stmcc::link::bitcode {

/// The contents of each block that holds records.
llvm::SmallVector<llvm::StringRef, 1> storedRecords(llvm::StringRef File);

/// \p File with \p Records in place of those that it has.
std::string withRecords(llvm::StringRef File, llvm::StringRef Records);

void visitSymbols(llvm::StringRef File, SymbolVisitor Visit);

} // namespace stmcc::link::bitcode

#endif // STMCC_LINK_BITCODE_H
