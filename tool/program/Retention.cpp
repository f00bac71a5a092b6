// What a file has assumed of the references and objects that it hands to other files: that they are
// not kept, and that the values behind them stay as they are.

#include "program/Composer.h"

namespace stmcc::program {

using Kind = Object::Kind;

void Composer::checkViews(const Body &Theirs, const Call &Made) {
  for (const View &Each : siteOf(Made.At).Views)
    if (Each.Of && (Made.IsNews || Theirs.HasNews) &&
        llvm::is_contained(Each.IsOwnCopy ? Theirs.Rewound : Theirs.Written,
                           Program.Variables[Each.Of].Identity)) {
      Fault Found{Each.IsOwnCopy ? Fault::Kind::DanglingView : Fault::Kind::StaleView,
                  Made.Path.Steps, Each.Of};
      Found.Begin = Each.At;
      Result.Faults.push_back(std::move(Found));
    }
}

void Composer::notePublished(const Call &Made) {
  llvm::SetVector<unsigned> Reached;
  for (ObjectId Holder{1}; Holder.Number <= Memory.Objects.size(); ++Holder.Number)
    if (!Memory.Objects[Holder].isOwn())
      for (const Edge &Each : Memory.edgesOf(Holder))
        if (Each.points() && Each.To.IsNews)
          Reached.insert(Each.To.In.Number);
  Memory.addReachable(Reached);
  for (unsigned Each : Reached)
    if (Memory.Objects[{Each}].Is == Kind::Allocated)
      Published.try_emplace(Each, Made.Order, siteOf(Made.At).Block);
}

void Composer::checkEscapes() {
  for (ObjectId Each{1}; Each.Number <= Own.Objects.size(); ++Each.Number)
    if (Own.Objects[Each].Is == Kind::Atomic && Own.Objects[Each].Declared &&
        Borrowers.contains(Each.Number))
      checkEscape(Each);
}

void Composer::checkEscape(ObjectId Access) {
  const Object &Value = Own.Objects[Access];
  auto Report = [&](Location Kept) {
    Fault Found{Fault::Kind::Escape, Borrowers.lookup(Access.Number)->Path.Steps, Value.Declared};
    Found.Begin = Value.At;
    Found.End = Kept;
    Result.Faults.push_back(std::move(Found));
  };
  llvm::SmallSetVector<unsigned, 4> Holders;
  auto Holds = [&](const Place &Target) {
    return Target.In == Access ? Target.IsNews : Holders.contains(Target.In.Number);
  };
  for (size_t Before = ~size_t{0}; std::exchange(Before, Holders.size()) != Holders.size();)
    for (ObjectId Id{1}; Id.Number <= Memory.Objects.size(); ++Id.Number) {
      if (Id == Access || llvm::none_of(Memory.edgesOf(Id), [&](const Edge &Each) {
            return Holds(Each.To) && (Each.points() || Each.To.In != Access);
          }))
        continue;
      const Object &Holder = Memory.Objects[Id];
      if (!Holder.isOwn())
        return Report({});
      bool Outlives = Holder.Is == Kind::Result ||
                      (Holder.Declared && (!Value.Block || Holder.Block != Value.Block));
      if (Outlives && !Value.has(Object::IsFollowed))
        return Report(Holder.Declared ? Program.Variables[Holder.Declared].At : Entry.At);
      Holders.insert(Id.Number);
    }
  if (!Value.has(Object::IsFollowed) && llvm::any_of(Result.Summary.Returned, Holds))
    Report(Entry.At);
}

void Composer::checkStoredLambdas() {
  llvm::SetVector<unsigned> Kept;
  for (ObjectId Holder{1}; Holder.Number <= Memory.Objects.size(); ++Holder.Number)
    for (const Edge &Each : Memory.edgesOf(Holder))
      if (!Memory.Objects[Holder].isOwn() || Each.To.IsNews)
        Kept.insert(Each.To.In.Number);
  Memory.addReachable(Kept);
  for (ObjectId Each{1}; Each.Number <= Own.Objects.size(); ++Each.Number) {
    FunctionId Lambda = Program.definitionOf(Own.Objects[Each].Function);
    if (!Lambda || !Kept.contains(Each.Number) || Spawned.contains(Lambda.Number))
      continue;
    for (const Write &Made : SummaryOf(Lambda).Writes)
      if (Made.Checked == Status::Borrowed && Made.IsCaptured && Made.IsNews && !Made.IsPerThread &&
          Made.Named)
        Result.Faults.push_back({Fault::Kind::StoredLambda, Made.Path.flattened(), Made.Named});
  }
}

} // namespace stmcc::program
