#include "stmcc/Workspace.h"

#include "llvm/Support/Errno.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/Path.h"
#include "llvm/Support/raw_ostream.h"
#include <cstring>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

namespace stmcc {
namespace {

volatile std::sig_atomic_t Interruption = 0;
volatile std::sig_atomic_t RunningChild = 0;

void passSignalOn(int Signal) {
  const int SavedErrno = errno;
  Interruption = Signal;
  if (RunningChild)
    kill(RunningChild, Signal);
  errno = SavedErrno;
}

std::error_code writeAll(llvm::raw_fd_ostream &Stream, llvm::StringRef Text) {
  Stream << Text;
  Stream.flush();
  const std::error_code Failure = Stream.error();
  Stream.clear_error();
  return Failure;
}

} // namespace

Workspace::Workspace(llvm::StringRef Output) : Output(Output) {
  for (const int Signal : {SIGHUP, SIGINT, SIGPIPE, SIGQUIT, SIGTERM}) {
    struct sigaction Previous = {};
    sigaction(Signal, nullptr, &Previous);
    if (Previous.sa_handler == SIG_IGN)
      continue;
    struct sigaction Action = {};
    Action.sa_handler = passSignalOn;
    sigaction(Signal, &Action, nullptr);
    ReplacedActions.emplace_back(Signal, Previous);
  }
}

Workspace::~Workspace() {
  if (!Root.empty())
    std::ignore = llvm::sys::fs::remove_directories(Root);
  restoreSignals();
  if (Interruption) {
    removeOutput(Output);
    std::signal(Interruption, SIG_DFL);
    std::raise(Interruption);
  }
}

void Workspace::restoreSignals() const {
  for (const auto &[Signal, Previous] : ReplacedActions)
    sigaction(Signal, &Previous, nullptr);
}

llvm::Error Workspace::createRoot() {
  if (!Root.empty())
    return llvm::Error::success();
  llvm::SmallString<128> Parent;
  llvm::sys::path::system_temp_directory(/*erasedOnReboot=*/true, Parent);
  std::string Pattern = (Parent + "/stmcc-XXXXXX").str();
  if (!mkdtemp(Pattern.data()))
    return llvm::createStringError("cannot make a temporary directory in '%s': %s", Parent.c_str(),
                                   std::strerror(errno));
  Root = Pattern;
  // The back end's own temporary files go here too: an interrupted Clang leaves them behind.
  setenv("TMPDIR", Root.c_str(), /*overwrite=*/1);
  return llvm::Error::success();
}

llvm::Expected<std::string> Workspace::reserve(const llvm::Twine &Name) {
  if (llvm::Error Failure = createRoot())
    return Failure;
  const std::string Directory = (Root + "/" + llvm::Twine(Reserved++)).str();
  if (const std::error_code Failure = llvm::sys::fs::create_directory(Directory))
    return llvm::createFileError(Directory, Failure);
  return (Directory + "/" + Name).str();
}

llvm::Expected<std::string> Workspace::write(const llvm::Twine &Name, llvm::StringRef Text) {
  llvm::Expected<std::string> Path = reserve(Name);
  if (!Path)
    return Path;
  std::error_code Failure;
  llvm::raw_fd_ostream Stream(*Path, Failure);
  if (!Failure)
    Failure = writeAll(Stream, Text);
  if (Failure)
    return llvm::createFileError(*Path, Failure);
  return Path;
}

llvm::Expected<int> Workspace::run(llvm::function_ref<int()> Work) {
  if (Interruption)
    return 1;

  llvm::outs().flush();
  const pid_t Child = fork();
  if (Child == -1)
    return llvm::errorCodeToError(llvm::errnoAsErrorCode());
  if (Child == 0) {
    restoreSignals();
    const int Status = Interruption ? 1 : Work();
    llvm::outs().flush();
    _exit(Status);
  }
  return await(Child);
}

llvm::Expected<int> Workspace::await(pid_t Child) {
  RunningChild = Child;
  // The handler could not pass on a signal that came while the child was being started.
  if (Interruption)
    kill(Child, Interruption);

  int Status = 0;
  const pid_t Ended = llvm::sys::RetryAfterSignal(-1, waitpid, Child, &Status, 0);
  RunningChild = 0;
  if (Ended == -1)
    return llvm::errorCodeToError(llvm::errnoAsErrorCode());
  if (WIFEXITED(Status))
    return WEXITSTATUS(Status);
  if (Interruption)
    return 1;
  return llvm::createStringError("the back end was ended by a signal: %s",
                                 strsignal(WTERMSIG(Status)));
}

llvm::Expected<int> Workspace::runLast(llvm::function_ref<int()> Work) {
  if (!Root.empty())
    return run(Work);
  restoreSignals();
  return Interruption ? 1 : Work();
}

MemoryFile::MemoryFile() : Descriptor(memfd_create("stmcc", MFD_CLOEXEC)) {}

MemoryFile::~MemoryFile() { close(Descriptor); }

std::string MemoryFile::read() const {
  llvm::SmallString<0> Contents;
  if (lseek(Descriptor, 0, SEEK_SET) != -1)
    llvm::consumeError(llvm::sys::fs::readNativeFileToEOF(Descriptor, Contents));
  return Contents.str().str();
}

void Mailbox::send(llvm::StringRef Message) const {
  llvm::raw_fd_ostream Stream(File.descriptor(), /*shouldClose=*/false);
  if (File.descriptor() != -1)
    std::ignore = writeAll(Stream, std::to_string(Message.size()) + ":" + Message.str());
}

std::optional<std::string> Mailbox::receive() const {
  const std::string Contents = File.read();
  const auto [Size, Message] = llvm::StringRef(Contents).split(':');
  if (Size != std::to_string(Message.size()))
    return std::nullopt;
  return Message.str();
}

llvm::Error replaceStandardInput(llvm::StringRef Text) {
  const int File = memfd_create("stdin", 0);
  if (File == -1)
    return llvm::errorCodeToError(llvm::errnoAsErrorCode());
  llvm::raw_fd_ostream Stream(File, /*shouldClose=*/true);
  if (const std::error_code Failure = writeAll(Stream, Text))
    return llvm::errorCodeToError(Failure);
  if (lseek(File, 0, SEEK_SET) == -1 || dup2(File, STDIN_FILENO) == -1)
    return llvm::errorCodeToError(llvm::errnoAsErrorCode());
  return llvm::Error::success();
}

llvm::Error writeFile(const llvm::Twine &Path, llvm::StringRef Text) {
  return llvm::writeToOutput(Path.str(), [&](llvm::raw_ostream &Stream) {
    Stream << Text;
    return llvm::Error::success();
  });
}

void removeOutput(llvm::StringRef Path) {
  llvm::sys::fs::file_status Status;
  if (Path != "-" && !llvm::sys::fs::status(Path, Status, /*follow=*/false) &&
      llvm::sys::fs::is_regular_file(Status))
    std::ignore = llvm::sys::fs::remove(Path);
}

} // namespace stmcc
