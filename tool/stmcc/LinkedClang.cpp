#include "stmcc/LinkedClang.h"

#include "link/Record.h"
#include "stmcc/Summary.h"

#include "clang/Basic/DiagnosticFrontend.h"
#include "clang/Driver/Compilation.h"
#include "clang/Driver/Driver.h"
#include "clang/Frontend/CompilerInstance.h"
#include "clang/Frontend/FrontendAction.h"
#include "clang/Frontend/TextDiagnosticPrinter.h"
#include "clang/Frontend/Utils.h"
#include "clang/FrontendTool/Utils.h"
#include "llvm/Support/BuryPointer.h"
#include "llvm/Support/CommandLine.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/Program.h"
#include "llvm/Support/TargetSelect.h"
#include "llvm/TargetParser/Host.h"

namespace stmcc {
namespace {

using namespace clang;

/// Prints like the clang++ program, before there is a source file.
IntrusiveRefCntPtr<DiagnosticsEngine> commandLineDiagnostics(ArrayRef<const char *> Arguments) {
  DiagnosticOptions *Options = CreateAndPopulateDiagOpts(Arguments).release();
  auto *Printer = new TextDiagnosticPrinter(llvm::errs(), Options);
  Printer->setPrefix("clang++");
  auto Engine = llvm::makeIntrusiveRefCnt<DiagnosticsEngine>(new DiagnosticIDs, Options, Printer);
  // The job reports unknown warning options, once.
  ProcessWarningOptions(*Engine, *Options, /*ReportDiags=*/false);
  return Engine;
}

bool writesObject(const FrontendOptions &Options) {
  return (Options.ProgramAction == frontend::EmitObj ||
          Options.ProgramAction == frontend::EmitBC) &&
         !Options.ShowHelp && !Options.ShowVersion;
}

/// ExecuteCompilerInvocation, which has no place for a second consumer of the AST.
bool compileAndSummarise(CompilerInstance &Compiler, const SummaryOrder &Order) {
  Compiler.LoadRequestedPlugins();
  if (Words Line = Compiler.getFrontendOpts().LLVMArgs; !Line.empty()) {
    Line.insert(Line.begin(), "clang (LLVM option parsing)");
    llvm::cl::ParseCommandLineOptions(Line.size(), pointersTo(Line).data());
  }
  if (Compiler.getDiagnostics().hasErrorOccurred())
    return false;
  std::unique_ptr<FrontendAction> Action = CreateFrontendAction(Compiler);
  if (!Action)
    return false;

  std::optional<program::Encoded> Summary;
  Action = withSummariser(std::move(Action), Compiler, Order.Command, Summary);
  const bool Succeeded = Compiler.ExecuteAction(*Action);
  llvm::BuryPointer(std::move(Action));
  Order.Reply.send(Summary ? link::encode(*Summary) : "");
  return Succeeded;
}

/// The `clang -cc1` that the driver calls when a command has just one job.
int runJob(SmallVectorImpl<const char *> &Arguments, const SummaryOrder *Order,
           JobShortcut Shortcut) {
  if (StringRef(Arguments[1]) != "-cc1") {
    const std::vector<StringRef> Command(Arguments.begin(), Arguments.end());
    return llvm::sys::ExecuteAndWait(Arguments[0], Command);
  }

  llvm::InitializeAllTargets();
  llvm::InitializeAllTargetMCs();
  llvm::InitializeAllAsmPrinters();
  llvm::InitializeAllAsmParsers();

  CompilerInstance Compiler;
  if (!CompilerInvocation::CreateFromArgs(Compiler.getInvocation(),
                                          ArrayRef(Arguments).drop_front(),
                                          *commandLineDiagnostics(Arguments), Arguments[0]))
    return 1;
  Compiler.createDiagnostics();
  llvm::install_fatal_error_handler(
      [](void *Engine, const char *Message, bool) {
        static_cast<DiagnosticsEngine *>(Engine)->Report(diag::err_fe_error_backend) << Message;
      },
      &Compiler.getDiagnostics());
  if (const std::optional<bool> Succeeded = Shortcut ? Shortcut(Compiler) : std::nullopt)
    return *Succeeded ? 0 : 1;
  if (Order && writesObject(Compiler.getFrontendOpts()))
    return compileAndSummarise(Compiler, *Order) ? 0 : 1;
  // An object that this job does not write must not get a summary from some other parse.
  if (Order)
    Order->Reply.send("");
  return ExecuteCompilerInvocation(&Compiler) ? 0 : 1;
}

} // namespace

bool linkedClangCanRun(const Words &Command) {
  for (const char *Variable : {"CCC_OVERRIDE_OPTIONS", "CC_LOG_DIAGNOSTICS", "CC_PRINT_HEADERS",
                               "CC_PRINT_OPTIONS", "CC_PRINT_PROC_STAT"})
    if (std::getenv(Variable))
      return false;
  return llvm::none_of(Command, [](StringRef Word) {
    Word.consume_front("-");
    return Word.contains("print-") || Word.contains("serialize-diagnostics") ||
           Word.contains("canonical-prefixes") || Word.ends_with("=help") ||
           Word.starts_with("cc1") || Word.starts_with("ftime-") || Word.starts_with("gmodules") ||
           Word.starts_with("gen-reproducer") || Word == "fno-integrated-cc1";
  });
}

int runLinkedClang(const Words &Command, const SummaryOrder *Order, JobShortcut Shortcut) {
  std::vector<const char *> Arguments = pointersTo(Command);
  const IntrusiveRefCntPtr<DiagnosticsEngine> Engine = commandLineDiagnostics(Arguments);

  SmallString<128> Program;
  std::ignore = llvm::sys::fs::real_path(Command.front(), Program);
  driver::Driver Clang(Program, llvm::sys::getDefaultTargetTriple(), *Engine);
  Clang.setTargetAndMode(driver::ParsedClangName("clang++", "--driver-mode=g++"));
  Arguments.insert(Arguments.begin() + 1, "--driver-mode=g++");
  const auto RunJob = [&](SmallVectorImpl<const char *> &Job) {
    return runJob(Job, Order, Shortcut);
  };
  Clang.CC1Main = RunJob;

  const std::unique_ptr<driver::Compilation> Jobs(Clang.BuildCompilation(Arguments));
  if (!Jobs || Jobs->containsError())
    return 1;
  SmallVector<std::pair<int, const driver::Command *>> Failures;
  const int Status = Clang.ExecuteCompilation(*Jobs, Failures);
  return Status != 0 || !Failures.empty();
}

} // namespace stmcc
