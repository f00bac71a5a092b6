// From the state of a Composer to what callers can observe of it, as in one file.

#include "program/Composer.h"

#include "llvm/ADT/MapVector.h"

#include <set>

namespace stmcc::program {
namespace {

using Kind = Object::Kind;

/// Copies the objects and edges that a caller can reach.
class Exporter {
public:
  Exporter(const Heap &Memory, Body &Summary) : Memory(Memory), Summary(Summary) {
    for (ObjectId Holder{1}; Holder.Number <= Memory.Objects.size(); ++Holder.Number)
      for (const Edge &Each : Memory.edgesOf(Holder))
        if (isTakenIn(Each))
          Owners[Each.To.In.Number].push_back(Each.From);
  }

  ObjectId exported(ObjectId Id) {
    ObjectId &Copy = Visible[Id.Number];
    if (!Copy)
      Copy = Summary.Objects.add(Memory.Objects[Id]);
    return Copy;
  }

  /// The same places as the caller will know them: a node is a part of its container.
  Places exported(const Places &Value) {
    Places Found;
    for (const Place &Each : Value) {
      llvm::SmallDenseSet<unsigned> Seen;
      settle(Each, Found, Seen);
    }
    for (Place &Each : Found)
      Each.In = exported(Each.In);
    return Found;
  }

  void addEdges() {
    for (size_t I = 0; I < Visible.size(); ++I) {
      ObjectId Next{Visible.begin()[I].first};
      for (const Edge &Each : Memory.edgesOf(Next))
        addStore(Each);
      if (Memory.Objects[Next].Is == Kind::Loaded)
        for (Edge Each : Memory.Loads)
          if (Each.To.In == Next) {
            Each.From.In = exported(Each.From.In);
            Each.To.In = exported(Next);
            Summary.Loads.push_back(Each);
          }
    }
    // Most then find what they load from already bound.
    llvm::sort(Summary.Loads, [&](const Edge &A, const Edge &B) {
      return Summary.Objects[A.From.In].Depth < Summary.Objects[B.From.In].Depth;
    });
  }

private:
  bool isTakenIn(const Edge &Stored) const {
    return Stored.Is == EdgeKind::Owns && Memory.Objects[Stored.To.In].Is == Kind::Allocated;
  }

  void settle(Place Where, Places &Found, llvm::SmallDenseSet<unsigned> &Seen) {
    Where.IsEarlier = false;
    auto Owned = Owners.find(Where.In.Number);
    if (Owned == Owners.end())
      return void(add(Found, Where));
    if (Seen.insert(Where.In.Number).second)
      for (const Place &Owner : Owned->second)
        settle(rebased(Where, Owner), Found, Seen);
  }

  void addStore(Edge Stored) {
    if (isTakenIn(Stored))
      return void(exported(Stored.To.In));
    if (Memory.Objects[Stored.To.In].Is == Kind::Atomic) {
      // A reference into an atomic value that is stored out of sight has been reported.
      if (Stored.points() && !Memory.Objects[Stored.From.In].isMadeHere())
        return;
      if (!Stored.points())
        Stored = {Stored.From, {Memory.unknown()}, EdgeKind::Absorbs};
    }
    Places Targets = exported(Places{Stored.To});
    for (const Place &From : exported(Places{Stored.From}))
      for (const Place &To : Targets)
        if (Edge Added{From, To, Stored.Is};
            (Added.points() || From.In != To.In) && Known.insert(Added))
          Summary.Stores.push_back(Added);
  }

  const Heap &Memory;
  Body &Summary;
  llvm::DenseMap<unsigned, Places> Owners;
  EdgeSet<Edge> Known;
  llvm::MapVector<unsigned, ObjectId> Visible;
};

/// See MaxStores. What a lambda has captured stays apart.
void fold(Body &Summary, const Whole &Program) {
  llvm::SmallDenseMap<unsigned, ObjectId> ByArgument;
  auto Folded = [&](ObjectId Id) {
    const Object &Of = Summary.Objects[Id];
    return Of.Is != Kind::Loaded || (Of.Slot && Program.Fields[Of.Slot].IsCapture)
               ? Id
               : ByArgument.try_emplace(Of.Index, Id).first->second;
  };
  auto FoldAll = [&](Places &Value) {
    for (Place Each : std::exchange(Value, {})) {
      Each.In = Folded(Each.In);
      add(Value, Each);
    }
  };
  foldEdges(Summary.Loads, Folded);
  foldEdges(Summary.Stores, Folded);
  FoldAll(Summary.Returned);
  for (Write &Each : Summary.Writes)
    Each.To.In = Folded(Each.To.In);
  std::set<decltype(Write().key())> Seen;
  llvm::erase_if(Summary.Writes,
                 [&](const Write &Each) { return !Seen.insert(Each.key()).second; });
  for (Call &Each : Summary.Calls) {
    FoldAll(Each.Targets);
    for (Operand &Given : Each.Given)
      FoldAll(Given.Value);
  }
  Summary.Shape = Body::Folded;
}

} // namespace

void Composer::summarise() {
  Body &Summary = Result.Summary;
  Exporter Export(Memory, Summary);
  for (Write &Each : Summary.Writes)
    Each.To.In = Export.exported(Each.To.In);
  Summary.Returned = Export.exported(Summary.Returned);
  for (Call &Each : Summary.Calls) {
    Each.Targets = Export.exported(Each.Targets);
    for (Operand &Given : Each.Given)
      Given.Value = Export.exported(Given.Value);
  }
  for (ObjectId Id{1}; Id.Number <= Memory.Objects.size(); ++Id.Number)
    if (const Object &Holder = Memory.Objects[Id];
        !Memory.edgesOf(Id).empty() && (Holder.Is == Kind::Result || !Holder.isOwn()))
      Export.exported(Id);
  Export.addEdges();
  if (Memory.Folds || Summary.Stores.size() > MaxUsersStores ||
      Summary.Loads.size() > MaxUsersStores)
    fold(Summary, Program);
}

/// Only its events remain. They include one that gets each block on the way a warning.
void Composer::giveUp() {
  Event Doubt;
  Doubt.Is = EventKind::Unproven;
  Doubt.What = TooManyPointers;
  Doubt.IsNews = true;
  for (const Call &Each : Own.Calls) {
    Doubt.At = Each.At;
    Doubt.Path = Each.Path;
    Doubt.Checked = Each.IsInBlock ? Status::Unchecked : Status::Open;
    settle(Doubt);
  }
  Doubt.At = {};
  Doubt.Path.Steps = {{Entry.At, {}}};
  Doubt.Checked = Status::Open;
  settle(Doubt);

  Body Rest;
  Rest.Events = std::move(Result.Summary.Events);
  Rest.IsVouched = Own.IsVouched;
  Rest.Shape = Body::Widened;
  Result.Summary = std::move(Rest);
}

} // namespace stmcc::program
