#include "analysis/export/Outline.h"

#include "analysis/index/Types.h"
#include "program/Format.h"

using namespace clang;

namespace stmcc {
namespace {

using program::Key;

/// Whether \p Node lets the bytes of its operand be written as something else.
bool erasesType(const Stmt *Node) {
  const auto *Cast = dyn_cast<CastExpr>(Node);
  if (!Cast)
    return false;
  QualType From = Cast->getSubExpr()->getType();
  return Cast->getCastKind() == CK_LValueBitCast
             ? !From->isFunctionType()
             : Cast->getCastKind() == CK_BitCast && !From->isFunctionPointerType();
}

/// The cell of the function objects that may be in any \p Wrapper.
program::Cell straysOf(const CXXRecordDecl *Wrapper) {
  return {Tables::keyOf("strays of " + QualType(Wrapper->getTypeForDecl(), 0).getAsString()),
          Key::None};
}

} // namespace

SmallVector<const FunctionDecl *> wrappingConstructorsOf(const CXXRecordDecl *Wrapper) {
  SmallVector<const FunctionDecl *> Found;
  for (const Decl *Member : Wrapper->decls()) {
    const auto *Template = dyn_cast<FunctionTemplateDecl>(Member);
    if (!Template || !isa<CXXConstructorDecl>(Template->getTemplatedDecl()))
      continue;
    for (const FunctionDecl *Constructor : Template->specializations())
      if (Constructor->isUsed() && Constructor->getNumParams() == 1)
        Found.push_back(Constructor);
  }
  return Found;
}

SmallVector<const CXXRecordDecl *> functionWrappersIn(ASTContext &Context) {
  SmallVector<const CXXRecordDecl *> Found;
  const auto *Standard = Context.getTranslationUnitDecl()
                             ->lookup(&Context.Idents.get("std"))
                             .find_first<NamespaceDecl>();
  if (!Standard)
    return Found;
  for (StringRef Name : {"function", "move_only_function", "copyable_function"})
    if (const auto *Template =
            Standard->lookup(&Context.Idents.get(Name)).find_first<ClassTemplateDecl>())
      Found.append(Template->spec_begin(), Template->spec_end());
  return Found;
}

const FunctionDecl *functionUsedAsValue(const Code &In, const Stmt *Node) {
  const auto *Name = dyn_cast<DeclRefExpr>(Node);
  const auto *Named = Name ? dyn_cast<FunctionDecl>(Name->getDecl()) : nullptr;
  const auto *Caller = Named ? dyn_cast_or_null<CallExpr>(In.writtenParent(Name)) : nullptr;
  return Caller && Caller->getCallee()->IgnoreParenImpCasts() == Name ? nullptr : Named;
}

Outline::Outline(Analyser &A, unsigned Position)
    : A(A), Position(Position), Out(A, A.Origin.Layout, /*IsTranslated=*/false), Stored(Out) {
  Stored.SeesThroughAdaptors = false;
  for (const Code &In : A.Index.Codes)
    if (In.runs()) {
      Stored.addFlows(In);
      for (const Stmt *Node : In.nodes())
        addHiddenFlows(In, Node);
    }
  for (const Decl *D : A.Index.Declarations)
    if (const auto *Method = dyn_cast<CXXMethodDecl>(D);
        Method && Method->isVirtual() && !Method->isTemplated())
      addOverriders(Method);
}

program::FunctionId Outline::entryOf(const Decl *Owner) {
  program::FunctionId &Known = Entries[Owner->getCanonicalDecl()];
  if (Known)
    return Known;
  const auto *Function = dyn_cast<FunctionDecl>(Owner);
  Known = Function ? Out.function(Function) : Out.Result.Functions.add({});
  Key &Identity = Out.Result.Functions[Known].Identity;
  if (!Function)
    Identity = Out.keyOf(cast<NamedDecl>(Owner));
  // A project may have several programs.
  else if (Function->isMain())
    Identity = Tables::keyOf("main " + std::to_string(Position));
  EntriesByKey[program::salted(Identity, program::saltOf(Position))] = Known;
  return Known;
}

Key Outline::keyOf(const Decl *Owner) {
  program::FunctionId Entry = entryOf(Owner);
  return program::salted(Out.Result.Functions[Entry].Identity, program::saltOf(Position));
}

program::Cells Outline::sourcesOf(const Code &In, const Call &Called) {
  const Expr *Callable = Called.Callee ? Called.Object : cast<CallExpr>(Called.Node)->getCallee();
  program::Cells Found;
  for (const program::Cell &Each : Stored.cellsOf(In, Callable)) {
    Read.insert(Each.Identity);
    Found.push_back({program::salted(Each.Identity, program::saltOf(Position)), Key::None});
  }
  if (Called.Callee && !Found.empty())
    Found.push_back(straysOf(recordOf(Called.objectType())));
  return Found;
}

void Outline::addCall(Key Caller, Key Callee) {
  auto &Callees = Out.Result.Functions[EntriesByKey.at(Caller)].Callees;
  if (program::FunctionId Entry = EntriesByKey.at(Callee); !llvm::is_contained(Callees, Entry))
    Callees.push_back(Entry);
}

void Outline::addCallable(const FunctionDecl *Function) {
  Out.Result.Callables.push_back(entryOf(Function));
}

void Outline::addOverriders(const CXXMethodDecl *Virtual) {
  for (const FunctionDecl *Overrider : A.Index.withOverriders(Virtual))
    if (!Overrider->isTemplated())
      Out.Result.Overrides.push_back({Out.keyOf(Virtual),
                                      Out.keyOf(cast<CXXMethodDecl>(Overrider)->getParent()),
                                      entryOf(Overrider)});
}

/// What `dlsym`, `memcpy` or `signal` put into a cell may be anything.
void Outline::addHiddenFlows(const Code &In, const Stmt *Node) {
  auto Open = [&](const program::Cell &Filled) {
    Out.Result.Flows.push_back({{Key::Unseen, Key::None}, Filled});
  };
  if (const FunctionDecl *Value = functionUsedAsValue(In, Node))
    addCallable(Value);
  else if (erasesType(Node))
    llvm::for_each(Stored.cellsOf(In, cast<CastExpr>(Node)->getSubExpr()), Open);
  else if (std::optional<Call> Called = asCall(Node); Called && Called->isLibrary())
    for (const program::Cell &Result : Stored.cellsOf(In, Called->Node))
      if (Result.Identity == program::cellOf(Out.keyOf(Called->Callee), 0))
        Open(Result);
}

/// A library may wrap a function object where no flow shows it, as when it converts a pair or the
/// arguments of a thread.
void Outline::addStrays(const CXXRecordDecl *Wrapper) {
  for (const FunctionDecl *Constructor : wrappingConstructorsOf(Wrapper))
    for (const FunctionDecl *Operator :
         callOperatorsOf(recordOf(Constructor->getParamDecl(0)->getType().getNonReferenceType())))
      if (!isLibrary(Operator) && Operator->isUsed() && !Read.count(Out.keyOf(Operator))) {
        addCallable(Operator);
        Out.Result.Flows.push_back({{Out.keyOf(Operator), Key::None}, straysOf(Wrapper)});
      }
}

void Outline::addGates() {
  for (program::FunctionId Constant : Out.Result.Callables)
    Read.erase(Out.Result.Functions[Constant].Identity);
  for (Key Cell : Read)
    if (!program::belongsToOneUnit(Cell))
      Out.Result.Gates.push_back({"", Cell});
}

std::string Outline::finish() {
  for (const program::Flow &Each : Out.Result.Flows)
    Read.insert(Each.From.Identity);
  for (const CXXRecordDecl *Wrapper : functionWrappersIn(A.Context))
    addStrays(Wrapper);
  addGates();
  for (program::Flow &Each : Out.Result.Flows)
    Each.From.Owner = Each.To.Owner = Key::None;
  return program::encode(Out.Result);
}

} // namespace stmcc
