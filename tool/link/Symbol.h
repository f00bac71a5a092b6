// An entry of a symbol table, whatever the format of its file.

#ifndef STMCC_LINK_SYMBOL_H
#define STMCC_LINK_SYMBOL_H

#include "llvm/ADT/STLFunctionalExtras.h"
#include "llvm/ADT/StringRef.h"
#include <cstdint>

namespace stmcc::link {

enum class SymbolKind : std::uint8_t {
  SourceFile, ///< Names a file that was compiled into this one.
  Local,
  Reference,
  WeakReference, ///< Takes no member from an archive.
  Definition,
  WeakDefinition,
};

struct Symbol {
  /// Without its version. It is valid only during the visit.
  llvm::StringRef Name;
  SymbolKind Kind;

  bool isDefinition() const {
    return Kind == SymbolKind::Definition || Kind == SymbolKind::WeakDefinition;
  }
  bool isReference() const {
    return Kind == SymbolKind::Reference || Kind == SymbolKind::WeakReference;
  }
};

inline SymbolKind globalKind(bool IsUndefined, bool IsWeak) {
  if (IsUndefined)
    return IsWeak ? SymbolKind::WeakReference : SymbolKind::Reference;
  return IsWeak ? SymbolKind::WeakDefinition : SymbolKind::Definition;
}

using SymbolVisitor = llvm::function_ref<void(Symbol)>;

} // namespace stmcc::link

#endif // STMCC_LINK_SYMBOL_H
