// stm-tidy: runs the stock clang-tidy so that it understands the language. Takes its options.

#include "plugin/Preload.h"

#include "llvm/Support/Errno.h"
#include "llvm/Support/WithColor.h"

#include <cstdlib>
#include <unistd.h>

namespace {

int fail(const llvm::Twine &Message) {
  llvm::WithColor::error(llvm::errs(), "stm-tidy") << Message << '\n';
  return EXIT_FAILURE;
}

} // namespace

int main(int /*Count*/, char **Arguments) {
  if (llvm::Error Failure = stmcc::preloadPlugin())
    return fail(llvm::toString(std::move(Failure)));
  const char *Chosen = std::getenv("STMCC_CLANG_TIDY");
  std::string Tidy = Chosen && *Chosen ? Chosen : STMCC_DEFAULT_CLANG_TIDY;
  Arguments[0] = Tidy.data();
  execvp(Arguments[0], Arguments);
  return fail("cannot run '" + Tidy + "': " + llvm::sys::StrError());
}
