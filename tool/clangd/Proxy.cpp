#include "clangd/Proxy.h"

#include "clangd/Completion.h"
#include "clangd/Framing.h"
#include "clangd/Hover.h"
#include "clangd/SemanticTokens.h"
#include "diagnostics/Warnings.h"
#include "syntax/Masks.h"

#include "llvm/ADT/StringExtras.h"
#include "llvm/ADT/StringSwitch.h"
#include "llvm/Support/FormatVariadic.h"

using llvm::StringRef;
namespace json = llvm::json;

namespace stmcc {
namespace {

std::string keyOf(const json::Value &Id) { return llvm::formatv("{0}", Id); }

StringRef uriOf(const json::Object &Params) {
  const json::Object *File = Params.getObject("textDocument");
  return File ? File->getString("uri").value_or("") : "";
}

/// The offset of the position \p Name in \p Holder.
std::optional<size_t> offsetIn(const Document &File, const json::Object *Holder, StringRef Name) {
  std::optional<TextPosition> Position =
      TextPosition::from(Holder ? Holder->getObject(Name) : nullptr);
  return Position ? std::optional(File.offsetOf(*Position)) : std::nullopt;
}

void unmaskStrings(json::Value &Value) {
  if (std::optional<StringRef> Text = Value.getAsString())
    Value = unmask(*Text);
  else if (json::Array *Elements = Value.getAsArray())
    llvm::for_each(*Elements, unmaskStrings);
  else if (json::Object *Members = Value.getAsObject())
    for (auto &Member : *Members)
      unmaskStrings(Member.second);
}

/// Removes the objects of \p List, if it is an array, whose \p Field is \p Unwanted.
void removeWhere(json::Value *List, StringRef Field, llvm::function_ref<bool(StringRef)> Unwanted) {
  json::Array *Elements = List ? List->getAsArray() : nullptr;
  if (!Elements)
    return;
  json::Array Kept;
  for (json::Value &Element : *Elements)
    if (const json::Object *Entry = Element.getAsObject();
        !Entry || !Unwanted(Entry->getString(Field).value_or("")))
      Kept.push_back(std::move(Element));
  *Elements = std::move(Kept);
}

StringRef firstQuoted(StringRef Text) { return Text.split('\'').second.split('\'').first; }

/// Clang judges the command line before the plugin can speak for our options.
bool callsOurOptionUnknown(StringRef Message) {
  StringRef Option = firstQuoted(Message);
  if (Message.starts_with_insensitive("unknown remark option") && Option.consume_front("-R"))
    return isStmRemarkOption(Option);
  return Message.starts_with_insensitive("unknown warning option") && Option.consume_front("-W") &&
         isStmWarningOption(Option);
}

} // namespace

std::string pathOf(StringRef Uri) {
  Uri.consume_front("file://");
  std::string Path;
  while (!Uri.empty()) {
    uint8_t Escaped = 0;
    bool IsEscape =
        Uri.size() >= 3 && Uri[0] == '%' && llvm::tryGetHexFromNibbles(Uri[1], Uri[2], Escaped);
    Path += IsEscape ? static_cast<char>(Escaped) : Uri[0];
    Uri = Uri.drop_front(IsEscape ? 3 : 1);
  }
  return Path;
}

void Proxy::fromEditor(StringRef Body) {
  llvm::Expected<json::Object> Message = parseMessage(Body);
  if (!Message) {
    ToEditor(failure(nullptr, ErrorCode::ParseError, llvm::toString(Message.takeError())));
    return;
  }
  std::optional<StringRef> Method = Message->getString("method");
  json::Object *Params = Message->getObject("params");
  if (Method && Params) {
    const json::Value *Id = Message->get("id");
    if (!Id)
      synchronise(*Method, *Params);
    else if (Method == "codeAction/resolve")
      return Actions.resolve(*Id, *Params,
                             Documents.lookup(pathOf(CodeActions::uriOf(*Params))).get());
    else if (answerOnKeyword(*Method, *Id, *Params))
      return;
    else
      prepareForResponse(*Method, *Id, *Params);
  }
  ToServer(std::move(*Message));
}

void Proxy::fromServer(StringRef Body) {
  llvm::Expected<json::Object> Message = parseMessage(Body);
  if (!Message) {
    ToEditor(failure(nullptr, ErrorCode::ParseError,
                     "from clangd: " + llvm::toString(Message.takeError())));
    return;
  }
  std::optional<StringRef> Method = Message->getString("method");
  if (const json::Value *Id = Message->get("id"); Id && !Method) {
    if (auto Waiting = Awaited.extract(keyOf(*Id))) {
      Waiting.mapped()(std::move(*Message));
      Cancelled.erase(Waiting.key());
      return;
    }
  }
  if (json::Object *Params = Message->getObject("params");
      Params && Method == "textDocument/publishDiagnostics")
    removeWhere(Params->get("diagnostics"), "message", callsOurOptionUnknown);
  reply(std::move(*Message));
}

/// Keeps our copy of a document, and rewrites \p Params to give the server the masked text.
void Proxy::synchronise(StringRef Method, json::Object &Params) {
  std::string Path = pathOf(uriOf(Params));
  if (Method == "textDocument/didChange" || Method == "textDocument/didClose")
    Actions.noteChange(uriOf(Params));
  if (const json::Value *Id = Params.get("id"); Id && Method == "$/cancelRequest") {
    Actions.cancelRequest(*Id);
    if (Awaited.count(keyOf(*Id)))
      Cancelled.insert(keyOf(*Id));
  } else if (Method == "textDocument/didOpen") {
    json::Object *Opened = Params.getObject("textDocument");
    std::optional<StringRef> Text = Opened ? Opened->getString("text") : std::nullopt;
    // Editors take any *.h for C, so the name decides.
    if (!Text || StringRef(Path).ends_with(".c"))
      return;
    Snapshot File = Documents[Path] = std::make_shared<Document>(Text->str(), Unit);
    (*Opened)["text"] = File->masked();
  } else if (Method == "textDocument/didChange") {
    json::Array *Changes = Params.getArray("contentChanges");
    Snapshot File = openDocument(Params);
    if (!Changes || !File)
      return;
    // An edit can make or unmake a keyword anywhere, so the server gets the whole text.
    File = Documents[Path] = std::make_shared<Document>(File->edited(*Changes));
    *Changes = json::Array{json::Object{{"text", File->masked()}}};
  } else if (Method == "textDocument/didClose") {
    Documents.erase(Path);
  }
}

/// Answers a request about a keyword, which the server would take for a macro.
bool Proxy::answerOnKeyword(StringRef Method, const json::Value &Id, const json::Object &Params) {
  Snapshot File = openDocument(Params);
  std::optional<size_t> Offset = File ? offsetIn(*File, &Params, "position") : std::nullopt;
  const Keyword *Word = Offset ? File->keywordAt(*Offset) : nullptr;
  if (!Word || !Method.consume_front("textDocument/"))
    return false;

  if (Method == "hover")
    ToEditor(success(Id, keywordHover(*File, *Word)));
  else if (Method == "rename" || Method == "prepareRename")
    ToEditor(failure(Id, ErrorCode::RequestFailed, "a keyword cannot be renamed"));
  else if (llvm::is_contained({"declaration", "definition", "documentHighlight", "implementation",
                               "references", "symbolInfo", "typeDefinition"},
                              Method))
    ToEditor(success(Id, json::Array()));
  else
    return false;
  return true;
}

void Proxy::prepareForResponse(StringRef Method, const json::Value &Id,
                               const json::Object &Params) {
  if (Method == "initialize") {
    Actions.readEditor(Params);
    amendResult(Id, [this](json::Value &Result) { readCapabilities(Result); });
  } else if (Method == "workspace/symbol") {
    amendResult(Id, [](json::Value &Result) { removeWhere(&Result, "name", isGeneratedName); });
  }

  Snapshot File = openDocument(Params);
  if (!File)
    return;
  if (Method == "textDocument/hover") {
    await(Id,
          [this, Params](json::Object Response) { completeHover(std::move(Response), Params); });
  } else if (Method == "textDocument/completion") {
    if (std::optional<size_t> Offset = offsetIn(*File, &Params, "position"))
      amendResult(Id, [=](json::Value &Result) { completeKeywords(*File, *Offset, Result); });
  } else if (Method == "textDocument/semanticTokens/full" && KeywordTokenType) {
    amendResult(Id, [File, Type = *KeywordTokenType](json::Value &Result) {
      retypeKeywords(*File, Type, Result);
    });
  } else if (Method == "textDocument/codeAction") {
    await(Id, [this, Params, File](json::Object Response) {
      completeCodeActions(std::move(Response), Params, File);
    });
  }
}

void Proxy::await(const json::Value &Id, Continuation Next) {
  Awaited[keyOf(Id)] = std::move(Next);
}

void Proxy::amendResult(const json::Value &Id, std::function<void(json::Value &)> Amend) {
  await(Id, [this, Amend = std::move(Amend)](json::Object Response) {
    if (json::Value *Result = Response.get("result"))
      Amend(*Result);
    reply(std::move(Response));
  });
}

/// Passes one of the server's messages on to the editor.
void Proxy::reply(json::Object Message) {
  for (StringRef Field : {"params", "result", "error"})
    if (json::Value *Content = Message.get(Field))
      unmaskStrings(*Content);
  ToEditor(std::move(Message));
}

void Proxy::readCapabilities(json::Value &Result) {
  json::Object *Server = Result.getAsObject();
  json::Object *Capabilities = Server ? Server->getObject("capabilities") : nullptr;
  if (!Capabilities)
    return;
  // `offsetEncoding` is clangd's own, older form of `positionEncoding`.
  StringRef Name = Capabilities->getString("positionEncoding")
                       .value_or(Server->getString("offsetEncoding").value_or(""));
  Unit = llvm::StringSwitch<Encoding>(Name)
             .Case("utf-8", Encoding::Utf8)
             .Case("utf-32", Encoding::Utf32)
             .Default(Encoding::Utf16);
  KeywordTokenType = addKeywordTokenType(*Capabilities);
  Actions.amendServer(*Capabilities);
}

/// A hover does not say where its subject is declared, so this asks before it replies.
void Proxy::completeHover(json::Object Response, json::Object Params) {
  if (!Response.getObject("result")) {
    reply(std::move(Response));
    return;
  }
  json::Value Id = "stm-clangd/" + std::to_string(++OwnRequests);
  await(Id, [this, Response = std::move(Response)](const json::Object &SymbolInfo) mutable {
    if (namesAtomicVariable(SymbolInfo))
      markAtomic(*Response.getObject("result"));
    reply(std::move(Response));
  });
  ToServer(json::Object{{"jsonrpc", "2.0"},
                        {"id", std::move(Id)},
                        {"method", "textDocument/symbolInfo"},
                        {"params", std::move(Params)}});
}

bool Proxy::namesAtomicVariable(const json::Object &SymbolInfo) const {
  const json::Array *Symbols = SymbolInfo.getArray("result");
  const json::Object *Symbol =
      Symbols && !Symbols->empty() ? Symbols->front().getAsObject() : nullptr;
  const json::Object *Place = Symbol ? Symbol->getObject("declarationRange") : nullptr;
  Snapshot File = Place ? openOrSavedDocument(Place->getString("uri").value_or("")) : nullptr;
  std::optional<size_t> Offset =
      File ? offsetIn(*File, Place->getObject("range"), "start") : std::nullopt;
  return Offset && isDeclaredAtomic(*File, *Offset);
}

void Proxy::completeCodeActions(json::Object Response, const json::Object &Params,
                                const Snapshot &File) {
  json::Value *Result = Response.get("result");
  // "Expand macro '...'"
  removeWhere(Result, "title", [](StringRef Title) { return isGeneratedName(firstQuoted(Title)); });
  const json::Value Id = *Response.get("id");
  if (!Response.getArray("result") || Cancelled.count(keyOf(Id)) || openDocument(Params) != File)
    return reply(std::move(Response));
  unmaskStrings(*Result);
  Actions.list(Id, Params, *File, std::move(*Result->getAsArray()));
}

Proxy::Snapshot Proxy::openDocument(const json::Object &Params) const {
  return Documents.lookup(pathOf(uriOf(Params)));
}

Proxy::Snapshot Proxy::openOrSavedDocument(StringRef Uri) const {
  std::string Path = pathOf(Uri);
  if (Snapshot Open = Documents.lookup(Path))
    return Open;
  auto Saved = Disk.getBufferForFile(Path);
  return Saved ? std::make_shared<Document>((*Saved)->getBuffer().str(), Unit) : nullptr;
}

} // namespace stmcc
