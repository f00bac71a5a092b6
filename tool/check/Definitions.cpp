#include "check/Definitions.h"

#include "clang/AST/ASTContext.h"
#include "clang/AST/Attr.h"
#include "clang/AST/DeclCXX.h"
#include "clang/AST/Mangle.h"

using namespace clang;

namespace stmcc::checker {
namespace {

bool isUniqueDefinition(const Decl &Declared) {
  const ASTContext &Context = Declared.getASTContext();
  if (Declared.isTemplated() || Declared.hasAttr<WeakAttr>())
    return false;
  if (const auto *Function = dyn_cast<FunctionDecl>(&Declared))
    return Function->doesThisDeclarationHaveABody() &&
           Context.GetGVALinkageForFunction(Function) == GVA_StrongExternal;
  const auto *Variable = dyn_cast<VarDecl>(&Declared);
  return Variable && Variable->isThisDeclarationADefinition() == VarDecl::Definition &&
         Context.GetGVALinkageForVariable(Variable) == GVA_StrongExternal;
}

void collect(const DeclContext &Scope, ASTNameGenerator &Mangler, std::vector<std::string> &Names) {
  for (const Decl *Declared : Scope.decls()) {
    if (isa<NamespaceDecl, LinkageSpecDecl>(Declared))
      collect(*cast<DeclContext>(Declared), Mangler, Names);
    else if (isUniqueDefinition(*Declared))
      if (std::string Name = Mangler.getName(Declared); !Name.empty())
        Names.push_back(std::move(Name));
  }
}

} // namespace

std::vector<std::string> uniqueDefinitions(ASTContext &Context) {
  ASTNameGenerator Mangler(Context);
  std::vector<std::string> Names;
  collect(*Context.getTranslationUnitDecl(), Mangler, Names);
  return Names;
}

} // namespace stmcc::checker
