#include "link/Bitcode.h"

#include "llvm/Bitcode/BitcodeReader.h"
#include "llvm/Bitstream/BitstreamReader.h"
#include "llvm/Bitstream/BitstreamWriter.h"
#include "llvm/Object/IRObjectFile.h"
#include "llvm/Support/TargetSelect.h"

using namespace llvm;

namespace stmcc::link::bitcode {
namespace {

/// Far beyond LLVM's own. The block has one record, with one blob.
constexpr unsigned BlockID = 0x5354;
constexpr unsigned RecordCode = 1;
constexpr unsigned MagicSize = 4;

struct Block {
  /// The offset of its header.
  size_t Begin;
  /// Nothing if it is not well formed.
  std::optional<StringRef> Blob;
};

/// \p Cursor is just past the ID of the block.
std::optional<StringRef> readBlob(BitstreamCursor Cursor) {
  if (errorToBool(Cursor.EnterSubBlock(BlockID)))
    return std::nullopt;
  const std::optional<BitstreamEntry> Entry = expectedToOptional(Cursor.advance());
  SmallVector<uint64_t, 1> Fields;
  StringRef Blob;
  if (!Entry || Entry->Kind != BitstreamEntry::Record ||
      expectedToOptional(Cursor.readRecord(Entry->ID, Fields, &Blob)) != RecordCode)
    return std::nullopt;
  return Blob;
}

std::optional<Block> findBlock(StringRef File) {
  BitstreamCursor Cursor(File);
  if (errorToBool(Cursor.JumpToBit(MagicSize * CHAR_BIT)))
    return std::nullopt;
  for (;;) {
    const size_t Begin = Cursor.getCurrentByteNo();
    const std::optional<BitstreamEntry> Entry = expectedToOptional(Cursor.advance());
    if (!Entry || Entry->Kind != BitstreamEntry::SubBlock)
      return std::nullopt;
    if (Entry->ID == BlockID)
      return Block{Begin, readBlob(Cursor)};
    if (errorToBool(Cursor.SkipBlock()))
      return std::nullopt;
  }
}

} // namespace

SmallVector<StringRef, 1> storedRecords(StringRef File) {
  const std::optional<Block> Found = findBlock(File);
  if (!Found)
    return {};
  // The raw bytes of a faulty block are no record, and so are reported as damage.
  return {Found->Blob.value_or(File.substr(Found->Begin))};
}

std::string withRecords(StringRef File, StringRef Records) {
  if (const std::optional<Block> Old = findBlock(File))
    File = File.take_front(Old->Begin);

  SmallVector<char, 0> Added;
  BitstreamWriter Writer(Added);
  Writer.EnterSubblock(BlockID, /*CodeLen=*/3);
  auto Layout = std::make_shared<BitCodeAbbrev>();
  Layout->Add(BitCodeAbbrevOp(RecordCode));
  Layout->Add(BitCodeAbbrevOp(BitCodeAbbrevOp::Blob));
  Writer.EmitRecordWithBlob(Writer.EmitAbbrev(std::move(Layout)),
                            std::array<uint64_t, 1>{RecordCode}, Records);
  Writer.ExitBlock();
  return (File + StringRef(Added.data(), Added.size())).str();
}

void visitSymbols(StringRef File, SymbolVisitor Visit) {
  // The table of another version of LLVM is rebuilt, which parses the module's inline assembly.
  [[maybe_unused]] static const bool HasTargets = [] {
    InitializeAllTargetInfos();
    InitializeAllTargetMCs();
    InitializeAllAsmParsers();
    return true;
  }();

  Expected<object::IRSymtabFile> Table = object::readIRSymtab(MemoryBufferRef(File, ""));
  if (!Table)
    return consumeError(Table.takeError());
  for (const irsymtab::Reader::SymbolRef &Entry : Table->TheReader.symbols())
    Visit({Entry.getName(),
           Entry.isGlobal() ? globalKind(Entry.isUndefined(), Entry.isWeak() || Entry.isCommon())
                            : SymbolKind::Local});
}

} // namespace stmcc::link::bitcode
