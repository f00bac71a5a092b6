#include "analysis/export/Untranslated.h"

#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "analysis/plan/Custody.h"
#include "program/Terms.h"
#include "syntax/Unit.h"

#include "clang/Frontend/CompilerInstance.h"

using namespace clang;

namespace stmcc {
namespace {

using Role = MemoryFunction::Role;

struct Operation {
  const Expr *Node;
  bool Allocates;
  /// What it frees, or null.
  const Expr *Freed;
};

std::optional<Operation> asOperation(const Stmt *Node) {
  if (const auto *New = dyn_cast<CXXNewExpr>(Node))
    return Operation{New, true, nullptr};
  if (const auto *Delete = dyn_cast<CXXDeleteExpr>(Node))
    return Operation{Delete, false, Delete->getArgument()};
  std::optional<Call> Called = isa<CallExpr>(Node) ? asCall(Node) : std::nullopt;
  if (!Called || !Called->Callee)
    return std::nullopt;
  if (Called->isStandard({"release"}))
    return Operation{Called->Node, true, nullptr};
  std::optional<MemoryFunction> Function = asMemoryFunction(*Called);
  if (!Function || Function->Does > Role::Frees)
    return std::nullopt;
  return Operation{Called->Node, Function->Does != Role::Frees, Function->Pointer};
}

bool wouldBeTranslated(const Analyser &A, const Expr *Node) {
  Span Text = A.spanOf(Node);
  auto IsWrapped = [&](Wrap How) { return A.Result.Wraps.count({Text, How}) > 0; };
  if (auto Found = A.Result.MemoryCalls.find(Text); Found != A.Result.MemoryCalls.end())
    return !Found->second.IsLeftAlone && !IsWrapped(Wrap::SelfManaged);
  return A.Result.Deletions.count(Text) || IsWrapped(Wrap::Created) ||
         IsWrapped(Wrap::CreatedArray) || IsWrapped(Wrap::CreatedPrivate);
}

/// Whether a smart pointer takes over the result of \p Node, and so frees it on a discard too.
bool isAdopted(const Code &In, const Expr *Node) {
  while (const auto *Cast = dyn_cast_or_null<ExplicitCastExpr>(In.writtenParent(Node)))
    Node = Cast;
  Node = In.asOperand(Node);
  std::optional<Call> Called = asCall(In.parent(Node));
  std::optional<unsigned> Index = Called ? Called->indexOf(Node) : std::nullopt;
  return Index && adoptsArgument(*Called, *Index);
}

/// Whether \p Node leaves something to be destroyed or released if a later call unwinds.
bool needsCleanup(Analyser &A, const Stmt *Node) {
  if (const auto *Declared = dyn_cast<DeclStmt>(Node))
    return llvm::any_of(Declared->decls(), [&](const Decl *Each) {
      const auto *Variable = dyn_cast<VarDecl>(Each);
      return Variable && (Variable->hasAttr<CleanupAttr>() ||
                          (Variable->isStaticLocal() ? !Variable->hasConstantInitialization()
                                                     : Variable->needsDestruction(A.Context)));
    });
  // The library's frames between two functions of the user's have no summaries of their own.
  if (std::optional<Call> Called = asCall(Node);
      Called && Called->Callee && isLibrary(Called->Callee))
    return !A.Origin.reachedFrom(Called->Callee).Users.empty();
  return isa<CXXBindTemporaryExpr, CXXNewExpr, CoroutineSuspendExpr>(Node);
}

Event eventAt(const Stmt *Node, Event::Kind Is, StringRef What) {
  Event Made;
  Made.Site = Node;
  Made.Is = Is;
  Made.What = What;
  Made.NeedsTranslation = true;
  return Made;
}

std::vector<Event> findMemoryOperations(Analyser &A, const Code &In, const Frame &Facts) {
  SmallVector<Operation> All;
  for (const Stmt *Node : In.nodes())
    if (std::optional<Operation> Found = asOperation(Node))
      All.push_back(*Found);
  if (All.empty())
    return {};
  planAllocation(A, In);
  planRawMemory(A, In);
  llvm::erase_if(All, [&](const Operation &Each) { return !wouldBeTranslated(A, Each.Node); });

  ObjectSet Leaving, Freed;
  for (const Places &Value : llvm::make_second_range(Facts.Returns))
    for (const Place &Each : Value)
      Leaving.insert(Each.In);
  Facts.Heap.addReachable(Leaving);
  auto IsOwn = [&](const Place &Each) {
    return Each.In->Is == Object::Kind::Allocated &&
           llvm::any_of(All, [&](const Operation &Other) { return Other.Node == Each.In->Site; });
  };
  auto Stays = [&](const Place &Each) {
    return Freed.contains(Each.In) && !Leaving.contains(Each.In) &&
           !Facts.Heap.EverPublished.contains(Each.In);
  };

  std::vector<Event> Found;
  for (const Operation &Each : All) {
    Places Value = Each.Freed ? Facts.Values.lookup(Each.Freed) : Places();
    if (!llvm::all_of(Value, IsOwn))
      Found.push_back(eventAt(Each.Node, Event::Kind::SideEffect, "frees memory at once"));
    for (const Place &Where : Value)
      Freed.insert(Where.In);
  }
  for (const Operation &Each : All)
    if (Each.Allocates && !isAdopted(In, Each.Node) &&
        !llvm::all_of(Facts.Values.lookup(Each.Node), Stays))
      Found.push_back(eventAt(Each.Node, Event::Kind::Unproven,
                              "allocates memory that a discarded attempt would leak"));
  return Found;
}

} // namespace

std::vector<Event> findUntranslated(Analyser &A, const Code &In, const Frame &Facts) {
  std::vector<Event> Found = findMemoryOperations(A, In, Facts);
  for (const Stmt *Node : In.nodes())
    if (std::optional<Call> Called = asCall(Node); Called && asksStopToken(*Called))
      Found.push_back(eventAt(Node, Event::Kind::Unproven, UnwatchedToken));
  return Found;
}

bool skipsCleanup(Analyser &A, const Code &In) {
  if (A.Context.getLangOpts().Exceptions)
    return false;
  // A frame with nothing to clean up can be passed, if it has a table and its callers are not told
  // that it never unwinds.
  Unit *Current = Unit::find(A.Context.getSourceManager());
  const CodeGenOptions *Options = Current ? &Current->compiler().getCodeGenOpts() : nullptr;
  const auto *Constructor = dyn_cast_or_null<CXXConstructorDecl>(In.function());
  return !Options || Options->UnwindTables == 0 || Options->PrepareForLTO ||
         (Constructor && Constructor->getParent()->hasNonTrivialDestructor()) ||
         llvm::any_of(In.nodes(), [&](const Stmt *Node) { return needsCleanup(A, Node); });
}

} // namespace stmcc
