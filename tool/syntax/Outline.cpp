#include "syntax/Outline.h"

#include "clang/Basic/CharInfo.h"
#include "llvm/ADT/STLExtras.h"

#include <array>
#include <optional>

using namespace clang;

namespace stmcc {
namespace {

/// How many tokens a search along one statement passes before it gives up. This keeps the work
/// linear on any input.
constexpr int SearchLimit = 256;

using BracketKinds = std::array<tok::TokenKind, 3>;
constexpr BracketKinds Openers{tok::l_paren, tok::l_square, tok::l_brace};
constexpr BracketKinds Closers{tok::r_paren, tok::r_square, tok::r_brace};

std::optional<size_t> shapeOf(const RawToken &Tok, const BracketKinds &Kinds) {
  const auto *Found = llvm::find(Kinds, Tok.Kind);
  return Found == Kinds.end() ? std::nullopt : std::optional<size_t>(Found - Kinds.begin());
}

bool isOnlyInStatements(const RawToken &Tok) {
  return Tok.is(tok::semi, tok::kw_if, tok::kw_for, tok::kw_while, tok::kw_do, tok::kw_switch,
                tok::kw_try, tok::kw_return);
}

} // namespace

bool looksLikeMacro(const RawToken &Tok) {
  if (!Tok.is(tok::identifier))
    return false;
  return Tok.Word.starts_with("__") ||
         (Tok.Word.size() > 2 && llvm::none_of(Tok.Word, [](char C) { return isLowercase(C); }));
}

bool isBuiltinType(const RawToken &Tok) {
  return Tok.is(tok::kw_auto, tok::kw_bool, tok::kw_char, tok::kw_char8_t, tok::kw_char16_t,
                tok::kw_char32_t, tok::kw_wchar_t, tok::kw_short, tok::kw_int, tok::kw_long,
                tok::kw_signed, tok::kw_unsigned, tok::kw_float, tok::kw_double, tok::kw_void,
                tok::kw___int128, tok::kw___float128, tok::kw__Float16, tok::kw__Complex);
}

Outline::Outline(llvm::ArrayRef<RawToken> Tokens) : Tokens(Tokens), Facts(Tokens.size()) {
  matchBrackets();
  for (int At = 0; At < size(); ++At)
    Facts[At].Where = At == 0 ? Position::Start : positionAfter(At - 1);

  // Backwards, so that braces are complete before they count for the braces around them.
  for (int At = size() - 1; At >= 0; --At) {
    int First = (*this)[At - 1].is(tok::identifier) ? At - 1 : At;
    bool IsNestedCompound = Tokens[At].is(tok::l_brace) && Facts[At].HoldsStatements &&
                            position(First) == Position::Start;
    if (enclosing(At) != None && (isOnlyInStatements(Tokens[At]) || IsNestedCompound))
      Facts[enclosing(At)].HoldsStatements = true;
  }
}

void Outline::matchBrackets() {
  std::vector<int> Open;
  std::array<int, Openers.size()> OpenOfShape{};
  for (int At = 0; At < size(); ++At) {
    // A closing bracket also abandons whatever was left open inside its group.
    if (auto Shape = shapeOf(Tokens[At], Closers); Shape && OpenOfShape[*Shape] > 0) {
      int Opener = None;
      do {
        Opener = Open.back();
        Open.pop_back();
        --OpenOfShape[*shapeOf(Tokens[Opener], Openers)];
      } while (!Tokens[Opener].is(Openers[*Shape]));
      Facts[Opener].Partner = At;
      Facts[At].Partner = Opener;
    }
    Facts[At].Enclosing = Open.empty() ? None : Open.back();
    if (auto Shape = shapeOf(Tokens[At], Openers)) {
      Facts[At].Partner = size();
      Open.push_back(At);
      ++OpenOfShape[*Shape];
    }
  }
}

Position Outline::positionAfter(int At) const {
  auto StartIf = [](bool Condition) { return Condition ? Position::Start : Position::Inside; };
  switch (Tokens[At].Kind) {
  case tok::l_brace:
  case tok::kw_else:
  case tok::kw_do:
    return Position::Start;
  case tok::semi:
    return StartIf(!opensCondition(enclosing(At)));
  case tok::r_brace:
    return StartIf(!opensClassBody(partner(At)));
  case tok::colon:
    return StartIf(endsLabel(At));
  case tok::r_paren:
    return positionAfterParentheses(partner(At));
  case tok::r_square:
    return skipAttribute(partner(At)) == At + 1 ? position(partner(At)) : Position::Inside;
  case tok::l_paren:
    return opensArguments(At) ? Position::Argument : Position::Inside;
  case tok::comma:
    return opensArguments(enclosing(At)) ? Position::Argument : Position::Inside;
  default:
    return looksLikeMacro(Tokens[At]) && position(At) != Position::Inside ? Position::AfterMacro
                                                                          : Position::Inside;
  }
}

Position Outline::positionAfterParentheses(int Open) const {
  if (opensCondition(Open))
    return Position::Start;
  const RawToken &Callee = (*this)[Open - 1];
  if (Callee.is(tok::kw___attribute) || Callee.Word == "_Pragma")
    return position(Open - 1);
  return Callee.is(tok::identifier) && position(Open - 1) != Position::Inside ? Position::AfterMacro
                                                                              : Position::Inside;
}

bool Outline::opensCondition(int At) const {
  if (!(*this)[At].is(tok::l_paren))
    return false;
  int Introducer = (*this)[At - 1].is(tok::kw_constexpr) ? At - 2 : At - 1;
  return (*this)[Introducer].is(tok::kw_if, tok::kw_for, tok::kw_while, tok::kw_switch);
}

bool Outline::opensArguments(int At) const {
  return (*this)[At].is(tok::l_paren) && (*this)[At - 1].is(tok::identifier);
}

bool Outline::holdsStatements(int At) const { return has(At) && Facts[At].HoldsStatements; }

/// The token before \p At in the same statement, passing over parentheses; or None.
int Outline::previous(int At) const {
  const RawToken &Before = (*this)[At - 1];
  if (Before.is(tok::r_paren, tok::r_square))
    return partner(At - 1);
  bool IsBoundary =
      Before.is(tok::semi, tok::l_brace, tok::r_brace, tok::l_paren, tok::l_square, tok::eof);
  return IsBoundary ? None : At - 1;
}

bool Outline::endsLabel(int Colon) const {
  if ((*this)[Colon - 1].is(tok::kw_default))
    return true;
  if ((*this)[Colon - 1].is(tok::identifier) && position(Colon - 1) != Position::Inside)
    return true;
  int Unanswered = 0;
  int At = previous(Colon);
  for (int Step = 0; At != None && Step < SearchLimit; At = previous(At), ++Step) {
    if (Tokens[At].is(tok::kw_case))
      return Unanswered == 0;
    Unanswered += Tokens[At].is(tok::question) - Tokens[At].is(tok::colon);
    if (Unanswered > 0)
      return false;
  }
  return false;
}

bool Outline::opensClassBody(int Brace) const {
  if ((*this)[Brace - 1].is(tok::r_paren))
    return false;
  int At = previous(Brace);
  for (int Step = 0; At != None && Step < SearchLimit; At = previous(At), ++Step)
    if (Tokens[At].is(tok::kw_struct, tok::kw_class, tok::kw_union, tok::kw_enum))
      return !(*this)[At - 1].is(tok::less, tok::comma);
  return false;
}

int Outline::skipTemplateArguments(int At) const {
  int Depth = 0;
  for (int Step = 0; Step < SearchLimit; At = next(At), ++Step) {
    const RawToken &Tok = (*this)[At];
    if (Tok.is(tok::semi, tok::r_paren, tok::r_square, tok::r_brace, tok::eof))
      return None;
    // After a literal, `<` can only compare.
    if (Tok.is(tok::less) && !(*this)[At - 1].is(tok::numeric_constant, tok::r_paren))
      ++Depth;
    Depth -= Tok.is(tok::greater) + 2 * Tok.is(tok::greatergreater);
    if (Depth <= 0)
      return Depth == 0 ? At + 1 : None;
  }
  return None;
}

int Outline::skipAttribute(int At) const {
  if ((*this)[At].is(tok::l_square) && (*this)[At + 1].is(tok::l_square))
    return next(At);
  if ((*this)[At].is(tok::kw___attribute, tok::kw_alignas) && (*this)[At + 1].is(tok::l_paren))
    return next(At + 1);
  return At;
}

} // namespace stmcc
