// What a linker takes whole or not at all: an object, a member of an archive, or a shared library.

#ifndef STMCC_LINK_MODULE_H
#define STMCC_LINK_MODULE_H

#include "link/Record.h"
#include "link/Symbol.h"

namespace stmcc::link {

struct Module {
  /// Reads the records in \p Contents, which must outlive it. Gives nothing for a file that is
  /// neither ELF nor bitcode.
  static std::optional<Module> read(llvm::StringRef Contents, llvm::StringRef Path);

  void visitSymbols(SymbolVisitor Visit) const;

  /// The file that it is, or is a member of. With no Contents, the directory of its compilation.
  std::string Path;
  /// For messages, such as "main.o" or "lib/libx.a(y.o)".
  std::string Name;
  llvm::StringRef Contents = {};
  bool IsShared = false;
  /// It has no summary and needs none, as a part of the system's runtime or of ours.
  bool IsRuntime = false;
  std::vector<Record> Records = {};
  /// What is wrong with its records, in which case none is kept.
  std::string Fault = {};
};

/// Whether the file's name is that of a library which contracts stand in for, such as libc.
bool hasRuntimeName(llvm::StringRef Path);

/// Replaces the object or shared library at \p Path with one that holds just \p Records. Anything
/// else, such as a device, is left alone. Other hard links keep the old file.
llvm::Error storeRecords(llvm::StringRef Path, llvm::StringRef Records);

} // namespace stmcc::link

#endif // STMCC_LINK_MODULE_H
