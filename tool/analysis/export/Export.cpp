#include "analysis/export/Export.h"

#include "clang/AST/ASTConsumer.h"

namespace stmcc {

std::unique_ptr<clang::ASTConsumer> newSummariser(clang::CompilerInstance &,
                                                  std::optional<program::Encoded> &Result) {
  Result = program::Encoded{"plain", false, {}};
  return std::make_unique<clang::ASTConsumer>();
}

} // namespace stmcc
