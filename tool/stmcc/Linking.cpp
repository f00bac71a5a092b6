#include "stmcc/Linking.h"

#include "link/Program.h"
#include "link/Selection.h"
#include "stmcc/Installation.h"
#include "stmcc/Workspace.h"

#include "clang/Driver/Compilation.h"
#include "clang/Driver/Driver.h"
#include "clang/Driver/ToolChain.h"
#include "clang/Frontend/CompilerInstance.h"
#include "llvm/ADT/StringExtras.h"
#include "llvm/Support/CommandLine.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/Path.h"
#include "llvm/Support/Process.h"
#include "llvm/TargetParser/Host.h"

namespace stmcc {
namespace {

using namespace clang::driver::options;

/// The linker reads response files of its own, as in `-Wl,@objects`.
Words expandResponseFiles(const Words &Line) {
  llvm::BumpPtrAllocator Storage;
  llvm::SmallVector<const char *> Expanded(llvm::ArrayRef<const char *>(pointersTo(Line)));
  llvm::consumeError(llvm::cl::ExpansionContext(Storage, llvm::cl::TokenizeGNUCommandLine)
                         .expandResponseFiles(Expanded));
  return {Expanded.begin(), Expanded.end()};
}

/// What the back end has told its linker, apart from the system's runtime.
Words linkerArguments(const CommandLine &Command, const Words &Files) {
  Words Line;
  if (Command.has(OPT_static, OPT_static_pie))
    Line.push_back("-static");
  for (const Argument &Given : Command.Arguments)
    if (Given.Option.matches(OPT_L))
      append(Line, {"-L", Given.Value});
  append(Line, defaultLibraryOptions(Command));

  auto File = Files.begin();
  for (const Argument &Given : Command.Arguments) {
    const llvm::opt::Option &Option = Given.Option;
    if (Given.Use == Role::Input) {
      Line.push_back(*File++);
    } else if (Option.matches(OPT_Wl_COMMA)) {
      for (const llvm::StringRef Word : llvm::drop_begin(llvm::split(Given.Spelling.front(), ',')))
        Line.push_back(Word.str());
    } else if (Option.matches(OPT_Xlinker)) {
      Line.push_back(Given.Value);
    } else if (Option.matches(OPT_shared) || Option.matches(OPT_r)) {
      Line.push_back(Given.Spelling.front());
    } else {
      for (const ID Passed : {OPT_l, OPT_u, OPT_e, OPT_o, OPT_T, OPT_rpath})
        if (Option.matches(Passed))
          append(Line, {Option.getUnaliasedOption().getPrefixedName().str(), Given.Value});
    }
  }
  // The linker's own, which come last.
  append(Line, {"-L/usr/local/lib64", "-L/usr/local/lib"});
  return expandResponseFiles(Line);
}

bool linkerIgnoresOrder(const CommandLine &Command) {
  const Argument *Choice = Command.last(OPT_ld_path_EQ);
  if (!Choice)
    Choice = Command.last(OPT_fuse_ld_EQ);
  const llvm::StringRef Name = Choice ? llvm::sys::path::filename(Choice->Value) : "";
  return Name.contains("lld") || Name.contains("mold");
}

/// An object that was made on the way is known to the user by its source.
void nameAfterSources(const CommandLine &Command, const Words &Files, link::Loader &Loaded) {
  llvm::StringMap<llvm::StringRef> Sources;
  auto File = Files.begin();
  for (const Argument &Given : Command.Arguments)
    if (Given.Use == Role::Input && *File++ != Given.Value)
      Sources[File[-1]] = Given.Value == "-" ? "<stdin>" : llvm::StringRef(Given.Value);
  for (link::Module &Object : Loaded.Modules)
    if (const auto Source = Sources.find(Object.Path); Source != Sources.end())
      Object.Name = Object.Path = Source->second;
}

} // namespace

Words defaultLibraryOptions(const CommandLine &Command) {
  Words Options;
  if (const std::optional<std::string> List = llvm::sys::Process::GetEnv("LIBRARY_PATH"))
    for (const llvm::StringRef Directory : llvm::split(*List, ':'))
      append(Options, {"-L", Directory.empty() ? "." : Directory.str()});

  // Clang finds those of the system and of its GCC.
  Words Line = {installation::clang()};
  for (const ID Option :
       {OPT__sysroot_EQ, OPT_target, OPT_m32, OPT_mx32, OPT_gcc_toolchain, OPT_gcc_install_dir_EQ})
    if (const Argument *Given = Command.last(Option))
      append(Line, Given->Spelling);
  const auto Engine = clang::CompilerInstance::createDiagnostics(new clang::DiagnosticOptions,
                                                                 new clang::IgnoringDiagConsumer);
  clang::driver::Driver Clang(Line.front(), llvm::sys::getDefaultTargetTriple(), *Engine);
  const std::unique_ptr<clang::driver::Compilation> Plan(Clang.BuildCompilation(pointersTo(Line)));
  if (Plan)
    for (const std::string &Directory : Plan->getDefaultToolChain().getFilePaths()) {
      llvm::SmallString<128> Real;
      if (!llvm::sys::fs::real_path(Directory, Real))
        append(Options, {"-L", Real.str().str()});
    }
  return Options;
}

Words warningOptions(const CommandLine &Command) {
  Words Options;
  for (const Argument &Given : Command.Arguments) {
    if (Given.Option.matches(OPT_W_Joined))
      Options.push_back(Given.Value);
    else if (Given.Option.matches(OPT_w))
      Options.push_back("w");
  }
  return Options;
}

llvm::Expected<int> finishLink(const CommandLine &Command, const Words &Files) {
  link::Request Asked = link::Request::parse(linkerArguments(Command, Files));
  Asked.IgnoresOrder = linkerIgnoresOrder(Command);
  // As after `-Wl,--version`.
  if (!llvm::sys::fs::exists(Asked.Output))
    return 0;
  link::Loader Loaded(Asked);
  const bool WillBeLinked = Asked.Makes != link::Product::Program;
  if (!WillBeLinked && !link::needsCheck(Loaded.Modules))
    return 0;
  nameAfterSources(Command, Files, Loaded);

  const Words Options = Command.words({Role::Common});
  link::Printer Output("stmcc", pointersTo(Options));
  const link::Program Whole(link::select(Asked, Loaded), Output);
  if (Asked.Makes != link::Product::Relocatable) {
    program::Link Settings;
    Settings.HasUnseenInputs = Loaded.MissedLibrary;
    Settings.IsLibrary = WillBeLinked;
    Settings.Warnings = warningOptions(Command);
    Whole.check(std::move(Settings));
  }
  if (!Output.finish()) {
    removeOutput(Asked.Output);
    return 1;
  }
  if (WillBeLinked)
    if (llvm::Error Failure = link::storeRecords(Asked.Output, Whole.mergedRecords())) {
      removeOutput(Asked.Output);
      return Failure;
    }
  return 0;
}

} // namespace stmcc
