// Clang's formatter is not used, because it would restyle and join the user's lines within a block.

#include "lowering/Layout.h"

#include "lowering/LineBreaks.h"

#include "llvm/ADT/SmallVector.h"
#include "llvm/Support/MathExtras.h"

using namespace clang;
using llvm::StringRef;

namespace stmcc {
namespace {

constexpr int IndentStep = 2, TabWidth = 8;
/// Our `#line` directives stand at the right of a terminal, where the eye can pass over them.
constexpr int DirectiveColumn = 68;
constexpr StringRef Blanks = " \t", LineEnds = "\r\n";

unsigned countLines(StringRef Text) {
  return Text.count('\n') + Text.count('\r') - Text.count("\r\n");
}

/// The width of the white space that \p Line starts with.
int marginOf(StringRef Line) {
  int Width = 0;
  for (char C : Line.take_front(Line.find_first_not_of(Blanks)))
    Width = C == '\t' ? int(llvm::alignTo(Width + 1, TabWidth)) : Width + 1;
  return Width;
}

class Printer {
public:
  explicit Printer(const TranslatedText &Translated)
      : Translated(Translated), Text(Translated.Text), Source(Text), Rows(rowsOf(Source)),
        Breaks(findLineBreaks(Rows, Translated)) {}

  std::string run() {
    for (Row Tokens : Rows) {
      StringRef Lead = copyLinesBefore(Tokens.front().Offset);
      if (isDirective(Tokens))
        printDirective(Lead, Tokens);
      else
        printCode(Lead, Tokens);
    }
    Out += copyLinesBefore(Text.size());
    return std::move(Out);
  }

private:
  /// An open brace.
  struct Level {
    /// Of the line that it is on.
    int Indent = 0;
    /// How far the user's lines within it move to the right.
    int Shift = 0;
    /// No line within it is indented less.
    int Least = 0;

    int indentFor(int Margin) const { return std::max(Margin + Shift, Least); }
  };

  /// Moves on to \p Offset, and gives the text on the way.
  StringRef take(size_t Offset) {
    StringRef Taken = Text.slice(std::exchange(At, Offset), Offset);
    Line += countLines(Taken);
    return Taken;
  }

  bool isAtLineStart() const { return Out.empty() || LineEnds.contains(Out.back()); }

  void printIndented(StringRef Part, int Width) {
    if (Width == marginOf(Part))
      Out += Part;
    else
      Out.append(Width, ' ').append(Part.ltrim(Blanks));
  }

  void markLine() {
    Out.append(DirectiveColumn, ' ').append("#line " + std::to_string(Line) + "\n");
  }

  /// Copies the end of the last row, and the comments and blank lines after it. Gives what stands
  /// before \p Offset on its own line.
  StringRef copyLinesBefore(size_t Offset) {
    StringRef Gap = take(Offset);
    while (Gap.find_first_of(LineEnds) != StringRef::npos) {
      StringRef Part = Gap.take_front(Gap.find_first_of(LineEnds) + 1);
      if (Part.trim().empty() || !isAtLineStart())
        Out += Part;
      else
        printIndented(Part, Levels.back().indentFor(marginOf(Part)));
      Gap = Gap.drop_front(Part.size());
    }
    // Anything else on the line could be the end of a comment.
    if (Gap.trim().empty() && isAtLineStart() && std::exchange(MayHaveDrifted, false))
      markLine();
    return Gap;
  }

  void printDirective(StringRef Lead, Row Tokens) {
    StringRef Name = Tokens.size() > 1 ? Tokens[1].Word : "";
    if (Name == "line" && Translated.editIn(At, At + 1))
      Out.append(DirectiveColumn, ' ');
    else
      Out += Lead;
    Out += take(Tokens.back().end());
    if (unsigned Next = 0;
        Name == "line" && Tokens.size() > 2 && !Tokens[2].Word.getAsInteger(/*Radix=*/10, Next))
      Line = Next - 1;

    // A compiler that skips a branch counts the lines added there, and ignores their directives.
    if (Name.starts_with("if"))
      ++Conditionals;
    else if (Name.starts_with("el") || Name == "endif")
      MayHaveDrifted |= Conditionals <= BrokenConditionals;
    if (Name == "endif")
      BrokenConditionals = std::min(BrokenConditionals, --Conditionals);
  }

  void printCode(StringRef Lead, Row Tokens) {
    if (const auto *Edit = Translated.editIn(At, Tokens.back().end()); Edit && Edit->Begin >= At)
      Line = Edit->Line - countLines(Text.slice(At, Edit->Begin));

    if (!resumesLine(Lead)) {
      int Own = marginOf(Lead);
      Indent = Tokens.front().is(tok::r_brace) ? std::max(Own + Levels.back().Shift, 0)
                                               : Levels.back().indentFor(Own);
      Margin = Own;
    }
    printIndented(Lead, Indent);
    for (const RawToken &Tok : Tokens) {
      if (Tok.is(tok::r_brace) && Levels.size() > 1)
        Indent = Levels.pop_back_val().Indent;
      StringRef Gap = take(Tok.Offset);
      if (Breaks.contains(&Tok))
        breakLine(Gap);
      else
        Out += Gap;
      Out += take(Tok.end());
      if (Tok.is(tok::l_brace)) {
        bool IsOurs = Translated.editIn(Tok.Offset, Tok.end());
        Levels.push_back({Indent, Indent - Margin, IsOurs ? Indent + IndentStep : 0});
        Indent += IndentStep;
      }
    }
  }

  /// Whether a directive of ours has cut this row off from the start of the user's line.
  bool resumesLine(StringRef Lead) const {
    size_t Start = At - Lead.size();
    const auto *Edit = Translated.editIn(Start - 1, Start);
    return Edit && (Edit->End == Start || Lead.empty());
  }

  /// A comment in \p Gap stays with the token before it.
  void breakLine(StringRef Gap) {
    Out.append(Gap.rtrim(" \t\r\n\\")).append("\n");
    markLine();
    Out.append(Indent, ' ');
    BrokenConditionals = Conditionals;
  }

  const TranslatedText &Translated;
  const StringRef Text;
  const RawSource Source;
  const std::vector<Row> Rows;
  const llvm::DenseSet<const RawToken *> Breaks;

  std::string Out;
  /// How far the text has been read, and what `__LINE__` is there.
  size_t At = 0;
  unsigned Line = 1;

  llvm::SmallVector<Level> Levels{1};
  /// The indentation of the user's line that is being printed, and the one for its next statement.
  int Margin = 0, Indent = 0;

  /// How many `#if`s are open, and how many of those, from the outermost, hold a broken line.
  int Conditionals = 0, BrokenConditionals = 0;
  bool MayHaveDrifted = false;
};

} // namespace

std::string layOut(const TranslatedText &Translated) { return Printer(Translated).run(); }

} // namespace stmcc
