// Stands between an editor and a clangd that has our plugin loaded.
//
// The plugin would be enough for diagnostics, but completion runs no plugin, and rename compares
// the parsed buffer with the open one. So open documents go to clangd already masked, and whatever
// comes back is unmasked. Masks keep every position, so no range needs translating.

#ifndef STMCC_CLANGD_PROXY_H
#define STMCC_CLANGD_PROXY_H

#include "clangd/CodeActions.h"
#include "clangd/Document.h"

#include "llvm/ADT/FunctionExtras.h"
#include "llvm/ADT/StringMap.h"
#include "llvm/Support/JSON.h"
#include "llvm/Support/VirtualFileSystem.h"

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>

namespace stmcc {

/// The path of a `file:` URI.
std::string pathOf(llvm::StringRef Uri);

/// Does no I/O of its own, and takes any bytes from either side.
class Proxy {
public:
  using Sink = std::function<void(llvm::json::Object)>;

  /// \p Disk holds the files that are not open.
  Proxy(Sink ToEditor, Sink ToServer, llvm::vfs::FileSystem &Disk, CodeActionSource &Source)
      : ToEditor(std::move(ToEditor)), ToServer(std::move(ToServer)), Disk(Disk),
        Actions(Source, this->ToEditor) {}

  /// Each takes the body of one message.
  void fromEditor(llvm::StringRef Body);
  void fromServer(llvm::StringRef Body);

private:
  using Snapshot = std::shared_ptr<const Document>;
  /// Takes over a response from the server.
  using Continuation = llvm::unique_function<void(llvm::json::Object Response)>;

  void synchronise(llvm::StringRef Method, llvm::json::Object &Params);
  bool answerOnKeyword(llvm::StringRef Method, const llvm::json::Value &Id,
                       const llvm::json::Object &Params);
  void prepareForResponse(llvm::StringRef Method, const llvm::json::Value &Id,
                          const llvm::json::Object &Params);

  void await(const llvm::json::Value &Id, Continuation Next);
  void amendResult(const llvm::json::Value &Id, std::function<void(llvm::json::Value &)> Amend);
  void reply(llvm::json::Object Message);

  void readCapabilities(llvm::json::Value &Result);
  void completeHover(llvm::json::Object Response, llvm::json::Object Params);
  bool namesAtomicVariable(const llvm::json::Object &SymbolInfo) const;
  void completeCodeActions(llvm::json::Object Response, const llvm::json::Object &Params,
                           const Snapshot &File);

  Snapshot openDocument(const llvm::json::Object &Params) const;
  Snapshot openOrSavedDocument(llvm::StringRef Uri) const;

  Sink ToEditor;
  Sink ToServer;
  llvm::vfs::FileSystem &Disk;
  CodeActions Actions;

  Encoding Unit = Encoding::Utf16;
  std::optional<int64_t> KeywordTokenType;
  /// By path: an editor and clangd may escape one URI differently.
  llvm::StringMap<Snapshot> Documents;
  /// By the JSON text of the request's ID.
  std::map<std::string, Continuation> Awaited;
  /// Those of the awaited requests that the editor has cancelled.
  std::set<std::string> Cancelled;
  uint64_t OwnRequests = 0;
};

} // namespace stmcc

#endif
