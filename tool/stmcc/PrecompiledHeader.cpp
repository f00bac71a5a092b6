#include "stmcc/PrecompiledHeader.h"

#include "stmcc/HeaderScan.h"

#include "clang/Frontend/CompilerInstance.h"
#include "clang/Frontend/FrontendActions.h"
#include "clang/Frontend/TextDiagnosticPrinter.h"
#include "clang/Lex/PreprocessorOptions.h"
#include "clang/Serialization/ASTWriter.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/VirtualFileSystem.h"
#include "llvm/Support/xxhash.h"

namespace stmcc {
namespace {

using namespace clang;
namespace fs = llvm::sys::fs;

/// Whether both ends can load a precompiled header, with nothing before it.
bool canLoadHeader(const CompilerInvocation &Invocation, const CommandLine &Command,
                   const BackEnd &Compiler) {
  const PreprocessorOptions &Options = Invocation.getPreprocessorOpts();
  return (Compiler.matchesFrontEnd() || !Compiler.isClang()) && Options.MacroIncludes.empty() &&
         Options.ImplicitPCHInclude.empty() && obstacleIn(Invocation.getLangOpts(), "").empty() &&
         Invocation.getLangOpts().CXXExceptions &&
         !Command.has(driver::options::OPT_save_temps_EQ, driver::options::OPT_fmodules);
}

/// GCC takes other branches than Clang, and reads other files. Without -fpch-preprocess, it ignores
/// a precompiled header here.
std::optional<std::uint64_t> gccFingerprint(const HeaderText &Text, const CommandLine &Command,
                                            const BackEnd &Compiler) {
  Words Line = Command.words({Role::Common});
  append(Line, languageOptions());
  for (const std::string &Header : Text.Outermost)
    append(Line, {"-include", Header});
  append(Line, {"-fno-pch-preprocess", "-E", "-dD", "-P", "-x", "c++", "/dev/null"});
  const std::optional<std::string> Output = Compiler.outputOf(Line);
  return Output ? std::optional(llvm::xxh3_64bits(*Output)) : std::nullopt;
}

void defineFrontEndMacro(CompilerInvocation &Invocation) {
  Invocation.getPreprocessorOpts().addMacroDef("__STMCC_FRONT_END__=1");
}

class PrecompileToMemory : public GeneratePCHAction {
public:
  explicit PrecompileToMemory(std::shared_ptr<PCHBuffer> Output) : Output(std::move(Output)) {}

private:
  std::unique_ptr<ASTConsumer> CreateASTConsumer(CompilerInstance &Compiler, StringRef) override {
    // With timestamps, this one is refused whenever a Clang back end would refuse its own.
    return std::make_unique<PCHGenerator>(Compiler.getPreprocessor(), Compiler.getModuleCache(),
                                          /*OutputFile=*/"", /*isysroot=*/"", Output,
                                          Compiler.getFrontendOpts().ModuleFileExtensions,
                                          /*AllowASTWithErrors=*/false,
                                          /*IncludeTimestamps=*/true);
  }

