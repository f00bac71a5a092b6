// The attributes that Clang learns from us: the two in the masks' expansions, `[[stm::io]]` and
// `[[stm::safe]]`. Each leaves an annotation on its declaration.

#ifndef STMCC_SYNTAX_ATTRIBUTES_H
#define STMCC_SYNTAX_ATTRIBUTES_H

#include "llvm/ADT/StringRef.h"

namespace clang {
class Attr;
class Decl;
} // namespace clang

namespace stmcc {

inline constexpr char IoAttribute[] = "stm::io";
inline constexpr char SafeAttribute[] = "stm::safe";

/// The annotation that the attribute \p Name left on this very declaration, or null.
const clang::Attr *findAnnotation(const clang::Decl &Declaration, llvm::StringRef Name);

} // namespace stmcc

#endif
