#include "link/Module.h"

#include "link/Bitcode.h"
#include "link/Elf.h"

#include "llvm/BinaryFormat/Magic.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/MemoryBuffer.h"
#include "llvm/Support/Path.h"
#include "llvm/Support/raw_ostream.h"

using namespace llvm;

namespace stmcc::link {
namespace {

namespace fs = sys::fs;

bool isBitcode(StringRef Contents) { return Contents.starts_with("BC\xC0\xDE"); }

Error replaceFile(StringRef Path, StringRef Contents) {
  const ErrorOr<fs::perms> Permissions = fs::getPermissions(Path);
  if (!Permissions)
    return errorCodeToError(Permissions.getError());
  SmallString<128> Temporary(sys::path::parent_path(Path));
  sys::path::append(Temporary, ".stmcc-%%%%%%%%");
  int Descriptor = -1;
  if (const std::error_code Failure =
          fs::createUniqueFile(Twine(Temporary).str(), Descriptor, Temporary))
    return errorCodeToError(Failure);

  raw_fd_ostream Stream(Descriptor, /*shouldClose=*/true);
  Stream << Contents;
  // Some file systems have no permissions.
  std::ignore = fs::setPermissions(Descriptor, *Permissions);
  Stream.close();
  const std::error_code Failure = Stream.has_error() ? Stream.error() : fs::rename(Temporary, Path);
  Stream.clear_error();
  if (Failure)
    std::ignore = fs::remove(Temporary);
  return errorCodeToError(Failure);
}

Error rewrite(StringRef Path, StringRef Records) {
  auto Buffer = MemoryBuffer::getFile(Path, /*IsText=*/false, /*RequiresNullTerminator=*/false);
  if (!Buffer)
    return errorCodeToError(Buffer.getError());
  const StringRef Contents = (*Buffer)->getBuffer();
  const std::optional<Module> Old = Module::read(Contents, Path);
  if (!Old || (Records.empty() && Old->Records.empty() && Old->Fault.empty()))
    return Error::success();
  Expected<std::string> New = isBitcode(Contents) ? bitcode::withRecords(Contents, Records)
                                                  : elf::withRecords(Contents, Records);
  return New ? replaceFile(Path, *New) : New.takeError();
}

} // namespace

std::optional<Module> Module::read(StringRef Contents, StringRef Path) {
  const file_magic Type = identify_magic(Contents);
  const bool IsShared = Type == file_magic::elf_shared_object;
  if (!IsShared && Type != file_magic::elf_relocatable && !isBitcode(Contents))
    return std::nullopt;

  Module Result{Path.str(), Path.str(), Contents, IsShared};
  for (const StringRef Stored :
       isBitcode(Contents) ? bitcode::storedRecords(Contents) : elf::storedRecords(Contents)) {
    if (Error Failure = decode(Stored, Result.Records)) {
      Result.Fault = toString(std::move(Failure));
      Result.Records.clear();
      return Result;
    }
  }
  Result.IsRuntime = Result.Records.empty() && hasRuntimeName(Path);
  return Result;
}

void Module::visitSymbols(SymbolVisitor Visit) const {
  isBitcode(Contents) ? bitcode::visitSymbols(Contents, Visit) : elf::visitSymbols(Contents, Visit);
}

bool hasRuntimeName(StringRef Path) {
  static constexpr StringLiteral Names[] = {
      "libc",        "libc_nonshared", "libm",        "libmvec",   "libpthread", "libdl",
      "librt",       "libgcc",         "libgcc_s",    "libgcc_eh", "libgcov",    "libatomic",
      "libunwind",   "libstdc++",      "libstdc++fs", "libsupc++", "libc++",     "libc++abi",
      "libclang_rt", "libasan",        "libhwasan",   "liblsan",   "libtsan",    "libubsan",
      "libstm",      "crt1",           "Scrt1",       "rcrt1",     "crti",       "crtn",
      "crtbegin",    "crtbeginS",      "crtbeginT",   "crtend",    "crtendS",    "libm-2"};
  const StringRef Stem = sys::path::filename(Path).split('.').first;
  return is_contained(Names, Stem) || Stem.starts_with("ld-linux") ||
         is_contained({"libstm_pic", "libstm_libcxx", "libstm_libcxx_pic"}, Stem);
}

Error storeRecords(StringRef Path, StringRef Records) {
  SmallString<128> Real;
  if (fs::real_path(Path, Real) || !fs::is_regular_file(Real))
    return Error::success();
  if (Error Failure = rewrite(Real, Records))
    return createStringError("cannot add the summary to '" + Path +
                             "': " + toString(std::move(Failure)));
  return Error::success();
}

} // namespace stmcc::link
