#include "stmcc/Seal.h"

#include "llvm/Support/Endian.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/raw_ostream.h"
#include "llvm/Support/xxhash.h"

namespace stmcc {
namespace {

using llvm::StringRef;
namespace fs = llvm::sys::fs;

constexpr llvm::StringLiteral ClangMagic = "CPCH";
constexpr llvm::StringLiteral GccMagic = "gpch";

/// Ends a sealed file. Before it lie the front end's own precompiled header and the origin.
struct Trailer {
  /// Raise it with any change to the conditions for a warrant.
  static constexpr std::uint64_t Format = 0x3248'4350'434d'5453; // "STMCPCH2"
  static constexpr unsigned Alignment = 8;

  llvm::support::ulittle64_t HasWarrant, Fingerprint, GccFingerprint;
  llvm::support::ulittle64_t BackEndSize, FrontEndSize, OriginSize;
  /// Of the back end's part and of the front end's.
  llvm::support::ulittle64_t Checksum, FrontEndChecksum;
  llvm::support::ulittle64_t Magic;

  std::uint64_t frontEndOffset() const { return llvm::alignTo(BackEndSize, Alignment); }
};

std::unique_ptr<llvm::MemoryBuffer> mapFile(const std::string &Path) {
  if (!fs::is_regular_file(Path))
    return nullptr;
  auto Buffer =
      llvm::MemoryBuffer::getFile(Path, /*IsText=*/false, /*RequiresNullTerminator=*/false);
  return Buffer ? std::move(*Buffer) : nullptr;
}

std::optional<Trailer> trailerOf(const llvm::MemoryBuffer *Contents) {
  if (!Contents || Contents->getBufferSize() < sizeof(Trailer))
    return std::nullopt;
  Trailer End;
  std::memcpy(&End, Contents->getBufferEnd() - sizeof(Trailer), sizeof(Trailer));
  return End.Magic == Trailer::Format ? std::optional(End) : std::nullopt;
}

} // namespace

llvm::Error appendSeal(const std::string &Path, const Seal &Made) {
  if (!Made.Loadable && Made.Origin.empty())
    return llvm::Error::success();
  const std::unique_ptr<llvm::MemoryBuffer> Contents = mapFile(Path);
  if (!Contents || !(Contents->getBuffer().starts_with(ClangMagic) ||
                     Contents->getBuffer().starts_with(GccMagic)))
    return llvm::Error::success();

  const Seal::Warrant Given = Made.Loadable.value_or(Seal::Warrant());
  Trailer End;
  End.HasWarrant = Made.Loadable.has_value();
  End.Fingerprint = Given.Fingerprint;
  End.GccFingerprint = Given.GccFingerprint;
  End.BackEndSize = Contents->getBufferSize();
  End.FrontEndSize = Given.ForFrontEnd.size();
  End.OriginSize = Made.Origin.size();
  End.Checksum = llvm::xxh3_64bits(Contents->getBuffer());
  End.FrontEndChecksum = llvm::xxh3_64bits(Given.ForFrontEnd);
  End.Magic = Trailer::Format;

  std::error_code Failure;
  llvm::raw_fd_ostream Stream(Path, Failure, fs::OF_Append);
  if (!Failure) {
    Stream.write_zeros(End.frontEndOffset() - Contents->getBufferSize());
    Stream << Given.ForFrontEnd << Made.Origin;
    Stream.write(reinterpret_cast<const char *>(&End), sizeof(End));
    Stream.close();
    Failure = Stream.error();
    Stream.clear_error();
  }
  return Failure ? llvm::createFileError(Path, Failure) : llvm::Error::success();
}

std::optional<SealedFile> openSealed(const std::string &Path, PrecompiledBy Compiler) {
  std::unique_ptr<llvm::MemoryBuffer> Contents = mapFile(Path);
  const std::optional<Trailer> End = trailerOf(Contents.get());
  if (!End || !End->HasWarrant)
    return std::nullopt;
  const StringRef Bytes = Contents->getBuffer();
  const StringRef ForFrontEnd = Bytes.substr(End->frontEndOffset(), End->FrontEndSize);
  if (!Bytes.starts_with(Compiler == PrecompiledBy::Clang ? ClangMagic : GccMagic) ||
      End->Checksum != llvm::xxh3_64bits(Bytes.take_front(End->BackEndSize)) ||
      End->FrontEndChecksum != llvm::xxh3_64bits(ForFrontEnd))
    return std::nullopt;
  return SealedFile{std::move(Contents), End->Fingerprint, End->GccFingerprint, ForFrontEnd};
}

std::string originOf(const std::string &Path) {
  const std::unique_ptr<llvm::MemoryBuffer> Contents = mapFile(Path);
  const std::optional<Trailer> End = trailerOf(Contents.get());
  return End ? Contents->getBuffer().drop_back(sizeof(Trailer)).take_back(End->OriginSize).str()
             : "";
}

} // namespace stmcc
