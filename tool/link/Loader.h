// Finds and opens the files of a link: libraries by name, the members of archives, the files that
// linker scripts list, and the libraries that shared libraries need. It reads no symbol table.

#ifndef STMCC_LINK_LOADER_H
#define STMCC_LINK_LOADER_H

#include "link/Module.h"
#include "link/Request.h"

#include "llvm/Object/Archive.h"
#include "llvm/Support/FileSystem/UniqueID.h"
#include "llvm/Support/MemoryBuffer.h"
#include <deque>
#include <map>

namespace stmcc::link {

/// One mention of a file on the linker's command line.
struct Offer {
  std::vector<Module *> Modules;
  /// Each is taken only if it defines a symbol that is wanted.
  bool IsOnDemand = false;
  unsigned Group = 0;
};

class Loader {
public:
  explicit Loader(const Request &Asked);

  /// All modules, each once.
  std::deque<Module> Modules;
  std::vector<Offer> Offers;
  /// The shared libraries that only other shared libraries ask for.
  std::vector<Module *> Indirect;
  /// Some library was not found, so the linker knows more places than we do.
  bool MissedLibrary = false;

private:
  struct File {
    std::unique_ptr<llvm::MemoryBuffer> Buffer;
    /// Owns the members, if it is a thin one.
    std::unique_ptr<llvm::object::Archive> Archive;
    std::vector<Module *> Modules;
    bool IsBeingRead = false;
  };

  File *open(llvm::StringRef Path);
  void readMembers(File &Opened, llvm::StringRef Path);
  void add(const Input &Given);
  void addScript(llvm::StringRef Text, llvm::StringRef Path, Mode How);
  std::optional<std::string> findLibrary(llvm::StringRef Name, Mode How) const;
  void addNeededLibraries();
  Module *openNeeded(llvm::StringRef Name, const Module &User, llvm::StringRef RunPath);

  const Request &Asked;
  std::map<llvm::sys::fs::UniqueID, File> Files;
};

} // namespace stmcc::link

#endif // STMCC_LINK_LOADER_H
