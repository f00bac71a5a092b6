// Storage converts from a `T`, but has neither `T`'s constructors nor its members. So an
// initialiser that relies on those is marked, to be turned into one that makes a `T` first.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

bool startsWithBrace(const Analyser &A, const Expr *E) {
  const SourceManager &Sources = A.Context.getSourceManager();
  return E->getBeginLoc().isValid() &&
         *Sources.getCharacterData(Sources.getSpellingLoc(E->getBeginLoc())) == '{';
}

bool isOmitted(const Expr *E) {
  if (const auto *List = dyn_cast<InitListExpr>(E))
    return !List->getSyntacticForm() && llvm::all_of(List->inits(), isOmitted);
  const auto *Construct = dyn_cast<CXXConstructExpr>(E);
  return isa<ImplicitValueInitExpr, CXXDefaultInitExpr, NoInitExpr>(E) ||
         (Construct && !isa<CXXTemporaryObjectExpr>(E) && Construct->getNumArgs() == 0 &&
          Construct->getParenOrBraceRange().isInvalid());
}

/// \p Initialiser is for an atomic variable or array, and stands in the braces of \p Around.
void planElement(Analyser &A, const Expr *Initialiser, const InitListExpr *Around) {
  const Expr *Written = Initialiser->IgnoreImplicit();
  const auto *List = dyn_cast<InitListExpr>(Written);
  if (isOmitted(Written))
    return;
  const auto *Text =
      dyn_cast<StringLiteral>(List && List->isStringLiteralInit() ? List->getInit(0) : Written);
  if (Text && Initialiser->getType()->isArrayType()) {
    std::vector<uint32_t> &Units = A.Result.SpelledOutStrings[Written->getSourceRange()];
    Units.clear();
    for (unsigned I = 0; I < Text->getLength(); ++I)
      Units.push_back(Text->getCodeUnit(I));
    Units.push_back(0);
  } else if (List && List->getType()->isArrayType()) {
    for (const Expr *Element : List->inits())
      planElement(A, Element, List);
  } else if (List && !List->getSyntacticForm()) {
    const InitListExpr *Syntax = Around->getSyntacticForm();
    if (Syntax && llvm::none_of(Syntax->inits(), llvm::IsaPred<DesignatedInitExpr>))
      A.Result.Wraps.insert({List->getSourceRange(), Wrap::ElidedValue});
    else
      A.Report.error(List->getBeginLoc(), "put braces around the value of this atomic variable");
  } else if (!Written->getType()->isScalarType() && startsWithBrace(A, Written)) {
    A.Result.Wraps.insert({Written->getSourceRange(), Wrap::BracedValue});
  }
}

void planAggregate(Analyser &A, const InitListExpr *List) {
  for (auto [Field, Initialiser] : fieldsOf(List))
    if (isAtomicVariable(Field) && !Field->getType()->isReferenceType())
      planElement(A, Initialiser, List);
}

} // namespace

SmallVector<std::pair<const FieldDecl *, const Expr *>> fieldsOf(const InitListExpr *List) {
  SmallVector<std::pair<const FieldDecl *, const Expr *>> Pairs;
  const CXXRecordDecl *Record =
      List->getType()->isRecordType() ? recordOf(List->getType()) : nullptr;
  if (!Record || Record->isUnion() || List->isTransparent())
    return Pairs;
  unsigned Next = Record->getNumBases();
  for (const FieldDecl *Field : Record->fields())
    if (!Field->isUnnamedBitField() && Next < List->getNumInits())
      if (const Expr *Initialiser = List->getInit(Next++))
        Pairs.emplace_back(Field, Initialiser);
  return Pairs;
}

bool needsBuilding(QualType Type, const Expr *Initialiser) {
  if (Type->isReferenceType() || Type->isArrayType())
    return false;
  // Only a conversion that is explicit can make a scalar from what the storage would refuse.
  return !Type->isScalarType() || (Initialiser && anyNode(Initialiser, [](const Stmt *Node) {
                                     const auto *Cast = dyn_cast<ImplicitCastExpr>(Node);
                                     return Cast && Cast->getCastKind() == CK_UserDefinedConversion;
                                   }));
}

void planInitialisers(Analyser &A, const Code &In) {
  if (const auto *Constructor = dyn_cast<CXXConstructorDecl>(In.owner()))
    for (const CXXCtorInitializer *Initialiser : Constructor->inits())
      if (const FieldDecl *Field = Initialiser->getAnyMember();
          Initialiser->isWritten() && isAtomicVariable(Field) && !In.isInstantiation() &&
          needsBuilding(Field->getType(), Initialiser->getInit()))
        A.Result.BuiltMembers.insert(Initialiser->getMemberLocation());

  for (const Stmt *Node : In.nodes()) {
    const auto *E = dyn_cast<Expr>(Node);
    if (!E || E->getType().isNull() || E->isTypeDependent() || E->containsErrors())
      continue;
    const ValueDecl *Target = In.initialised(E);
    if (isAtomicVariable(Target) && Target->getType()->isArrayType())
      planElement(A, E, nullptr);
    if (const auto *List = dyn_cast<InitListExpr>(E))
      planAggregate(A, List);
  }
}

} // namespace stmcc
