// A `std::atomic` behind a pointer or in a container has no declaration that could be marked. Its
// type becomes `stm::var` instead, wherever it is written other than as that of a flag. One key
// stands for all such objects of one type.

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "migrate/Survey.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

Key keyOf(Surveyor &S, QualType Type) {
  return "std::atomic<" +
         typeArguments(Type)[0].getCanonicalType().getAsString(S.Context.getPrintingPolicy()) + ">";
}

std::optional<Call> asIndirectUse(const Stmt *Node) {
  std::optional<Call> Called = asCall(Node);
  return Called && Called->isLibrary() && Called->Object && isFlagType(Called->objectType()) &&
                 !isFlag(variableNamedBy(Called->Object->IgnoreParenImpCasts()))
             ? Called
             : std::nullopt;
}

/// The edits that make \p Called a call of a `stm::var`; nothing if that has no such member.
std::optional<Edits> adapt(Surveyor &S, const Code &In, const Call &Called) {
  // The operand is converted first, where `stm::var` would do the arithmetic in its type.
  if (!Called.Arguments.empty() && asWritten(Called.Arguments[0])->getType()->isFloatingType() &&
      !S.Context.hasSameUnqualifiedType(asWritten(Called.Arguments[0])->getType(),
                                        typeArguments(Called.objectType())[0]))
    return std::nullopt;
  if (isa<CXXConversionDecl>(Called.Callee) ||
      (Called.operatorKind() != OO_None &&
       (Called.operatorKind() != OO_Equal || In.isDiscarded(Called.Node))))
    return Edits();
  if (!isAmong(Called.Name, "load store"))
    return std::nullopt;
  const Expr *Order = Called.Arguments.back();
  if (isa<CXXDefaultArgExpr>(Order))
    return Edits();
  std::optional<Extent> Text = S.extent(Order->getSourceRange());
  std::optional<Extent> Value = S.extent(Called.Arguments.front()->getSourceRange());
  if (!Text || !Value || !S.isPure(In, Order))
    return std::nullopt;
  return Edits{S.file(Order->getBeginLoc())
                   .replace(Called.Name == "load" ? Text->Begin : Value->End, Text->End, "")};
}

/// The memory may hold a `std::atomic` that keeps its type, or be shared with another process.
void objectToReinterpreting(Surveyor &S, const Stmt *Node) {
  SmallVector<QualType, 2> Types;
  if (const auto *Cast = dyn_cast<CastExpr>(Node);
      Cast &&
      llvm::is_contained({CK_BitCast, CK_LValueBitCast, CK_IntegralToPointer, CK_PointerToIntegral},
                         Cast->getCastKind()))
    Types = {Cast->getType(), Cast->getSubExpr()->getType()};
  else if (const auto *New = dyn_cast<CXXNewExpr>(Node); New && New->getNumPlacementArgs() > 0)
    Types = {New->getAllocatedType()};
  for (QualType Type : Types)
    containsType(withoutPointer(Type), [&](QualType Part) {
      if (isFlagType(Part))
        S.object(keyOf(S, Part), Node->getBeginLoc(), "its memory is used as another type here");
      return false;
    });
}

} // namespace

void surveyIndirectFlagTypes(Surveyor &S) {
  std::set<SourceLocation> OfFlags;
  for (const Decl *D : S.Index.Declarations)
    if (const auto *Declared = dyn_cast<DeclaratorDecl>(D); isFlag(Declared))
      OfFlags.insert(Declared->getTypeSpecStartLoc());
  for (ElaboratedTypeLoc Written : S.Index.StandardAtomics) {
    const auto *Alias = Written.getNamedTypeLoc().getType()->getAs<TypedefType>();
    if (!isFlagType(Written.getType()) || OfFlags.count(Written.getBeginLoc()) ||
        (Alias && !isLibrary(Alias->getDecl())))
      continue;
    Key Name = keyOf(S, Written.getType());
    std::optional<Extent> Text = S.extent(Written.getSourceRange());
    if (std::optional<std::string> Value = Text ? spellValueOf(S, Written) : std::nullopt) {
      S.Result.Unwrappings.emplace(
          Name, S.file(Written.getBeginLoc())
                    .replace(Text->Begin, Text->End, "stm::var<" + *Value + ">"));
      S.Result.Defined.insert(Name);
      S.Result.Mentions.emplace(Name, S.place(Written.getBeginLoc()));
      S.Result.Examined.insert(S.place(Written.getBeginLoc()));
    }
  }
}

Edits adaptationOf(Surveyor &S, const Code &In, const Stmt *Node) {
  std::optional<Call> Called = asIndirectUse(Node);
  return Called ? adapt(S, In, *Called).value_or(Edits()) : Edits();
}

void surveyIndirectFlagUses(Surveyor &S, const Code &In) {
  for (const Stmt *Node : In.nodes()) {
    objectToReinterpreting(S, Node);
    std::optional<Call> Called = asIndirectUse(Node);
    if (!Called)
      continue;
    const Expr *Object = Called->Object;
    Key Name = keyOf(S, Called->objectType());
    Place Where = S.place(Object->getExprLoc());
    Variable &Added = S.Result.Variables[Name];
    if (!Added.IsFlag) {
      Added.Name = Name;
      Added.Where = Where;
      Added.IsFlag = Added.IsIndirect = true;
    }
    Added.IsExposed |= isHeader(Where.File);
    std::optional<Edits> Changes = adapt(S, In, *Called);
    if (!Changes) {
      S.object(Name, Object->getExprLoc(),
               "this does more with a 'std::atomic' than load, store or count");
      continue;
    }
    for (const Edit &Change : *Changes)
      S.Result.Unwrappings.emplace(Name, Change);
    S.FlagUses[Object] = {Name, Where,
                          Called->Name != "load" && !isa<CXXConversionDecl>(Called->Callee)};
    S.Understood.insert(Node);
  }
}

} // namespace stmcc::migrate
