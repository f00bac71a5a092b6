// Functions that are given their caller's lock only to wait with it. Such a function becomes an
// inner block and loses that parameter, as a `retry` in an inner block makes the outer one wait.

#include "migrate/Survey.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

std::optional<LockCall> waitWith(Surveyor &S, const Mention &Use) {
  std::optional<LockCall> Made =
      S.Locks.asLockCall(Use.In->writtenParent(Use.Name), Operation::Wait);
  return Made && Made->Held && objectBehind(Made->Held) == Use.Name ? Made : std::nullopt;
}

/// The item goes with one of its commas.
std::optional<Edit> removalOfItem(Surveyor &S, ArrayRef<SourceRange> Items, unsigned Index) {
  unsigned Neighbour = Index > 0 ? Index - 1 : std::min<size_t>(1, Items.size() - 1);
  std::optional<Extent> Own = S.extent(Items[Index]), Other = S.extent(Items[Neighbour]);
  if (!Own || !Other)
    return std::nullopt;
  return S.file(Items[Index].getBegin())
      .replace(Neighbour < Index ? Other->End : Own->Begin,
               Neighbour > Index ? Other->Begin : Own->End, "");
}

} // namespace

const ParmVarDecl *lockGivenTo(Surveyor &S, const FunctionDecl *Function) {
  const Code *Body = S.Index.codeOf(Function);
  if (!Body || !Body->runs() || !Body->body() || Body->lambda())
    return nullptr;
  Function = Body->function();
  auto IsLock = [&](const ParmVarDecl *Parameter) {
    return Parameter->getType()->isLValueReferenceType() &&
           S.Locks.isGuard(Parameter->getType().getNonReferenceType());
  };
  if (llvm::count_if(Function->parameters(), IsLock) != 1)
    return nullptr;
  // All its callers must be in view, and a `retry` leaves it by unwinding.
  const auto *Method = dyn_cast<CXXMethodDecl>(Function);
  const auto *Type = Function->getType()->getAs<FunctionProtoType>();
  if ((Method ? Method->isVirtual() || Method->getAccess() != AS_private || !Method->getIdentifier()
              : Function->hasExternalFormalLinkage()) ||
      !Type || Type->hasExceptionSpec() || S.Index.isPointedTo(Function))
    return nullptr;
  const ParmVarDecl *Lock = *llvm::find_if(Function->parameters(), IsLock);
  ArrayRef<Mention> Uses = S.Index.mentionsOf(Lock);
  return !Uses.empty() &&
                 llvm::all_of(
                     Uses, [&](const Mention &Use) { return Use.In == Body && waitWith(S, Use); })
             ? Lock
             : nullptr;
}

std::vector<Key> conditionsWaitedOnWith(Surveyor &S, const ParmVarDecl *Lock) {
  std::vector<Key> All;
  for (const Mention &Use : S.Index.mentionsOf(Lock)) {
    std::vector<Key> Named = primitivesBehind(S, *Use.In, waitWith(S, Use)->Subject);
    if (Named.empty())
      return {};
    llvm::append_range(All, Named);
  }
  return All;
}

bool removeLockParameter(Surveyor &S, const ParmVarDecl *Lock, Edits &Into) {
  const auto *Function = cast<FunctionDecl>(Lock->getDeclContext());
  const FunctionDecl *Pattern = Function->getTemplateInstantiationPattern();
  return llvm::all_of((Pattern ? Pattern : Function)->redecls(), [&](const FunctionDecl *Declared) {
    SmallVector<SourceRange> Items;
    for (const ParmVarDecl *Parameter : Declared->parameters())
      Items.push_back(Parameter->getSourceRange());
    std::optional<Edit> Removal = Items.size() == Function->getNumParams()
                                      ? removalOfItem(S, Items, Lock->getFunctionScopeIndex())
                                      : std::nullopt;
    if (Removal)
      Into.push_back(*Removal);
    return Removal.has_value();
  });
}

bool removeLockArgument(Surveyor &S, const Call &Helping, const ParmVarDecl *Lock, Edits &Into) {
  SmallVector<SourceRange> Items;
  for (const Expr *Argument : Helping.Arguments)
    if (!isa<CXXDefaultArgExpr>(Argument))
      Items.push_back(Argument->getSourceRange());
  std::optional<Edit> Removal = removalOfItem(S, Items, Lock->getFunctionScopeIndex());
  if (Removal)
    Into.push_back(*Removal);
  return Removal.has_value();
}

} // namespace stmcc::migrate
