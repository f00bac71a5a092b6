// The options of a block: `atomic<rollback, nowait> { ... }`.

#ifndef STMCC_SYNTAX_OPTIONS_H
#define STMCC_SYNTAX_OPTIONS_H

#include "syntax/Markers.h"

#include "llvm/ADT/ArrayRef.h"
#include "llvm/ADT/StringRef.h"

#include <array>

namespace clang {
class Preprocessor;
class Token;
} // namespace clang

namespace stmcc {

class Reporter;

struct Option {
  llvm::StringLiteral Name;
  bool BlockOptions::*Flag;
};

inline constexpr std::array<Option, 4> AllOptions{{{"rollback", &BlockOptions::Rollback},
                                                   {"readonly", &BlockOptions::ReadOnly},
                                                   {"irrevocable", &BlockOptions::Irrevocable},
                                                   {"nowait", &BlockOptions::NoWait}}};

/// The option called \p Name, or null.
inline const Option *findOption(llvm::StringRef Name) {
  for (const Option &Candidate : AllOptions)
    if (Candidate.Name == Name)
      return &Candidate;
  return nullptr;
}

/// Reports what is wrong with \p List, the tokens between a block's angle brackets.
void checkOptions(llvm::ArrayRef<clang::Token> List, const clang::Preprocessor &PP,
                  Reporter &Report);

} // namespace stmcc

#endif