  std::shared_ptr<PCHBuffer> Output;
};

/// Empty if Clang has anything to say of the text, which a translation must then repeat.
std::string precompileForFrontEnd(const CompilerInvocation &Invocation) {
  CompilerInstance Compiler;
  Compiler.setInvocation(std::make_shared<CompilerInvocation>(Invocation));
  dropSideOutputs(Compiler.getInvocation());
  defineFrontEndMacro(Compiler.getInvocation());
  Compiler.getFrontendOpts().DisableFree = false;
  Compiler.getLangOpts().PCHInstantiateTemplates = true;
  Compiler.getDiagnosticOpts().VerifyDiagnostics = false;
  Compiler.setVerboseOutputStream(llvm::nulls());
  Compiler.createDiagnostics(new DiagnosticConsumer);

  auto Output = std::make_shared<PCHBuffer>();
  PrecompileToMemory Action(Output);
  if (!Compiler.ExecuteAction(Action) || Compiler.getDiagnosticClient().getNumWarnings() != 0)
    return "";
  return Output->IsComplete ? std::string(Output->Data.begin(), Output->Data.end()) : "";
}

/// The file that `-include` \p Name stands for, if it is in a directory that the command names.
std::string findForced(const std::string &Name, const HeaderSearchOptions &Search) {
  if (fs::exists(Name))
    return Name;
  for (const HeaderSearchOptions::Entry &Directory : Search.UserEntries)
    if (const std::string Path = Directory.Path + "/" + Name; fs::exists(Path))
      return Path;
  return Name;
}

/// How many of the forced files \p File stands for. It is two with CMake, which precompiles an
/// empty source file with the header forced in.
std::optional<unsigned> countCovered(const SealedFile &File, const CompilerInvocation &Invocation,
                                     const CommandLine &Command, const BackEnd &Compiler) {
  const ArrayRef<std::string> Forced = Invocation.getPreprocessorOpts().Includes;
  const size_t Most = std::min<size_t>(Forced.size(), Compiler.isClang() ? 2 : 1);
  for (unsigned Count = 1; Count <= Most; ++Count) {
    const HeaderText Text = scanHeaders(withOnly(Invocation, Forced.take_front(Count)));
    if (Text.CanBePrecompiled && Text.Fingerprint == File.Fingerprint &&
        (Compiler.isClang() || gccFingerprint(Text, Command, Compiler) == File.GccFingerprint))
      return Count;
  }
  return std::nullopt;
}

/// Whether all that a parse says can be held back until it is known to have succeeded.
bool canHoldBackOutput(const CompilerInvocation &Invocation) {
  const DependencyOutputOptions &Dependencies = Invocation.getDependencyOutputOpts();
  return !Invocation.getDiagnosticOpts().VerifyDiagnostics &&
         Invocation.getDiagnosticOpts().getFormat() != DiagnosticOptions::SARIF &&
         !Dependencies.ShowHeaderIncludes && Dependencies.OutputFile != "-";
}

std::optional<Translation> translateAfter(const SealedFile &File, const std::string &Path,
                                          unsigned Covered, const CompilerInvocation &Invocation,
                                          const CommandLine &Command) {
  CompilerInstance Compiler;
  Compiler.setInvocation(std::make_shared<CompilerInvocation>(Invocation));
  PreprocessorOptions &Options = Compiler.getPreprocessorOpts();
  Options.Includes.erase(Options.Includes.begin(), Options.Includes.begin() + Covered);
  Options.ImplicitPCHInclude = Path;
  Options.DisablePCHOrModuleValidation = DisableValidationForModuleKind::None;

  std::string Said;
  llvm::raw_string_ostream Stream(Said);
  Stream.enable_colors(true);
  Compiler.setVerboseOutputStream(Stream);
  Compiler.createDiagnostics(new TextDiagnosticPrinter(Stream, &Compiler.getDiagnosticOpts()));
  addStmWarnings(Command, Compiler.getDiagnosticOpts());

  if (!File.ForFrontEnd.empty()) {
    Options.ImplicitPCHInclude = "/stmcc-front-end.pch";
    auto Own = llvm::makeIntrusiveRefCnt<llvm::vfs::InMemoryFileSystem>();
    Own->addFileNoOwn(Options.ImplicitPCHInclude, 0, {File.ForFrontEnd, Path});
    auto Files = llvm::makeIntrusiveRefCnt<llvm::vfs::OverlayFileSystem>(
        createVFSFromCompilerInvocation(Compiler.getInvocation(), Compiler.getDiagnostics()));
    Files->pushOverlay(Own);
    Compiler.createFileManager(Files);
    Compiler.getDependencyOutputOpts().IncludeModuleFiles = false;
    defineFrontEndMacro(Compiler.getInvocation());
  }

  Translation Result;
  if (!Compiler.ExecuteAction(*newTranslateAction(Result)))
    return std::nullopt;
  llvm::errs() << Said;
  return Result;
}

} // namespace

std::optional<Seal::Warrant> makeWarrant(const CompilerInvocation &Invocation,
                                         const CommandLine &Command, const BackEnd &Compiler) {
  if (!canLoadHeader(Invocation, Command, Compiler))
    return std::nullopt;
  const HeaderText Text = scanHeaders(Invocation);
  if (!Text.CanBePrecompiled || disturbsRuntimeHeaders(Invocation, Text))
    return std::nullopt;

  Seal::Warrant Made{Text.Fingerprint, 0, ""};
  if (!Compiler.isClang()) {
    const std::optional<std::uint64_t> Fingerprint = gccFingerprint(Text, Command, Compiler);
    if (!Fingerprint)
      return std::nullopt;
    Made.GccFingerprint = *Fingerprint;
  }
  if (!Compiler.isClang() || Text.DiffersInFrontEnd) {
    Made.ForFrontEnd = precompileForFrontEnd(Invocation);
    if (Made.ForFrontEnd.empty())
      return std::nullopt;
  }
  return Made;
}

std::string precompiledPathOf(const Argument &Header, const CommandLine &Command,
                              const BackEnd &Compiler) {
  if (!Command.output().empty())
    return Command.output().str();
  return Header.Value + (Compiler.isClang() ? ".pch" : ".gch");
}

std::optional<Translation> translateWithPrecompiledHeader(const CompilerInvocation &Invocation,
                                                          const std::string &Named,
                                                          const CommandLine &Command,
                                                          const BackEnd &Compiler,
                                                          Words &ForBackEnd) {
  const std::vector<std::string> &Forced = Invocation.getPreprocessorOpts().Includes;
  if (Forced.empty() || !canLoadHeader(Invocation, Command, Compiler) ||
      !canHoldBackOutput(Invocation))
    return std::nullopt;
  const std::string Header = findForced(Forced.front(), Invocation.getHeaderSearchOpts());
  std::string Path = Header + ".gch";
  if (!Named.empty())
    Path = Named;
  else if (Compiler.isClang() && fs::exists(Header + ".pch"))
    Path = Header + ".pch";
  const std::optional<SealedFile> File =
      openSealed(Path, Compiler.isClang() ? PrecompiledBy::Clang : PrecompiledBy::Gcc);
  if (!File)
    return std::nullopt;
  const std::optional<unsigned> Covered = countCovered(*File, Invocation, Command, Compiler);
  if (!Covered)
    return std::nullopt;

  std::optional<Translation> Result = translateAfter(*File, Path, *Covered, Invocation, Command);
  if (Result)
    ForBackEnd = Compiler.isClang() ? Words{"-Xclang", "-include-pch", "-Xclang", Path}
                                    : Words{"-fpch-preprocess", "-include",
                                            StringRef(Path).rsplit(".gch").first.str()};
  return Result;
}

} // namespace stmcc
