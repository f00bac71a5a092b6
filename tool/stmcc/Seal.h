// What stmcc appends to a precompiled header. Both compilers ignore it.

#ifndef STMCC_STMCC_SEAL_H
#define STMCC_STMCC_SEAL_H

#include "llvm/Support/Error.h"
#include "llvm/Support/MemoryBuffer.h"
#include <memory>
#include <optional>
#include <string>

namespace stmcc {

struct Seal {
  /// What lets a translation load the file in place of the header's text.
  struct Warrant {
    /// Of the text as Clang reads it.
    std::uint64_t Fingerprint = 0;
    /// Of the text as GCC reads it, if that is the back end.
    std::uint64_t GccFingerprint = 0;
    /// Empty if the front end loads the same file as the back end.
    std::string ForFrontEnd;
  };

  /// The absolute path of the header, if the back end is GCC, which does not record it.
  std::string Origin;
  std::optional<Warrant> Loadable;
};

/// Does nothing unless \p Path is a precompiled header, and \p Made has something to say.
llvm::Error appendSeal(const std::string &Path, const Seal &Made);

/// An undamaged precompiled header whose seal has a warrant.
struct SealedFile {
  std::unique_ptr<llvm::MemoryBuffer> Contents;
  std::uint64_t Fingerprint, GccFingerprint;
  llvm::StringRef ForFrontEnd;
};

enum class PrecompiledBy { Clang, Gcc };
std::optional<SealedFile> openSealed(const std::string &Path, PrecompiledBy Compiler);

/// The origin in the seal of \p Path, or nothing.
std::string originOf(const std::string &Path);

} // namespace stmcc

#endif // STMCC_STMCC_SEAL_H
