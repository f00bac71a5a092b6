#include "lowering/LineBreaks.h"

#include "llvm/ADT/SmallVector.h"

using namespace clang;
using llvm::ArrayRef;

namespace stmcc {
namespace {

/// The semicolons that end statements and the braces around them, as opposed to the semicolons of a
/// `for` and the braces of an initialiser.
class Structure {
public:
  explicit Structure(const TranslatedText &Translated) : Translated(Translated) {}

  /// The two kinds of bracket are matched apart, since the arguments of a macro need only balance
  /// their parentheses.
  void add(const RawToken &Tok) {
    if (Tok.is(tok::l_paren)) {
      Parentheses.push_back(&Tok);
    } else if (Tok.is(tok::l_brace)) {
      Braces.push_back(&Tok);
    } else if (Tok.is(tok::r_paren) && !Parentheses.empty()) {
      // Parentheses without an edit may be a macro's, where white space can become a string.
      const RawToken *Open = Parentheses.pop_back_val();
      if (!isEdited(*Open, Tok))
        for (const RawToken &Inner : ArrayRef(Open, &Tok))
          Marks.erase(&Inner);
    } else if (Tok.is(tok::r_brace) && !Braces.empty()) {
      const RawToken *Open = Braces.pop_back_val();
      if (Marks.contains(Open))
        Marks.insert(&Tok);
      if (BodiesOfDo.contains(Open))
        BodiesOfDo.insert(&Tok);
    } else if (Tok.is(tok::kw_do)) {
      BodiesOfDo.insert(&Tok + 1);
    } else if (Tok.is(tok::semi) &&
               (Parentheses.empty() || (!Braces.empty() && Braces.back() > Parentheses.back()))) {
      Marks.insert(&Tok);
      Marks.insert(Braces.begin(), Braces.end());
    }
  }

  /// Whether edits have brought statements into the row, or changed one of several.
  bool isCrowded(Row Tokens) const {
    auto HasFollower = [&](const RawToken &Tok) {
      return Tok.is(tok::semi) && &Tok != &Tokens.back() && !(&Tok + 1)->is(tok::r_brace);
    };
    return isEdited(Tokens.front(), Tokens.back()) &&
           llvm::any_of(Tokens, [&](const RawToken &Tok) {
             return Marks.contains(&Tok) && (isEdited(Tok, Tok) || HasFollower(Tok));
           });
  }

  bool divides(const RawToken &Last, const RawToken &Next) const {
    if (Next.is(tok::r_brace) && Marks.contains(&Next))
      return true;
    // A statement goes on after the braces of a lambda or a class, and of its own first part.
    bool GoesOn = Last.is(tok::r_brace) && (BodiesOfDo.contains(&Last) ||
                                            Next.is(tok::semi, tok::comma, tok::l_paren,
                                                    tok::r_paren, tok::kw_else, tok::kw_catch));
    return Marks.contains(&Last) && !GoesOn;
  }

private:
  bool isEdited(const RawToken &First, const RawToken &Last) const {
    return Translated.editIn(First.Offset, Last.end());
  }

  const TranslatedText &Translated;
  llvm::SmallVector<const RawToken *> Parentheses, Braces;
  llvm::DenseSet<const RawToken *> Marks;
  /// The first token of each, and the last if it is a brace.
  llvm::DenseSet<const RawToken *> BodiesOfDo;
};

} // namespace

std::vector<Row> rowsOf(const RawSource &Source) {
  std::vector<Row> Rows;
  for (Row Rest = Source.tokens(); !Rest.empty(); Rest = Rest.drop_front(Rows.back().size())) {
    Row Others = Rest.drop_front().take_until([](const RawToken &Tok) { return Tok.StartsLine; });
    Rows.push_back(Rest.take_front(1 + Others.size()));
  }
  return Rows;
}

llvm::DenseSet<const RawToken *> findLineBreaks(ArrayRef<Row> Rows,
                                                const TranslatedText &Translated) {
  auto Code = llvm::make_filter_range(Rows, [](Row Tokens) { return !isDirective(Tokens); });
  Structure Found(Translated);
  for (Row Tokens : Code)
    for (const RawToken &Tok : Tokens)
      Found.add(Tok);

  llvm::DenseSet<const RawToken *> Breaks;
  for (Row Tokens : Code)
    if (Found.isCrowded(Tokens))
      for (auto [Last, Next] : llvm::zip(Tokens, Tokens.drop_front()))
        if (Found.divides(Last, Next))
          Breaks.insert(&Next);
  return Breaks;
}

} // namespace stmcc
