// The base protocol of LSP: JSON messages behind Content-Length headers.

#ifndef STMCC_CLANGD_FRAMING_H
#define STMCC_CLANGD_FRAMING_H

#include "llvm/ADT/StringRef.h"
#include "llvm/Support/Error.h"
#include "llvm/Support/JSON.h"

#include <optional>
#include <string>

namespace stmcc {

/// Cuts a stream of bytes, which may arrive in any pieces, into the bodies of messages.
class MessageReader {
public:
  void append(llvm::StringRef Bytes);

  /// The next complete body. Lines that are no header, and headers with no length, are skipped.
  std::optional<std::string> next();

private:
  std::string Pending;
  size_t Consumed = 0;
  std::optional<size_t> Length;
  bool InBody = false;
};

/// Fails unless \p Body is a JSON object that is safe to recurse over and can be written out again.
llvm::Expected<llvm::json::Object> parseMessage(llvm::StringRef Body);

/// \p Message with its header.
std::string frame(llvm::json::Object Message);

} // namespace stmcc

#endif
