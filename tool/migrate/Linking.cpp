#include "migrate/Linking.h"

#include "migrate/Rewriting.h"

#include "llvm/ADT/STLExtras.h"
#include "llvm/Support/xxhash.h"

namespace stmcc::migrate {
namespace {

/// A message spells its path as the compiler was told it, so the file is known by its text.
std::optional<FileText> fileOf(const program::Message &Said, const Reading &Unit) {
  for (const auto &[Path, Text] : Unit.Files)
    if (llvm::xxh3_64bits(Text) == Said.FileHash)
      return FileText(Path, Text);
  return std::nullopt;
}

Reason reasonFrom(const program::Message &Said, const Reading &Unit) {
  std::optional<FileText> File = fileOf(Said, Unit);
  if (!File)
    return {{}, Said.Text};
  unsigned LineStart = 0;
  for (unsigned Line = 1; Line < Said.At.Line; ++Line)
    LineStart = File->nextLine(LineStart);
  return {File->place(LineStart + Said.At.Column - 1), Said.Text};
}

bool asksForTranslation(const program::Message &Note) {
  return llvm::any_of(Note.Fixes, [](const program::Fix &Each) {
    return llvm::StringRef(Each.Text).starts_with(TranslationRequest);
  });
}

} // namespace

std::vector<Problem> checkLink(llvm::ArrayRef<std::shared_ptr<const Reading>> All) {
  std::vector<const Reading *> Units;
  for (const auto &Unit : All)
    if (!Unit->Files.empty())
      Units.push_back(Unit.get());
  if (llvm::any_of(Units, [](const auto &Unit) { return !Unit->Errors.empty(); }) ||
      llvm::none_of(Units, [](const auto &Unit) { return Unit->Summary.HasBlocks; }))
    return {};
  program::Link Linked;
  for (const auto &Unit : Units)
    Linked.Parts.push_back({Unit->Summary.Bytes, "", 0});
  Linked.IsLibrary = llvm::none_of(Units, [](const auto &Unit) { return Unit->Known.HasMain; });

  std::vector<Problem> Found;
  for (const program::Finding &Each : program::check(Linked)) {
    Problem &Added = Found.emplace_back(Problem{reasonFrom(Each.Main, *Units[Each.Main.Part])});
    for (const program::Message &Note : Each.Notes) {
      Added.Notes.push_back(reasonFrom(Note, *Units[Note.Part]));
      if (std::optional<FileText> File = fileOf(Note, *Units[Note.Part]);
          File && asksForTranslation(Note))
        Added.Fixes.push_back(requestTranslation(*File));
    }
  }
  return Found;
}

} // namespace stmcc::migrate
