// A buffer as raw tokens, before any macro is expanded or any conditional evaluated.

#ifndef STMCC_SYNTAX_RAWSOURCE_H
#define STMCC_SYNTAX_RAWSOURCE_H

#include "clang/Basic/TokenKinds.h"
#include "llvm/ADT/ArrayRef.h"
#include "llvm/ADT/STLFunctionalExtras.h"
#include "llvm/ADT/StringRef.h"
#include "llvm/Support/Allocator.h"

#include <vector>

namespace stmcc {

struct RawToken {
  /// C++23's keywords have their own kinds, and `and` is `&&`.
  clang::tok::TokenKind Kind = clang::tok::eof;
  bool StartsLine = false;
  bool FollowsSpace = false;
  /// Set only in a configuration, from which the directives themselves are gone.
  bool FollowsDirective = false;
  unsigned Offset = 0;
  unsigned Length = 0;
  /// The text of an identifier, keyword or number, without line splices.
  llvm::StringRef Word;

  unsigned end() const { return Offset + Length; }
  /// Where a one-character token has its character: a line splice may come first.
  unsigned lastByte() const { return end() - 1; }

  template <typename... Kinds> bool is(Kinds... Wanted) const { return ((Kind == Wanted) || ...); }
};

struct RawMacro {
  llvm::StringRef Name;
  bool TakesArguments = false;
  /// `...` is listed as `__VA_ARGS__`.
  std::vector<llvm::StringRef> Parameters;
  llvm::ArrayRef<RawToken> Body;
};

class RawSource {
public:
  explicit RawSource(llvm::StringRef Buffer);

  /// Every token, those of directives too.
  llvm::ArrayRef<RawToken> tokens() const { return Tokens; }
  llvm::ArrayRef<RawMacro> macros() const { return Macros; }

  /// Calls \p Visit with the code outside directives, taking one branch of each conditional so
  /// that brackets balance. Repeats with other branches until every \p Wanted token was visited.
  void forEachConfiguration(llvm::function_ref<bool(const RawToken &)> Wanted,
                            llvm::function_ref<void(llvm::ArrayRef<RawToken>)> Visit) const;

private:
  /// One branch of a conditional. Branch 0 is the file, and a branch follows its parent.
  struct Branch {
    unsigned Parent = 0;
    /// The first branch of the same conditional.
    unsigned First = 0;
    bool Dead = false;
  };

  /// Consecutive tokens of code in one branch.
  struct Run {
    unsigned Branch;
    llvm::ArrayRef<RawToken> Code;
  };

  void lex(llvm::StringRef Text);
  void split();
  unsigned handleDirective(llvm::ArrayRef<RawToken> Line, unsigned Current);
  void addMacro(llvm::ArrayRef<RawToken> Line);
  std::vector<bool> chooseBranches(std::vector<bool> Pending) const;

  llvm::BumpPtrAllocator Storage;
  std::vector<RawToken> Tokens;
  std::vector<RawMacro> Macros;
  std::vector<Branch> Branches{1};
  std::vector<Run> Runs;
};

/// The length of the line splice that \p Text starts with, or 0.
size_t spliceLength(llvm::StringRef Text);

/// Whether \p Buffer could hold \p Word, perhaps spliced. Much cheaper than lexing it.
bool mayContain(llvm::StringRef Buffer, llvm::StringRef Word);

} // namespace stmcc

#endif
