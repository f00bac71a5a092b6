// The envelope in which a summary travels. A record says how long it is, so records can be laid end
// to end, as `ld -r` does. Numbers are little-endian.
//
//   8 bytes   "STMCCSUM"
//   4         program::FormatVersion; another version may differ in all that follows
//   8         the size of the rest, after the checksum
//   8         the XXH3 checksum of the rest
//   1         flags
//   ...       the names in Defines, each ended by a zero, and then one more zero
//   ...       the summary

#ifndef STMCC_LINK_RECORD_H
#define STMCC_LINK_RECORD_H

#include "program/Check.h"

#include "llvm/ADT/SmallVector.h"
#include "llvm/Support/Error.h"

namespace stmcc::link {

/// A program::Encoded, in memory that something else owns.
struct Record {
  llvm::StringRef Bytes;
  bool HasBlocks = false;
  /// It has been linked into one file with code that has no summary.
  bool IsBesideUnseenCode = false;
  llvm::SmallVector<llvm::StringRef, 4> Defines = {};
};

std::string encode(const Record &Summary);
std::string encode(const program::Encoded &Summary);

/// Appends the records in \p Bytes to \p Records. The error goes after "the summary in FILE".
llvm::Error decode(llvm::StringRef Bytes, std::vector<Record> &Records);

} // namespace stmcc::link

#endif // STMCC_LINK_RECORD_H
