#include "link/Loader.h"

#include "link/Elf.h"

#include "llvm/ADT/SetVector.h"
#include "llvm/ADT/StringExtras.h"
#include "llvm/BinaryFormat/Magic.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/Path.h"
#include "llvm/Support/Process.h"

using namespace llvm;

namespace stmcc::link {
namespace {

namespace fs = sys::fs;
namespace path = sys::path;

std::string inDirectory(StringRef Directory, const Twine &Name) {
  SmallString<128> Path(Directory);
  path::append(Path, Name);
  return path::remove_leading_dotslash(Path).str();
}

/// The next word, string or parenthesis of a linker script; empty at its end.
StringRef takeToken(StringRef &Text) {
  constexpr StringLiteral Blanks = " \t\r\n,;";
  while ((Text = Text.ltrim(Blanks)).consume_front("/*"))
    Text = Text.split("*/").second;
  StringRef Token;
  if (Text.consume_front("\"")) {
    std::tie(Token, Text) = Text.split('"');
    return Token;
  }
  Token = Text.take_front(std::max<size_t>(1, Text.find_first_of(" \t\r\n,;()")));
  Text = Text.substr(Token.size());
  return Token;
}

/// Adds the directories in \p List, in which $ORIGIN is the directory of \p File.
void addRunPath(StringRef List, StringRef File, std::vector<std::string> &Directories) {
  const StringRef Origin = path::has_parent_path(File) ? path::parent_path(File) : ".";
  for (StringRef Directory : split(List, ':')) {
    if (Directory.consume_front("$ORIGIN") || Directory.consume_front("${ORIGIN}"))
      Directories.push_back((Origin + Directory).str());
    else if (!Directory.empty())
      Directories.push_back(Directory.str());
  }
}

} // namespace

Loader::Loader(const Request &Asked) : Asked(Asked) {
  for (const Input &Given : Asked.Inputs)
    add(Given);
  if (Asked.Makes != Product::Relocatable)
    addNeededLibraries();
}

Loader::File *Loader::open(StringRef Path) {
  fs::file_status Status;
  if (fs::status(Path, Status) || !fs::is_regular_file(Status))
    return nullptr;
  File &Opened = Files[Status.getUniqueID()];
  if (Opened.Buffer)
    return &Opened;
  auto Buffer = MemoryBuffer::getFile(Path, /*IsText=*/false, /*RequiresNullTerminator=*/false);
  if (!Buffer)
    return nullptr;
  Opened.Buffer = std::move(*Buffer);

  const StringRef Contents = Opened.Buffer->getBuffer();
  if (identify_magic(Contents) == file_magic::archive)
    readMembers(Opened, Path);
  else if (std::optional<Module> Whole = Module::read(Contents, Path))
    Opened.Modules.push_back(&Modules.emplace_back(std::move(*Whole)));
  return &Opened;
}

void Loader::readMembers(File &Opened, StringRef Path) {
  if (errorToBool(object::Archive::create(*Opened.Buffer).moveInto(Opened.Archive))) {
    MissedLibrary = true;
    return;
  }
  Error Failure = Error::success();
  for (const object::Archive::Child &Child : Opened.Archive->children(Failure)) {
    const std::optional<MemoryBufferRef> Contents = expectedToOptional(Child.getMemoryBufferRef());
    MissedLibrary |= !Contents;
    std::optional<Module> Member =
        Contents ? Module::read(Contents->getBuffer(), Path) : std::nullopt;
    if (!Member)
      continue;
    Member->Name = (Path + "(" + Contents->getBufferIdentifier() + ")").str();
    Opened.Modules.push_back(&Modules.emplace_back(std::move(*Member)));
  }
  MissedLibrary |= errorToBool(std::move(Failure));
}

void Loader::add(const Input &Given) {
  const std::optional<std::string> Path =
      Given.IsSearchedFor ? findLibrary(Given.Name, Given.How) : Given.Name;
  if (!Path) {
    StringRef Name = Given.Name;
    MissedLibrary |= !hasRuntimeName(Name.consume_front(":") ? Name.str() : "lib" + Name.str());
    return;
  }
  // A word that names no file is the value of an option that Request does not know.
  File *Opened = open(*Path);
  if (!Opened || Opened->IsBeingRead)
    return;

  if (!Opened->Modules.empty()) {
    const bool HasMembers = Opened->Archive || Given.How.ObjectsAreMembers;
    Offers.push_back({Opened->Modules, HasMembers && !Given.How.TakesWholeArchives,
                      Asked.IgnoresOrder ? 0 : Given.How.Group});
  } else if (const StringRef Text = Opened->Buffer->getBuffer(); !Text.contains('\0')) {
    Opened->IsBeingRead = true;
    addScript(Text, *Path, Given.How);
    Opened->IsBeingRead = false;
  }
}

/// Follows INPUT and GROUP, of which a file such as libncurses.so consists.
void Loader::addScript(StringRef Text, StringRef Path, Mode How) {
  unsigned Depth = 0;
  StringRef Previous;
  for (StringRef Token; !(Token = takeToken(Text)).empty(); Previous = Token) {
    if (Token == "(") {
      Depth += Depth > 0 || Previous == "INPUT" || Previous == "GROUP";
    } else if (Token == ")") {
      Depth -= Depth > 0;
    } else if (Depth > 0 && Token != "AS_NEEDED") {
      const std::string Beside = inDirectory(path::parent_path(Path), Token);
      if (Token.starts_with("-l"))
        add({Token.drop_front(2).str(), /*IsSearchedFor=*/true, How});
      else if (path::is_relative(Token) && fs::exists(Beside))
        add({Beside, /*IsSearchedFor=*/false, How});
      else if (fs::exists(Token))
        add({Token.str(), /*IsSearchedFor=*/false, How});
      else
        add({(":" + Token).str(), /*IsSearchedFor=*/true, How});
    }
  }
}

std::optional<std::string> Loader::findLibrary(StringRef Name, Mode How) const {
  SmallVector<std::string, 2> Candidates;
  if (Name.consume_front(":")) {
    Candidates.push_back(Name.str());
  } else {
    if (!How.IsStatic && Asked.Makes != Product::Relocatable)
      Candidates.push_back(("lib" + Name + ".so").str());
    Candidates.push_back(("lib" + Name + ".a").str());
  }
  for (const std::string &Directory : Asked.Directories)
    for (const std::string &Candidate : Candidates)
      if (std::string Path = inDirectory(Directory, Candidate); fs::is_regular_file(Path))
        return Path;
  return std::nullopt;
}

void Loader::addNeededLibraries() {
  SetVector<Module *> Libraries;
  StringSet<> Known;
  for (Module &Loaded : Modules) {
    if (!Loaded.IsShared)
      continue;
    Libraries.insert(&Loaded);
    Known.insert(path::filename(Loaded.Path));
    Known.insert(elf::dependenciesOf(Loaded.Contents).OwnName);
  }

  for (size_t Index = 0; Index < Libraries.size(); ++Index) {
    const Module &User = *Libraries[Index];
    if (User.IsRuntime)
      continue;
    const elf::Dependencies Needs = elf::dependenciesOf(User.Contents);
    for (const StringRef Name : Needs.Needed) {
      if (!Known.insert(Name).second)
        continue;
      Module *Needed = openNeeded(Name, User, Needs.RunPath);
      if (!Needed)
        MissedLibrary |= !hasRuntimeName(Name);
      else if (Libraries.insert(Needed))
        Indirect.push_back(Needed);
    }
  }
}

Module *Loader::openNeeded(StringRef Name, const Module &User, StringRef RunPath) {
  std::vector<std::string> Directories;
  if (Name.contains('/')) {
    Directories.emplace_back();
  } else {
    for (const std::string &List : Asked.RunPaths)
      addRunPath(List, Asked.Output, Directories);
    addRunPath(sys::Process::GetEnv("LD_LIBRARY_PATH").value_or(""), Asked.Output, Directories);
    addRunPath(RunPath, User.Path, Directories);
    append_range(Directories, Asked.Directories);
  }
  for (const std::string &Directory : Directories)
    if (const File *Opened = open(inDirectory(Directory, Name)))
      if (Opened->Modules.size() == 1 && Opened->Modules.front()->IsShared)
        return Opened->Modules.front();
  return nullptr;
}

} // namespace stmcc::link
