// The temporary files and child processes of one run, which are gone when it ends in any way short
// of SIGKILL.

#ifndef STMCC_STMCC_WORKSPACE_H
#define STMCC_STMCC_WORKSPACE_H

#include "llvm/ADT/STLFunctionalExtras.h"
#include "llvm/ADT/SmallString.h"
#include "llvm/Support/Error.h"
#include <csignal>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace stmcc {

/// While one exists, a signal that would end the process is passed to the running child and put
/// off until the destructor has cleaned up. There may be only one at a time.
class Workspace {
public:
  /// \p Output is removed if the run is interrupted, since a linker may have left a part of it.
  explicit Workspace(llvm::StringRef Output);
  ~Workspace();
  Workspace(const Workspace &) = delete;
  Workspace &operator=(const Workspace &) = delete;

  /// A path that ends in \p Name, in a directory of its own.
  llvm::Expected<std::string> reserve(const llvm::Twine &Name);

  /// Writes \p Text to a reserved path.
  llvm::Expected<std::string> write(const llvm::Twine &Name, llvm::StringRef Text);

  /// Calls \p Work in a child process, and gives what it returns.
  llvm::Expected<int> run(llvm::function_ref<int()> Work);

  /// Waits for a child process that was started elsewhere, and gives its exit status.
  llvm::Expected<int> await(pid_t Child);

  /// Like run(), for the last thing that a run does with LLVM's global state. If there is nothing
  /// to clean up, that saves the child, which costs a tenth of compiling a small file.
  llvm::Expected<int> runLast(llvm::function_ref<int()> Work);

private:
  llvm::Error createRoot();
  void restoreSignals() const;

  std::string Output;
  llvm::SmallString<128> Root;
  unsigned Reserved = 0;
  std::vector<std::pair<int, struct sigaction>> ReplacedActions;
};

/// A file with no name, which forked processes share. It needs no cleaning up.
class MemoryFile {
public:
  MemoryFile();
  ~MemoryFile();
  MemoryFile(const MemoryFile &) = delete;
  MemoryFile &operator=(const MemoryFile &) = delete;

  /// -1 if the file could not be made, in which case it stays empty.
  int descriptor() const { return Descriptor; }
  std::string read() const;

private:
  int Descriptor;
};

/// Carries one message from a child process to the process that forked it.
class Mailbox {
public:
  void send(llvm::StringRef Message) const;

  /// Nothing if no whole message was sent.
  std::optional<std::string> receive() const;

private:
  MemoryFile File;
};

/// Makes \p Text the standard input of this process and of its children. It needs no cleaning up.
llvm::Error replaceStandardInput(llvm::StringRef Text);

/// Writes all of \p Text or nothing. "-" is the standard output.
llvm::Error writeFile(const llvm::Twine &Path, llvm::StringRef Text);

/// Removes \p Path unless it is a device such as /dev/null.
void removeOutput(llvm::StringRef Path);

} // namespace stmcc

#endif // STMCC_STMCC_WORKSPACE_H
