#include "migrate/Instantiation.h"

#include "analysis/index/Program.h"
#include "analysis/index/Types.h"
#include "migrate/Locks.h"
#include "syntax/Markers.h"

#include "clang/Sema/Sema.h"
#include "clang/Sema/TemplateDeduction.h"
#include "llvm/Support/SaveAndRestore.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

bool isGuarded(Vocabulary &Locks, const DeclContext *Scope) {
  const auto *Record = dyn_cast<CXXRecordDecl>(Scope);
  return Record && !Record->isDependentContext() &&
         llvm::any_of(Record->fields(), [&](const FieldDecl *Field) {
           return Locks.kindOf(Field->getType()) != Variable::Kind::Data || isAtomic(Field);
         });
}

/// What the class is a container of, going by its own arguments or those of a field.
QualType elementType(const CXXRecordDecl *Record) {
  ASTContext &Context = Record->getASTContext();
  SmallVector<QualType, 4> Arguments = typeArguments(Context.getRecordType(Record));
  for (const FieldDecl *Field : Record->fields())
    if (Arguments.empty())
      Arguments = typeArguments(Field->getType());
  return Arguments.empty() ? Context.IntTy : Arguments.front();
}

/// An element for `U&&`, any known duration for `duration<Rep, Period>`, and so on.
QualType exampleOf(QualType Parameter, const CXXRecordDecl *Record) {
  QualType Type = Parameter.getNonPackExpansionType().getNonReferenceType();
  if (!Type->isDependentType())
    return Type;
  const auto *Named = Type.getCanonicalType()->getAs<TemplateSpecializationType>();
  const auto *Class =
      Named ? dyn_cast_or_null<ClassTemplateDecl>(Named->getTemplateName().getAsTemplateDecl())
            : nullptr;
  if (Class)
    for (const ClassTemplateSpecializationDecl *Known : Class->specializations())
      if (Known->isCompleteDefinition())
        return Record->getASTContext().getRecordType(Known);
  return elementType(Record);
}

/// A `bool (*)(...)`, which stands for any callback.
QualType anyCallback(ASTContext &Context) {
  FunctionProtoType::ExtProtoInfo Variadic;
  Variadic.Variadic = true;
  return Context.getPointerType(Context.getFunctionType(Context.BoolTy, {}, Variadic));
}

enum class Guess { Element, Callback };

FunctionDecl *exampleOf(Sema &Semantics, FunctionTemplateDecl *Template, Guess Unknown) {
  const auto *Method = dyn_cast<CXXMethodDecl>(Template->getTemplatedDecl());
  if (!Method || Method->isExplicitObjectMemberFunction() ||
      llvm::any_of(Template->specializations(), [](const FunctionDecl *Known) {
        return Known->isDefined() && !Known->isInvalidDecl();
      }))
    return nullptr;
  SmallVector<Expr *> Arguments;
  for (const ParmVarDecl *Parameter : Method->parameters()) {
    QualType Type = Parameter->getType();
    bool IsOpen = Type.getNonReferenceType()->isTemplateTypeParmType();
    Arguments.push_back(new (Semantics.Context) OpaqueValueExpr(
        Parameter->getLocation(),
        IsOpen && Unknown == Guess::Callback ? anyCallback(Semantics.Context)
                                             : exampleOf(Type, Method->getParent()),
        Type->isRValueReferenceType() ? VK_XValue : VK_LValue));
  }
  FunctionDecl *Instance = nullptr;
  sema::TemplateDeductionInfo Info(Method->getLocation());
  TemplateDeductionResult Result = Semantics.DeduceTemplateArguments(
      Template, /*ExplicitTemplateArgs=*/nullptr, Arguments, Instance, Info,
      /*PartialOverloading=*/false, /*AggregateDeductionCandidate=*/false, QualType(),
      Expr::Classification::makeSimpleLValue(), [](ArrayRef<QualType>) { return false; });
  return Result == TemplateDeductionResult::Success ? Instance : nullptr;
}

void instantiate(Sema &Semantics, FunctionDecl *Method) {
  if (!Method || Method->isTemplated() || Method->isDefined() || Method->isDefaulted() ||
      Method->isInvalidDecl() || !Method->isImplicitlyInstantiable())
    return;
  // The error may lie deep in a library, as when an element that cannot be copied is copied.
  DiagnosticErrorTrap Errors(Semantics.getDiagnostics());
  Semantics.InstantiateFunctionDefinition(Method->getLocation(), Method, /*Recursive=*/true);
  if (Errors.hasErrorOccurred())
    Method->setInvalidDecl();
  // The compiler takes a function that nothing here calls to be called by blocks in other files.
  Method->setReferenced();
}

} // namespace

void instantiateUnusedMembers(Sema &Semantics, const Lexicon &Elsewhere) {
  Program Index(Semantics.Context);
  Vocabulary Locks(Elsewhere);
  // The end of the unit has cleared this, and a builtin is declared there when it is first used.
  llvm::SaveAndRestore Outermost(Semantics.TUScope, Semantics.getCurScope());
  Semantics.getDiagnostics().setSuppressAllDiagnostics(true);
  for (const Decl *Declared : Index.Declarations) {
    auto *Member = const_cast<Decl *>(Declared);
    if (!isGuarded(Locks, Member->getDeclContext()))
      continue;
    auto *Method = dyn_cast<FunctionDecl>(Member);
    if (auto *Template = dyn_cast<FunctionTemplateDecl>(Member))
      for (Guess Unknown : {Guess::Element, Guess::Callback})
        instantiate(Semantics, exampleOf(Semantics, Template, Unknown));
    else if (Method && !Method->getPrimaryTemplate())
      instantiate(Semantics, Method);
  }
  Semantics.getDiagnostics().setSuppressAllDiagnostics(false);
}

} // namespace stmcc::migrate
