// The files of one translation unit that have keywords, in both their forms.

#ifndef STMCC_SYNTAX_MASKEDFILES_H
#define STMCC_SYNTAX_MASKEDFILES_H

#include "syntax/Keywords.h"

#include "clang/Basic/SourceManager.h"
#include "llvm/ADT/DenseSet.h"
#include "llvm/ADT/MapVector.h"
#include "llvm/ADT/StringSet.h"

#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace stmcc {

/// Gives the source manager a buffer for each such file, and later rewrites it in place. The lexer
/// reads its buffer as it goes, so a change ahead of it takes effect.
class MaskedFiles {
public:
  explicit MaskedFiles(clang::SourceManager &Sources) : Sources(Sources) {}

  /// Masks \p File, which the preprocessor has not entered yet. Does nothing the second time.
  void add(clang::FileEntryRef File);

  /// Gives every buffer the user's text for good. From now on, add() does nothing.
  void stopMasking();

  /// A word that the user defines as a macro is no keyword.
  void setIsMacro(llvm::StringRef Word, bool IsMacro);

  /// The text of \p File before masking, if it was masked.
  std::optional<llvm::StringRef> original(const clang::FileEntry *File) const;

  /// Calls \p Action while every buffer holds the user's text.
  void withOriginals(llvm::function_ref<void()> Action);

private:
  struct Text {
    std::string Original;
    std::vector<Keyword> Keywords;
    /// Owned by the source manager.
    llvm::MutableArrayRef<char> Buffer;
  };

  void write(const Text &File) const;

  clang::SourceManager &Sources;
  llvm::DenseSet<const clang::FileEntry *> Seen;
  llvm::MapVector<const clang::FileEntry *, std::unique_ptr<Text>> Files;
  NameEvidence Evidence;
  llvm::StringSet<> Macros;
  bool HasStopped = false;
};

} // namespace stmcc

#endif
