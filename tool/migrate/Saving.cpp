#include "migrate/Saving.h"

#include "llvm/ADT/STLExtras.h"
#include "llvm/ADT/ScopeExit.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/MemoryBuffer.h"
#include "llvm/Support/raw_ostream.h"

#include <deque>

namespace fs = llvm::sys::fs;

namespace stmcc::migrate {
namespace {

llvm::Error stage(const std::string &Path, llvm::StringRef Old, llvm::StringRef New,
                  std::deque<fs::TempFile> &Staged) {
  fs::file_status Status;
  if (std::error_code Failure = fs::status(Path, Status))
    return llvm::errorCodeToError(Failure);
  if (!(Status.permissions() & fs::all_write) || !fs::can_write(Path))
    return llvm::createStringError("it is read-only");
  auto OnDisk = llvm::MemoryBuffer::getFile(Path);
  if (!OnDisk || (*OnDisk)->getBuffer() != Old)
    return llvm::createStringError("it has changed since it was read");

  llvm::Expected<fs::TempFile> Copy = fs::TempFile::create(Path + ".%%%%%%.tmp");
  if (!Copy)
    return Copy.takeError();
  int Descriptor = Staged.emplace_back(std::move(*Copy)).FD;
  // Only the superuser can give a file away, and anyone else's copy is as good without that.
  std::ignore = fs::changeFileOwnership(Descriptor, Status.getUser(), Status.getGroup());
  llvm::raw_fd_ostream Out(Descriptor, /*shouldClose=*/false);
  Out << New;
  Out.flush();
  std::error_code Failure = Out.error();
  Out.clear_error();
  return llvm::errorCodeToError(Failure ? Failure
                                        : fs::setPermissions(Descriptor, Status.permissions()));
}

} // namespace

llvm::Error save(const Texts &Before, const Texts &After) {
  std::deque<fs::TempFile> Staged;
  auto CleanUp = llvm::make_scope_exit([&] {
    for (fs::TempFile &Copy : Staged)
      llvm::consumeError(Copy.discard());
  });
  for (const auto &[Path, Text] : After)
    if (llvm::Error Failure = stage(Path, Before.at(Path), Text, Staged))
      return llvm::createStringError("cannot replace '" + Path + "': " +
                                     llvm::toString(std::move(Failure)) + "; no file was changed");
  for (const std::string &Path : llvm::make_first_range(After)) {
    llvm::Error Failure = Staged.front().keep(Path);
    Staged.pop_front();
    if (Failure)
      return llvm::createFileError(Path, std::move(Failure));
  }
  return llvm::Error::success();
}

} // namespace stmcc::migrate
