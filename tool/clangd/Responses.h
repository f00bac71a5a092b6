// The responses of JSON-RPC.

#ifndef STMCC_CLANGD_RESPONSES_H
#define STMCC_CLANGD_RESPONSES_H

#include "llvm/Support/JSON.h"

namespace stmcc {

enum class ErrorCode : int {
  ParseError = -32700,
  RequestCancelled = -32800,
  ContentModified = -32801,
  RequestFailed = -32803,
};

inline llvm::json::Object success(llvm::json::Value Id, llvm::json::Value Result) {
  return llvm::json::Object{
      {"jsonrpc", "2.0"}, {"id", std::move(Id)}, {"result", std::move(Result)}};
}

inline llvm::json::Object failure(llvm::json::Value Id, ErrorCode Code, std::string Message) {
  llvm::json::Object Error{{"code", static_cast<int>(Code)}, {"message", std::move(Message)}};
  return llvm::json::Object{{"jsonrpc", "2.0"}, {"id", std::move(Id)}, {"error", std::move(Error)}};
}

} // namespace stmcc

#endif
