// Any bytes can be searched for keywords, and masking them changes nothing else and can be undone.

#include "syntax/Keywords.h"

#include "llvm/Support/raw_ostream.h"

#include <cstdint>
#include <cstdlib>

namespace {

void require(bool Condition, const char *Property) {
  if (!Condition) {
    llvm::errs() << "violated: " << Property << '\n';
    std::abort();
  }
}

} // namespace

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const uint8_t *Data, size_t Size) {
  llvm::StringRef Source(reinterpret_cast<const char *>(Data), Size);
  std::vector<stmcc::Keyword> Keywords = stmcc::findKeywords(Source);
  size_t End = 0;
  for (const stmcc::Keyword &Word : Keywords) {
    require(Word.Offset >= End, "keywords are in order and do not overlap");
    End = Word.Offset + Word.Length;
  }
  require(End <= Size, "keywords lie in the buffer");

  std::string Masked = stmcc::mask(Source, Keywords);
  require(Masked.size() == Size, "masking keeps the length");
  for (size_t At = 0; At < Size; ++At)
    require((Masked[At] == '\n') == (Source[At] == '\n'), "masking keeps the lines");
  if (stmcc::unmask(Source) == Source)
    require(stmcc::unmask(Masked) == Source, "unmasking undoes masking");
  stmcc::mentionsLibrary(Source);
  return 0;
}
