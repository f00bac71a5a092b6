#include "lowering/Rewrite.h"

#include "clang/Basic/CharInfo.h"
#include "llvm/Support/FormatVariadic.h"

using namespace clang;

namespace stmcc {
namespace {

/// The token, between directives that hide its macro if that would expand it a second time.
std::string spellUnexpanded(const TokenLog &Log, unsigned Index) {
  std::string Name = Log.spelling(Index);
  if (!Log.Unexpanded.contains(Index))
    return Name;
  return llvm::formatv("\n#pragma push_macro({0})\n#undef {1}\n#line {2}\n{1}\n"
                       "#pragma pop_macro({0})\n#line {2}\n",
                       quote(Name), Name, Log.placeOf(Index).getLine());
}

} // namespace

void Rewrite::schedule(Tokens Range, Layer Order, std::function<void()> Edit) {
  Tasks.emplace(std::pair(Range.size(), Order), std::move(Edit));
}

void Rewrite::scheduleWrap(Tokens Range, Layer Order, std::string Before, std::string After) {
  schedule(Range, Order, [this, Range, Before = std::move(Before), After = std::move(After)] {
    prepend(Range.First, Before);
    append(Range.Last, After);
  });
}

void Rewrite::run() {
  for (const auto &[Order, Edit] : Tasks)
    Edit();
  Tasks.clear();
}

void Rewrite::prepend(unsigned Index, StringRef Text) {
  std::string Joined = Text.str();
  glue(Joined, Edits[Index].Before);
  Edits[Index].Before = std::move(Joined);
}

void Rewrite::append(unsigned Index, StringRef Text) { glue(Edits[Index].After, Text); }

void Rewrite::replace(Tokens Range, StringRef Text) {
  for (unsigned I = Range.First; I <= Range.Last; ++I)
    Edits[I] = {"", "", I == Range.First ? Text.str() : ""};
}

void Rewrite::appendToken(std::string &Text, unsigned Index) const {
  auto Found = Edits.find(Index);
  std::string Own = Found == Edits.end() ? "" : Found->second.Before;
  glue(Own, isReplaced(Index) ? *Found->second.Replacement : spellUnexpanded(Log, Index));
  if (Found != Edits.end())
    glue(Own, Found->second.After);
  bool Spaced = Log[Index].hasLeadingSpace() || Log[Index].isAtStartOfLine() ||
                (Index > 0 && Log.is(Index - 1, tok::numeric_constant) &&
                 Log[Index].isOneOf(tok::plus, tok::minus, tok::period, tok::ellipsis));
  if (Spaced && !Own.empty() && !Text.empty() && !isWhitespace(Text.back()) && Text.back() != '(')
    Text += ' ';
  glue(Text, Own);
}

std::string Rewrite::text(Tokens Range) const {
  std::string Text;
  for (unsigned I = Range.First; I <= Range.Last; ++I)
    appendToken(Text, I);
  return Text;
}

std::string Rewrite::textOnOwnLines(Tokens Range) const {
  std::string Text;
  unsigned Line = 0;
  for (unsigned I = Range.First; I <= Range.Last; ++I) {
    PresumedLoc Place = Log.placeOf(I);
    if (Line == 0 || Place.getLine() != Line) {
      if (Line != 0 && Place.getLine() == Line + 1)
        Text += "\n";
      else
        Text += "\n#line " + std::to_string(Place.getLine()) + "\n";
      Text.append(I == Range.First ? 0 : Place.getColumn() - 1, ' ');
    }
    Line = Place.getLine();
    appendToken(Text, I);
  }
  return Text;
}

bool Rewrite::isReplaced(unsigned Index) const {
  auto Found = Edits.find(Index);
  return Found != Edits.end() && Found->second.Replacement;
}

std::vector<unsigned> Rewrite::edited() const {
  auto Indices = llvm::make_first_range(Edits);
  return {Indices.begin(), Indices.end()};
}

void glue(std::string &Text, StringRef Next) {
  auto IsWordPart = [](char C) {
    return isAsciiIdentifierContinue(C, /*AllowDollar=*/true) || !isASCII(C) || C == '"' ||
           C == '\'';
  };
  auto IsOperatorPart = [](char C) { return StringRef("+-*/%<>=&|:.!^#").contains(C); };
  if (!Text.empty() && !Next.empty() &&
      ((IsWordPart(Text.back()) && IsWordPart(Next.front())) ||
       (IsOperatorPart(Text.back()) && IsOperatorPart(Next.front()))))
    Text += ' ';
  Text += Next;
}

std::string quote(StringRef Text) {
  std::string Literal = "\"";
  for (char C : Text)
    if (C == '\n')
      Literal += "\\n";
    else
      Literal += C == '"' || C == '\\' ? std::string{'\\', C} : std::string{C};
  return Literal + "\"";
}

} // namespace stmcc
