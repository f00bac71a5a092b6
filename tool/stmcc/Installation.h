// Where stmcc's own parts are. All but Clang are found relative to the running program, so a build
// tree and an installed tree both work wherever they are moved.

#ifndef STMCC_STMCC_INSTALLATION_H
#define STMCC_STMCC_INSTALLATION_H

#include "llvm/ADT/StringRef.h"
#include <string>

namespace stmcc::installation {

llvm::StringRef version();

/// The running program, with symbolic links resolved.
std::string program();

/// The clang++ that belongs to the libraries which stmcc parses with.
std::string clang();

/// A directory that holds stm/ and nothing else, so that searching it changes the meaning of no
/// other #include.
std::string includeDirectory();

/// The directory of libstm.so and libstm.a.
std::string libraryDirectory();

} // namespace stmcc::installation

#endif // STMCC_STMCC_INSTALLATION_H
