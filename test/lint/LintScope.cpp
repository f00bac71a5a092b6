// A plugin that scripts/lint loads into clang-tidy. It keeps the checks from walking system headers
// and the precompiled header, where they would spend nine tenths of their time on findings that
// are then thrown away.

#include "clang/AST/ASTConsumer.h"
#include "clang/AST/ASTContext.h"
#include "clang/Basic/SourceManager.h"
#include "clang/Frontend/FrontendPluginRegistry.h"

namespace {

using namespace clang;

class ScopeConsumer : public ASTConsumer {
  void HandleTranslationUnit(ASTContext &Context) override {
    std::vector<Decl *> Ours;
    for (Decl *Declaration : Context.getTranslationUnitDecl()->noload_decls()) {
      const SourceLocation Loc = Declaration->getLocation();
      if (Loc.isValid() && !Context.getSourceManager().isInSystemHeader(Loc))
        Ours.push_back(Declaration);
    }
    Context.setTraversalScope(Ours);
  }
};

class ScopeAction : public PluginASTAction {
  std::unique_ptr<ASTConsumer> CreateASTConsumer(CompilerInstance &, StringRef) override {
    return std::make_unique<ScopeConsumer>();
  }
  bool ParseArgs(const CompilerInstance &, const std::vector<std::string> &) override {
    return true;
  }
  ActionType getActionType() override { return AddBeforeMainAction; }
};

const FrontendPluginRegistry::Add<ScopeAction> Registration("lint-scope", "skips system headers");

} // namespace
