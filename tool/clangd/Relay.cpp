// One thread polls all the streams and queues what it cannot write yet. A blocking write could
// deadlock with a peer that is itself blocked writing to us.

#include "clangd/Relay.h"

#include "clangd/Conversion.h"
#include "clangd/Framing.h"
#include "clangd/Proxy.h"

#include "llvm/Support/Errno.h"
#include "llvm/Support/VirtualFileSystem.h"

#include <array>
#include <climits>
#include <csignal>
#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

using llvm::StringRef;

namespace stmcc {
namespace {

constexpr int Closed = -1;

class Input {
public:
  explicit Input(int Descriptor) : Descriptor(Descriptor) {}

  bool isOpen() const { return Descriptor != Closed; }
  pollfd request() const { return {Descriptor, POLLIN, 0}; }

  void read(llvm::function_ref<void(StringRef)> Handle) {
    std::array<char, 1 << 16> Bytes;
    ssize_t Count = ::read(Descriptor, Bytes.data(), Bytes.size());
    if (Count > 0)
      Reader.append({Bytes.data(), static_cast<size_t>(Count)});
    else if (Count == 0 || (errno != EINTR && errno != EAGAIN))
      Descriptor = Closed;
    while (std::optional<std::string> Body = Reader.next())
      Handle(*Body);
  }

private:
  int Descriptor;
  MessageReader Reader;
};

class Output {
public:
  explicit Output(int Descriptor) : Descriptor(Descriptor) {}

  bool isOpen() const { return Descriptor != Closed; }
  bool hasWork() const { return isOpen() && Written < Queue.size(); }
  pollfd request() const { return {hasWork() ? Descriptor : Closed, POLLOUT, 0}; }

  void send(llvm::json::Object Message) {
    if (!hasWork()) {
      Queue.clear();
      Written = 0;
    }
    Queue += frame(std::move(Message));
  }

  /// A pipe that polls as writable takes PIPE_BUF bytes without blocking.
  void write() {
    StringRef Piece = StringRef(Queue).substr(Written, PIPE_BUF);
    ssize_t Count = ::write(Descriptor, Piece.data(), Piece.size());
    if (Count >= 0)
      Written += Count;
    else if (errno != EINTR && errno != EAGAIN)
      close();
  }

  void close() {
    if (isOpen())
      ::close(std::exchange(Descriptor, Closed));
  }

private:
  int Descriptor;
  std::string Queue;
  size_t Written = 0;
};

struct Child {
  pid_t Process;
  int Stdin;
  int Stdout;
};

llvm::Error systemError(const llvm::Twine &What, int Code) {
  return llvm::createStringError(What + ": " + llvm::sys::StrError(Code));
}

llvm::Expected<Child> spawn(char *const *Command) {
  std::array<int, 2> In{};
  std::array<int, 2> Out{};
  if (pipe2(In.data(), O_CLOEXEC) != 0 || pipe2(Out.data(), O_CLOEXEC) != 0)
    return systemError("cannot make a pipe", errno);
  posix_spawn_file_actions_t Actions;
  posix_spawn_file_actions_init(&Actions);
  posix_spawn_file_actions_adddup2(&Actions, In[0], STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&Actions, Out[1], STDOUT_FILENO);
  pid_t Process = 0;
  int Failure = posix_spawnp(&Process, Command[0], &Actions, nullptr, Command, environ);
  posix_spawn_file_actions_destroy(&Actions);
  close(In[0]);
  close(Out[1]);
  if (Failure != 0)
    return systemError("cannot run '" + StringRef(Command[0]) + "'", Failure);
  return Child{Process, In[1], Out[0]};
}

int exitStatusOf(pid_t Process) {
  constexpr int KilledBase = 128;
  int Status = 0;
  llvm::sys::RetryAfterSignal(-1, waitpid, Process, &Status, 0);
  return WIFEXITED(Status) ? WEXITSTATUS(Status) : KilledBase + WTERMSIG(Status);
}

} // namespace

llvm::Expected<int> relay(char *const *Command, const std::string &DatabaseDirectory) {
  llvm::Expected<Child> Server = spawn(Command);
  if (!Server)
    return Server.takeError();
  std::signal(SIGPIPE, SIG_IGN);

  Input FromEditor(STDIN_FILENO);
  Input FromServer(Server->Stdout);
  Output ToEditor(STDOUT_FILENO);
  Output ToServer(Server->Stdin);
  Job Background;
  const std::unique_ptr<CodeActionSource> Conversion =
      newConversionSource(Background, DatabaseDirectory);
  Proxy Between([&](llvm::json::Object Message) { ToEditor.send(std::move(Message)); },
                [&](llvm::json::Object Message) { ToServer.send(std::move(Message)); },
                *llvm::vfs::getRealFileSystem(), *Conversion);

  while (FromServer.isOpen() || ToEditor.hasWork()) {
    std::array Streams{FromEditor.request(), FromServer.request(), ToEditor.request(),
                       ToServer.request(), pollfd{Background.descriptor(), POLLIN, 0}};
    if (llvm::sys::RetryAfterSignal(-1, poll, Streams.data(), Streams.size(), -1) < 0)
      return systemError("cannot wait for messages", errno);
    // It comes first, because a message from either side may replace the job.
    if (Streams[4].revents)
      Background.read();
    if (Streams[0].revents)
      FromEditor.read([&](StringRef Body) { Between.fromEditor(Body); });
    if (Streams[1].revents)
      FromServer.read([&](StringRef Body) { Between.fromServer(Body); });
    if (Streams[2].revents)
      ToEditor.write();
    if (Streams[3].revents)
      ToServer.write();
    // The end of its input tells the server that the editor has gone.
    if (!ToEditor.isOpen() || (!FromEditor.isOpen() && !ToServer.hasWork()))
      ToServer.close();
  }
  ToServer.close();
  return exitStatusOf(Server->Process);
}

} // namespace stmcc
