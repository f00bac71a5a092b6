#include "clangd/CodeActions.h"

#include "llvm/ADT/StringExtras.h"
#include "llvm/Support/xxhash.h"

using llvm::StringRef;
namespace json = llvm::json;

namespace stmcc {
namespace {

constexpr StringRef Kind = "refactor.rewrite";
constexpr int64_t AutomaticTrigger = 2;

const json::Object *objectAt(const json::Object &Root, std::initializer_list<StringRef> Path) {
  const json::Object *Found = &Root;
  for (StringRef Name : Path)
    Found = Found ? Found->getObject(Name) : nullptr;
  return Found;
}

bool wantsOurKind(const json::Object *Context) {
  const json::Array *Only = Context ? Context->getArray("only") : nullptr;
  return !Only || Only->empty() || llvm::any_of(*Only, [](const json::Value &Wanted) {
    return Wanted == "" || Wanted == "refactor" || Wanted == Kind;
  });
}

std::string fingerprintOf(const Document &File) {
  return llvm::utohexstr(llvm::xxh3_64bits(File.text()));
}

} // namespace

void CodeActions::readEditor(const json::Object &Params) {
  const json::Object *Support =
      objectAt(Params, {"capabilities", "textDocument", "codeAction", "resolveSupport"});
  const json::Array *Resolved = Support ? Support->getArray("properties") : nullptr;
  EditorResolves = Resolved && llvm::is_contained(*Resolved, "edit");
  Source.configure(Params);
}

void CodeActions::amendServer(json::Object &Capabilities) const {
  if (!EditorResolves)
    return;
  if (!Capabilities.getObject("codeActionProvider"))
    Capabilities["codeActionProvider"] = json::Object();
  (*Capabilities.getObject("codeActionProvider"))["resolveProvider"] = true;
}

void CodeActions::list(json::Value Id, const json::Object &Params, const Document &File,
                       json::Array Theirs) {
  const json::Object *Context = Params.getObject("context");
  const json::Object *Named = Params.getObject("textDocument");
  const std::string Uri = Named ? Named->getString("uri").value_or("").str() : "";
  const std::optional<TextPosition> Start =
      TextPosition::from(objectAt(Params, {"range", "start"}));
  const size_t Offset = Start ? File.offsetOf(*Start) : 0;
  const std::optional<std::string> Title =
      Start && wantsOurKind(Context) ? Source.offerAt(File, Offset) : std::nullopt;

  if (Title && EditorResolves) {
    json::Object Place{
        {"uri", Uri}, {"offset", static_cast<int64_t>(Offset)}, {"text", fingerprintOf(File)}};
    Theirs.push_back(json::Object{
        {"title", *Title}, {"kind", Kind}, {"data", json::Object{{"stmcc", std::move(Place)}}}});
  } else if (Title && !(Context && Context->getInteger("triggerKind") == AutomaticTrigger)) {
    return start(Id, Uri, File, Offset,
                 [Id, Theirs = std::move(Theirs)](llvm::Expected<json::Object> Ours) mutable {
                   if (std::optional<json::Object> Action =
                           llvm::expectedToOptional(std::move(Ours))) {
                     (*Action)["kind"] = Kind;
                     Theirs.push_back(std::move(*Action));
                   }
                   return success(Id, std::move(Theirs));
                 });
  }
  ToEditor(success(std::move(Id), std::move(Theirs)));
}

StringRef CodeActions::uriOf(const json::Object &Action) {
  const json::Object *Place = objectAt(Action, {"data", "stmcc"});
  return Place ? Place->getString("uri").value_or("") : "";
}

void CodeActions::resolve(json::Value Id, json::Object Action, const Document *File) {
  const json::Object *Place = objectAt(Action, {"data", "stmcc"});
  // clangd's actions are complete, and it does not know this request.
  if (!Place)
    return ToEditor(success(std::move(Id), std::move(Action)));
  if (!File || Place->getString("text") != fingerprintOf(*File))
    return ToEditor(failure(std::move(Id), ErrorCode::ContentModified, "the file has changed"));

  const size_t Offset =
      std::min<size_t>(Place->getInteger("offset").value_or(0), File->text().size());
  start(Id, uriOf(Action), *File, Offset, [Id, Action](llvm::Expected<json::Object> Ours) mutable {
    if (!Ours)
      return failure(Id, ErrorCode::RequestFailed, llvm::toString(Ours.takeError()));
    Action["edit"] = std::move((*Ours)["edit"]);
    return success(Id, std::move(Action));
  });
}

void CodeActions::cancelRequest(const json::Value &Id) {
  if (Running && Running->Id == Id)
    abandon(ErrorCode::RequestCancelled, "the request was cancelled");
}

void CodeActions::noteChange(StringRef Uri) {
  if (Running && Running->Uri == Uri)
    abandon(ErrorCode::ContentModified, "the file has changed");
}

void CodeActions::start(json::Value Id, StringRef Uri, const Document &File, size_t Offset,
                        Answerer Answer) {
  if (Running)
    abandon(ErrorCode::RequestCancelled, "a later request took its place");
  Running = Request{std::move(Id), Uri.str()};
  Source.compute(Uri, File, Offset,
                 [this, Answer = std::move(Answer)](llvm::Expected<json::Object> Ours) mutable {
                   Running.reset();
                   ToEditor(Answer(std::move(Ours)));
                 });
}

void CodeActions::abandon(ErrorCode Code, std::string Message) {
  Source.cancel();
  ToEditor(failure(std::exchange(Running, std::nullopt)->Id, Code, std::move(Message)));
}

} // namespace stmcc
