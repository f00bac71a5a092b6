// Whatever an editor and a server send, the proxy sends only well-formed messages.
//
// Each line of the input is a message: from the server if it starts with `<`, else from the editor.
// The whole input is also read as a stream of frames.

#include "clangd/Framing.h"
#include "clangd/Proxy.h"

#include "llvm/ADT/StringExtras.h"

#include <cstdint>
#include <cstdlib>

namespace {

void requireWellFormed(llvm::json::Object Message) {
  stmcc::MessageReader Reader;
  Reader.append(stmcc::frame(std::move(Message)));
  std::optional<std::string> Body = Reader.next();
  if (!Body || llvm::errorToBool(stmcc::parseMessage(*Body).takeError()))
    std::abort();
}

struct InstantSource : stmcc::CodeActionSource {
  std::optional<std::string> offerAt(const stmcc::Document &, size_t) override { return "offered"; }
  void compute(llvm::StringRef, const stmcc::Document &, size_t, Receiver Done) override {
    Done(llvm::json::Object{{"title", "computed"}});
  }
  void cancel() override {}
};

} // namespace

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const uint8_t *Data, size_t Size) {
  llvm::StringRef Input(reinterpret_cast<const char *>(Data), Size);
  llvm::vfs::InMemoryFileSystem Disk;
  Disk.addFile("/saved.h", 0, llvm::MemoryBuffer::getMemBuffer("atomic int x;"));
  InstantSource Actions;
  stmcc::Proxy Between(requireWellFormed, requireWellFormed, Disk, Actions);
  for (llvm::StringRef Line : llvm::split(Input, '\n')) {
    if (Line.consume_front("<"))
      Between.fromServer(Line);
    else
      Between.fromEditor(Line);
  }

  stmcc::MessageReader Reader;
  for (llvm::StringRef Piece : {Input.take_front(Size / 2), Input.drop_front(Size / 2)}) {
    Reader.append(Piece);
    while (std::optional<std::string> Body = Reader.next())
      Between.fromEditor(*Body);
  }
  return 0;
}
