// Edits of the expanded tokens. Working on those, and not on text, makes an access in a macro no
// different from any other.

#ifndef STMCC_LOWERING_REWRITE_H
#define STMCC_LOWERING_REWRITE_H

#include "lowering/TokenLog.h"

#include <functional>
#include <map>

namespace stmcc {

/// The order of edits that cover the same tokens, innermost first.
enum class Layer { Save, Access, Call, Statement, Wrap, Hoist, Initialiser, Structure, Outermost };

/// Edits are scheduled with the tokens they cover, and run from the inside out, so each one finds
/// the text of its parts final.
class Rewrite {
public:
  explicit Rewrite(const TokenLog &Log) : Log(Log) {}

  void schedule(Tokens Range, Layer Order, std::function<void()> Edit);
  void scheduleWrap(Tokens Range, Layer Order, std::string Before, std::string After);
  void run();

  void prepend(unsigned Index, llvm::StringRef Text);
  void append(unsigned Index, llvm::StringRef Text);
  /// Replaces the token, but not what has been put around it.
  void replace(unsigned Index, llvm::StringRef Text) { Edits[Index].Replacement = Text; }
  /// Replaces the tokens and all that has been put around them.
  void replace(Tokens Range, llvm::StringRef Text);

  /// The edited tokens on one line.
  std::string text(Tokens Range) const;
  /// The same, with `#line` directives that keep each token on the line it came from.
  std::string textOnOwnLines(Tokens Range) const;
  bool isReplaced(unsigned Index) const;
  std::vector<unsigned> edited() const;

  const TokenLog &Log;

private:
  struct Edit {
    std::string Before, After;
    std::optional<std::string> Replacement;
  };

  void appendToken(std::string &Text, unsigned Index) const;

  std::map<unsigned, Edit> Edits;
  /// By the number of tokens covered.
  std::multimap<std::pair<unsigned, Layer>, std::function<void()>> Tasks;
};

/// Appends \p Next, with a space if the two would otherwise lex as one token.
void glue(std::string &Text, llvm::StringRef Next);

/// \p Text as a string literal.
std::string quote(llvm::StringRef Text);

} // namespace stmcc

#endif
