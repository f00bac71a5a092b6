#include "syntax/Placement.h"

#include "diagnostics/Reporter.h"
#include "syntax/Markers.h"
#include "syntax/Masks.h"

#include "clang/AST/Decl.h"
#include "clang/AST/StmtCXX.h"
#include "clang/Basic/SourceManager.h"

using namespace clang;

namespace stmcc {

void Placement::attachSpecifier(const Decl &Declaration, SourceLocation Loc) {
  Attached.insert(outsideMask(Sources, Loc));
  if (const auto *Variable = dyn_cast<VarDecl>(&Declaration);
      Variable && Variable->isLocalVarDecl())
    Locals.push_back(Variable);
}

bool Placement::isAtomicLocal(const IdentifierInfo *Name, SourceLocation Loc) const {
  auto NotAfterLoc = [&](SourceLocation Other) {
    return !Sources.isBeforeInTranslationUnit(Loc, Other);
  };
  for (const VarDecl *Local : llvm::reverse(Locals)) {
    if (Local->getIdentifier() != Name || !NotAfterLoc(Local->getLocation()))
      continue;
    const DeclContext *Function = Local->getDeclContext();
    // A function that is still being parsed has no body yet.
    const Stmt *Body = cast<Decl>(Function)->getBody();
    if (Body && Sources.isBeforeInTranslationUnit(Body->getEndLoc(), Loc))
      continue;
    const VarDecl *Latest = Local;
    for (const Decl *Sibling : Function->decls())
      if (const auto *Other = dyn_cast<VarDecl>(Sibling))
        if (Other->getIdentifier() == Name && NotAfterLoc(Other->getLocation()))
          Latest = Other;
    return isAtomic(Latest);
  }
  return false;
}

void Placement::checkHandlers(const CXXTryStmt &Try, const Decl &Function) {
  bool IsBlock = keywordBehind(Sources, Try.getTryLoc()).has_value();
  if (IsBlock && Function.getBody() == &Try)
    Report.error(Try.getTryLoc(), MisplacedBlock);
  for (unsigned Index = 0; Index < Try.getNumHandlers(); ++Index) {
    SourceLocation Handler = Try.getHandler(Index)->getCatchLoc();
    if (keywordBehind(Sources, Handler).has_value() != IsBlock)
      Report.error(Handler, IsBlock ? "'catch' cannot follow an atomic block; put the block "
                                      "inside a 'try'"
                                    : llvm::StringRef(MisplacedOrElse));
  }
}

void Placement::finish(bool AfterErrors) {
  for (SourceLocation Keyword : Expected)
    if (!AfterErrors && !Attached.contains(Keyword))
      Dropped.push_back(Keyword);
  for (SourceLocation Keyword : Dropped)
    Report.error(Keyword, MisplacedSpecifier);

  for (const Decl *Function : Functions) {
    for (std::vector<const Stmt *> Pending{Function->getBody()}; !Pending.empty();) {
      const Stmt *Statement = Pending.back();
      Pending.pop_back();
      if (!Statement)
        continue;
      if (const auto *Try = dyn_cast<CXXTryStmt>(Statement))
        checkHandlers(*Try, *Function);
      llvm::append_range(Pending, Statement->children());
    }
  }
  Expected.clear();
  Dropped.clear();
  Functions.clear();
}

} // namespace stmcc
