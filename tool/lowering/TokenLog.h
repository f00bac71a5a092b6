// What the preprocessor did with the user's code: the tokens after macro expansion, and the
// directives that a copy of the text cannot keep as they are.

#ifndef STMCC_LOWERING_TOKENLOG_H
#define STMCC_LOWERING_TOKENLOG_H

#include "analysis/Model.h"

#include "clang/Lex/Preprocessor.h"

#include <vector>

namespace stmcc {

/// Positions in the log, both included.
struct Tokens {
  unsigned First, Last;

  unsigned size() const { return Last - First + 1; }
  bool contains(Tokens Inner) const { return First <= Inner.First && Inner.Last <= Last; }
};

struct Inclusion {
  /// From the `#` to the end of the file name.
  clang::FileID Includer;
  unsigned Begin, End;
  clang::FileEntryRef File;
  /// Invalid if a guard or `#pragma once` kept the file out.
  clang::FileID Entered;
  /// It would not be found from another file: it lies beside its includer, or is `#include_next`.
  bool BesideIncluder, IsNext;
  bool IsAngled;
};

/// Text that must be replaced once its file is inlined.
struct Patch {
  clang::FileID File;
  unsigned Begin, End;
  std::string Text;
};

class TokenLog {
public:
  /// Must outlive the parse.
  explicit TokenLog(clang::Preprocessor &PP);
  TokenLog(const TokenLog &) = delete;
  TokenLog &operator=(const TokenLog &) = delete;

  const clang::SourceManager &sources() const { return PP.getSourceManager(); }
  const clang::LangOptions &language() const { return PP.getLangOpts(); }
  unsigned size() const { return Log.size(); }
  const clang::Token &operator[](unsigned Index) const { return Log[Index]; }
  bool is(unsigned Index, clang::tok::TokenKind Kind) const {
    return Index < Log.size() && Log[Index].is(Kind);
  }
  /// As the user would write it: a stringified keyword is unmasked.
  std::string spelling(unsigned Index) const;

  /// Nothing if \p Loc is not at a token of the user's.
  std::optional<unsigned> find(clang::SourceLocation Loc) const;
  std::optional<Tokens> find(Span Range) const;
  /// The bracket that closes the one at \p Open.
  unsigned closing(unsigned Open) const;
  /// \p Statement with its semicolon, if the AST leaves that out.
  Tokens withSemicolon(Tokens Statement) const;
  clang::PresumedLoc placeOf(unsigned Index) const;

  /// A place that was looked for, and is in the user's part of a precompiled header.
  clang::SourceLocation missedPrecompiled() const { return MissedPrecompiled; }

  std::vector<Inclusion> Inclusions;
  std::vector<Patch> Patches;
  /// Where in the files `__COUNTER__` is expanded.
  std::multiset<clang::SourceLocation> CounterUses;
  /// The tokens that name a macro which would expand again if they were written out.
  llvm::DenseSet<unsigned> Unexpanded;

private:
  void add(const clang::Token &Next);

  clang::Preprocessor &PP;
  std::vector<clang::Token> Log;
  llvm::DenseMap<clang::SourceLocation, unsigned> Positions;
  mutable clang::SourceLocation MissedPrecompiled;
  clang::FileID LastFile;
  bool LastFileIsUsers = false;
  bool InOpenMPDirective = false;
};

} // namespace stmcc

#endif
