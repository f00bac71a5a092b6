// The lines in which two texts differ.

#ifndef STMCC_MIGRATE_DIFF_H
#define STMCC_MIGRATE_DIFF_H

#include "llvm/ADT/ArrayRef.h"
#include "llvm/ADT/StringRef.h"
#include "llvm/Support/raw_ostream.h"

#include <vector>

namespace stmcc::migrate {

/// Each line with its ending.
std::vector<llvm::StringRef> splitLines(llvm::StringRef Text);

/// The old lines from OldBegin up to OldEnd become the new lines from NewBegin up to NewEnd.
struct Difference {
  size_t OldBegin, OldEnd, NewBegin, NewEnd;
};

std::vector<Difference> compare(llvm::ArrayRef<llvm::StringRef> Old,
                                llvm::ArrayRef<llvm::StringRef> New);

/// In the unified format, which `patch -p1` and `git apply` read.
void printDiff(llvm::raw_ostream &Out, llvm::StringRef Path, llvm::StringRef Old,
               llvm::StringRef New);

} // namespace stmcc::migrate

#endif
