// Functions that are given a lock or a mutex, and lose that parameter.
//
// One that is given its caller's lock only to wait with it becomes an inner block, as a `retry` in
// an inner block makes the outer one wait. One that is given a mutex only to lock it converts
// together with every mutex that its callers pass.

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

/// With one parameter less, \p Function could take the calls of another of its name.
bool isOverloaded(Surveyor &S, const FunctionDecl *Function) {
  auto IsRival = [&](const FunctionDecl *Other) {
    const FunctionDecl *Pattern = Other ? Other->getTemplateInstantiationPattern(false) : nullptr;
    Other = Pattern ? Pattern : Other;
    return Other && Other->getDeclName() == Function->getDeclName() &&
           Other->getCanonicalDecl() != Function->getCanonicalDecl() &&
           (isa<CXXMethodDecl>(Function) ? Other->getDeclContext() == Function->getDeclContext()
                                         : !isa<CXXMethodDecl>(Other));
  };
  return llvm::any_of(S.Index.Declarations,
                      [&](const Decl *D) { return IsRival(dyn_cast<FunctionDecl>(D)); }) ||
         llvm::any_of(S.Index.Codes, [&](const Code &In) {
           return llvm::any_of(In.nodes(), [&](const Stmt *Node) {
             const auto *Name = dyn_cast<DeclRefExpr>(Node);
             return Name && !Name->hasQualifier() &&
                    IsRival(dyn_cast<FunctionDecl>(Name->getDecl()));
           });
         });
}

/// A template parameter that only \p Mutex uses could no longer be deduced.
bool removeTypeOf(Surveyor &S, const ParmVarDecl *Mutex, Edits &Into) {
  const FunctionTemplateDecl *Template =
      cast<FunctionDecl>(Mutex->getDeclContext())->getPrimaryTemplate();
  const FunctionDecl *Pattern =
      cast<FunctionDecl>(Mutex->getDeclContext())->getTemplateInstantiationPattern();
  const auto *Open = Template ? Pattern->getParamDecl(Mutex->getFunctionScopeIndex())
                                    ->getType()
                                    .getNonReferenceType()
                                    ->getAs<TemplateTypeParmType>()
                              : nullptr;
  if (!Open || Open->getDepth() + 1 != Pattern->getTemplateDepth())
    return true;
  for (const FunctionDecl *Declared : Pattern->redecls()) {
    const TemplateParameterList *List =
        Declared->getDescribedFunctionTemplate()->getTemplateParameters();
    SmallVector<SourceRange> Items;
    for (const NamedDecl *Each : *List)
      Items.push_back(Each->getSourceRange());
    std::optional<Edit> Removal =
        Items.size() > 1 ? removalOfItem(S, Items, Open->getIndex()) : std::nullopt;
    if (!Removal)
      return false;
    Into.push_back(*Removal);
  }
  return true;
}

} // namespace

std::optional<Key> mutexPassedAs(Surveyor &S, const ValueDecl *Named) {
  const auto *Parameter = dyn_cast_or_null<ParmVarDecl>(Named);
  const auto *Function = Parameter ? dyn_cast<FunctionDecl>(Parameter->getDeclContext()) : nullptr;
  const Code *Body = S.Index.codeOf(Function);
  if (!Body || !Body->runs() || Body->lambda() || !Function->getIdentifier() ||
      !Parameter->getType()->isLValueReferenceType() ||
      S.Locks.kindOf(Parameter->getType().getNonReferenceType()) != Variable::Kind::Mutex)
    return std::nullopt;
  Function = Body->function();
  Parameter = Function->getParamDecl(Parameter->getFunctionScopeIndex());
  // A caller in another file must see the body too, and so come here.
  const auto *Method = dyn_cast<CXXMethodDecl>(Function);
  const FunctionDecl *Pattern = Function->getTemplateInstantiationPattern();
  if ((Method && Method->isVirtual()) || S.Index.isPointedTo(Function) ||
      (Pattern && Pattern->getNumParams() != Function->getNumParams()) ||
      llvm::any_of(S.Index.mentionsOf(Parameter), [&](const Mention &Use) {
        return Use.In != Body || llvm::none_of(spansOf(S, *Body), [&](const Span &Locked) {
                 return Locked.Guard && Locked.Guard->getInit() &&
                        Body->contains(Locked.Guard->getInit(), Use.Name);
               });
      }))
    return std::nullopt;

  Key Name = S.variableKey(Parameter) + "&";
  if (S.Result.Variables.count(Name))
    return Name;
  Edits Removals;
  if (!removeLockParameter(S, Parameter, Removals) || !removeTypeOf(S, Parameter, Removals))
    return std::nullopt;
  for (const Edit &Removal : Removals)
    S.Result.Removals.emplace(std::vector{Name}, Removal);
  Variable &Added = S.Result.Variables[Name];
  Added.What = Variable::Kind::MutexParameter;
  Added.Name = Parameter->getName();
  Added.Where = S.place(Parameter->getLocation());
  Added.IsExposed = Function->isExternallyVisible() && Function->getAccess() != AS_private;
  S.Result.Defined.insert(Name);
  return Name;
}

void surveyMutexArguments(Surveyor &S, const Code &In) {
  for (const Stmt *Node : In.nodes()) {
    std::optional<Call> Called = asCall(Node);
    if (!Called || !Called->Callee || Called->isLibrary())
      continue;
    for (auto [Index, Argument] : llvm::enumerate(Called->Arguments)) {
      const ParmVarDecl *Parameter = Called->parameter(Index);
      if (!Parameter || S.Locks.kindOf(Argument->getType()) != Variable::Kind::Mutex)
        continue;
      std::optional<Key> Name = mutexPassedAs(S, Parameter);
      std::vector<Key> Passed = Name ? primitivesBehind(S, In, Argument) : std::vector<Key>();
      Edits Removal;
      if (Passed.empty() || isa<CXXDefaultArgExpr>(Argument) ||
          !removeLockArgument(S, *Called, Parameter, Removal)) {
        S.object(S.variableKey(Parameter) + "&", Argument->getExprLoc(),
                 "it is given a mutex here that cannot be followed");
        continue;
      }
      markUnderstood(S, In, Argument);
      S.Result.Removals.emplace(std::vector{*Name}, Removal.front());
      for (const Key &Mutex : Passed)
        S.Result.Pairings.emplace(*Name, Mutex, S.place(Argument->getExprLoc()));
    }
  }
}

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
  if (isOverloaded(S, Pattern ? Pattern : Function))
    return false;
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
