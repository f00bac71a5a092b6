#include "program/Composer.h"

namespace stmcc::program {
namespace {

using Kind = Object::Kind;

/// A caller's cells stand in for those of the callee's parameters, and its object for `this`.
Cells boundCells(const Cells &Theirs, const Function &Callee, const Call &Made) {
  Cells Ours;
  for (Cell Each : Theirs) {
    size_t Index = 1;
    while (Index < Made.Given.size() && cellOf(Callee.Identity, Index) != Each.Identity)
      ++Index;
    if (Index < Made.Given.size() && !Made.Given[Index].Holds.empty())
      Ours.append(Made.Given[Index].Holds);
    else
      Ours.push_back({Each.Identity, Each.Owner == Key::This ? Made.Receiver : Each.Owner});
  }
  return Ours;
}

void addKeys(std::vector<Key> &Ours, const std::vector<Key> &Theirs,
             const llvm::DenseSet<Key> &Wanted) {
  for (Key Each : Theirs)
    if (Wanted.contains(Each) && !llvm::is_contained(Ours, Each))
      Ours.push_back(Each);
}

} // namespace

/// Turns the objects of a Body into those of the function that is being composed.
class Composer::Binding {
public:
  /// \p Made is null if the body is that function's own.
  Binding(Composer &Into, const Body &Theirs, const Call *Made)
      : Into(Into), Theirs(Theirs), Made(Made), Starts(Theirs.Objects.size()),
        IsBound(Theirs.Objects.size()) {}

  Places &startsOf(ObjectId Id) {
    Places &Found = Starts[Id.Number - 1];
    const Object &Of = Theirs.Objects[Id];
    if (IsBound[Id.Number - 1] || Of.Is == Kind::Loaded || Of.Is == Kind::Outcome)
      return Found;
    IsBound[Id.Number - 1] = true;
    if (!Made)
      Found = {{Of.Is == Kind::Unknown ? Into.Memory.unknown() : Id}};
    else if (Of.Is == Kind::Result)
      Found = Made->Destination;
    else if (Of.Is != Kind::Argument)
      Found = {{Into.Memory.adopt(Of, Made->Order, Into.siteOf(Made->At).Block)}};
    else if (Of.Index < Made->Given.size())
      Found = Made->Given[Of.Index].Value;
    return Found;
  }

  Places operator()(const Place &Part) {
    Places Ours;
    for (const Place &Start : startsOf(Part.In)) {
      Place Bound = rebased(Part, Start);
      Bound.IsNews |= Part.IsNews;
      Bound.IsEarlier |= Part.IsEarlier;
      add(Ours, Bound);
    }
    Into.Memory.Work += Ours.size() * (1 + Ours.size() / 8);
    return Ours;
  }

  Places operator()(const Places &Parts) {
    Places Ours;
    for (const Place &Each : Parts)
      join(Ours, (*this)(Each));
    return Ours;
  }

  /// A pointer that the callee hands back or stores.
  template <class T> Places handedOver(const T &Value) {
    Places Ours = (*this)(Value);
    for (Place &Each : Ours)
      Each.IsNews |= Made && Made->IsNews;
    return Ours;
  }

  void bind(Call &Theirs) {
    Theirs.Targets = (*this)(Theirs.Targets);
    Theirs.Destination = (*this)(Theirs.Destination);
    for (Operand &Each : Theirs.Given)
      Each.Value = (*this)(Each.Value);
  }

