// stm-clangd: runs the stock clangd so that it understands the language. Takes clangd's options.

#include "clangd/Relay.h"
#include "plugin/Preload.h"

#include "llvm/ADT/STLExtras.h"
#include "llvm/Support/Errno.h"
#include "llvm/Support/WithColor.h"

#include <cstdlib>
#include <string>
#include <unistd.h>
#include <vector>

using llvm::StringRef;

namespace {

int fail(const llvm::Twine &Message) {
  llvm::WithColor::error(llvm::errs(), "stm-clangd") << Message << '\n';
  return EXIT_FAILURE;
}

/// Whether \p Argument makes clangd print something and exit, so that there is nothing to relay.
bool isOneShot(StringRef Argument) {
  StringRef Name = Argument.ltrim('-').split('=').first;
  return Argument.starts_with("-") &&
         (Name == "check" || Name == "version" || Name == "h" || Name.starts_with("help"));
}

/// The value of clangd's --compile-commands-dir, or nothing.
std::string databaseDirectory(llvm::ArrayRef<char *> Arguments) {
  std::string Found;
  for (size_t I = 0; I < Arguments.size(); ++I) {
    StringRef Rest = StringRef(Arguments[I]).ltrim('-');
    if (Arguments[I][0] != '-' || !Rest.consume_front("compile-commands-dir"))
      continue;
    if (Rest.consume_front("="))
      Found = Rest;
    else if (Rest.empty() && I + 1 < Arguments.size())
      Found = Arguments[++I];
  }
  return Found;
}

} // namespace

int main(int Count, char **Arguments) {
  if (llvm::Error Failure = stmcc::preloadPlugin())
    return fail(llvm::toString(std::move(Failure)));

  const char *Chosen = std::getenv("STMCC_CLANGD");
  std::string Clangd = Chosen && *Chosen ? Chosen : STMCC_DEFAULT_CLANGD;
  std::string UnsavedHeaders = "--use-dirty-headers";
  std::vector<char *> Command{Clangd.data(), UnsavedHeaders.data()};
  Command.insert(Command.end(), Arguments + 1, Arguments + Count + 1);

  if (std::any_of(Arguments + 1, Arguments + Count, isOneShot)) {
    execvp(Command[0], Command.data());
    return fail("cannot run '" + Clangd + "': " + llvm::sys::StrError());
  }
  llvm::Expected<int> Status =
      stmcc::relay(Command.data(), databaseDirectory(llvm::ArrayRef(Arguments, Count)));
  return Status ? *Status : fail(llvm::toString(Status.takeError()));
}
