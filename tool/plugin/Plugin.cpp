// The language as a Clang plugin, for `clang++ -fplugin=... -fsyntax-only` and for clangd. It
// checks a program and translates nothing.

#include "analysis/Analysis.h"
#include "diagnostics/Reporter.h"
#include "diagnostics/Warnings.h"
#include "syntax/Language.h"

#include "clang/AST/ASTConsumer.h"
#include "clang/AST/ASTContext.h"
#include "clang/Frontend/CompilerInstance.h"
#include "clang/Frontend/FrontendPluginRegistry.h"

using namespace clang;

namespace stmcc {
namespace {

class Checker : public ASTConsumer {
public:
  void HandleTranslationUnit(ASTContext &Context) override {
    if (Context.getDiagnostics().hasFatalErrorOccurred())
      return;
    Reporter Report(Context.getDiagnostics());
    check(Context, Report);
  }
};

/// The analysis reads the library's functions, which clangd would leave out of its preamble.
class BodyKeeper : public ASTConsumer {
public:
  bool shouldSkipFunctionBody(Decl * /*Function*/) override { return false; }
};

/// Whether the action's output would hold the masks' expansions, which are no transactions.
bool writesProgram(frontend::ActionKind Action) {
  using namespace frontend;
  return llvm::is_contained({EmitAssembly, EmitBC, EmitLLVM, EmitLLVMOnly, EmitCodeGenOnly, EmitObj,
                             EmitCIR, GeneratePCH, GenerateModule, GenerateModuleInterface,
                             GenerateReducedModuleInterface, GenerateHeaderUnit},
                            Action);
}

class CheckAction : public PluginASTAction {
public:
  ActionType getActionType() override { return AddBeforeMainAction; }

  /// Clang judges -W options before it loads a plugin, and calls ours unknown. Given as
  /// `-fplugin-arg-stmcc-Wno-stm-split`, they pass in silence.
  bool ParseArgs(const CompilerInstance &Compiler, const std::vector<std::string> &Args) override {
    for (StringRef Option : Args) {
      if (Option.consume_front("W") && isStmWarningOption(Option))
        Compiler.getDiagnostics().getDiagnosticOptions().Warnings.push_back(Option.str());
      else
        Reporter(Compiler.getDiagnostics())
            .error({}, "the stmcc plugin takes only warning options, as in "
                       "'-fplugin-arg-stmcc-Wno-stm-split'");
    }
    return true;
  }

  std::unique_ptr<ASTConsumer> CreateASTConsumer(CompilerInstance &Compiler, StringRef) override {
    if (!Compiler.getLangOpts().CPlusPlus)
      return std::make_unique<ASTConsumer>();
    if (writesProgram(Compiler.getFrontendOpts().ProgramAction))
      Reporter(Compiler.getDiagnostics())
          .error({}, "the stmcc plugin only checks a program; add '-fsyntax-only', or compile "
                     "with 'stmcc'");
    installLanguage(Compiler);
    // This is how clangd builds a preamble or its index, where nobody would see our diagnostics.
    if (Compiler.getFrontendOpts().SkipFunctionBodies)
      return std::make_unique<BodyKeeper>();
    return std::make_unique<Checker>();
  }
};

const FrontendPluginRegistry::Add<CheckAction> Registration("stmcc",
                                                            "check atomic blocks and variables");

} // namespace
} // namespace stmcc
