// Lets the front end and the default back end share their parse of the standard headers, which is
// most of either parse.
//
//   front end   leading standard headers ─┬─ <stm/stm.h>, the user's file ── translation
//                                    fork │                                       │ command
//   standby                               └─ waits ───────────────────────────────┴─ compiles it
//
// The standby parses the translation into its copy of the AST, where the headers' guards keep them
// from being read again. If the command does not suit that AST, it compiles from the start.

#ifndef STMCC_STMCC_STANDBY_H
#define STMCC_STMCC_STANDBY_H

#include "stmcc/CommandLine.h"
#include "stmcc/Workspace.h"
#include <memory>

namespace clang {
class FrontendAction;
} // namespace clang

namespace stmcc {

class Standby {
public:
  Standby() = default;
  /// Dismisses the process, if it has had no command.
  ~Standby();
  Standby(const Standby &) = delete;
  Standby &operator=(const Standby &) = delete;

  /// Does what \p Translate does, and starts the process on the way if the input allows.
  std::unique_ptr<clang::FrontendAction>
  startDuring(std::unique_ptr<clang::FrontendAction> Translate);

  bool isWaiting() const { return Process != -1; }

  /// Has the waiting process do what runLinkedClang() does, and gives the exit status.
  llvm::Expected<int> run(const Words &Command, Workspace &Space);

  /// Forks. In the new process it returns the command, or exits if none comes.
  std::optional<Words> forkAndAwaitCommand();

private:
  pid_t Process = -1;
  /// The write end of a pipe, whose closing wakes the process.
  int Alarm = -1;
  Mailbox Orders;
};

} // namespace stmcc

#endif // STMCC_STMCC_STANDBY_H
