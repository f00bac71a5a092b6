// The symbols that only one file of a program may define. They tell programs apart.

#ifndef STMCC_CHECK_DEFINITIONS_H
#define STMCC_CHECK_DEFINITIONS_H

#include <string>
#include <vector>

namespace clang {
class ASTContext;
} // namespace clang

namespace stmcc::checker {

/// The functions and variables with external linkage that are neither inline nor weak, mangled.
std::vector<std::string> uniqueDefinitions(clang::ASTContext &Context);

} // namespace stmcc::checker

#endif // STMCC_CHECK_DEFINITIONS_H
