// A helper that only blocks call is as good as part of them: a reference that it takes lasts, and a
// call cannot split its statements.

#include "analysis/Passes.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

bool isInTransaction(Analyser &A, const Mention &Use) {
  return Use.In->blockAround(Use.Name) || runsInsideBlock(A, *Use.In);
}

/// Whether \p Callable, a lambda or the name of one, is called before its transaction ends.
bool isRunAtOnce(Analyser &A, const Mention &Callable) {
  const Stmt *Parent = Callable.In->writtenParent(Callable.Name);
  while (isa_and_nonnull<CXXConstructExpr>(Parent))
    Parent = Callable.In->writtenParent(Parent);
  std::optional<Call> Called = asCall(Parent);
  if (!Called)
    return false;
  if (Called->isRuntime({"async", "async_atomically", "atomically"})) {
    // The others are `post` and the completion token.
    bool IsFirst = Callable.In->contains(Called->Arguments[0], Callable.Name);
    return Called->Name == "atomically" || IsFirst == (Called->Name == "async_atomically");
  }
  bool IsKept = false;
  if (Called->isLibrary() &&
      !(Called->Object && Callable.In->contains(Called->Object, Callable.Name))) {
    // A library that keeps it must put it into its result or into an object that it changes.
    auto CanHold = [&](QualType Type) {
      return containsType(Type, [&](QualType Part) {
        return standardName(Part) == "function" || standardName(Part) == "any" ||
               isSynchronisation(Part) ||
               A.Context.hasSameUnqualifiedType(Part, Callable.Name->getType());
      });
    };
    IsKept = registersHandler(*Called) || Called->Name.starts_with("listen") ||
             isAmong(Called->Name, "async atexit") || isSmartPointer(Called->Node->getType()) ||
             (Called->Object && CanHold(Called->objectType())) ||
             (!Callable.In->isDiscarded(Called->Node) && !isHandle(Called->Node->getType()) &&
              CanHold(Called->Node->getType()));
  }
  return !IsKept && isInTransaction(A, Callable);
}

/// Another file could call a function that a header declares, unless it is private.
bool areAllCallersInView(const FunctionDecl *Function) {
  const auto *Method = dyn_cast<CXXMethodDecl>(Function);
  if (!Function->getIdentifier() || (Method && Method->isVirtual()))
    return false;
  return !Function->isExternallyVisible() || Function->getAccess() == AS_private ||
         Function->getASTContext().getSourceManager().isInMainFile(
             Function->getFirstDecl()->getLocation());
}

bool decide(Analyser &A, const Code &In) {
  if (In.lambda()) {
    const Code &Around = *In.enclosing();
    const Expr *Full = Around.fullExpression(In.lambda());
    const auto *Holder = dyn_cast_or_null<VarDecl>(Around.initialised(Full));
    if (!Holder || asWritten(Full) != In.lambda())
      return isRunAtOnce(A, {&Around, In.lambda()});
    ArrayRef<Mention> Mentions = A.Index.mentionsOf(Holder);
    return !Mentions.empty() &&
           llvm::all_of(Mentions, [&](const Mention &Use) { return isRunAtOnce(A, Use); });
  }
  if (!In.function() || !areAllCallersInView(In.function()))
    return false;
  bool IsCalled = false;
  for (const Mention &Use : A.Index.mentionsOf(In.function())) {
    std::optional<Call> Called = asCall(Use.In->writtenParent(Use.Name));
    if (!Called || !declaresSameEntity(Called->Callee, In.function()) ||
        (Use.In != &In && !isInTransaction(A, Use)))
      return false;
    IsCalled |= Use.In != &In;
  }
  return IsCalled;
}

} // namespace

bool hasOnlyVisibleCallers(Analyser &A, const Code &In) {
  return In.lambda() || (areAllCallersInView(In.function()) && !callsOf(A, In).empty());
}

const Expr *callInBlock(Analyser &A, const Code &In) {
  llvm::SmallSetVector<const Code *, 8> Callees;
  Callees.insert(&In);
  for (size_t I = 0; I < Callees.size(); ++I)
    for (const Mention &Caller : callsOf(A, *Callees[I])) {
      if (Caller.In->blockAround(Caller.Name))
        return Caller.Name;
      Callees.insert(Caller.In);
    }
  return nullptr;
}

llvm::SetVector<const Code *> findCodeThatMeetsBlocks(Analyser &A) {
  llvm::SetVector<const Code *> Found;
  llvm::DenseMap<const Code *, SmallVector<const Code *, 2>> Users;
  for (const Code &In : A.Index.Codes)
    for (const Stmt *Node : In.runs() ? In.nodes() : std::nullopt) {
      std::optional<Call> Called = asCall(Node);
      auto IsCallable = [](const Expr *Argument) { return !functionsBehind(Argument).empty(); };
      bool IsUnseen = Called && !Called->isLibrary() && !A.Index.codeOf(Called->Callee);
      if (asBlock(Node) || (Called && Called->Callee && isRuntime(Called->Callee)) ||
          (IsUnseen && !Called->copies() && llvm::any_of(Called->Arguments, IsCallable)))
        Found.insert(&In);
      const auto *Name = dyn_cast<DeclRefExpr>(Node);
      const auto *Named = Called ? Called->Callee
                          : Name ? dyn_cast<FunctionDecl>(Name->getDecl())
                                 : nullptr;
      for (const FunctionDecl *Used :
           Named ? A.Index.withOverriders(Named) : SmallVector<const FunctionDecl *, 2>())
        if (const Code *Body = A.Index.codeOf(Used))
          Users[Body].push_back(&In);
    }
  for (size_t I = 0; I < Found.size(); ++I) {
    const Code *Met = Found[I];
    for (const Code *User : Users.lookup(Met))
      Found.insert(User);
    if (Met->enclosing())
      Found.insert(Met->enclosing());
  }
  // A library may be what calls a constructor or an operator, so the main file always counts.
  for (const Code &In : A.Index.Codes)
    if (!Found.empty() && In.runs() &&
        A.Context.getSourceManager().isInMainFile(In.owner()->getLocation()))
      Found.insert(&In);
  return Found;
}

SmallVector<Mention, 2> callsOf(Analyser &A, const Code &In) {
  SmallVector<Mention, 2> Calls;
  for (const Mention &Use : In.function() ? A.Index.mentionsOf(In.function()) : std::nullopt)
    if (std::optional<Call> Called = asCall(Use.In->writtenParent(Use.Name));
        Called && declaresSameEntity(Called->Callee, In.function()))
      Calls.push_back({Use.In, Called->Node});
  return Calls;
}

bool runsInsideBlock(Analyser &A, const Code &In) {
  // Functions that call each other get the cautious answer.
  if (auto [Known, IsNew] = A.InsideBlock.try_emplace(&In, false); !IsNew)
    return Known->second;
  bool Inside = decide(A, In);
  return A.InsideBlock[&In] = Inside;
}

} // namespace stmcc
