#include "analysis/origins/Origins.h"

#include "analysis/origins/Interpreter.h"

#include "clang/Basic/Stack.h"

using namespace clang;

namespace stmcc {

Origins::Origins(const Program &Index)
    : OwnTable(std::make_unique<Objects>()), Index(Index), Table(*OwnTable),
      Vouched(Index.Context.getDiagnostics().getDiagnosticOptions().Warnings) {}

Origins::Origins(Origins &ForFile, UntranslatedFinder FindUntranslated)
    : Index(ForFile.Index), Table(ForFile.Table), Layout(ForFile.Layout),
      FindUntranslated(std::move(FindUntranslated)), Vouched(ForFile.Vouched) {}

Contract Origins::contractOf(const FunctionDecl *Function) {
  auto [Found, IsNew] = Contracts.try_emplace(Function);
  if (IsNew)
    Found->second = stmcc::contractOf(Function, Vouched);
  return Found->second;
}

const Reached &Origins::reachedFrom(const FunctionDecl *Function) {
  auto [Found, IsNew] = Reaches.try_emplace(Function);
  if (IsNew)
    Found->second = stmcc::reachedFrom(Function);
  return Found->second;
}

const Frame &Origins::frameOf(const Code &In) { return *analyse(In.owner(), &In).Facts; }

const Summary &Origins::summaryOf(const FunctionDecl *Function) {
  const Code *In = Index.codeOf(Function);
  const FunctionDecl *Definition = nullptr;
  Function->hasBody(Definition);
  return *analyse(Definition, In).Known;
}

void Origins::interpret(Entry &Result, const Decl *Owner, const Code *In) {
  auto Facts = std::make_unique<Frame>(Table, Layout);
  std::shared_ptr<const Summary> Found;
  // A chain of calls can be as long as the program.
  runWithSufficientStackSpace([] {},
                              [&] {
                                Found = std::make_shared<Summary>(
                                    Interpreter(*this, Owner, In, *Facts).run(*Result.Known));
                              });
  // Only a larger summary is taken, so that a cycle always settles.
  if (Found->size() >= Result.Known->size()) {
    CycleChanged |= Found->size() > Result.Known->size();
    Replaced.push_back(std::exchange(Result.Known, std::move(Found)));
  }
  if (In)
    Result.Facts = std::move(Facts);
}

Origins::Entry &Origins::analyse(const Decl *Owner, const Code *In) {
  Entry &Result = Entries[Owner];
  if (Result.Progress != Entry::Stale) {
    if (Result.Progress != Entry::Final)
      LeastDepthNeeded = std::min(LeastDepthNeeded, Result.Depth);
    return Result;
  }

  unsigned OuterNeed = LeastDepthNeeded;
  bool OuterChanged = CycleChanged;
  size_t FirstOfCycle = Cycle.size();
  auto MarkCycle = [&](auto Progress) {
    while (Cycle.size() > FirstOfCycle) {
      Cycle.back()->Progress = Progress;
      Cycle.pop_back();
    }
  };
  Result.Progress = Entry::Running;
  Result.Depth = ++Depth;
  do {
    MarkCycle(Entry::Stale);
    LeastDepthNeeded = ~0U;
    CycleChanged = false;
    interpret(Result, Owner, In);
  } while (LeastDepthNeeded == Depth && CycleChanged);

  // Only the outermost function of a cycle repeats it, or nested cycles would multiply.
  if (LeastDepthNeeded < Depth) {
    Result.Progress = Entry::Provisional;
    Cycle.push_back(&Result);
    for (Entry *Member : llvm::drop_begin(Cycle, FirstOfCycle))
      Member->Depth = LeastDepthNeeded;
    LeastDepthNeeded = std::min(LeastDepthNeeded, OuterNeed);
    CycleChanged |= OuterChanged;
  } else {
    Result.Progress = Entry::Final;
    MarkCycle(Entry::Final);
    LeastDepthNeeded = OuterNeed;
    CycleChanged = OuterChanged;
  }
  if (--Depth == 0)
    Replaced.clear();
  return Result;
}

bool Origins::mayBeStored(const FunctionDecl *Function) {
  const Code *Lambda = Index.codeOf(Function);
  if (!Lambda || !Lambda->enclosing() || !Lambda->enclosing()->function() ||
      Index.isPointedTo(Function))
    return true;
  const Code &Maker = *Lambda->enclosing();
  const Frame &Facts = frameOf(Maker);
  auto IsOutOfSight = [&](const Object *Holder) {
    return !Holder->isMadeHere() || Facts.Lent.count(Holder) ||
           Facts.Heap.EverPublished.count(Holder);
  };
  auto IsClosure = [&](const Edge &Each) {
    return Each.To.In->Is == Object::Kind::Function &&
           Each.To.In->Decl->getDeclContext() == Function->getParent();
  };
  return llvm::any_of(Facts.Values.lookup(Lambda->lambda()),
                      [&](const Place &Each) { return IsOutOfSight(Each.In); }) ||
         llvm::any_of(Facts.Heap.Edges,
                      [&](const auto &Holder) {
                        return IsOutOfSight(Holder.first) && llvm::any_of(Holder.second, IsClosure);
                      }) ||
         llvm::any_of(summaryOf(Maker.function()).Stores, IsClosure);
}

} // namespace stmcc
