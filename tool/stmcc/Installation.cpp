#include "stmcc/Installation.h"

#include "llvm/Support/FileSystem.h"
#include "llvm/Support/Path.h"

namespace stmcc::installation {

llvm::StringRef version() { return STMCC_VERSION; }

std::string program() { return llvm::sys::fs::getMainExecutable("stmcc", nullptr); }

std::string clang() { return STMCC_CLANG; }

std::string includeDirectory() { return libraryDirectory() + "/stmcc/include"; }

std::string libraryDirectory() {
  using llvm::sys::path::parent_path;
  return (parent_path(parent_path(program())) + "/lib").str();
}

} // namespace stmcc::installation
