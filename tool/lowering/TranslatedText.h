// The C++ that a translation yields.

#ifndef STMCC_LOWERING_TRANSLATEDTEXT_H
#define STMCC_LOWERING_TRANSLATEDTEXT_H

#include "llvm/ADT/STLExtras.h"

#include <string>
#include <vector>

namespace stmcc {

struct TranslatedText {
  /// A stretch that is not copied from the user's files, with the `#line` after it if it has one.
  struct Edit {
    size_t Begin, End;
    /// What `__LINE__` is at Begin.
    unsigned Line;
  };

  /// The first edit that reaches between the two offsets, or null.
  const Edit *editIn(size_t Begin, size_t End) const {
    auto Found = llvm::partition_point(Edits, [&](const Edit &E) { return E.End <= Begin; });
    return Found != Edits.end() && Found->Begin < End ? &*Found : nullptr;
  }

  std::string Text;
  /// In the order of the text.
  std::vector<Edit> Edits;
};

} // namespace stmcc

#endif
