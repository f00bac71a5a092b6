#include "stmcc/Summary.h"

#include "analysis/export/Export.h"

#include "clang/Frontend/CompilerInstance.h"
#include "clang/Frontend/FrontendAction.h"
#include "clang/Frontend/MultiplexConsumer.h"
#include "llvm/Support/CrashRecoveryContext.h"
#include "llvm/Support/WithColor.h"
#include <csignal>

namespace stmcc {
namespace {

using namespace clang;
using Consumer = std::unique_ptr<ASTConsumer>;

/// Runs \p Work. If that crashes, says so and drops \p Result.
void surviveCrash(const CompilerInstance &Compiler, std::optional<program::Encoded> &Result,
                  llvm::function_ref<void()> Work) {
  const std::string File = Compiler.getFrontendOpts().Inputs.front().getFile().str();
  llvm::CrashRecoveryContext::Enable();
  // After a stack overflow, the handler can run only on the spare stack that InitLLVM set up.
  struct sigaction Action = {};
  sigaction(SIGSEGV, nullptr, &Action);
  Action.sa_flags |= SA_ONSTACK;
  sigaction(SIGSEGV, &Action, nullptr);

  // Never destroyed, as that would free what the crashed code was in the middle of.
  auto *Context = new llvm::CrashRecoveryContext;
  const bool Survived = Context->RunSafely(Work);
  llvm::CrashRecoveryContext::Disable();
  if (Survived)
    return;
  Result.reset();
  llvm::WithColor::warning(llvm::errs(), "stmcc")
      << "crashed while summarising '" << File
      << "', so the link will not check its code; this is a fault in stmcc\n";
}

template <typename... Consumers> std::vector<Consumer> listOf(Consumers... Each) {
  std::vector<Consumer> List;
  (List.push_back(std::move(Each)), ...);
  return List;
}

/// Keeps the declarations that the summariser adds from a code generator that has finished.
class UntilFinished : public MultiplexConsumer {
  using Inner = MultiplexConsumer;

public:
  explicit UntilFinished(Consumer Generator) : Inner(listOf(std::move(Generator))) {}

  void HandleTranslationUnit(ASTContext &Context) override {
    Inner::HandleTranslationUnit(Context);
    Finished = true;
  }
  bool HandleTopLevelDecl(DeclGroupRef Group) override {
    return Finished || Inner::HandleTopLevelDecl(Group);
  }
  void HandleInterestingDecl(DeclGroupRef Group) override {
    if (!Finished)
      Inner::HandleInterestingDecl(Group);
  }
  void HandleInlineFunctionDefinition(FunctionDecl *Function) override {
    if (!Finished)
      Inner::HandleInlineFunctionDefinition(Function);
  }
  void HandleCXXStaticMemberVarInstantiation(VarDecl *Variable) override {
    if (!Finished)
      Inner::HandleCXXStaticMemberVarInstantiation(Variable);
  }
  void HandleTagDeclDefinition(TagDecl *Tag) override {
    if (!Finished)
      Inner::HandleTagDeclDefinition(Tag);
  }
  void HandleTagDeclRequiredDefinition(const TagDecl *Tag) override {
    if (!Finished)
      Inner::HandleTagDeclRequiredDefinition(Tag);
  }
  void HandleVTable(CXXRecordDecl *Class) override {
    if (!Finished)
      Inner::HandleVTable(Class);
  }

private:
  bool Finished = false;
};

class GuardedSummariser : public MultiplexConsumer {
public:
  GuardedSummariser(CompilerInstance &Compiler, std::optional<program::Encoded> &Result)
      : MultiplexConsumer(listOf(newSummariser(Compiler, Result))), Compiler(Compiler),
        Result(Result) {}

  void HandleTranslationUnit(ASTContext &Context) override {
    surviveCrash(Compiler, Result, [&] { MultiplexConsumer::HandleTranslationUnit(Context); });
  }

private:
  const CompilerInstance &Compiler;
  std::optional<program::Encoded> &Result;
};

class GenerateAndSummarise : public WrapperFrontendAction {
public:
  GenerateAndSummarise(std::unique_ptr<FrontendAction> Generator,
                       std::optional<program::Encoded> &Result)
      : WrapperFrontendAction(std::move(Generator)), Result(Result) {}

private:
  Consumer CreateASTConsumer(CompilerInstance &Compiler, StringRef File) override {
    Consumer Generator = WrapperFrontendAction::CreateASTConsumer(Compiler, File);
    if (!Generator)
      return nullptr;
    return std::make_unique<MultiplexConsumer>(
        listOf(std::make_unique<UntilFinished>(std::move(Generator)),
               std::make_unique<GuardedSummariser>(Compiler, Result)));
  }

  std::optional<program::Encoded> &Result;
};

class Summarise : public ASTFrontendAction {
public:
  explicit Summarise(std::optional<program::Encoded> &Result) : Result(Result) {}

private:
  Consumer CreateASTConsumer(CompilerInstance &Compiler, StringRef) override {
    return newSummariser(Compiler, Result);
  }

  std::optional<program::Encoded> &Result;
};

} // namespace

std::unique_ptr<FrontendAction> withSummariser(std::unique_ptr<FrontendAction> Generator,
                                               CompilerInstance &Compiler,
                                               const CommandLine &Command,
                                               std::optional<program::Encoded> &Result) {
  addStmWarnings(Command, Compiler.getDiagnosticOpts());
  Compiler.getCodeGenOpts().ClearASTBeforeBackend = false;
  return std::make_unique<GenerateAndSummarise>(std::move(Generator), Result);
}

std::optional<program::Encoded> summarise(std::shared_ptr<CompilerInvocation> Invocation,
                                          const CommandLine &Command, DiagnosticConsumer &Errors,
                                          AstObserver Observe) {
  dropSideOutputs(*Invocation);
  // Never destroyed: the process is about to end, and a crash leaves it in no state for that.
  CompilerInstance &Compiler = *new CompilerInstance;
  Compiler.setInvocation(std::move(Invocation));
  Compiler.setVerboseOutputStream(llvm::nulls());

  // What another compiler accepts must not fail here for a warning that only Clang has.
  DiagnosticOptions &Options = Compiler.getDiagnosticOpts();
  Options.VerifyDiagnostics = Options.Pedantic = Options.PedanticErrors = false;
  std::vector<std::string> Given = std::exchange(Options.Warnings, {"no-everything"});
  Compiler.createDiagnostics(&Errors, /*ShouldOwnClient=*/false);
  Options.Warnings = std::move(Given);
  addStmWarnings(Command, Options);

  std::optional<program::Encoded> Result;
  surviveCrash(Compiler, Result, [&] {
    Compiler.ExecuteAction(*observed(std::make_unique<Summarise>(Result), Observe));
    if (Compiler.getDiagnostics().hasErrorOccurred())
      Result.reset();
  });
  return Result;
}

} // namespace stmcc
