#include "syntax/Keywords.h"

#include "llvm/ADT/StringExtras.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/MemoryBuffer.h"

#include <gtest/gtest.h>

namespace stmcc {
namespace {

TEST(InstalledHeaders, HaveNoKeyword) {
  unsigned WithOurWords = 0;
  for (llvm::StringRef Root : llvm::split(INSTALLED_HEADERS, ':')) {
    std::error_code Error;
    for (llvm::sys::fs::recursive_directory_iterator Entry(Root, Error), End; Entry != End;
         Entry.increment(Error)) {
      auto File = llvm::MemoryBuffer::getFile(Entry->path());
      if (!File)
        continue;
      llvm::StringRef Text = (*File)->getBuffer();
      WithOurWords += Text.contains("atomic") || Text.contains("retry");
      for (const Keyword &Word : findKeywords(Text))
        ADD_FAILURE() << Entry->path() << ':' << Text.take_front(Word.Offset).count('\n') + 1;
    }
    EXPECT_FALSE(Error) << Root.str() << ": " << Error.message();
  }
  EXPECT_GT(WithOurWords, 100U);
}

} // namespace
} // namespace stmcc
