#include "stmcc/RuntimeLibrary.h"

#include "stmcc/Installation.h"

#include "llvm/Support/FileSystem.h"
#include "llvm/Support/WithColor.h"

namespace stmcc {
namespace {

std::string runtimeFile(const CommandLine &Command) {
  const std::string Stem =
      installation::libraryDirectory() + (Command.usesLibcxx() ? "/libstm_libcxx" : "/libstm");
  if (Command.runtimeLinkage() == RuntimeLinkage::Shared)
    return Stem + ".so";
  return Stem + (Command.has(clang::driver::options::OPT_shared) ? "_pic.a" : ".a");
}

} // namespace

Words runtimeOptions(const CommandLine &Command) {
  const std::string File = runtimeFile(Command), Directory = installation::libraryDirectory();
  if (Command.runtimeLinkage() == RuntimeLinkage::None || !llvm::sys::fs::exists(File))
    return {};
  Words ForLinker = {File};
  if (Command.runtimeLinkage() == RuntimeLinkage::Shared) {
    // A program that uses no transaction does not come to depend on the runtime.
    ForLinker = {"--push-state", "--as-needed", "-Bdynamic", File, "--pop-state"};
    if (Directory != "/usr/lib")
      append(ForLinker, {"-rpath", Directory});
  }
  Words Line;
  for (const std::string &Word : ForLinker)
    append(Line, {"-Xlinker", Word});
  return Line;
}

void noteMissingRuntime(const CommandLine &Command) {
  const std::string File = runtimeFile(Command);
  if (Command.runtimeLinkage() != RuntimeLinkage::None && !llvm::sys::fs::exists(File))
    llvm::WithColor::note(llvm::errs(), "stmcc")
        << "transactions need the runtime '" << File << "', which does not exist"
        << (Command.usesLibcxx() ? "; build stmcc with Clang where libc++ is installed\n" : "\n");
}

} // namespace stmcc
