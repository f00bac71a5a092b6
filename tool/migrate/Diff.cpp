#include "migrate/Diff.h"

#include "llvm/ADT/STLExtras.h"

using llvm::ArrayRef;
using llvm::StringRef;

namespace stmcc::migrate {
namespace {

constexpr size_t ContextLines = 3;

/// Myers's search. Row D has, for each way to split D edits into insertions and deletions, how far
/// into the old text they get: entry I is for I deletions.
using Frontier = std::vector<size_t>;

bool endsWithInsertion(const Frontier &Previous, size_t Deletions) {
  return Deletions == 0 ||
         (Deletions < Previous.size() && Previous[Deletions - 1] < Previous[Deletions]);
}

void printLines(llvm::raw_ostream &Out, char Mark, ArrayRef<StringRef> Lines, size_t Begin,
                size_t End) {
  for (StringRef Line : Lines.slice(Begin, End - Begin))
    Out << Mark << Line << (Line.ends_with("\n") ? "" : "\n\\ No newline at end of file\n");
}

std::string rangeOf(size_t Begin, size_t End) {
  return std::to_string(Begin + (End > Begin)) + "," + std::to_string(End - Begin);
}

} // namespace

std::vector<StringRef> splitLines(StringRef Text) {
  std::vector<StringRef> Lines;
  while (!Text.empty()) {
    Lines.push_back(Text.take_front(std::min(Text.find('\n'), Text.size() - 1) + 1));
    Text = Text.drop_front(Lines.back().size());
  }
  return Lines;
}

std::vector<Difference> compare(ArrayRef<StringRef> Old, ArrayRef<StringRef> New) {
  std::vector<Frontier> Rows;
  size_t Deletions = 0;
  for (bool Done = false; !Done;) {
    size_t Edits = Rows.size();
    Frontier Row;
    for (Deletions = 0; Deletions <= Edits; ++Deletions) {
      size_t X = 0;
      if (Edits > 0)
        X = endsWithInsertion(Rows.back(), Deletions) ? Rows.back()[Deletions]
                                                      : Rows.back()[Deletions - 1] + 1;
      size_t Y = X + Edits - 2 * Deletions;
      for (; X < Old.size() && Y < New.size() && Old[X] == New[Y]; ++Y)
        ++X;
      Row.push_back(X);
      Done = X == Old.size() && Y == New.size();
      if (Done)
        break;
    }
    Rows.push_back(std::move(Row));
  }

  std::vector<Difference> Found;
  for (size_t Edits = Rows.size() - 1; Edits-- > 0;) {
    bool Inserts = endsWithInsertion(Rows[Edits], Deletions);
    Deletions -= !Inserts;
    size_t X = Rows[Edits][Deletions], Y = X + Edits - 2 * Deletions;
    Difference Step{X, X + !Inserts, Y, Y + Inserts};
    if (!Found.empty() && Found.back().OldBegin == Step.OldEnd) {
      Step.OldEnd = Found.back().OldEnd;
      Step.NewEnd = Found.back().NewEnd;
      Found.pop_back();
    }
    Found.push_back(Step);
  }
  return {Found.rbegin(), Found.rend()};
}

void printDiff(llvm::raw_ostream &Out, StringRef Path, StringRef OldText, StringRef NewText) {
  std::vector<StringRef> Old = splitLines(OldText), New = splitLines(NewText);
  std::vector<Difference> Changes = compare(Old, New);
  // `patch` ends a name at a space, unless a tab follows it.
  StringRef End = Path.contains(' ') ? "\t\n" : "\n";
  Out << "--- a/" << Path.ltrim('/') << End << "+++ b/" << Path.ltrim('/') << End;
  for (size_t First = 0, Last = 0; First < Changes.size(); First = ++Last) {
    while (Last + 1 < Changes.size() &&
           Changes[Last + 1].OldBegin - Changes[Last].OldEnd <= 2 * ContextLines)
      ++Last;
    size_t Above = std::min(ContextLines, Changes[First].OldBegin);
    size_t Below = std::min(ContextLines, Old.size() - Changes[Last].OldEnd);
    size_t Line = Changes[First].OldBegin - Above;
    Out << "@@ -" << rangeOf(Line, Changes[Last].OldEnd + Below) << " +"
        << rangeOf(Changes[First].NewBegin - Above, Changes[Last].NewEnd + Below) << " @@\n";
    for (const Difference &Change : ArrayRef(Changes).slice(First, Last - First + 1)) {
      printLines(Out, ' ', Old, Line, Change.OldBegin);
      printLines(Out, '-', Old, Change.OldBegin, Change.OldEnd);
      printLines(Out, '+', New, Change.NewBegin, Change.NewEnd);
      Line = Change.OldEnd;
    }
    printLines(Out, ' ', Old, Line, Line + Below);
  }
}

} // namespace stmcc::migrate
