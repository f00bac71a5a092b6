#include "analysis/index/Program.h"

#include "analysis/index/Atomics.h"
#include "analysis/index/Call.h"
#include "analysis/index/Types.h"
#include "syntax/Language.h"

#include "clang/AST/ASTLambda.h"
#include "clang/AST/RecursiveASTVisitor.h"

using namespace clang;

namespace stmcc {
namespace {

class Indexer : public RecursiveASTVisitor<Indexer> {
public:
  explicit Indexer(Program &Index) : Index(Index), Sources(Index.Context.getSourceManager()) {}

  bool shouldVisitTemplateInstantiations() const { return true; }

  bool TraverseDecl(Decl *D) {
    // A system header may hold a `*.stm.h`, or be included inside the user's braces, so only
    // scopes that can span files are entered whoever opened them.
    if (!D || !(isa<TranslationUnitDecl, NamespaceDecl, LinkageSpecDecl>(D) || isUsers(D)))
      return true;
    // To enter this would load most of a precompiled header.
    if (const auto *Space = dyn_cast<NamespaceDecl>(D);
        Space && Space->isFromASTFile() && Space->isStdNamespace() &&
        Sources.isInSystemHeader(D->getLocation()) && !isUsers(D))
      return true;
    return RecursiveASTVisitor::TraverseDecl(D);
  }

  bool VisitDecl(Decl *D) {
    if (isUsers(D))
      Index.Declarations.insert(D);
    return true;
  }

  /// The instantiations of a partial specialization hang off the primary template, which for
  /// `std::hash` and its like is not the user's.
  bool VisitClassTemplatePartialSpecializationDecl(ClassTemplatePartialSpecializationDecl *D) {
    if (isUsers(D->getSpecializedTemplate()))
      return true;
    for (ClassTemplateSpecializationDecl *Instance : D->getSpecializedTemplate()->specializations())
      if (Instance->getTemplateInstantiationPattern() == D)
        for (Decl *Member : Instance->decls())
          TraverseDecl(Member);
    return true;
  }

  bool VisitLambdaExpr(LambdaExpr *Lambda) {
    Index.Declarations.insert(Lambda->getCallOperator());
    if (FunctionTemplateDecl *Generic = Lambda->getDependentCallOperator())
      for (FunctionDecl *Instance : Generic->specializations()) {
        TraverseDecl(Instance);
        TraverseStmt(Instance->getBody());
      }
    return true;
  }

  bool VisitExpr(Expr *E) {
    if (isa<DeclRefExpr, MemberExpr, CXXDependentScopeMemberExpr, DependentScopeDeclRefExpr>(E) ||
        (isa<CallExpr>(E) && atomicNamedBy(E)))
      Index.Names.push_back(E);
    else if (isa<PackExpansionExpr, CXXFoldExpr>(E))
      Index.Expansions.push_back(E);
    else if (const auto *Called = dyn_cast<CallExpr>(E);
             Called && Called->getCallee()->isTypeDependent())
      Index.Callees.insert(Called->getCallee());
    return true;
  }

  bool VisitUnaryOperator(UnaryOperator *Unary) {
    if (const auto *Member = dyn_cast<DeclRefExpr>(Unary->getSubExpr());
        Member && Unary->getOpcode() == UO_AddrOf && Unary->getType()->isMemberPointerType())
      Index.MemberPointers.push_back(Member);
    return true;
  }

  bool VisitElaboratedTypeLoc(ElaboratedTypeLoc Type) {
    if (standardName(Type.getType()) == "atomic")
      Index.StandardAtomics.push_back(Type);
    return true;
  }

  bool VisitDecltypeTypeLoc(DecltypeTypeLoc Type) {
    Index.Decltypes.push_back(Type);
    return true;
  }

private:
  bool isUsers(const Decl *D) const { return isUserCode(Sources, D->getLocation()); }

