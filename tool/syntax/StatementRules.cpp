// The keywords that start a statement or a part of one.

#include "syntax/Rules.h"

#include "syntax/Options.h"

using namespace clang;

namespace stmcc {
namespace {

/// Whether the `{` at \p Open visibly starts statements, and not a list of initialisers.
bool opensCompound(const Outline &Code, int Open) {
  // A lambda, unless it is `int a[] {`.
  if (Code[Open - 1].is(tok::r_square) && !Code[Code.partner(Open - 1) - 1].is(tok::identifier))
    return true;
  return Open == Outline::None || Code.holdsStatements(Open) ||
         Code[Open - 1].is(tok::r_paren, tok::kw_else, tok::kw_do, tok::kw_try, tok::kw_const,
                           tok::kw_noexcept, tok::kw_mutable, tok::semi) ||
         Code[Open - 1].Word == "override";
}

/// Tells the statement `WORD { ... }` from the temporary or the variable `WORD{...}`.
bool bracesAreStatement(const Outline &Code, int At, int Brace, bool MayBeType) {
  Position Where = Code.position(At);
  if (Where == Position::Inside || !Code[Brace].is(tok::l_brace))
    return false;
  const RawToken &After = Code[Code.next(Brace)];
  if (Code.holdsStatements(Brace) || After.Word == "orelse")
    return true;

  // The braces are empty, or hold a macro or a nested block. Only what is around them can tell.
  bool IsSpaced = Code[Brace].FollowsSpace;
  switch (After.Kind) {
  case tok::semi:
  case tok::comma:
  case tok::r_paren:
    return Where != Position::AfterMacro && IsSpaced && !MayBeType;
  case tok::l_brace:
    return !Code[At - 1].is(tok::colon) || (IsSpaced && !MayBeType);
  case tok::r_brace:
    return opensCompound(Code, Code.enclosing(At)) || (IsSpaced && !MayBeType);
  case tok::eof:
    return IsSpaced || !MayBeType;
  case tok::plusplus:
  case tok::minusminus:
    return !Code[Code.next(Brace) + 1].Word.empty() || (IsSpaced && !MayBeType);
  case tok::star:
  case tok::l_paren:
  case tok::l_square:
  case tok::coloncolon:
    return IsSpaced && (After.StartsLine || !MayBeType);
  default:
    return After.is(tok::identifier) || tok::getKeywordSpelling(After.Kind);
  }
}

} // namespace

int endOfOptions(const Outline &Code, int Less) {
  // The list becomes the arguments of a macro, among which no directive may stand.
  for (int At = Less + 1; !Code[Less].FollowsDirective && !Code[At].FollowsDirective; ++At) {
    if (Code[At].is(tok::greater))
      return At;
    if (Code[At].Word.empty() && !Code[At].is(tok::comma, tok::pipe))
      break;
  }
  return Outline::None;
}

bool startsWithOption(const Outline &Code, int Less) {
  return Code[Less + 1].is(tok::greater) || findOption(Code[Less + 1].Word);
}

bool isBlockAt(const Outline &Code, int At, const NameEvidence &Evidence) {
  if (!Code[At + 1].is(tok::less))
    return bracesAreStatement(Code, At, At + 1,
                              Evidence.AtomicIsType || Evidence.StdAtomicIsVisible);
  int Greater = endOfOptions(Code, At + 1);
  return Greater != Outline::None &&
         bracesAreStatement(Code, At, Greater + 1,
                            Evidence.AtomicIsType || !startsWithOption(Code, At + 1));
}

bool isOrElseAt(const Outline &Code, int At, const NameEvidence &Evidence) {
  return bracesAreStatement(Code, At, At + 1, Evidence.OrElseIsType);
}

bool isRetryAt(const Outline &Code, int At, RetryContext Context) {
  // A macro's body or argument may leave the semicolon to the code around it.
  bool EndsArgument =
      Code[At + 1].is(tok::comma, tok::r_paren) && Code.opensArguments(Code.enclosing(At));
  if (!Code[At + 1].is(tok::semi, tok::eof) && !EndsArgument)
    return false;
  bool IsUndisputed = Context.InBlock || !Context.VariableInScope;
  switch (Code.position(At)) {
  case Position::Start:
    return IsUndisputed;
  case Position::Argument:
    return IsUndisputed && !EndsArgument;
  case Position::AfterMacro:
    // `UNLESS(ready) retry;` in a block, but `DECLARE(int) retry;` elsewhere.
    return Context.InBlock && Code[At - 1].is(tok::r_paren);
  case Position::Inside:
    break;
  }
  return false;
}

} // namespace stmcc
