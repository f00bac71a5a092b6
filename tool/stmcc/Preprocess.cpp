#include "stmcc/Preprocess.h"

#include "clang/Frontend/CompilerInstance.h"
#include "clang/Frontend/FrontendAction.h"
#include "clang/Lex/DependencyDirectivesScanner.h"
#include "clang/Lex/Preprocessor.h"
#include "clang/Lex/PreprocessorOptions.h"
#include <map>

namespace stmcc {
namespace {

using namespace clang;

class DirectiveCache {
public:
  using Directive = dependency_directives_scan::Directive;

  std::optional<ArrayRef<Directive>> lookUp(FileEntryRef File, SourceManager &Sources) {
    auto [Position, IsNew] = Files.try_emplace(&File.getFileEntry());
    Scanned &Entry = Position->second;
    if (IsNew)
      if (const auto Buffer = Sources.getMemoryBufferForFileOrNone(File))
        Entry.Usable =
            !scanSourceForDependencyDirectives(Buffer->getBuffer(), Entry.Tokens, Entry.Directives);
    if (!Entry.Usable)
      return std::nullopt;
    return Entry.Directives;
  }

private:
  struct Scanned {
    bool Usable = false;
    SmallVector<dependency_directives_scan::Token, 0> Tokens;
    SmallVector<Directive, 0> Directives;
  };
  std::map<const FileEntry *, Scanned> Files;
};

class ScanAction : public PreprocessorFrontendAction {
public:
  ScanAction(Reading How, llvm::function_ref<void(CompilerInstance &)> Work)
      : How(How), Work(Work) {}

private:
  void ExecuteAction() override {
    CompilerInstance &Compiler = getCompilerInstance();
    if (How == Reading::DirectivesOnly)
      Compiler.getPreprocessorOpts().DependencyDirectivesForFile = [&](FileEntryRef File) {
        return Directives.lookUp(File, Compiler.getSourceManager());
      };
    Work(Compiler);
  }

  Reading How;
  llvm::function_ref<void(CompilerInstance &)> Work;
  DirectiveCache Directives;
};

} // namespace

void withPreprocessor(const CompilerInvocation &Invocation, Reading How,
                      llvm::function_ref<void(CompilerInstance &)> Work) {
  auto Silent = std::make_shared<CompilerInvocation>(Invocation);
  Silent->getDependencyOutputOpts() = DependencyOutputOptions();
  Silent->getDiagnosticOpts().ShowCarets = false;

  CompilerInstance Compiler;
  Compiler.setInvocation(std::move(Silent));
  auto Engine =
      CompilerInstance::createDiagnostics(new DiagnosticOptions, new IgnoringDiagConsumer);
  // Otherwise a header that only the back end has would be fatal, and hide the ones after it.
  Engine->setSuppressAllDiagnostics(true);
  Compiler.setDiagnostics(Engine.get());

  ScanAction Scan(How, Work);
  Compiler.ExecuteAction(Scan);
}

void readToEnd(Preprocessor &PP) {
  PP.EnterMainSourceFile();
  PP.LexTokensUntilEOF();
}

} // namespace stmcc
