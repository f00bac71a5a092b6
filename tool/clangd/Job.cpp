#include "clangd/Job.h"

#include "llvm/Support/Errno.h"
#include "llvm/Support/raw_ostream.h"

#include <array>
#include <csignal>
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

namespace stmcc {
namespace {

[[noreturn]] void runChild(llvm::function_ref<std::string()> Work, int Pipe) {
  setpgid(0, 0);
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  // It must neither write to the editor, nor keep the server from seeing the end of its input.
  constexpr int Own = STDERR_FILENO + 1;
  dup2(STDERR_FILENO, STDOUT_FILENO);
  dup2(Pipe, Own);
  closefrom(Own + 1);
  llvm::raw_fd_ostream Stream(Own, /*shouldClose=*/false, /*unbuffered=*/true);
  Stream << Work();
  _exit(Stream.has_error() ? EXIT_FAILURE : EXIT_SUCCESS);
}

} // namespace

void Job::start(llvm::function_ref<std::string()> Work, Receiver Done) {
  cancel();
  std::array<int, 2> Ends{};
  if (pipe2(Ends.data(), O_CLOEXEC) != 0)
    return Done(std::nullopt);
  Process = fork();
  if (Process == 0)
    runChild(Work, Ends[1]);
  close(Ends[1]);
  if (Process < 0) {
    close(Ends[0]);
    return Done(std::nullopt);
  }
  // Either process may be the first to run.
  setpgid(Process, Process);
  Pipe = Ends[0];
  Received.clear();
  Waiting = std::move(Done);
}

void Job::cancel() {
  if (Pipe < 0)
    return;
  kill(-Process, SIGKILL);
  reap();
  Waiting = nullptr;
}

void Job::read() {
  std::array<char, 1 << 16> Bytes;
  const ssize_t Count = llvm::sys::RetryAfterSignal(-1, ::read, Pipe, Bytes.data(), Bytes.size());
  if (Count > 0) {
    Received.append(Bytes.data(), Count);
    return;
  }
  const bool Succeeded = reap();
  std::exchange(Waiting, nullptr)(Succeeded ? std::optional(std::move(Received)) : std::nullopt);
}

bool Job::reap() {
  close(std::exchange(Pipe, -1));
  int Status = 0;
  llvm::sys::RetryAfterSignal(-1, waitpid, std::exchange(Process, -1), &Status, 0);
  return WIFEXITED(Status) && WEXITSTATUS(Status) == EXIT_SUCCESS;
}

} // namespace stmcc