  Program &Index;
  const SourceManager &Sources;
};

bool ownsCode(const Decl *D) {
  if (const auto *Function = dyn_cast<FunctionDecl>(D))
    return Function->doesThisDeclarationHaveABody() && !Function->isDefaulted() &&
           !Function->isImplicit() && !isLambdaCallOperator(Function);
  if (const auto *Field = dyn_cast<FieldDecl>(D))
    return Field->getInClassInitializer() != nullptr;
  if (const auto *Parameter = dyn_cast<ParmVarDecl>(D))
    return Parameter->hasDefaultArg() && !Parameter->hasUnparsedDefaultArg() &&
           !Parameter->hasUninstantiatedDefaultArg();
  const auto *Variable = dyn_cast<VarDecl>(D);
  return Variable && Variable->getInit() && Variable->isFileVarDecl();
}

} // namespace

Program::Program(ASTContext &Context) : Context(Context) {
  Indexer(*this).TraverseAST(Context);
  for (const Decl *D : Declarations) {
    if (ownsCode(D))
      addCode(D, nullptr, nullptr);
    if (const auto *Method = dyn_cast<CXXMethodDecl>(D); Method && Method->isFirstDecl())
      addOverrider(Method, Method);
  }
}

void Program::addCode(const Decl *Owner, const Code *Enclosing, const LambdaExpr *Lambda) {
  if (ByOwner.contains(Owner))
    return;
  const Code &Added = Codes.emplace_back(Owner, Enclosing, Lambda);
  ByOwner[Owner] = &Added;
  const Code *Outermost = &Added;
  while (Outermost->enclosing())
    Outermost = Outermost->enclosing();

  for (const Stmt *Node : Added.nodes()) {
    if (isa<DeclRefExpr, MemberExpr>(Node) && Added.runs())
      if (const auto *Function =
              dyn_cast_or_null<FunctionDecl>(cast<Expr>(Node)->getReferencedDeclOfCallee())) {
        FunctionMentions[Function->getCanonicalDecl()].push_back({&Added, cast<Expr>(Node)});
        const auto *Caller = dyn_cast_or_null<CallExpr>(Added.writtenParent(Node));
        const auto *Conversion = dyn_cast<CXXConversionDecl>(Function);
        if (!Caller || Caller->getCallee()->IgnoreParenImpCasts() != Node)
          AddressTaken.insert(Function);
        else if (Conversion && Conversion->getParent()->isLambda())
          AddressTaken.set_union(callOperatorsOf(Conversion->getParent()));
      }
    if (const auto *Name = dyn_cast<DeclRefExpr>(Node)) {
      const VarDecl *Variable = variableBehind(Name->getDecl());
      if (Variable && Variable->hasLocalStorage())
        Mentions[Variable].push_back({&Added, Name});
    } else if (const auto *This = dyn_cast<CXXThisExpr>(Node)) {
      Mentions[Outermost->owner()].push_back({&Added, This});
    } else if (const auto *Inner = dyn_cast<LambdaExpr>(Node)) {
      addCode(Inner->getCallOperator(), &Added, Inner);
      for (const FunctionDecl *Instance : functionsBehind(Inner))
        if (Instance->doesThisDeclarationHaveABody())
          addCode(Instance, &Added, Inner);
    }
  }
}

void Program::addOverrider(const CXXMethodDecl *Overrider, const CXXMethodDecl *Of) {
  for (const CXXMethodDecl *Base : Of->overridden_methods()) {
    Overriders[Base->getCanonicalDecl()].push_back(Overrider);
    addOverrider(Overrider, Base);
  }
}

const Code *Program::codeOf(const FunctionDecl *Function) const {
  const FunctionDecl *Definition = nullptr;
  return Function && Function->hasBody(Definition) ? ByOwner.lookup(Definition) : nullptr;
}

ArrayRef<Mention> Program::mentionsOf(const VarDecl *Variable) const {
  auto Found = Mentions.find(Variable);
  return Found == Mentions.end() ? ArrayRef<Mention>() : Found->second;
}

ArrayRef<Mention> Program::mentionsOf(const FunctionDecl *Function) const {
  auto Found = FunctionMentions.find(Function->getCanonicalDecl());
  return Found == FunctionMentions.end() ? ArrayRef<Mention>() : Found->second;
}

ArrayRef<Mention> Program::mentionsOfThis(const FunctionDecl *Method) const {
  auto Found = Mentions.find(Method);
  return Found == Mentions.end() ? ArrayRef<Mention>() : Found->second;
}

SmallVector<const FunctionDecl *, 2> Program::withOverriders(const FunctionDecl *Function) const {
  SmallVector<const FunctionDecl *, 2> All{Function};
  llvm::append_range(All, Overriders.lookup(Function->getCanonicalDecl()));
  return All;
}

SmallVector<const FunctionDecl *, 2> Program::pointedTo(const FunctionProtoType *Signature) const {
  SmallVector<const FunctionDecl *, 2> Found;
  for (const FunctionDecl *Function : AddressTaken)
    if (const auto *Own = Function->getType()->getAs<FunctionProtoType>();
        Own && Context.hasSameType(Own->getReturnType(), Signature->getReturnType()) &&
        llvm::equal(
            Own->getCanonicalTypeInternal()->castAs<FunctionProtoType>()->param_types(),
            Signature->getCanonicalTypeInternal()->castAs<FunctionProtoType>()->param_types()))
      Found.push_back(Function);
  return Found;
}

} // namespace stmcc
