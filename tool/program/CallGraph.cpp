#include "program/CallGraph.h"

#include "llvm/ADT/MapVector.h"
#include "llvm/ADT/SetVector.h"

namespace stmcc::program {
namespace {

Key named(Key Owner) { return Owner == Key::This ? Key::None : Owner; }

} // namespace

CallGraph::CallGraph(const Whole &Program) : Program(Program) {
  for (const Unit &Part : Program.Units) {
    for (const Override &Each : Part.Overrides)
      if (Each.Final) {
        Overrides[Each.Virtual].push_back(&Each);
        auto &Bases = Overridden[Program.Functions[Each.Final].Identity];
        if (!llvm::is_contained(Bases, Each.Virtual))
          Bases.push_back(Each.Virtual);
      }
    for (const Flow &Each : Part.Flows)
      Inflows[Each.To.Identity].push_back(&Each);
    for (FunctionId Each : Part.Callables)
      if (Each)
        Callables.try_emplace(Program.Functions[Each].Identity, Each);
    for (const Gate &Each : Part.Gates)
      Gates.try_emplace(Each.Into, Each.Symbol);
  }
  for (FunctionId Caller{1}; Caller.Number <= Program.Functions.size(); ++Caller.Number)
    for (FunctionId Callee : Program.Functions[Caller].Callees)
      if (Callee)
        Callers[Program.Functions[Callee].Identity].push_back(Caller);
}

llvm::SmallVector<FunctionId, 2> CallGraph::overridersOf(Key Virtual, Key Class,
                                                         unsigned Unit) const {
  llvm::SmallMapVector<Key, FunctionId, 4> ByIdentity;
  if (auto All = Overrides.find(Virtual); All != Overrides.end())
    for (const Override *Each : All->second)
      if (Class == Key::None || Each->Class == Class) {
        FunctionId &Chosen = ByIdentity[Program.Functions[Each->Final].Identity];
        if (!Chosen || Program.unitOf(Each->Final) == Unit)
          Chosen = Each->Final;
      }
  return llvm::to_vector<2>(llvm::make_second_range(ByIdentity));
}

/// Goes against the flows. The owner that is asked about holds for as long as a callable stays with
/// one object, in its fields and in the locals of its member functions. That keeps the callbacks of
/// two objects of one class apart.
const CallGraph::Contents &CallGraph::contentsOf(Cell Holder) {
  std::pair Start(Holder.Identity, named(Holder.Owner));
  auto [Entry, IsNew] = Known.try_emplace(Start);
  Contents &Found = Entry->second;
  if (!IsNew)
    return Found;
  llvm::SetVector<std::pair<Key, Key>> Reached;
  Reached.insert(Start);
  for (size_t I = 0; I < Reached.size(); ++I) {
    auto [Identity, Owner] = Reached[I];
    Found.IsOpen |= Identity == Key::Unseen;
    if (FunctionId Itself = Callables.lookup(Identity))
      Found.Functions.push_back(Itself);
    if (auto Symbol = Gates.find(Identity); Symbol != Gates.end())
      Found.Gates.push_back(Symbol->second);
    auto Into = Inflows.find(Identity);
    if (Into == Inflows.end())
      continue;
    for (const Flow *Each : Into->second) {
      Key Receiver = named(Each->To.Owner);
      if (Owner != Key::None && Receiver != Key::None && Receiver != Owner)
        continue;
      bool Stays = Each->To.Owner == Key::This && Each->From.Owner == Key::This;
      Reached.insert({Each->From.Identity, Stays ? Owner : named(Each->From.Owner)});
    }
  }
  return Found;
}

llvm::SmallVector<FunctionId, 2> CallGraph::callersOf(FunctionId Callee) const {
  Key Identity = Program.Functions[Callee].Identity;
  llvm::SmallVector<FunctionId, 2> Found = Callers.lookup(Identity);
  for (Key Base : Overridden.lookup(Identity))
    if (Base != Identity)
      Found.append(Callers.lookup(Base));
  return Found;
}

} // namespace stmcc::program
