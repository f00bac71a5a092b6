// A `std::atomic` of a number is neither isolated nor undone by a block, and wakes no `retry`. If
// it is only loaded, stored and counted, it can become an atomic variable, whose accesses outside
// blocks are at least as strongly ordered.

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "migrate/Survey.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

std::optional<Call> callOn(const Code &In, const Expr *Name) {
  const Stmt *Parent = In.writtenParent(Name);
  if (isa_and_nonnull<MemberExpr>(Parent))
    Parent = In.writtenParent(Parent);
  std::optional<Call> Called = asCall(Parent);
  return Called && Called->Object && Called->Object->IgnoreParenImpCasts() == Name ? Called
                                                                                   : std::nullopt;
}

/// The edits that make \p Called a use of a plain variable; nothing if it has no such form.
std::optional<Edits> unwrap(Surveyor &S, const Code &In, const Call &Called, const Expr *Name) {
  // A reference would be bound to the variable, and no longer to a copy.
  if (isa_and_nonnull<MaterializeTemporaryExpr>(In.parent(In.withWrapping(Called.Node))))
    return std::nullopt;
  // The operand is converted first, where a plain variable would do the arithmetic in its type.
  if (!Called.Arguments.empty() && asWritten(Called.Arguments[0])->getType()->isFloatingType())
    return std::nullopt;
  if (Called.operatorKind() != OO_None)
    return isa<CXXOperatorCallExpr>(Called.Node) ? std::optional(Edits()) : std::nullopt;
  if (isa<CXXConversionDecl>(Called.Callee))
    return Edits();
  std::optional<Extent> Object = S.extent(Name->getSourceRange());
  std::optional<Extent> Whole = S.extent(Called.Node->getSourceRange());
  if (!Object || !Whole || Object->Begin != Whole->Begin ||
      (!Called.Arguments.empty() && !S.isPure(In, Called.Arguments.back())))
    return std::nullopt;
  FileText File = S.file(Name->getBeginLoc());
  if (Called.Name == "load")
    return Edits{File.replace(Object->End, Whole->End, "")};
  if (Expr::EvalResult Step; isAmong(Called.Name, "fetch_add fetch_sub") &&
                             !In.isDiscarded(Called.Node) && !In.isInstantiation() &&
                             Called.Arguments[0]->EvaluateAsInt(Step, S.Context) &&
                             Step.Val.getInt() == 1)
    return Edits{File.replace(Object->End, Whole->End, Called.Name == "fetch_add" ? "++" : "--")};
  StringRef Operator = llvm::StringSwitch<StringRef>(Called.Name)
                           .Case("store", " = ")
                           .Case("fetch_add", " += ")
                           .Case("fetch_sub", " -= ")
                           .Default("");
  if (Operator.empty() || !In.isDiscarded(Called.Node) ||
      asWritten(In.fullExpression(Called.Node)) != Called.Node)
    return std::nullopt;
  std::optional<Extent> Value = S.extent(Called.Arguments[0]->getSourceRange());
  if (!Value)
    return std::nullopt;
  return Edits{File.replace(Object->End, Value->Begin, Operator.str()),
               File.replace(Value->End, Whole->End, "")};
}

} // namespace

bool isFlag(const ValueDecl *D) {
  if (!isa_and_nonnull<VarDecl, FieldDecl>(D) || isLibrary(D))
    return false;
  QualType Type = D->getType();
  return !Type->isReferenceType() && !Type.hasQualifiers() && standardName(Type) == "atomic" &&
         typeArguments(Type)[0]->isIntegralOrEnumerationType();
}

void surveyFlagDeclaration(Surveyor &S, const DeclaratorDecl *D) {
  TypeLoc Written = D->getTypeSourceInfo()->getTypeLoc();
  std::optional<Extent> Whole = S.extent(Written.getSourceRange());
  auto Spelt = Written.getAsAdjusted<TemplateSpecializationTypeLoc>();
  std::optional<Extent> Argument =
      Spelt && Spelt.getNumArgs() == 1 && !Spelt.getTypePtr()->isTypeAlias()
          ? S.extent(Spelt.getArgLoc(0).getSourceRange())
          : std::nullopt;
  QualType Value = typeArguments(D->getType())[0];
  if (!Whole || (!Argument && (!Value->isBuiltinType() || Written.getType()->isDependentType())))
    return S.object(S.variableKey(D), D->getLocation(), "its type is not spelt out");
  FileText File = S.file(D->getLocation());
  S.Result.Unwrappings.emplace(
      S.variableKey(D), File.replace(Whole->Begin, Whole->End,
                                     Argument ? File.slice(Argument->Begin, Argument->End).str()
                                              : Value.getAsString(S.Context.getPrintingPolicy())));
}

std::optional<Edits> unwrappingOf(Surveyor &S, const Code &In, const Expr *Name) {
  if (In.has(Name)) {
    std::optional<Call> Called = callOn(In, Name);
    return Called ? unwrap(S, In, *Called, Name) : std::nullopt;
  }
  for (const Code &Inner : S.Index.Codes)
    if (Inner.enclosing() == &In && Inner.has(Name))
      return unwrappingOf(S, Inner, Name);
  return std::nullopt;
}

void surveyFlagUses(Surveyor &S, const Code &In) {
  for (const Stmt *Node : In.nodes()) {
    if (std::optional<Call> Called = asCall(Node); Called && Called->isLibrary() &&
                                                   !Called->Object &&
                                                   isAmong(Called->Name, "signal sigaction"))
      S.Result.SignalHandlers.insert(S.place(Node->getBeginLoc()));
    const ValueDecl *Named = variableNamedBy(Node);
    if (!isFlag(Named))
      continue;
    const auto *Name = cast<Expr>(Node);
    std::optional<Edits> Changes = unwrappingOf(S, In, Name);
    if (!Changes) {
      S.object(S.variableKey(Named), Name->getExprLoc(),
               "this does more with a 'std::atomic' than load, store or count");
      continue;
    }
    for (const Edit &Change : *Changes)
      S.Result.Unwrappings.emplace(S.variableKey(Named), Change);
    Call Called = *callOn(In, Name);
    S.FlagUses[Name] = !Called.method()->isConst();
    for (const Stmt *Part = Name; Part != In.parent(Called.Node); Part = In.parent(Part))
      S.Understood.insert(Part);
  }
}

} // namespace stmcc::migrate
