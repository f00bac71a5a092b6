// A `std::atomic` of a number is neither isolated nor undone by a block, and wakes no `retry`. If
// it is only loaded, stored and counted, it can become an atomic variable, whose accesses outside
// blocks are at least as strongly ordered.

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "migrate/Survey.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

/// A call of a member of a `std::atomic`, or of the free function that stands for one.
struct Use {
  Call Called;
  /// That of the member.
  StringRef Name;
  /// Without the object.
  ArrayRef<const Expr *> operands() const {
    return ArrayRef<const Expr *>(Called.Arguments).drop_front(Called.Object ? 0 : 1);
  }
  bool isWrite() const { return Name != "load" && !isa<CXXConversionDecl>(Called.Callee); }
};

std::optional<Use> useOf(const Code &In, const Expr *Name) {
  const Stmt *Parent = In.writtenParent(Name);
  if (isa_and_nonnull<MemberExpr, UnaryOperator>(Parent))
    Parent = In.writtenParent(Parent);
  std::optional<Call> Called = asCall(Parent);
  if (!Called || !Called->isLibrary())
    return std::nullopt;
  if (Called->Object)
    return Called->Object->IgnoreParenImpCasts() == Name ? std::optional(Use{*Called, Called->Name})
                                                         : std::nullopt;
  StringRef Member = Called->Name;
  Member.consume_back("_explicit");
  if (!Member.consume_front("atomic_") || Called->Arguments.empty() ||
      objectBehind(Called->Arguments[0]) != Name)
    return std::nullopt;
  return Use{*Called, Member};
}

/// Whether a reference to the result of \p Load would differ from one to the variable.
bool mustBeCopy(const Code &In, const Expr *Load) {
  const auto *Bound = dyn_cast_or_null<MaterializeTemporaryExpr>(In.parent(In.withWrapping(Load)));
  if (!Bound)
    return false;
  std::optional<Call> Taker = asCall(In.writtenParent(Bound));
  return !Taker || !Taker->isStandard({"min", "max", "clamp"});
}

bool isOne(Surveyor &S, const Code &In, const Expr *E) {
  Expr::EvalResult Known;
  return (!In.isInstantiation() || isa<IntegerLiteral>(asWritten(E))) &&
         E->EvaluateAsInt(Known, S.Context) && Known.Val.getInt() == 1;
}

/// The edits that make \p Made a use of a plain variable; nothing if it has no such form.
std::optional<Edits> unwrap(Surveyor &S, const Code &In, const Use &Made, const Expr *Name) {
  const Call &Called = Made.Called;
  ArrayRef<const Expr *> Operands = Made.operands();
  // The operand is converted first, where a plain variable would do the arithmetic in its type.
  if (mustBeCopy(In, Called.Node) ||
      (!Operands.empty() && asWritten(Operands[0])->getType()->isFloatingType() &&
       !S.Context.hasSameUnqualifiedType(asWritten(Operands[0])->getType(),
                                         typeArguments(Name->getType())[0])))
    return std::nullopt;
  if (Called.operatorKind() != OO_None)
    return isa<CXXOperatorCallExpr>(Called.Node) ? std::optional(Edits()) : std::nullopt;
  if (isa<CXXConversionDecl>(Called.Callee))
    return Edits();
  std::optional<Extent> Object = S.extent(Name->getSourceRange());
  std::optional<Extent> Whole = S.extent(Called.Node->getSourceRange());
  if (!Object || !Whole || (Called.Object && Object->Begin != Whole->Begin) ||
      (!Operands.empty() && !S.isPure(In, Operands.back())))
    return std::nullopt;
  FileText File = S.file(Name->getBeginLoc());
  Edits Changes;
  if (!Called.Object)
    Changes.push_back(File.replace(Whole->Begin, Object->Begin, ""));
  bool IsStatement =
      In.isDiscarded(Called.Node) && asWritten(In.fullExpression(Called.Node)) == Called.Node;
  if (Made.Name == "load" ||
      (!IsStatement && isAmong(Made.Name, "fetch_add fetch_sub") && isOne(S, In, Operands[0]))) {
    Changes.push_back(File.replace(Object->End, Whole->End,
                                   Made.Name == "load"        ? ""
                                   : Made.Name == "fetch_add" ? "++"
                                                              : "--"));
    return Changes;
  }
  StringRef Operator = llvm::StringSwitch<StringRef>(Made.Name)
                           .Case("store", " = ")
                           .Case("fetch_add", " += ")
                           .Case("fetch_sub", " -= ")
                           .Default("");
  std::optional<Extent> Value =
      !Operator.empty() && IsStatement ? S.extent(Operands[0]->getSourceRange()) : std::nullopt;
  if (!Value)
    return std::nullopt;
  Changes.push_back(File.replace(Object->End, Value->Begin, Operator.str()));
  Changes.push_back(File.replace(Value->End, Whole->End, ""));
  return Changes;
}

} // namespace

bool isFlagType(QualType Type) {
  return !Type->isReferenceType() && !Type->isArrayType() && standardName(Type) == "atomic" &&
         (typeArguments(Type)[0]->isIntegralOrEnumerationType() ||
          typeArguments(Type)[0]->isRealFloatingType());
}

bool isFlag(const ValueDecl *D) {
  return isa_and_nonnull<VarDecl, FieldDecl>(D) && !isLibrary(D) && !D->getType().hasQualifiers() &&
         isFlagType(D->getType());
}

std::optional<std::string> spellValueOf(Surveyor &S, TypeLoc Written) {
  auto Spelt = Written.getAsAdjusted<TemplateSpecializationTypeLoc>();
  if (std::optional<Extent> Argument =
          Spelt && Spelt.getNumArgs() == 1 && !Spelt.getTypePtr()->isTypeAlias()
              ? S.extent(Spelt.getArgLoc(0).getSourceRange())
              : std::nullopt)
    return S.file(Written.getBeginLoc()).slice(Argument->Begin, Argument->End).str();
  QualType Value = typeArguments(Written.getType())[0];
  if (!Value->isBuiltinType() || Written.getType()->isDependentType())
    return std::nullopt;
  return Value.getAsString(S.Context.getPrintingPolicy());
}

void surveyFlagDeclaration(Surveyor &S, const DeclaratorDecl *D) {
  TypeLoc Written = D->getTypeSourceInfo()->getTypeLoc();
  std::optional<Extent> Whole = S.extent(Written.getSourceRange());
  std::optional<std::string> Value =
      Whole && isFlagType(Written.getType()) ? spellValueOf(S, Written) : std::nullopt;
  if (!Value)
    return S.object(S.variableKey(D), D->getLocation(), "its type is not spelt out");
  S.Result.Unwrappings.emplace(S.variableKey(D),
                               S.file(D->getLocation()).replace(Whole->Begin, Whole->End, *Value));
}

std::optional<Edits> unwrappingOf(Surveyor &S, const Code &In, const Expr *Name) {
  std::optional<Use> Made = useOf(In, Name);
  return Made ? unwrap(S, In, *Made, Name) : std::nullopt;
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
    Use Made = *useOf(In, Name);
    S.FlagUses[Name] = {S.variableKey(Named), S.place(Name->getExprLoc()), Made.isWrite()};
    for (const Stmt *Part = Name; Part != In.parent(Made.Called.Node); Part = In.parent(Part))
      S.Understood.insert(Part);
  }
}

} // namespace stmcc::migrate
