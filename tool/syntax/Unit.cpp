#include "syntax/Unit.h"

#include "clang/Frontend/CompilerInstance.h"
#include "clang/Lex/HeaderSearch.h"
#include "clang/Lex/Preprocessor.h"
#include "llvm/Support/Path.h"

#include <mutex>

using namespace clang;

namespace stmcc {
namespace {

struct Registry {
  std::mutex Lock;
  llvm::DenseMap<const SourceManager *, Unit *> Units;
};

/// Never destroyed: clangd's threads may still parse while the process exits.
Registry &registry() {
  static auto *const Instance = new Registry;
  return *Instance;
}

std::string findRuntimeDirectory(CompilerInstance &Compiler) {
  FileManager &Manager = Compiler.getFileManager();
  for (const DirectoryLookup &Entry :
       Compiler.getPreprocessor().getHeaderSearchInfo().search_dir_range()) {
    llvm::SmallString<128> Path(Entry.getName());
    llvm::sys::path::append(Path, "stm", "stm.h");
    if (OptionalFileEntryRef Header = Manager.getOptionalFileRef(Path))
      return (Manager.getCanonicalName(Header->getDir()) + "/").str();
  }
  return {};
}

} // namespace

Unit::Unit(CompilerInstance &Compiler)
    : Compiler(Compiler), Sources(Compiler.getSourceManager()), Report(Compiler.getDiagnostics()),
      Files(Compiler.getSourceManager()), Placements(Sources, Report),
      RuntimeDirectory(findRuntimeDirectory(Compiler)) {
  std::lock_guard Guard(registry().Lock);
  registry().Units[&Sources] = this;
}

Unit::~Unit() {
  std::lock_guard Guard(registry().Lock);
  if (registry().Units.lookup(&Sources) == this)
    registry().Units.erase(&Sources);
}

Unit *Unit::find(const SourceManager &Sources) {
  std::lock_guard Guard(registry().Lock);
  return registry().Units.lookup(&Sources);
}

bool Unit::hasLanguage(FileEntryRef File, SrcMgr::CharacteristicKind Kind) {
  return (!SrcMgr::isSystem(Kind) || isStmHeader(File.getName())) && !isRuntimeHeader(File);
}

bool Unit::isRuntimeHeader(FileEntryRef File) {
  if (RuntimeDirectory.empty())
    return false;
  auto [Entry, IsNew] = InRuntime.try_emplace(&File.getDir().getDirEntry());
  if (IsNew) {
    std::string Directory = (Sources.getFileManager().getCanonicalName(File.getDir()) + "/").str();
    Entry->second = llvm::StringRef(Directory).starts_with(RuntimeDirectory);
  }
  return Entry->second;
}

} // namespace stmcc
