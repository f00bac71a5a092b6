// The rules that tell a keyword from an ordinary name, one token at a time.
//
// Where the tokens could be ordinary C++, a rule says "keyword" only if the evidence shows that the
// name has no ordinary meaning. A keyword that is missed becomes an error about an undeclared
// name, so doubt is never resolved in silence.

#ifndef STMCC_SYNTAX_RULES_H
#define STMCC_SYNTAX_RULES_H

#include "syntax/Keywords.h"
#include "syntax/Outline.h"

namespace stmcc {

NameEvidence gatherEvidence(const Outline &Code);

/// Whether `atomic` would be the specifier if it stood at \p At.
bool isSpecifierAt(const Outline &Code, int At, const NameEvidence &Evidence);

/// Whether `atomic` would start a block at \p At.
bool isBlockAt(const Outline &Code, int At, const NameEvidence &Evidence);

/// The `>` that ends the list of words that opens at \p Less, or Outline::None.
int endOfOptions(const Outline &Code, int Less);

/// Whether the list that opens at \p Less is empty or starts with the name of an option.
bool startsWithOption(const Outline &Code, int Less);

/// Whether `orelse` would start an alternative at \p At, given that no block visibly ends there.
bool isOrElseAt(const Outline &Code, int At, const NameEvidence &Evidence);

/// What is known of the code around a `retry`.
struct RetryContext {
  bool InBlock = false;
  bool VariableInScope = false;
};

/// Whether `retry` would be a whole statement at \p At, and the keyword.
bool isRetryAt(const Outline &Code, int At, RetryContext Context);

} // namespace stmcc

#endif
