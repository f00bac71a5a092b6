#include "link/Elf.h"

#include "llvm/Object/ELF.h"

using namespace llvm;
using namespace llvm::ELF;
using object::ELFFile;

namespace stmcc::link::elf {
namespace {

constexpr StringLiteral SectionName = ".stmcc";

template <typename T> T orEmpty(Expected<T> Value) {
  return expectedToOptional(std::move(Value)).value_or(T());
}

StringRef stringAt(StringRef Table, uint64_t Offset) {
  return Table.substr(Offset).split('\0').first;
}

template <typename T> StringRef bytesOf(ArrayRef<T> Values) {
  return {reinterpret_cast<const char *>(Values.data()), Values.size() * sizeof(T)};
}

/// An entry is a name, the name of a COMDAT group, a kind, and 13 bytes that do not matter here.
void visitGccSymbols(StringRef Table, SymbolVisitor Visit) {
  enum : uint8_t { Defined, WeakDefined, Undefined, WeakUndefined, Common };
  constexpr size_t FixedPart = 14;
  for (;;) {
    StringRef Name, Group;
    std::tie(Name, Table) = Table.split('\0');
    std::tie(Group, Table) = Table.split('\0');
    if (Table.size() < FixedPart)
      return;
    const uint8_t Kind = Table.front();
    Visit({Name, globalKind(Kind == Undefined || Kind == WeakUndefined,
                            Kind != Undefined && (Kind != Defined || !Group.empty()))});
    Table = Table.drop_front(FixedPart);
  }
}

template <typename Format> class Image {
  using Header = typename Format::Ehdr;
  using Section = typename Format::Shdr;

public:
  Image(StringRef Bytes, ELFFile<Format> Parsed)
      : Bytes(Bytes), File(std::move(Parsed)), Sections(orEmpty(File.sections())) {
    if (!Sections.empty())
      Names = orEmpty(File.getSectionStringTable(Sections));
  }

  SmallVector<StringRef, 1> storedRecords() const {
    SmallVector<StringRef, 1> Found;
    for (const Section &Entry : Sections)
      if (holdsRecords(Entry))
        Found.push_back(contents(Entry));
    return Found;
  }

  /// The section names and the section headers, which tools put last, are written anew after the
  /// rest of the file.
  std::optional<std::string> withRecords(StringRef Records) const {
    if (Names.empty())
      return std::nullopt;
    Header Head = File.getHeader();
    const size_t NamesIndex =
        Head.e_shstrndx == SHN_XINDEX ? uint32_t(Sections[0].sh_link) : uint32_t(Head.e_shstrndx);
    std::string Result = Bytes.take_front(endOfContents(Sections[NamesIndex])).str();
    std::vector<Section> Table(Sections.begin(), Sections.end());
    const auto Append = [&](Section &Entry, StringRef Contents) {
      Entry.sh_offset = Result.size();
      Entry.sh_size = Contents.size();
      Result += Contents;
    };

    std::string NewNames = Names.str();
    Section *Ours = nullptr;
    for (Section &Entry : Table) {
      if (!holdsRecords(Entry))
        continue;
      if (Entry.sh_offset < Result.size())
        std::fill_n(Result.begin() + Entry.sh_offset,
                    std::min<size_t>(Entry.sh_size, Result.size() - Entry.sh_offset), '\0');
      Entry.sh_size = 0;
      Entry.sh_offset = 0;
      Ours = &Entry;
    }
    if (!Ours) {
      Ours = &Table.emplace_back(Section{});
      Ours->sh_name = NewNames.size();
      NewNames += SectionName.str() + '\0';
    }
    Ours->sh_type = SHT_PROGBITS;
    Ours->sh_flags = Head.e_type == ET_REL ? unsigned(SHF_EXCLUDE) : 0;
    Ours->sh_addralign = 1;
    Append(*Ours, Records);
    Append(Table[NamesIndex], NewNames);

    const bool CountFits = Table.size() < SHN_LORESERVE;
    Head.e_shnum = CountFits ? Table.size() : 0;
    Table[0].sh_size = CountFits ? 0 : Table.size();
    Result.resize(alignTo(Result.size(), sizeof(typename Format::uint)));
    Head.e_shoff = Result.size();
    Result += bytesOf<Section>(Table);
    return Result.replace(0, sizeof Head, bytesOf<Header>(Head));
  }

  void visitSymbols(SymbolVisitor Visit) const {
    const unsigned TableType = File.getHeader().e_type == ET_REL ? SHT_SYMTAB : SHT_DYNSYM;
    for (const Section &Entry : Sections) {
      if (Entry.sh_type == TableType)
        visitTable(Entry, Visit);
      else if (!(Entry.sh_flags & SHF_ALLOC) &&
               Names.substr(Entry.sh_name).starts_with(".gnu.lto_.symtab"))
        visitGccSymbols(contents(Entry), Visit);
    }
  }

  Dependencies dependencies() const {
    Dependencies Result;
    for (const Section &Entry : Sections) {
      if (Entry.sh_type != SHT_DYNAMIC)
        continue;
      const StringRef Strings = stringsOf(Entry);
      for (const auto &Item :
           orEmpty(File.template getSectionContentsAsArray<typename Format::Dyn>(Entry))) {
        const auto Tag = Item.getTag();
        if (Tag == DT_NEEDED)
          Result.Needed.push_back(stringAt(Strings, Item.getVal()));
        else if (Tag == DT_SONAME)
          Result.OwnName = stringAt(Strings, Item.getVal());
        else if (Tag == DT_RUNPATH || (Tag == DT_RPATH && Result.RunPath.empty()))
          Result.RunPath = stringAt(Strings, Item.getVal());
      }
    }
    return Result;
  }

private:
  StringRef contents(const Section &Entry) const {
    return Bytes.substr(Entry.sh_offset, Entry.sh_size);
  }

  StringRef stringsOf(const Section &Entry) const {
    return Entry.sh_link < Sections.size() ? contents(Sections[Entry.sh_link]) : "";
  }

  bool holdsRecords(const Section &Entry) const {
    return Entry.sh_type == SHT_PROGBITS && !(Entry.sh_flags & SHF_ALLOC) &&
           stringAt(Names, Entry.sh_name) == SectionName;
  }

  /// Where the file would end without \p NameTable, the records and the section headers.
  uint64_t endOfContents(const Section &NameTable) const {
    const Header &Head = File.getHeader();
    uint64_t End = std::max<uint64_t>(sizeof Head, Head.e_phoff + Head.e_phnum * Head.e_phentsize);
    for (const auto &Segment : orEmpty(File.program_headers()))
      End = std::max<uint64_t>(End, Segment.p_offset + Segment.p_filesz);
    for (const Section &Entry : Sections.drop_front())
      if (&Entry != &NameTable && Entry.sh_type != SHT_NOBITS && !holdsRecords(Entry))
        End = std::max<uint64_t>(End, Entry.sh_offset + Entry.sh_size);
    return End;
  }

  void visitTable(const Section &Table, SymbolVisitor Visit) const {
    const StringRef Strings = stringsOf(Table);
    for (const auto &Entry : orEmpty(File.symbols(&Table))) {
      const StringRef Name = stringAt(Strings, Entry.st_name);
      if (Name.empty() || Entry.getType() == STT_SECTION)
        continue;
      if (Entry.getBinding() == STB_LOCAL)
        Visit({Name, Entry.getType() == STT_FILE ? SymbolKind::SourceFile : SymbolKind::Local});
      else
        Visit({Name.split('@').first,
               globalKind(Entry.isUndefined(),
                          Entry.getBinding() != STB_GLOBAL || Entry.isCommon())});
    }
  }

  StringRef Bytes;
  ELFFile<Format> File;
  ArrayRef<Section> Sections;
  StringRef Names;
};

template <typename Format, typename Action> void openAs(StringRef Bytes, Action Use) {
  if (auto File = expectedToOptional(ELFFile<Format>::create(Bytes)))
    Use(Image<Format>(Bytes, std::move(*File)));
}

/// Calls \p Use with the Image of \p Bytes, unless they are too few for one.
template <typename Action> void open(StringRef Bytes, Action Use) {
  const auto [Class, Order] = object::getElfArchType(Bytes);
  if (Class == ELFCLASS64)
    Order == ELFDATA2LSB ? openAs<object::ELF64LE>(Bytes, Use)
                         : openAs<object::ELF64BE>(Bytes, Use);
  else if (Class == ELFCLASS32)
    Order == ELFDATA2LSB ? openAs<object::ELF32LE>(Bytes, Use)
                         : openAs<object::ELF32BE>(Bytes, Use);
}

} // namespace

SmallVector<StringRef, 1> storedRecords(StringRef File) {
  SmallVector<StringRef, 1> Result;
  open(File, [&](const auto &Opened) { Result = Opened.storedRecords(); });
  return Result;
}

Expected<std::string> withRecords(StringRef File, StringRef Records) {
  std::optional<std::string> Result;
  open(File, [&](const auto &Opened) { Result = Opened.withRecords(Records); });
  if (!Result)
    return createStringError("its section headers cannot be read");
  return std::move(*Result);
}

void visitSymbols(StringRef File, SymbolVisitor Visit) {
  open(File, [&](const auto &Opened) { Opened.visitSymbols(Visit); });
}

Dependencies dependenciesOf(StringRef SharedLibrary) {
  Dependencies Result;
  open(SharedLibrary, [&](const auto &Opened) { Result = Opened.dependencies(); });
  return Result;
}

} // namespace stmcc::link::elf
