// Turns a front end that has parsed only standard headers into the back end of its translation.

#ifndef STMCC_STMCC_RESUME_H
#define STMCC_STMCC_RESUME_H

#include "clang/AST/ASTConsumer.h"
#include "clang/AST/DeclGroup.h"
#include <functional>
#include <optional>
#include <vector>

namespace clang {
class CompilerInstance;
} // namespace clang

namespace stmcc {

/// Keeps all that the parser and Sema tell a code generator, until there is one to pass it to.
class GeneratorRelay : public clang::ASTConsumer {
public:
  /// \p Target gets what has been kept, and all that follows.
  void connect(clang::ASTConsumer &Target);
  /// There will be no generator.
  void discard();

  bool HandleTopLevelDecl(clang::DeclGroupRef Group) override;
  void HandleInlineFunctionDefinition(clang::FunctionDecl *Function) override;
  void HandleInterestingDecl(clang::DeclGroupRef Group) override;
  void HandleTagDeclDefinition(clang::TagDecl *Tag) override;
  void HandleTagDeclRequiredDefinition(const clang::TagDecl *Tag) override;
  void HandleCXXImplicitFunctionInstantiation(clang::FunctionDecl *Function) override;
  void HandleCXXStaticMemberVarInstantiation(clang::VarDecl *Variable) override;
  void CompleteTentativeDefinition(clang::VarDecl *Variable) override;
  void CompleteExternalDeclaration(clang::DeclaratorDecl *Declared) override;
  void AssignInheritanceModel(clang::CXXRecordDecl *Class) override;
  void HandleVTable(clang::CXXRecordDecl *Class) override;

private:
  template <typename Method, typename Argument> void pass(Method Handler, Argument Subject);

  std::vector<std::function<void()>> Kept;
  clang::ASTConsumer *Generator = nullptr;
  bool IsDiscarding = false;
};

/// Does \p Job, which compiles a translation, with the AST of \p Front, and says whether that
/// succeeded. Gives nothing, and leaves \p Job to be run as usual, if its options do not allow it.
///
/// \p Front must be between two declarations in its predefines, and \p Relay must have been among
/// its consumers from the start. The parse of \p Front cannot go on afterwards.
std::optional<bool> resumeAsBackEnd(clang::CompilerInstance &Front, GeneratorRelay &Relay,
                                    clang::CompilerInstance &Job);

} // namespace stmcc

#endif // STMCC_STMCC_RESUME_H