  /// Counts the places that Loaded and Outcome objects have gained.
  size_t Gains = 0;

private:
  Composer &Into;
  const Body &Theirs;
  const Call *Made;
  std::vector<Places> Starts;
  std::vector<bool> IsBound;
};

Composer::Composer(Context &Link, FunctionId Composed, Effort Allowed,
                   llvm::function_ref<const Body &(FunctionId)> SummaryOf)
    : Link(Link), Program(Link.Program), Composed(Composed), Budget(Allowed.Steps),
      Entry(Program.Functions[Composed]), Own(Program.bodyOf(Composed)), SummaryOf(SummaryOf),
      Memory(Program, Own), IsTranslated(Program.Units[Program.unitOf(Composed)].IsTranslated) {
  Memory.Folds = Allowed.Folds;
}

Composition Composer::run() {
  Binding Bind(*this, Own, nullptr);
  Composition Earlier;
  // Places only gather, so the last pass finds all that the earlier ones did.
  for (size_t Before = ~size_t{0};
       std::exchange(Before, Memory.Size + Bind.Gains) != Memory.Size + Bind.Gains &&
       !isExhausted();) {
    // The pass may be cut short, and what is wrong stays wrong.
    Earlier = std::exchange(Result, {});
    Writers.clear();
    applyOwnBody(Bind);
  }
  Result.Work = Memory.Work;
  if (isExhausted()) {
    llvm::append_range(Result.Faults, Earlier.Faults);
    for (Event &Each : Earlier.Summary.Events)
      settle(std::move(Each));
    giveUp();
    return std::move(Result);
  }
  Result.Summary.Returned = Bind(Own.Returned);
  checkEscapes();
  checkStoredLambdas();
  summarise();
  return std::move(Result);
}

void Composer::applyOwnBody(Binding &Bind) {
  Body &Summary = Result.Summary;
  Summary.UsesTransaction = Own.UsesTransaction;
  Summary.IsVouched = Own.IsVouched;
  addKeys(Summary.Written, Own.Written, Link.Viewed);
  addKeys(Summary.Rewound, Own.Rewound, Link.Viewed);
  bindMemory(Own, Bind);
  for (const Call &Written : Own.Calls) {
    Call Made = Written;
    Bind.bind(Made);
    CurrentOrder = Made.Order;
    for (const Operand &Given : Made.Given)
      for (const Place &Each : Given.Value)
        if (Memory.Objects[Each.In].Is == Kind::Atomic)
          Borrowers.try_emplace(Each.In.Number, &Written);
    size_t Before = Memory.Size;
    Places Yielded = dispatch(Made);
    if (Memory.Size != Before)
      notePublished(Made);
    if (Made.Outcome && join(Bind.startsOf(Made.Outcome), Yielded)) {
      ++Bind.Gains;
      // The next call is likely to need what is loaded from it.
      for (const Edge &Load : Own.Loads)
        if (Load.From.In == Made.Outcome)
          join(Bind.startsOf(Load.To.In), Memory.load(Bind(Load.From)));
    }
  }
  for (const Write &Theirs : Own.Writes)
    for (const Place &Where : Bind(Theirs.To)) {
      Write Ours = Theirs;
      Ours.To = Where;
      Ours.IsNews = Where.IsNews || (!IsTranslated && Ours.Checked == Status::Unchecked);
      settle(std::move(Ours));
    }
  for (Event Each : Own.Events) {
    Each.IsNews = (!IsTranslated && Each.Checked == Status::Unchecked) ||
                  (Each.At && Each.What == TooManyPointers);
    settle(std::move(Each));
  }
}

/// The body took its arguments for different objects, so a store through one may change what a load
/// through another finds.
void Composer::bindMemory(const Body &Theirs, Binding &Bind) {
  for (bool Grew = true; Grew && !isExhausted();) {
    size_t Before = Memory.Size + Bind.Gains;
    for (const Edge &Load : Theirs.Loads)
      if (!isExhausted())
        Bind.Gains += join(Bind.startsOf(Load.To.In), Memory.load(Bind(Load.From)));
    for (const Edge &Store : Theirs.Stores)
      for (const Place &Into : isExhausted() ? Places() : Bind(Store.From))
        for (const Place &Value : Bind.handedOver(Store.To))
          Memory.store({Into, Value, Store.Is});
    Grew = !Theirs.Loads.empty() && Memory.Size + Bind.Gains != Before;
  }
}

Places Composer::apply(FunctionId Callee, const Call &Made) {
  const Body &Theirs = SummaryOf(Callee);
  const Site &Where = siteOf(Made.At);
  if ((Made.IsInBlock || (Where.Block && !Where.IsIrrevocable)) && !Made.IsVouched)
    Result.CalledInBlocks.push_back(Callee);
  if (const Function &Named = Program.Functions[Callee];
      Named.has(Function::IsGetter) && !llvm::is_contained(Made.Getters, Named.Identity))
    Result.Faults.push_back({Fault::Kind::Returns, Made.Path.Steps});
  if (Made.On != Threads::This)
    Spawned.insert(Callee.Number);
  Call Actual = Made;
  Actual.IsVouched |= Theirs.IsVouched;
  Binding Bind(*this, Theirs, &Actual);
  bindMemory(Theirs, Bind);
  applyEffects(Theirs, Bind, Actual);
  applyCalls(Theirs, Bind, Callee, Actual);
  return Bind.handedOver(Theirs.Returned);
}

void Composer::applyEffects(const Body &Theirs, Binding &Bind, const Call &Made) {
  auto Continue = [&](Occurrence &Ours, const Occurrence &Original) {
    Ours.At = Made.At;
    Ours.Path = {Made.Path.Steps, &Original.Path};
    Ours.IsNews |= Made.IsNews;
    if (Made.IsInBlock && Ours.Checked == Status::Open)
      Ours.Checked = Status::Unchecked;
    return Made.On == Threads::This || Ours.Checked != Status::Open;
  };
  if (Made.On == Threads::This) {
    addKeys(Result.Summary.Written, Theirs.Written, Link.Viewed);
    addKeys(Result.Summary.Rewound, Theirs.Rewound, Link.Viewed);
    Result.Summary.UsesTransaction |= Theirs.UsesTransaction;
    Result.Summary.HasNews |= Theirs.HasNews || Made.IsNews;
    checkViews(Theirs, Made);
  }
  if (Made.InitialisesStatic && Theirs.UsesTransaction) {
    Event Undone;
    Undone.Is = EventKind::Unproven;
    Undone.What = "initialises a static variable in a way that a discarded attempt would undo";
    Undone.Path = Made.Path;
    Undone.Untranslated = Program.sourceOf(Composed);
    settle(std::move(Undone));
  }
  for (const Event &Each : Theirs.Events) {
    // A table may well have writers that a `readonly` block never picks, and the runtime checks it.
    if (Made.IsByFlow && Each.Is == EventKind::AtomicWrite)
      continue;
    Event Ours = Each;
    if (Made.IsInDeleter && Each.Is == EventKind::Retry) {
      Ours.Is = EventKind::Unproven;
      Ours.What = WaitsInDeleter;
    }
    if (Continue(Ours, Each) && !(Ours.Is <= EventKind::Unproven ? Made.IsVouched : Made.IsApart))
      settle(std::move(Ours));
  }
  for (const Write &Each : Theirs.Writes) {
    Write Ours = Each;
    if (!Continue(Ours, Each))
      continue;
    if (Made.IsVouched)
      Ours.Checked = Status::Settled;
    Ours.On = std::max(Ours.On, Made.On);
    if (Ours.On == Threads::Another && Made.IsInLoop)
      Ours.On = Threads::Several;
    for (const Place &Where : isExhausted() ? Places() : Bind(Each.To)) {
      Ours.To = Where;
      Ours.IsNews = Each.IsNews || Made.IsNews || Where.IsNews;
      // The maker of a stored lambda has been told of its blocks.
      if (!Made.IsByFlow || !Each.IsCaptured || Each.Checked != Status::Borrowed)
        settle(Ours);
    }
  }
}

void Composer::applyCalls(const Body &Theirs, Binding &Bind, FunctionId Callee, const Call &Made) {
  const Function &Named = Program.Functions[Callee];
  for (Call Ours : Theirs.Calls) {
    Bind.bind(Ours);
    Ours.Sources = Ours.Sources.empty() && Ours.IsInLibrary ? Made.Sources
                                                            : boundCells(Ours.Sources, Named, Made);
    for (Operand &Each : Ours.Given)
      Each.Holds = boundCells(Each.Holds, Named, Made);
    if (Ours.Receiver == Key::This)
      Ours.Receiver = Made.Receiver;
    Ours.Path = {Chain{Made.Path.Steps, &Ours.Path}.flattened()};
    Ours.At = Made.At;
    Ours.Order = Made.Order;
    Ours.On = std::max(Ours.On, Made.On);
    Ours.IsVouched |= Made.IsVouched;
    Ours.IsInBlock |= Made.IsInBlock;
    Ours.IsApart |= Made.IsApart;
    Ours.IsInDeleter |= Made.IsInDeleter;
    Ours.IsInLoop = Made.IsInLoop;
    Ours.IsNews |= Made.IsNews;
    Ours.IsByFlow = Made.IsByFlow;
    dispatch(Ours);
  }
}

size_t sizeOf(const Body &Summary) {
  size_t Size = Summary.Loads.size() + Summary.Stores.size() + Summary.Returned.size() +
                Summary.Writes.size() + Summary.Events.size() + Summary.Written.size() +
                Summary.Rewound.size() + Summary.UsesTransaction + Summary.IsVouched +
                Summary.HasNews + (size_t{Summary.Shape} << 32);
  for (const Call &Each : Summary.Calls) {
    Size += 1 + Each.Targets.size() + Each.Sources.size();
    for (const Operand &Given : Each.Given)
      Size += Given.Value.size();
  }
  return Size;
}

} // namespace stmcc::program
