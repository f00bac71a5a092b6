#include "lowering/Translate.h"

#include "analysis/Analysis.h"
#include "diagnostics/Reporter.h"
#include "lowering/Lower.h"
#include "lowering/Output.h"
#include "syntax/Language.h"
#include "syntax/Masks.h"

#include "clang/AST/ASTConsumer.h"
#include "clang/Frontend/CompilerInstance.h"
#include "clang/Frontend/FrontendAction.h"
#include "clang/Lex/PreprocessorOptions.h"
#include "clang/Serialization/ASTReader.h"

using namespace clang;

namespace stmcc {
namespace {

/// The analysis sees only code that can run, so it misses a block in an unevaluated lambda.
void rejectLeftoverKeywords(const TokenLog &Log, const Rewrite &Edits, Reporter &Report) {
  for (unsigned I = 0; I < Log.size(); ++I)
    if (std::optional<KeywordKind> Kind = keywordBehind(Log.sources(), Log[I].getLocation());
        Kind && !Edits.isReplaced(I))
      Report.error(outsideMask(Log.sources(), Log[I].getLocation()),
                   "'" + keywordSpelling(*Kind) + "' cannot be used in code that never runs");
}

class Translator : public ASTConsumer {
public:
  Translator(CompilerInstance &Compiler, Translation &Output)
      : Engine(Compiler.getDiagnostics()), Log(Compiler.getPreprocessor()), Output(Output) {}

  void HandleTranslationUnit(ASTContext &Context) override {
    if (Engine.hasFatalErrorOccurred())
      return;
    Reporter Report(Engine);
    auto [Plan, Summary] = analyse(Context, Report);
    if (Engine.hasErrorOccurred())
      return;
    Rewrite Edits(Log);
    lower(Plan, Edits, Report);
    rejectLeftoverKeywords(Log, Edits, Report);
    if (Log.missedPrecompiled().isValid())
      Report.error(Log.missedPrecompiled(), "this code needs translating, but is precompiled");
    if (!Engine.hasErrorOccurred())
      Output = {writeOutput(Log, Edits), std::move(Summary)};
  }

private:
  DiagnosticsEngine &Engine;
  TokenLog Log;
  Translation &Output;
};

class TranslateAction : public ASTFrontendAction {
public:
  explicit TranslateAction(Translation &Output) : Output(Output) {}

  std::unique_ptr<ASTConsumer> CreateASTConsumer(CompilerInstance &Compiler, StringRef) override {
    installLanguage(Compiler);
    return std::make_unique<Translator>(Compiler, Output);
  }

  void ExecuteAction() override {
    if (getCompilerInstance().getASTReader() &&
        !getCompilerInstance().getPreprocessorOpts().ImplicitPCHInclude.empty())
      catchUpWithPrecompiledHeader(getCompilerInstance());
    ASTFrontendAction::ExecuteAction();
  }

private:
  Translation &Output;
};

} // namespace

std::unique_ptr<FrontendAction> newTranslateAction(Translation &Output) {
  return std::make_unique<TranslateAction>(Output);
}

} // namespace stmcc
