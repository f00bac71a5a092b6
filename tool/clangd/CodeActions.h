// Adds a code action of our own to clangd's. It takes seconds to compute, and editors ask for
// actions at every move of the cursor, so it is computed in the background and only on request:
//
// - An editor that can resolve actions gets just a title, and the edit when the user chooses it.
// - Any other gets the edit in the list, unless it says that the user has not asked for that list.

#ifndef STMCC_CLANGD_CODEACTIONS_H
#define STMCC_CLANGD_CODEACTIONS_H

#include "clangd/Document.h"
#include "clangd/Responses.h"

#include "llvm/ADT/FunctionExtras.h"

#include <functional>

namespace stmcc {

class CodeActionSource {
public:
  /// Gets a CodeAction with its title and edit, or the reason why there is none.
  using Receiver = llvm::unique_function<void(llvm::Expected<llvm::json::Object>)>;

  virtual ~CodeActionSource() = default;

  /// Reads the parameters of `initialize`.
  virtual void configure(const llvm::json::Object & /*Params*/) {}
  /// A title if the action may apply at \p Offset. This must be quick.
  virtual std::optional<std::string> offerAt(const Document &File, size_t Offset) = 0;
  /// Starts the computation. There is only one at a time.
  virtual void compute(llvm::StringRef Uri, const Document &File, size_t Offset, Receiver Done) = 0;
  /// Ends the computation without calling its receiver.
  virtual void cancel() = 0;
};

class CodeActions {
public:
  CodeActions(CodeActionSource &Source, std::function<void(llvm::json::Object)> ToEditor)
      : Source(Source), ToEditor(std::move(ToEditor)) {}

  /// These take the parameters of `initialize`, and the capabilities in its result.
  void readEditor(const llvm::json::Object &Params);
  void amendServer(llvm::json::Object &Capabilities) const;

  /// Sends \p Theirs, the result of the request with \p Params, once ours has been added.
  void list(llvm::json::Value Id, const llvm::json::Object &Params, const Document &File,
            llvm::json::Array Theirs);

  /// The document that an action of ours is for. Empty for one of clangd's.
  static llvm::StringRef uriOf(const llvm::json::Object &Action);
  /// Answers `codeAction/resolve`. \p File is null unless that document is open.
  void resolve(llvm::json::Value Id, llvm::json::Object Action, const Document *File);

  /// Each ends the computation that it concerns, if there is one.
  void cancelRequest(const llvm::json::Value &Id);
  void noteChange(llvm::StringRef Uri);

private:
  using Answerer = llvm::unique_function<llvm::json::Object(llvm::Expected<llvm::json::Object>)>;

  void start(llvm::json::Value Id, llvm::StringRef Uri, const Document &File, size_t Offset,
             Answerer Answer);
  void abandon(ErrorCode Code, std::string Message);

  struct Request {
    llvm::json::Value Id;
    std::string Uri;
  };

  CodeActionSource &Source;
  std::function<void(llvm::json::Object)> ToEditor;
  bool EditorResolves = false;
  std::optional<Request> Running;
};

} // namespace stmcc

#endif
