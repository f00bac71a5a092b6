#include "syntax/MaskedFiles.h"

#include "syntax/Masks.h"

#include "llvm/ADT/STLExtras.h"
#include "llvm/Support/MemoryBuffer.h"

using namespace clang;
using llvm::StringRef;

namespace stmcc {

void MaskedFiles::add(FileEntryRef File) {
  if (HasStopped || !Seen.insert(&File.getFileEntry()).second)
    return;
  std::optional<llvm::MemoryBufferRef> Contents = Sources.getMemoryBufferForFileOrNone(File);
  if (!Contents)
    return;

  NameEvidence Updated = Evidence;
  std::vector<Keyword> Keywords = findKeywords(Contents->getBuffer(), Updated);
  if (Evidence.merge(Updated)) {
    // The files that include this one were masked without knowing what it declares.
    for (const auto &Earlier : llvm::make_second_range(Files)) {
      Earlier->Keywords = findKeywords(Earlier->Original, Updated);
      write(*Earlier);
    }
  }
  if (Keywords.empty())
    return;

  auto Buffer = llvm::WritableMemoryBuffer::getNewUninitMemBuffer(Contents->getBufferSize(),
                                                                  Contents->getBufferIdentifier());
  auto Added = std::make_unique<Text>(
      Text{Contents->getBuffer().str(), std::move(Keywords), Buffer->getBuffer()});
  write(*Added);
  Files.try_emplace(&File.getFileEntry(), std::move(Added));
  Sources.overrideFileContents(File, std::move(Buffer));
}

void MaskedFiles::stopMasking() {
  HasStopped = true;
  for (const auto &File : llvm::make_second_range(Files))
    llvm::copy(File->Original, File->Buffer.begin());
  Files.clear();
}

void MaskedFiles::setIsMacro(StringRef Word, bool IsMacro) {
  if (IsMacro ? Macros.insert(Word).second : Macros.erase(Word))
    for (const auto &File : llvm::make_second_range(Files))
      write(*File);
}

std::optional<StringRef> MaskedFiles::original(const FileEntry *File) const {
  const auto *Found = Files.find(File);
  if (Found == Files.end())
    return std::nullopt;
  return Found->second->Original;
}

void MaskedFiles::withOriginals(llvm::function_ref<void()> Action) {
  auto Exchange = [&] {
    for (const auto &File : llvm::make_second_range(Files))
      std::swap_ranges(File->Buffer.begin(), File->Buffer.end(), File->Original.begin());
  };
  Exchange();
  Action();
  Exchange();
}

void MaskedFiles::write(const Text &File) const {
  std::vector<Keyword> Keywords = File.Keywords;
  llvm::erase_if(Keywords,
                 [&](const Keyword &Word) { return Macros.contains(keywordSpelling(Word.Kind)); });
  llvm::copy(mask(File.Original, Keywords), File.Buffer.begin());
}

} // namespace stmcc
