#include "stmcc/HeaderOrigin.h"

#include "stmcc/Seal.h"

#include "clang/Frontend/CompilerInstance.h"
#include "clang/Lex/PreprocessorOptions.h"
#include "clang/Serialization/ASTReader.h"
#include "clang/Serialization/PCHContainerOperations.h"
#include "llvm/Support/FileSystem.h"

namespace stmcc {
namespace {

using namespace clang;
namespace fs = llvm::sys::fs;

std::string replaceNamed(PreprocessorOptions &Options) {
  FileManager Files{FileSystemOptions()};
  const auto Silent =
      CompilerInstance::createDiagnostics(new DiagnosticOptions, new IgnoringDiagConsumer);
  const std::string Header = ASTReader::getOriginalSourceFile(Options.ImplicitPCHInclude, Files,
                                                              RawPCHContainerReader(), *Silent);
  if (Header.empty())
    return "";
  if (llvm::none_of(Options.Includes,
                    [&](const std::string &Forced) { return fs::equivalent(Forced, Header); }))
    Options.Includes.insert(Options.Includes.begin(), Header);
  return std::exchange(Options.ImplicitPCHInclude, "");
}

/// GCC takes NAME.gch for `-include NAME` even where there is no NAME, and Meson relies on that.
std::string replaceFound(std::string &Forced, const HeaderSearchOptions &Search) {
  std::vector<std::string> Candidates = {Forced};
  for (const HeaderSearchOptions::Entry &Directory : Search.UserEntries)
    Candidates.push_back(Directory.Path + "/" + Forced);
  for (const std::string &Path : Candidates) {
    if (fs::exists(Path))
      break;
    if (std::string Origin = originOf(Path + ".gch"); !Origin.empty()) {
      Forced = std::move(Origin);
      return Path + ".gch";
    }
  }
  return "";
}

} // namespace

std::string readPrecompiledHeaderAsText(CompilerInvocation &Invocation) {
  PreprocessorOptions &Options = Invocation.getPreprocessorOpts();
  if (!Options.ImplicitPCHInclude.empty())
    return replaceNamed(Options);
  return Options.Includes.empty()
             ? ""
             : replaceFound(Options.Includes.front(), Invocation.getHeaderSearchOpts());
}

} // namespace stmcc
