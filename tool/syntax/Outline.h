// As much of the structure of C++ as raw tokens give away: which brackets match, and where a
// statement can start. Any sequence of tokens has an outline.

#ifndef STMCC_SYNTAX_OUTLINE_H
#define STMCC_SYNTAX_OUTLINE_H

#include "syntax/RawSource.h"

#include <cstdint>
#include <vector>

namespace stmcc {

enum class Position : std::uint8_t {
  /// In the middle of a declaration or an expression.
  Inside,
  /// At the start of a statement, if the names before it are macros such as `FOR_EACH(x)`.
  AfterMacro,
  /// At the start of an argument, which is a statement only if the callee is a macro.
  Argument,
  /// At the start of a statement or a declaration, or of a braced list.
  Start,
};

class Outline {
public:
  /// The index of no token.
  static constexpr int None = -1;

  explicit Outline(llvm::ArrayRef<RawToken> Tokens);

  int size() const { return static_cast<int>(Tokens.size()); }

  /// An `eof` token for an index out of range, so that rules can look around freely.
  const RawToken &operator[](int At) const { return has(At) ? Tokens[At] : End; }

  Position position(int At) const { return has(At) ? Facts[At].Where : Position::Inside; }

  /// The bracket that matches the one at \p At: size() if that is never closed, and None if it
  /// was never opened.
  int partner(int At) const { return has(At) ? Facts[At].Partner : None; }

  /// The innermost opening bracket around \p At, or None.
  int enclosing(int At) const { return has(At) ? Facts[At].Enclosing : None; }

  /// The token after \p At, or after the whole group if it opens one.
  int next(int At) const { return std::max(At, partner(At)) + 1; }

  /// Whether \p At is the `(` of `if`, `for`, `while` or `switch`.
  bool opensCondition(int At) const;

  /// Whether \p At is a `(` after a name, so that it may hold the arguments of a macro.
  bool opensArguments(int At) const;

  /// Whether the braces that open at \p At hold something that only a statement can be.
  bool holdsStatements(int At) const;

  /// The token after the template arguments that open at \p At, or None if they do not close.
  int skipTemplateArguments(int At) const;

  /// The token after the attribute that starts at \p At, or \p At if none does.
  int skipAttribute(int At) const;

private:
  struct Fact {
    int Partner = None;
    int Enclosing = None;
    Position Where = Position::Inside;
    bool HoldsStatements = false;
  };

  bool has(int At) const { return At >= 0 && At < size(); }
  void matchBrackets();
  Position positionAfter(int At) const;
  Position positionAfterParentheses(int Open) const;
  int previous(int At) const;
  bool endsLabel(int Colon) const;
  bool opensClassBody(int Brace) const;

  static constexpr RawToken End{};
  llvm::ArrayRef<RawToken> Tokens;
  std::vector<Fact> Facts;
};

/// Whether \p Tok is named as macros are by convention: `GUARDED_BY`, `__nonnull`, but not `T`.
bool looksLikeMacro(const RawToken &Tok);

/// Whether \p Tok is a keyword that names a type by itself, such as `int` or `auto`.
bool isBuiltinType(const RawToken &Tok);

} // namespace stmcc

#endif
