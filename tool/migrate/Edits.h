// Positions in files and changes to their bytes. Both outlive the AST that they came from.

#ifndef STMCC_MIGRATE_EDITS_H
#define STMCC_MIGRATE_EDITS_H

#include "clang/Basic/TokenKinds.h"
#include "llvm/ADT/ArrayRef.h"
#include "llvm/ADT/STLFunctionalExtras.h"
#include "llvm/ADT/StringRef.h"

#include <map>
#include <string>
#include <tuple>
#include <vector>

namespace stmcc::migrate {

struct Place {
  /// A real path; empty for no place.
  std::string File;
  unsigned Offset = 0;

  bool operator<(const Place &Other) const {
    return std::tie(Offset, File) < std::tie(Other.Offset, Other.File);
  }
  bool operator==(const Place &Other) const { return Offset == Other.Offset && File == Other.File; }
};

struct Edit {
  Place Begin;
  unsigned End = 0;
  std::string Text;
  /// It belongs to the line that follows, and goes if that line does.
  bool Indents = false;

  bool operator<(const Edit &Other) const {
    return std::tie(Begin, End, Text) < std::tie(Other.Begin, Other.End, Other.Text);
  }
};
using Edits = std::vector<Edit>;

/// In an edit's text, this stands before a name that was copied from \p Offset of the same file, so
/// that the copy can be renamed with the original.
std::string copiedFrom(unsigned Offset);
/// Replaces each such mark by what \p Prefix gives for its place.
void settleCopies(Edit &Change, llvm::function_ref<llvm::StringRef(const Place &)> Prefix);

/// The contents of files, by real path.
using Texts = std::map<std::string, std::string>;

struct Word {
  clang::tok::TokenKind Kind;
  unsigned Begin, End;
};

/// Makes edits that keep a file's layout and line endings.
class FileText {
public:
  /// A null character must follow \p Text.
  FileText(std::string Path, llvm::StringRef Text) : Path(std::move(Path)), Text(Text) {}

  Place place(unsigned Offset) const { return {Path, Offset}; }
  llvm::StringRef slice(unsigned Begin, unsigned End) const { return Text.slice(Begin, End); }
  unsigned size() const { return Text.size(); }

  /// The first token at or after \p Offset. Keywords are raw identifiers.
  Word wordAt(unsigned Offset) const;
  std::vector<Word> words(unsigned Begin, unsigned End) const;
  llvm::StringRef spelling(const Word &Token) const { return slice(Token.Begin, Token.End); }

  unsigned lineStart(unsigned Offset) const;
  /// The start of the next line, or the end of the text.
  unsigned nextLine(unsigned Offset) const;
  llvm::StringRef indentation(unsigned Offset) const;
  llvm::StringRef newline(unsigned Offset) const;
  bool startsLine(unsigned Offset) const;
  /// Whether at most a `//` comment follows on the line.
  bool endsLine(unsigned Offset) const;

  Edit replace(unsigned Begin, unsigned End, std::string With) const {
    return {place(Begin), End, std::move(With)};
  }
  Edit insert(unsigned Offset, std::string What) const {
    return replace(Offset, Offset, std::move(What));
  }
  /// Takes the space that set the text apart too, and its lines if they hold nothing else.
  Edit remove(unsigned Begin, unsigned End) const;
  /// Also takes a `//` comment that ends the line.
  Edit removeWithComment(unsigned Begin, unsigned End) const;
  /// Adds \p Step to the lines from \p Begin to \p End, but not within a literal.
  Edits indent(unsigned Begin, unsigned End, llvm::StringRef Step) const;
  /// The text with \p Changes made, for use in an edit. See copiedFrom.
  std::string copy(unsigned Begin, unsigned End, Edits Changes = {}) const;

private:
  std::string Path;
  llvm::StringRef Text;
};

/// A set of edits as it was applied.
class Revision {
public:
  /// Changes \p Files. An edit within text that another replaces is dropped.
  Revision(Edits Changes, Texts &Files);

  /// Where the text at \p Now was before; new text maps to the start of its edit.
  Place before(Place Now) const;

private:
  std::map<std::string, Edits> Applied;
};

} // namespace stmcc::migrate

#endif
