#include "stmcc/ModuleScan.h"

#include "stmcc/Compile.h"
#include "stmcc/FrontEnd.h"
#include "stmcc/Installation.h"

#include "clang/Tooling/DependencyScanning/DependencyScanningTool.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/FormatVariadic.h"
#include "llvm/Support/JSON.h"

namespace stmcc {
namespace {

using namespace clang::tooling::dependencies;
namespace json = llvm::json;

json::Object describe(const P1689Rule &Rule) {
  json::Object Described{{"primary-output", Rule.PrimaryOutput}};
  if (const std::optional<P1689ModuleInfo> &Own = Rule.Provides)
    Described["provides"] =
        json::Array{json::Object{{"logical-name", Own->ModuleName},
                                 {"source-path", Own->SourcePath},
                                 {"is-interface", Own->IsStdCXXModuleInterface}}};
  json::Array Imports;
  for (const P1689ModuleInfo &Imported : Rule.Requires)
    Imports.push_back(json::Object{{"logical-name", Imported.ModuleName}});
  Described["requires"] = std::move(Imports);
  return json::Object{
      {"version", 1}, {"revision", 0}, {"rules", json::Array{std::move(Described)}}};
}

} // namespace

bool consumeModuleScan(llvm::ArrayRef<const char *> &Arguments) {
  if (Arguments.size() < 3 || llvm::StringRef(Arguments[0]) != "-format=p1689" ||
      llvm::StringRef(Arguments[1]) != "--")
    return false;
  Arguments = Arguments.drop_front(3);
  return true;
}

llvm::Expected<int> scanModules(const CommandLine &Command) {
  const Argument *Input = Command.last(clang::driver::options::OPT_INPUT);
  if (!Input)
    return llvm::createStringError("there is no file to scan for modules");
  Words Line = {installation::clang(), "--driver-mode=g++", "-c", "-w"};
  append(Line, Command.frontEndOptions());
  append(Line, languageOptions());
  append(Line, spellInput(Input->Language, Input->Value));

  llvm::SmallString<128> Directory;
  if (const std::error_code Failure = llvm::sys::fs::current_path(Directory))
    return llvm::createFileError(".", Failure);
  DependencyScanningService Service(ScanningMode::DependencyDirectivesScan,
                                    ScanningOutputFormat::P1689);
  std::string Dependencies, DependencyFile;
  llvm::Expected<P1689Rule> Rule = DependencyScanningTool(Service).getP1689ModuleDependencyFile(
      {Directory, Input->Value, Line, Command.output()}, Directory, Dependencies, DependencyFile);
  if (!Rule)
    return Rule.takeError();
  if (!DependencyFile.empty())
    if (llvm::Error Failure = writeFile(DependencyFile, Dependencies))
      return Failure;
  llvm::outs() << llvm::formatv("{0:2}\n", json::Value(describe(*Rule)));
  return 0;
}

} // namespace stmcc
