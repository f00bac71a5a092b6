#include "link/Record.h"

#include "llvm/Support/DataExtractor.h"
#include "llvm/Support/EndianStream.h"
#include "llvm/Support/xxhash.h"

using namespace llvm;

namespace stmcc::link {
namespace {

constexpr StringLiteral Magic = "STMCCSUM";
constexpr uint8_t BlocksFlag = 1, UnseenCodeFlag = 2;

Error damage() { return createStringError("is damaged"); }

Record decodeBody(StringRef Body) {
  const uint8_t Flags = Body.front();
  Record Result{Body.drop_front(), (Flags & BlocksFlag) != 0, (Flags & UnseenCodeFlag) != 0};
  for (;;) {
    StringRef Name;
    std::tie(Name, Result.Bytes) = Result.Bytes.split('\0');
    if (Name.empty())
      return Result;
    Result.Defines.push_back(Name);
  }
}

} // namespace

std::string encode(const Record &Summary) {
  std::string Body(1, (Summary.HasBlocks ? BlocksFlag : 0) |
                          (Summary.IsBesideUnseenCode ? UnseenCodeFlag : 0));
  for (const StringRef Name : Summary.Defines)
    if (!Name.empty())
      Body += Name.str() + '\0';
  Body += '\0';
  Body += Summary.Bytes;

  std::string Bytes = Magic.str();
  raw_string_ostream Stream(Bytes);
  support::endian::Writer Numbers(Stream, endianness::little);
  Numbers.write<uint32_t>(program::FormatVersion);
  Numbers.write<uint64_t>(Body.size());
  Numbers.write<uint64_t>(xxh3_64bits(Body));
  return Bytes + Body;
}

std::string encode(const program::Encoded &Summary) {
  Record Wrapped{Summary.Bytes, Summary.HasBlocks};
  Wrapped.Defines.assign(Summary.Defines.begin(), Summary.Defines.end());
  return encode(Wrapped);
}

Error decode(StringRef Bytes, std::vector<Record> &Records) {
  // A linker may pad what it concatenates.
  while (!(Bytes = Bytes.ltrim('\0')).empty()) {
    if (!Bytes.consume_front(Magic))
      return damage();
    const DataExtractor Data(Bytes, /*IsLittleEndian=*/true, /*AddressSize=*/8);
    uint64_t Offset = 0;
    const uint32_t Version = Data.getU32(&Offset);
    if (Offset != 0 && Version != program::FormatVersion)
      return createStringError("is from %s version of stmcc (format %u, and this one reads %u)",
                               Version > program::FormatVersion ? "a newer" : "an older", Version,
                               program::FormatVersion);
    const uint64_t Size = Data.getU64(&Offset);
    const uint64_t Checksum = Data.getU64(&Offset);
    const StringRef Body = Data.getBytes(&Offset, Size);
    if (Body.empty() || xxh3_64bits(Body) != Checksum)
      return damage();
    Records.push_back(decodeBody(Body));
    Bytes = Bytes.drop_front(Offset);
  }
  return Error::success();
}

} // namespace stmcc::link
