#include "clangd/Framing.h"

#include "llvm/ADT/STLExtras.h"
#include "llvm/Support/FormatVariadic.h"

#include <cmath>
#include <utility>

using llvm::StringRef;
namespace json = llvm::json;

namespace stmcc {
namespace {

/// llvm::json has no limit of its own, and would overflow the stack.
bool isTooDeep(StringRef Body) {
  constexpr int DeepestNesting = 2000;
  int Depth = 0;
  bool InString = false;
  for (size_t At = 0; At < Body.size() && Depth <= DeepestNesting; ++At) {
    char C = Body[At];
    if (C == '\\')
      ++At;
    else if (C == '"')
      InString = !InString;
    else if (!InString)
      Depth += (C == '[' || C == '{') - (C == ']' || C == '}');
  }
  return Depth > DeepestNesting;
}

/// A number such as 1e999 is read as infinity, which JSON cannot express.
bool hasInfinity(const json::Value &Value) {
  if (const json::Array *Elements = Value.getAsArray())
    return llvm::any_of(*Elements, hasInfinity);
  if (const json::Object *Members = Value.getAsObject())
    return llvm::any_of(*Members, [](const auto &Member) { return hasInfinity(Member.second); });
  return !std::isfinite(Value.getAsNumber().value_or(0));
}

} // namespace

void MessageReader::append(StringRef Bytes) {
  Pending.erase(0, std::exchange(Consumed, 0));
  Pending += Bytes;
}

std::optional<std::string> MessageReader::next() {
  while (!InBody) {
    size_t End = Pending.find('\n', Consumed);
    if (End == std::string::npos)
      return std::nullopt;
    StringRef Line = StringRef(Pending).slice(Consumed, End).trim();
    Consumed = End + 1;
    if (Line.empty())
      InBody = Length.has_value();
    else if (size_t Given = 0; Line.consume_front_insensitive("Content-Length:") &&
                               !Line.trim().getAsInteger(10, Given))
      Length = Given;
  }
  if (Pending.size() - Consumed < *Length)
    return std::nullopt;
  std::string Body = Pending.substr(Consumed, *Length);
  Consumed += *std::exchange(Length, std::nullopt);
  InBody = false;
  return Body;
}

llvm::Expected<json::Object> parseMessage(StringRef Body) {
  if (isTooDeep(Body))
    return llvm::createStringError("the message is nested too deeply");
  llvm::Expected<json::Value> Parsed = json::parse(Body);
  if (!Parsed)
    return Parsed.takeError();
  if (hasInfinity(*Parsed))
    return llvm::createStringError("the message has a number that is out of range");
  if (json::Object *Message = Parsed->getAsObject())
    return std::move(*Message);
  return llvm::createStringError("the message is not an object");
}

std::string frame(json::Object Message) {
  std::string Body = llvm::formatv("{0}", json::Value(std::move(Message)));
  return "Content-Length: " + std::to_string(Body.size()) + "\r\n\r\n" + Body;
}

} // namespace stmcc
