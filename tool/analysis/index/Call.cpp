#include "analysis/index/Call.h"

#include "analysis/index/Types.h"

#include "clang/AST/ASTLambda.h"
#include "clang/AST/DeclTemplate.h"

using namespace clang;

namespace stmcc {
namespace {

const VarDecl *libraryFunctionObject(const Expr *Object) {
  const auto *Name = dyn_cast<DeclRefExpr>(Object->IgnoreParenImpCasts());
  const auto *Variable = Name ? dyn_cast<VarDecl>(Name->getDecl()) : nullptr;
  return Variable && Variable->isFileVarDecl() && isStandard(Variable) && Variable->isConstexpr()
             ? Variable
             : nullptr;
}

bool isFunctionHolder(QualType T) {
  return T->isFunctionPointerType() || standardName(T) == "function";
}

} // namespace

const FunctionProtoType *prototypeOf(const CallExpr *Node) {
  QualType Callee = Node->getCallee()->getType();
  if (Callee->isSpecificPlaceholderType(BuiltinType::BoundMember))
    Callee = Expr::findBoundMemberType(Node->getCallee());
  else if (Callee->isPointerType())
    Callee = Callee->getPointeeType();
  return Callee.isNull() ? nullptr : Callee->getAs<FunctionProtoType>();
}

bool Call::isLibrary() const { return Callee && stmcc::isLibrary(Callee); }

bool Call::isStandard(std::initializer_list<StringRef> Names) const {
  return Callee && llvm::is_contained(Names, Name) && stmcc::isStandard(Callee);
}

bool Call::isRuntime(std::initializer_list<StringRef> Names) const {
  return Callee && !Object && llvm::is_contained(Names, Name) && stmcc::isRuntime(Callee);
}

bool Call::copies() const {
  const auto *Constructor = dyn_cast_or_null<CXXConstructorDecl>(Callee);
  return Constructor && Constructor->isCopyOrMoveConstructor();
}

bool Call::isIndirect() const {
  return !Callee ||
         (Object && operatorKind() == OO_Call && standardName(objectType()).ends_with("function"));
}

OverloadedOperatorKind Call::operatorKind() const {
  return Callee && Name.empty() ? Callee->getOverloadedOperator() : OO_None;
}

const CXXMethodDecl *Call::method() const {
  return Object ? dyn_cast_or_null<CXXMethodDecl>(Callee) : nullptr;
}

QualType Call::objectType() const {
  QualType Type = Object->IgnoreParenImpCasts()->getType();
  return Type->isPointerType() ? Type->getPointeeType() : Type;
}

std::optional<unsigned> Call::indexOf(const Stmt *Argument) const {
  const auto *Found = llvm::find(Arguments, Argument);
  if (Found == Arguments.end())
    return std::nullopt;
  return Found - Arguments.begin();
}

const ParmVarDecl *Call::parameter(unsigned Index) const {
  return Callee && Index < Callee->getNumParams() ? Callee->getParamDecl(Index) : nullptr;
}

QualType Call::parameterType(unsigned Index) const {
  if (const ParmVarDecl *Parameter = parameter(Index))
    return Parameter->getType();
  if (!Callee)
    if (const FunctionProtoType *Prototype = prototypeOf(cast<CallExpr>(Node)))
      if (Index < Prototype->getNumParams())
        return Prototype->getParamType(Index);
  return Arguments[Index]->getType();
}

std::optional<Call> asCall(const Stmt *Node) {
  Call Result;
  if (const auto *Construct = dyn_cast_or_null<CXXConstructExpr>(Node)) {
    Result.Node = Construct;
    Result.Callee = Construct->getConstructor();
    Result.Arguments = {Construct->getArgs(), Construct->getNumArgs()};
    return Result;
  }
  const auto *Function = dyn_cast_or_null<CallExpr>(Node);
  if (!Function)
    return std::nullopt;
  Result.Node = Function;
  Result.Callee = Function->getDirectCallee();
  Result.Arguments = {Function->getArgs(), Function->getNumArgs()};
  Result.Name = simpleName(Result.Callee);
  const auto *Method = dyn_cast_or_null<CXXMethodDecl>(Result.Callee);
  if (const auto *Member = dyn_cast<CXXMemberCallExpr>(Function)) {
    Result.Object = Member->getImplicitObjectArgument();
  } else if (isa<CXXOperatorCallExpr>(Function) && Method &&
             !Method->isExplicitObjectMemberFunction()) {
    const Expr *First = Result.Arguments.front();
    Result.Arguments = Result.Arguments.drop_front();
    const VarDecl *Named =
        Method->getOverloadedOperator() == OO_Call ? libraryFunctionObject(First) : nullptr;
    if (Named)
      Result.Name = Named->getName();
    else
      Result.Object = First;
  }
  return Result;
}

SmallVector<const FunctionDecl *, 2> callOperatorsOf(const CXXRecordDecl *Record) {
  SmallVector<const FunctionDecl *, 2> Functions;
  if (!Record)
    return Functions;
  auto Members =
      Record->lookup(Record->getASTContext().DeclarationNames.getCXXOperatorName(OO_Call));
  for (const NamedDecl *Member : Members) {
    if (const auto *Template = dyn_cast<FunctionTemplateDecl>(Member->getUnderlyingDecl()))
      Functions.append(Template->spec_begin(), Template->spec_end());
    else if (const auto *Function = dyn_cast<FunctionDecl>(Member->getUnderlyingDecl()))
      Functions.push_back(Function);
  }
  if (Members.empty())
    for (const CXXBaseSpecifier &Base : Record->bases())
      Functions.append(callOperatorsOf(recordOf(Base.getType())));
  return Functions;
}

SmallVector<const FunctionDecl *, 2> functionsBehind(const Expr *Callable) {
  Callable = asWritten(Callable);
  if (const auto *Address = dyn_cast<UnaryOperator>(Callable);
      Address && Address->getOpcode() == UO_AddrOf)
    Callable = Address->getSubExpr()->IgnoreParens();
  if (const auto *Name = dyn_cast<DeclRefExpr>(Callable)) {
    if (const auto *Function = dyn_cast<FunctionDecl>(Name->getDecl()))
      return {Function};
    const auto *Local = dyn_cast<VarDecl>(Name->getDecl());
    if (Local && Local->isLocalVarDecl() && Local->getInit() &&
        !Local->getType().isVolatileQualified() && isFunctionHolder(Local->getType())) {
      const Expr *Stored = asWritten(Local->getInit());
      if (const auto *Construct = dyn_cast<CXXConstructExpr>(Stored);
          Construct && Construct->getNumArgs() == 1)
        Stored = asWritten(Construct->getArg(0));
      if (const auto *Conversion = dyn_cast<CXXMemberCallExpr>(Stored);
          Conversion && isa_and_nonnull<CXXConversionDecl>(Conversion->getMethodDecl()))
        Stored = asWritten(Conversion->getImplicitObjectArgument());
      if (!isFunctionHolder(Stored->getType()) || isa<UnaryOperator>(Stored))
        return functionsBehind(Stored);
    }
  }
  const CXXRecordDecl *Record = recordOf(Callable->getType());
  if (!Record || isLibrary(Record))
    return {};
  return callOperatorsOf(Record);
}

const Expr *asWritten(const Expr *E) {
  for (const Expr *Last = nullptr; E != Last;) {
    Last = E;
    E = E->IgnoreImplicit()->IgnoreParens();
    const auto *Construct = dyn_cast<CXXConstructExpr>(E);
    if (Construct && Construct->getNumArgs() > 0 && Construct->getParenOrBraceRange().isInvalid() &&
        !isa<CXXDefaultArgExpr>(Construct->getArg(0)))
      E = Construct->getArg(0);
  }
  return E;
}

std::string describe(const FunctionDecl *Function) {
  if (!Function)
    return "a function pointer";
  if (isLambdaCallOperator(Function))
    return "the lambda";
  return "'" + Function->getNameAsString() + "'";
}

} // namespace stmcc
