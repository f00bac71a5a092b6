// Decides which `atomic`, `orelse` and `retry` tokens are keywords, and hides them from Clang.
//
// Clang's parser takes no new keywords, so each one is replaced by a reserved macro name of the
// same length, its mask. Every offset, line and column of the buffer stays valid.
//
//   RawSource   tokens, split into the code and the bodies of macros
//   Outline     brackets, and the places where a statement can start
//   Keywords    the decision, by the rules in SpecifierRule and StatementRules
//   Masks       what a keyword is replaced by, and what that expands to
//   Language    all of the above, installed in a compiler
//   Markers     the keywords, read back from the AST

#ifndef STMCC_SYNTAX_KEYWORDS_H
#define STMCC_SYNTAX_KEYWORDS_H

#include "llvm/ADT/ArrayRef.h"
#include "llvm/ADT/StringRef.h"

#include <cstdint>
#include <string>
#include <vector>

namespace stmcc {

enum class KeywordKind : std::uint8_t {
  Specifier,        ///< `atomic int x`
  Block,            ///< `atomic { }`
  BlockWithOptions, ///< `atomic<rollback> { }`
  SpecifierOrBlock, ///< `#define SHARED atomic`: each use of the macro decides.
  OrElse,
  Retry,
};

struct Keyword {
  KeywordKind Kind;
  unsigned Offset;
  /// Longer than the word when a line splice runs through it.
  unsigned Length;
  /// The offsets of `<` and `>`, for BlockWithOptions.
  unsigned OptionsOpen = 0;
  unsigned OptionsClose = 0;
};

/// The ordinary meanings that a program gives to our words. They settle the few forms that read
/// both ways, such as `void f(atomic T)` and `atomic{x};`, in favour of ordinary C++.
struct NameEvidence {
  bool AtomicIsType = false;
  bool AtomicIsNamespace = false;
  /// `using namespace std` or `using std::atomic`.
  bool StdAtomicIsVisible = false;
  bool OrElseIsType = false;
  bool RetryIsName = false;

  /// Adds what \p Other knows, and returns whether any of it was new.
  bool merge(const NameEvidence &Other);
};

/// The keywords of \p Buffer in order, in every branch of its conditionals but `#if 0`. The
/// buffer may hold any bytes.
std::vector<Keyword> findKeywords(llvm::StringRef Buffer);

/// The same, given what other files declare. Adds the buffer's own declarations to \p Evidence.
std::vector<Keyword> findKeywords(llvm::StringRef Buffer, NameEvidence &Evidence);

inline bool hasKeywords(llvm::StringRef Buffer) { return !findKeywords(Buffer).empty(); }

/// Whether \p Buffer has `stm::`, `namespace stm` or `[[using stm:` outside comments and literals.
bool mentionsLibrary(llvm::StringRef Buffer);

/// \p Buffer with \p Keywords masked. The angle brackets around options become parentheses.
std::string mask(llvm::StringRef Buffer, llvm::ArrayRef<Keyword> Keywords);

inline std::string mask(llvm::StringRef Buffer) { return mask(Buffer, findKeywords(Buffer)); }

/// Turns the masks in any text back into keywords. That includes masks that were expanded before
/// they were stringified, as in an argument passed through two macros; otherwise the length stays.
std::string unmask(llvm::StringRef Text);

} // namespace stmcc

#endif
