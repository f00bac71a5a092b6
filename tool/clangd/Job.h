// Long work in a child process, which delays no message, can be ended at any point, and takes
// nothing with it if it crashes.

#ifndef STMCC_CLANGD_JOB_H
#define STMCC_CLANGD_JOB_H

#include "llvm/ADT/FunctionExtras.h"
#include "llvm/ADT/STLFunctionalExtras.h"

#include <optional>
#include <string>
#include <sys/types.h>

namespace stmcc {

class Job {
public:
  /// Gets nothing if the process did not finish its work.
  using Receiver = llvm::unique_function<void(std::optional<std::string> Result)>;

  Job() = default;
  ~Job() { cancel(); }
  Job(const Job &) = delete;
  Job &operator=(const Job &) = delete;

  /// Cancels the work before it, if that has not ended.
  void start(llvm::function_ref<std::string()> Work, Receiver Done);
  /// The receiver is not called.
  void cancel();

  /// Negative if there is no work. Call read() whenever it is ready.
  int descriptor() const { return Pipe; }
  void read();

private:
  /// Says whether the process succeeded.
  bool reap();

  pid_t Process = -1;
  int Pipe = -1;
  std::string Received;
  Receiver Waiting;
};

} // namespace stmcc

#endif
