// What the user vouches for on the command line, as `[[stm::safe]]` would in the source:
//
//   -Wstm-safe=GLOB          the functions with such a qualified name
//   -Wstm-safe-library=NAME  the code that cannot be seen in a file or directory of that name

#ifndef STMCC_DIAGNOSTICS_VOUCHERS_H
#define STMCC_DIAGNOSTICS_VOUCHERS_H

#include "llvm/ADT/ArrayRef.h"
#include "llvm/ADT/StringRef.h"

#include <string>
#include <vector>

namespace stmcc {

class Vouchers {
public:
  /// \p Options are without their `-W`, and may be of any kind.
  explicit Vouchers(llvm::ArrayRef<std::string> Options);

  static bool isOption(llvm::StringRef Option);

  bool empty() const { return Functions.empty() && Libraries.empty(); }
  bool coversFunction(llvm::StringRef QualifiedName) const;
  /// \p Path is of a header, an object, a library, or a member as in "lib/libx.a(y.o)".
  bool coversFile(llvm::StringRef Path) const;

private:
  std::vector<std::string> Functions, Libraries;
};

/// "x" for "lib/libx.so.1" and for "lib/libx.a(y.o)".
llvm::StringRef libraryName(llvm::StringRef Path);

} // namespace stmcc

#endif
