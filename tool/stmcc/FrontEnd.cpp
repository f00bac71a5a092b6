#include "stmcc/FrontEnd.h"

#include "stmcc/HeaderOrigin.h"
#include "stmcc/Installation.h"
#include "stmcc/Standby.h"

#include "clang/Frontend/CompilerInstance.h"
#include "clang/Frontend/FrontendAction.h"
#include "clang/Frontend/Utils.h"
#include "clang/Lex/PreprocessorOptions.h"

namespace stmcc {
namespace {

using namespace clang;

class ObservedAction : public WrapperFrontendAction {
public:
  ObservedAction(std::unique_ptr<FrontendAction> Action, AstObserver Observe)
      : WrapperFrontendAction(std::move(Action)), Observe(Observe) {}

private:
  void ExecuteAction() override {
    WrapperFrontendAction::ExecuteAction();
    if (!getCompilerInstance().getDiagnostics().hasErrorOccurred())
      Observe(getCompilerInstance().getASTContext());
  }

  AstObserver Observe;
};

} // namespace

Words languageOptions() { return {"-D__STMCC__=1", "-isystem", installation::includeDirectory()}; }

std::shared_ptr<CompilerInvocation> makeInvocation(const CommandLine &Command,
                                                   const Argument &Input, WrittenFor Compiler,
                                                   std::string *Precompiled) {
  // Clang finds its built-in headers and the C++ library from the path of the program.
  Words Line = {installation::clang(), "--driver-mode=g++"};
  append(Line, Command.frontEndOptions());
  append(Line, languageOptions());
  if (Compiler == WrittenFor::AnyCompiler)
    Line.push_back("-Wno-unknown-warning-option");
  append(Line, {"-x", Input.Language, Input.Value});

  const std::vector<const char *> Pointers = pointersTo(Line);

  // The driver takes the choice of colours from these options.
  CreateInvocationOptions Options;
  Options.Diags = CompilerInstance::createDiagnostics(CreateAndPopulateDiagOpts(Pointers).release(),
                                                      new IgnoringDiagConsumer);
  Options.Diags->setIgnoreAllWarnings(true);
  // Another compiler may have options, or values for them, that Clang rejects.
  Options.RecoverOnError = Compiler == WrittenFor::AnyCompiler;
  std::shared_ptr<CompilerInvocation> Invocation = createInvocation(Pointers, Options);
  if (!Invocation || (!Options.RecoverOnError && Options.Diags->hasErrorOccurred()))
    return nullptr;

  FrontendOptions &Frontend = Invocation->getFrontendOpts();
  Frontend.ProgramAction = frontend::ParseSyntaxOnly;
  Frontend.Plugins.clear();
  Frontend.AddPluginActions.clear();
  std::string Replaced = readPrecompiledHeaderAsText(*Invocation);
  if (Precompiled)
    *Precompiled = std::move(Replaced);
  return Invocation;
}

std::string obstacleIn(const LangOptions &Language, llvm::StringRef Path) {
  if (Language.CPlusPlus17)
    return "";
  return "'" + (Path == "-" ? "<stdin>" : Path.str()) +
         "' uses transactions, which need C++17 or later; compile it with -std=c++17";
}

void includeLibrary(CompilerInvocation &Invocation) {
  Invocation.getPreprocessorOpts().Includes.emplace_back("stm/stm.h");
}

void dropSideOutputs(CompilerInvocation &Invocation) {
  Invocation.getDependencyOutputOpts() = DependencyOutputOptions();
  Invocation.getDiagnosticOpts().DiagnosticLogFile.clear();
  Invocation.getDiagnosticOpts().DiagnosticSerializationFile.clear();
  Invocation.getFrontendOpts().StatsFile.clear();
  Invocation.getFrontendOpts().ShowStats = false;
  Invocation.getCodeGenOpts().TimePasses = false;
}

void addStmWarnings(const CommandLine &Command, DiagnosticOptions &Options) {
  for (const Argument &Given : Command.Arguments)
    if (Given.Use == Role::StmWarning)
      (Given.Option.matches(driver::options::OPT_R_Joined) ? Options.Remarks : Options.Warnings)
          .push_back(Given.Value);
}

std::unique_ptr<FrontendAction> observed(std::unique_ptr<FrontendAction> Action,
                                         AstObserver Observe) {
  if (!Observe)
    return Action;
  return std::make_unique<ObservedAction>(std::move(Action), Observe);
}

std::optional<Translation> translate(std::shared_ptr<CompilerInvocation> Invocation,
                                     const CommandLine &Command, AstObserver Observe,
                                     Standby *Second) {
  CompilerInstance Compiler;
  Compiler.setInvocation(std::move(Invocation));
  Compiler.createDiagnostics();
  addStmWarnings(Command, Compiler.getDiagnosticOpts());

  Translation Result;
  std::unique_ptr<FrontendAction> Action = observed(newTranslateAction(Result), Observe);
  if (Second)
    Action = Second->startDuring(std::move(Action));
  if (!Compiler.ExecuteAction(*Action))
    return std::nullopt;
  return Result;
}

} // namespace stmcc
