#include "link/Program.h"

#include "llvm/ADT/MapVector.h"
#include "llvm/ADT/STLExtras.h"
#include "llvm/ADT/StringMap.h"

using namespace llvm;

namespace stmcc::link {
namespace {

/// The first module that has each symbol of some kind. No table is read before the first question.
class SymbolIndex {
public:
  SymbolIndex(std::vector<const Module *> Modules, bool (*Counts)(Symbol))
      : Unread(std::move(Modules)), Counts(Counts) {}

  std::string find(StringRef Name) {
    for (const Module *Part : std::exchange(Unread, {}))
      Part->visitSymbols([&](Symbol Next) {
        if (Counts(Next))
          Owners.try_emplace(Next.Name, Part);
      });
    const Module *Owner = Owners.lookup(Name);
    return Owner ? Owner->Name : "";
  }

private:
  std::vector<const Module *> Unread;
  bool (*Counts)(Symbol);
  StringMap<const Module *, BumpPtrAllocator> Owners;
};

/// What the symbol table of an object says of its records.
struct Evidence {
  explicit Evidence(const Module &Object) {
    DenseMap<StringRef, bool> IsPresent;
    for (const Record &Summary : Object.Records)
      for (const StringRef Name : Summary.Defines)
        IsPresent[Name] = false;

    bool HasTable = false;
    size_t SourceFiles = 0;
    Object.visitSymbols([&](Symbol Next) {
      SourceFiles += Next.Kind == SymbolKind::SourceFile;
      HasTable |= Next.isDefinition();
      if (Next.isDefinition() || Next.Kind == SymbolKind::Local)
        if (const auto Entry = IsPresent.find(Next.Name); Entry != IsPresent.end())
          Entry->second = true;
    });

    HasOtherCode = SourceFiles > Object.Records.size();
    IsStale = HasTable && any_of(Object.Records, [&](const Record &Summary) {
                return !Summary.Defines.empty() &&
                       none_of(Summary.Defines, [&](StringRef Name) { return IsPresent[Name]; });
              });
  }

  bool IsStale;
  /// As after `ld -r` of objects with and without a summary.
  bool HasOtherCode;
};

} // namespace

Program::Program(std::vector<Module *> Taken, Printer &Output)
    : Modules(std::move(Taken)), Output(Output) {
  // An old archive gets one warning, and not one for each member.
  MapVector<StringRef, SmallVector<const Module *, 1>> Faulty;
  for (Module *Part : Modules) {
    inspect(*Part);
    if (!Part->Fault.empty())
      Faulty[Part->Path].push_back(Part);
  }
  for (const auto &[Path, Parts] : Faulty) {
    const Module &First = *Parts.front();
    const std::string Others =
        Parts.size() == 1 ? ""
                          : ", nor that of " + std::to_string(Parts.size() - 1) + " more in there";
    Output.warn("the summary in '" + First.Name + "' " + First.Fault +
                ", so its code is not checked" + Others + "; rebuild '" + Path +
                "' with this stmcc");
  }
}

void Program::inspect(Module &Part) {
  bool HasOtherCode = any_of(Part.Records, std::mem_fn(&Record::IsBesideUnseenCode));
  // A shared library may have hidden or dropped any symbol.
  if (!Part.Records.empty() && !Part.IsShared) {
    const Evidence Table(Part);
    HasOtherCode |= Table.HasOtherCode;
    if (Table.IsStale) {
      Part.Fault = "is stale (it describes other code than the file holds)";
      Part.Records.clear();
    }
  }
  if (HasOtherCode || (Part.Records.empty() && !Part.IsRuntime))
    Unseen.push_back(&Part);
}

void Program::check(program::Link Options, function_ref<bool(const Module &)> Wanted) const {
  std::vector<const Module *> Owners, Summarised;
  unsigned SharedLibraries = 0;
  bool HasBlocks = false;
  for (const Module *Part : Modules) {
    SharedLibraries += Part->IsShared;
    if (!Part->Records.empty())
      Summarised.push_back(Part);
    for (const Record &Summary : Part->Records) {
      Options.Parts.push_back({Summary.Bytes, Part->Name, Part->IsShared ? SharedLibraries : 0});
      Owners.push_back(Part);
      HasBlocks |= Summary.HasBlocks;
    }
  }
  if (!HasBlocks)
    return;

  SymbolIndex Definers(Unseen, [](Symbol Next) { return Next.isDefinition(); });
  SymbolIndex Users(Unseen, [](Symbol Next) { return Next.isDefinition() || Next.isReference(); });
  // For code that left no other trace: inline assembly, or a stripped object from `ld -r`.
  SymbolIndex Stowaways(std::move(Summarised),
                        [](Symbol Next) { return Next.Kind == SymbolKind::Definition; });
  Options.UnseenDefiner = [&](StringRef Name) {
    const std::string Definer = Definers.find(Name);
    return Definer.empty() ? Stowaways.find(Name) : Definer;
  };
  Options.UnseenUser = [&](StringRef Name) { return Users.find(Name); };
  Options.HasUnseenInputs |= !Unseen.empty();

  const auto IsWanted = [&](const program::Message &Said) {
    return Said.Part >= Owners.size() || Wanted(*Owners[Said.Part]);
  };
  for (const program::Finding &Found : program::check(Options))
    if (!Wanted || IsWanted(Found.Main) || any_of(Found.Notes, IsWanted))
      Output.print(Found, Owners);
}

std::string Program::mergedRecords() const {
  const bool HasUnseenCode = any_of(Unseen, [](const Module *Part) { return !Part->IsShared; });
  std::string Bytes;
  for (const Module *Part : Modules) {
    if (Part->IsShared)
      continue;
    for (Record Summary : Part->Records) {
      Summary.IsBesideUnseenCode = HasUnseenCode;
      Bytes += encode(Summary);
    }
  }
  return Bytes;
}

} // namespace stmcc::link
