// Lets clangd and clang-tidy read the commands that were written for stmcc, and keeps masks out of
// the fixes that clang-tidy applies.
//
// No plugin has a say in either, and the commands come from databases that the tools find and
// reload by rules of their own. So a preloaded plugin stands in for the functions of Clang's
// library that they call. Loaded with -fplugin, it comes too late to replace them.

#include "stmcc/CommandLine.h"
#include "stmcc/HeaderOrigin.h"
#include "syntax/Keywords.h"

#include "clang/Frontend/Utils.h"
#include "clang/Tooling/Core/Replacement.h"
#include "clang/Tooling/Tooling.h"

#include <dlfcn.h>

using namespace clang;

namespace stmcc {
namespace {

template <typename Function> Function *original(const char *Symbol) {
  return reinterpret_cast<Function *>(dlsym(RTLD_NEXT, Symbol));
}

/// \p Given starts with the compiler. One that stmcc would refuse is left for the tool to report.
Words forClang(ArrayRef<const char *> Given) {
  std::optional<CommandLine> Command;
  if (!Given.empty() && !llvm::is_contained(Given, StringRef("--driver-mode=cl")))
    Command = llvm::expectedToOptional(CommandLine::parse(Given.drop_front()));
  if (!Command)
    return {Given.begin(), Given.end()};
  Words Line = {Given.front()};
  append(Line, Command->forClang());
  return Line;
}

class WithHeaderText : public tooling::ToolAction {
public:
  explicit WithHeaderText(ToolAction &Action) : Action(Action) {}

  bool runInvocation(std::shared_ptr<CompilerInvocation> Invocation, FileManager *Files,
                     std::shared_ptr<PCHContainerOperations> Containers,
                     DiagnosticConsumer *Consumer) override {
    readPrecompiledHeaderAsText(*Invocation);
    return Action.runInvocation(std::move(Invocation), Files, std::move(Containers), Consumer);
  }

private:
  ToolAction &Action;
};

} // namespace
} // namespace stmcc

/// clangd's way in.
std::unique_ptr<CompilerInvocation> clang::createInvocation(ArrayRef<const char *> Args,
                                                            CreateInvocationOptions Opts) {
  static auto *const Create = stmcc::original<decltype(createInvocation)>(
      "_ZN5clang16createInvocationEN4llvm8ArrayRefIPKcEENS_23CreateInvocationOptionsE");
  return Create(stmcc::pointersTo(stmcc::forClang(Args)), std::move(Opts));
}

/// clang-tidy's.
int tooling::ClangTool::run(ToolAction *Action) {
  static auto *const Run = stmcc::original<int(ClangTool *, ToolAction *)>(
      "_ZN5clang7tooling9ClangTool3runEPNS0_10ToolActionE");
  appendArgumentsAdjuster([](const CommandLineArguments &Given, StringRef) {
    stmcc::Words Line = stmcc::forClang(stmcc::pointersTo(Given));
    // Clang judges the -Wstm options before the plugin can speak for them, and the back end that
    // has precompiled a header may be GCC.
    Line.insert(llvm::find(Line, "--"), {"-Wno-unknown-warning-option", "-Wno-ignored-gch"});
    return Line;
  });
  stmcc::WithHeaderText Wrapped(*Action);
  return Run(this, &Wrapped);
}

/// A fix may copy code from the parsed text, which is masked.
tooling::Replacement::Replacement(const SourceManager &Sources, const CharSourceRange &Range,
                                  StringRef ReplacementText, const LangOptions &LangOpts) {
  setFromSourceRange(Sources, Range, stmcc::unmask(ReplacementText), LangOpts);
}
