// stm-clangd: runs the stock clangd so that it understands the language. Takes clangd's options.

#include "clangd/Relay.h"
#include "stmcc/Installation.h"

#include "llvm/ADT/STLExtras.h"
#include "llvm/Support/Errno.h"
#include "llvm/Support/WithColor.h"

#include <cstdlib>
#include <fcntl.h>
#include <string>
#include <unistd.h>
#include <vector>

using llvm::StringRef;

namespace {

int fail(const llvm::Twine &Message) {
  llvm::WithColor::error(llvm::errs(), "stm-clangd") << Message << '\n';
  return EXIT_FAILURE;
}

void appendToPathVariable(const char *Name, const std::string &Entry) {
  const char *Old = std::getenv(Name);
  setenv(Name, (Old && *Old ? Old + (":" + Entry) : Entry).c_str(), /*replace=*/1);
}

/// A compilation database need not name the runtime's headers, since stmcc adds them itself.
void addRuntimeHeaders(const std::string &Directory) {
  appendToPathVariable("CPLUS_INCLUDE_PATH", Directory);
  // clangd takes a header with no compile command for Objective-C++.
  appendToPathVariable("OBJCPLUS_INCLUDE_PATH", Directory);
}

/// Whether \p Argument makes clangd print something and exit, so that there is nothing to relay.
bool isOneShot(StringRef Argument) {
  StringRef Name = Argument.ltrim('-').split('=').first;
  return Argument.starts_with("-") &&
         (Name == "check" || Name == "version" || Name == "h" || Name.starts_with("help"));
}

} // namespace

int main(int Count, char **Arguments) {
  // clangd refuses -fplugin. LD_PRELOAD cannot name a path with a space, so it gets a descriptor.
  std::string Plugin = stmcc::installation::libraryDirectory() + "/libstmcc_plugin.so";
  int Descriptor = open(Plugin.c_str(), O_RDONLY);
  if (Descriptor < 0)
    return fail("cannot open '" + Plugin + "': " + llvm::sys::StrError());
  appendToPathVariable("LD_PRELOAD", "/proc/self/fd/" + std::to_string(Descriptor));
  addRuntimeHeaders(stmcc::installation::includeDirectory());

  const char *Chosen = std::getenv("STMCC_CLANGD");
  std::string Clangd = Chosen && *Chosen ? Chosen : STMCC_DEFAULT_CLANGD;
  std::string UnsavedHeaders = "--use-dirty-headers";
  std::vector<char *> Command{Clangd.data(), UnsavedHeaders.data()};
  Command.insert(Command.end(), Arguments + 1, Arguments + Count + 1);

  if (std::any_of(Arguments + 1, Arguments + Count, isOneShot)) {
    execvp(Command[0], Command.data());
    return fail("cannot run '" + Clangd + "': " + llvm::sys::StrError());
  }
  llvm::Expected<int> Status = stmcc::relay(Command.data());
  return Status ? *Status : fail(llvm::toString(Status.takeError()));
}
