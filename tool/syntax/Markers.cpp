#include "syntax/Markers.h"

#include "syntax/Attributes.h"
#include "syntax/Masks.h"
#include "syntax/Options.h"

#include "clang/AST/ASTContext.h"
#include "clang/AST/Attr.h"
#include "clang/AST/DeclTemplate.h"
#include "clang/AST/ExprCXX.h"
#include "clang/AST/StmtCXX.h"
#include "clang/Basic/Builtins.h"
#include "llvm/ADT/StringExtras.h"

using namespace clang;
using llvm::StringRef;

namespace stmcc {
namespace {

const SourceManager &sourcesOf(const Decl &Declaration) {
  return Declaration.getASTContext().getSourceManager();
}

BlockOptions readOptions(const CXXTryStmt &Try) {
  BlockOptions Options;
  const auto *Thrown = dyn_cast_or_null<Expr>(Try.getTryBlock()->body_front());
  const auto *Throw = Thrown ? dyn_cast<CXXThrowExpr>(Thrown->IgnoreImplicit()) : nullptr;
  if (!Throw)
    return Options;
  if (const auto *List = dyn_cast<StringLiteral>(Throw->getSubExpr()->IgnoreImplicit()))
    for (StringRef Name : llvm::split(List->getString(), ','))
      if (const Option *Known = findOption(Name.trim()))
        Options.*Known->Flag = true;
  return Options;
}

bool hasAttribute(const FunctionDecl *Function, StringRef Name) {
  if (!Function)
    return false;
  auto AnyHas = [&](const FunctionDecl *Candidate) {
    return Candidate && llvm::any_of(Candidate->redecls(), [&](const FunctionDecl *Declaration) {
             return findAnnotation(*Declaration, Name);
           });
  };
  return AnyHas(Function) || AnyHas(Function->getTemplateInstantiationPattern(false));
}

} // namespace

std::optional<Block> asBlock(const Stmt *Statement) {
  const auto *Try = dyn_cast_or_null<CXXTryStmt>(Statement);
  const VarDecl *First = Try ? Try->getHandler(0)->getExceptionDecl() : nullptr;
  if (!First || !keywordBehind(sourcesOf(*First), Try->getTryLoc()))
    return std::nullopt;

  Block Found{Try, outsideMask(sourcesOf(*First), Try->getTryLoc()), readOptions(*Try), {}};
  for (unsigned Index = 0; Index < Try->getNumHandlers(); ++Index)
    if (const auto *Body = dyn_cast<CompoundStmt>(Try->getHandler(Index)->getHandlerBlock()))
      Found.Alternatives.push_back(Body);
  return Found;
}

bool isRetry(const Stmt *Statement) {
  const auto *Call = dyn_cast_or_null<CallExpr>(Statement);
  if (!Call || !Call->getRParenLoc().isMacroID())
    return false;
  const FunctionDecl *Callee = Call->getDirectCallee();
  return Callee && Callee->getBuiltinID() == Builtin::BI__builtin_unreachable &&
         keywordBehind(sourcesOf(*Callee), Call->getRParenLoc()) == KeywordKind::Retry;
}

bool isAtomic(const Decl *Declaration) {
  return Declaration && findAnnotation(*Declaration, SpecifierAttribute);
}

SourceLocation atomicKeyword(const Decl *Declaration) {
  const Attr *Mark = Declaration ? findAnnotation(*Declaration, SpecifierAttribute) : nullptr;
  return Mark ? outsideMask(sourcesOf(*Declaration), Mark->getLocation()) : SourceLocation();
}

bool isSpecifierToken(const SourceManager &Sources, SourceLocation Loc) {
  return keywordBehind(Sources, Loc) == KeywordKind::Specifier;
}

bool isIo(const FunctionDecl *Function) { return hasAttribute(Function, IoAttribute); }

bool isSafe(const FunctionDecl *Function) { return hasAttribute(Function, SafeAttribute); }

} // namespace stmcc
