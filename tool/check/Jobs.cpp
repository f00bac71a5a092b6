#include "check/Jobs.h"

#include "stmcc/Workspace.h"

#include "llvm/Support/Errno.h"
#include "llvm/Support/raw_ostream.h"
#include <map>
#include <sys/wait.h>
#include <unistd.h>

namespace stmcc::checker {
namespace {

struct RunningJob {
  size_t Index = 0;
  Mailbox Result;
  MemoryFile Messages;
};

} // namespace

llvm::Expected<std::vector<std::optional<std::string>>>
runJobs(size_t Count, unsigned Limit, llvm::function_ref<std::string(size_t)> Work) {
  std::vector<std::optional<std::string>> Results(Count), Messages(Count);
  std::map<pid_t, std::unique_ptr<RunningJob>> Running;
  size_t Started = 0, Printed = 0;
  while (Printed < Count) {
    while (Started < Count && Running.size() < Limit) {
      auto Job = std::make_unique<RunningJob>();
      Job->Index = Started++;
      const pid_t Child = fork();
      if (Child == -1)
        return llvm::errorCodeToError(llvm::errnoAsErrorCode());
      if (Child == 0) {
        dup2(Job->Messages.descriptor(), STDERR_FILENO);
        Job->Result.send(Work(Job->Index));
        _exit(0);
      }
      Running[Child] = std::move(Job);
    }

    const pid_t Ended = llvm::sys::RetryAfterSignal(-1, waitpid, -1, nullptr, 0);
    if (Ended == -1)
      return llvm::errorCodeToError(llvm::errnoAsErrorCode());
    if (const auto Job = Running.extract(Ended)) {
      Results[Job.mapped()->Index] = Job.mapped()->Result.receive();
      Messages[Job.mapped()->Index] = Job.mapped()->Messages.read();
    }
    for (; Printed < Count && Messages[Printed]; ++Printed)
      llvm::errs() << *Messages[Printed];
  }
  return Results;
}

} // namespace stmcc::checker
