#include "plugin/Preload.h"

#include "stmcc/Installation.h"

#include "llvm/Support/Errno.h"

#include <cstdlib>
#include <fcntl.h>

namespace stmcc {
namespace {

void appendToPathVariable(const char *Name, const std::string &Entry) {
  const char *Old = std::getenv(Name);
  setenv(Name, (Old && *Old ? Old + (":" + Entry) : Entry).c_str(), /*replace=*/1);
}

} // namespace

llvm::Error preloadPlugin() {
  // clangd refuses -fplugin. LD_PRELOAD cannot name a path with a space, so it gets a descriptor.
  const std::string Plugin = installation::libraryDirectory() + "/libstmcc_plugin.so";
  const int Descriptor = open(Plugin.c_str(), O_RDONLY);
  if (Descriptor < 0)
    return llvm::createStringError("cannot open '" + Plugin + "': " + llvm::sys::StrError());
  appendToPathVariable("LD_PRELOAD", "/proc/self/fd/" + std::to_string(Descriptor));

  // A compilation database need not name the runtime's headers, since stmcc adds them itself.
  appendToPathVariable("CPLUS_INCLUDE_PATH", installation::includeDirectory());
  // clangd takes a header with no compile command for Objective-C++.
  appendToPathVariable("OBJCPLUS_INCLUDE_PATH", installation::includeDirectory());
  return llvm::Error::success();
}

} // namespace stmcc
