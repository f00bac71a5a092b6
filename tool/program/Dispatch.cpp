// Finds the functions that a call reaches.
//
// Where the origin analysis knows the object or the callable, that decides. Where it is an
// argument, the call is handed to the callers. Otherwise the call graph answers for the whole
// program.

#include "program/Composer.h"

namespace stmcc::program {
namespace {

using Kind = Object::Kind;

/// More calls than this are not handed on, and a longer chain of callbacks is a recursion.
constexpr size_t MaxDeferred = 8, MaxResolving = 12;

} // namespace

Places Composer::dispatch(const Call &Made) {
  if (++Memory.Work >= Budget || Made.Given.empty() || Resolving.size() > MaxResolving ||
      (Made.Is <= Call::Kind::Virtual && !Made.Callee))
    return {};
  switch (Made.Is) {
  case Call::Kind::Direct:
    return callDirectly(Made.Callee, Made);
  case Call::Kind::Virtual:
    return callVirtual(Made);
  default:
    return callIndirectly(Made);
  }
}

Places Composer::callDirectly(FunctionId Named, Call Made) {
  FunctionId Defined = Program.definitionOf(Named);
  const Function &Callee = Program.Functions[Named];
  Made.IsVouched |= !Link.Vouched.empty() && Link.Vouched.coversFunction(Callee.Name);
  // A library's function has no step of its own.
  if (!Made.Path.Steps.empty())
    Made.Path.Steps.back().Callee = Defined ? Defined : Named;
  else if (!Callee.has(Function::IsLibrary))
    Made.Path.Steps.push_back({{}, Defined ? Defined : Named});
  if (!Defined) {
    // The compiler has said the same of a library's function as the link would.
    Made.IsNews |= !Callee.has(Function::IsLibrary);
    bool IsForEffect = Callee.has(Function::IsLibrary) && !Made.IsInLibrary;
    return callUnseen(Named, Made, IsForEffect ? "may have side effects" : "");
  }
  if (llvm::count(Resolving, Defined.Number) > 1)
    return {};
  Made.IsNews |= Program.unitOf(Defined) != Program.unitOf(Made.Maker);
  Resolving.push_back(Defined.Number);
  Places Yielded = apply(Defined, Made);
  Resolving.pop_back();
  return Yielded;
}

Places Composer::callVirtual(const Call &Made) {
  const Function &Method = Program.Functions[Made.Callee];
  unsigned Unit = Program.unitOf(Made.Maker);
  Places Yielded, Symbolic, Untyped;
  auto CallFor = [&](FunctionId Overrider, const Places &Receivers) {
    Call Each = Made;
    Each.Given[0].Value = Receivers;
    join(Yielded, callDirectly(Overrider, std::move(Each)));
  };
  for (const Place &Receiver : Made.Given[0].Value) {
    const Object &Holder = Memory.Objects[Receiver.In];
    Key Class = Receiver.IsElement ? Key::None
                : Receiver.Member  ? Program.Fields[Receiver.Member].Type
                                   : Holder.Type;
    llvm::SmallVector<FunctionId, 2> Exact;
    if (Class != Key::None)
      Exact = Link.Calls.overridersOf(Method.Identity, Class, Unit);
    if (Exact.empty())
      add(Holder.Is == Kind::Argument && !Receiver.IsElement ? Symbolic : Untyped, Receiver);
    for (FunctionId Overrider : Exact)
      CallFor(Overrider, {Receiver});
  }
  if (!Symbolic.empty() && mayDefer(Made, Symbolic)) {
    Call Later = Made;
    Later.Given[0].Value = Symbolic;
    defer(std::move(Later));
  } else {
    join(Untyped, Symbolic);
  }
  if (Untyped.empty())
    return Yielded;

  llvm::SmallVector<FunctionId, 2> All = Link.Calls.overridersOf(Method.Identity, Key::None, Unit);
  for (FunctionId Overrider : All)
    CallFor(Overrider, Untyped);
  // The compiler has dealt with a library's own classes.
  if (!Method.has(Function::IsLibrary) && !Link.Linked.IsOnePart &&
      ((All.empty() && !Link.Linked.IsLibrary) ||
       (!Method.TypeInfo.empty() && !Link.unseenUser(Method.TypeInfo).empty()))) {
    Call Unseen = Made;
    Unseen.IsNews = true;
    Unseen.IsVouched |= Link.Vouched.coversFunction(Method.Name) ||
                        Link.Vouched.coversFile(Link.unseenUser(Method.TypeInfo));
    join(Yielded, callUnseen(Made.Callee, Unseen, ""));
  }
  return Yielded;
}

Places Composer::callIndirectly(const Call &Made) {
  Places Yielded, Symbolic;
  // Shared memory is not followed, and another thread may have filled the function's own.
  bool IsStored = Made.Targets.empty();
  for (const Place &Target : Made.Targets) {
    const Object &Found = Memory.Objects[Target.In];
    if (Found.isSymbolic()) {
      add(Symbolic, Target);
    } else if (Found.Is == Kind::Function && Found.Function) {
      Call Exact = Made;
      Exact.IsNews |= Target.IsNews;
      join(Yielded, callTarget(Found.Function, std::move(Exact)));
    } else {
      IsStored |= Found.Is == Kind::Unknown;
    }
  }
  for (const Place &Holder : Made.Is == Call::Kind::Wrapper ? Made.Given[0].Value : Places())
    IsStored |= Published.contains(Holder.In.Number);
  // The caller knows whose member this is.
  bool IsOwned =
      Entry.has(Function::IsMember) && !Entry.has(Function::IsLambda) && !Made.IsInBlock &&
      !siteOf(Made.At).Block &&
      llvm::any_of(Made.Sources, [](const Cell &Each) { return Each.Owner == Key::This; });
  if (IsStored && IsOwned && mayDefer(Made, {})) {
    Call Later = Made;
    Later.Targets = {{Memory.unknown()}};
    defer(std::move(Later));
  } else if (IsStored || (!Symbolic.empty() && !mayDefer(Made, Symbolic))) {
    join(Yielded, callByFlow(Made));
  } else if (!Symbolic.empty()) {
    Call Later = Made;
    Later.Targets = Symbolic;
    defer(std::move(Later));
  }
  // The compiler does not take the result of a call that it has handed on.
  for (Place &Each : Yielded)
    Each.IsNews = true;
  return Yielded;
}

Places Composer::callByFlow(Call Made) {
  Made.IsNews = Made.IsByFlow = true;
  llvm::SmallSetVector<unsigned, 4> Targets;
  bool IsOpen = false;
  for (const Cell &Source : Made.Sources) {
    const CallGraph::Contents &Found = Link.Calls.contentsOf(Source);
    for (FunctionId Each : Found.Functions)
      Targets.insert(Each.Number);
    IsOpen |= Found.IsOpen || llvm::any_of(Found.Gates, [&](llvm::StringRef Symbol) {
                std::string User = Link.unseenUser(Symbol);
                return !User.empty() && !Link.Vouched.coversFile(User);
              });
  }
  Places Yielded;
  for (unsigned Target : Targets) {
    const Function &Callee = Program.Functions[{Target}];
    if (Callee.Parameters.size() + 1 == Made.Given.size()) {
      join(Yielded, callTarget({Target}, Made));
    } else if (Made.Is == Call::Kind::Wrapper || Made.IsInLibrary) {
      // `std::bind` or the like has arguments of its own.
      Call Bound = Made;
      Bound.Is = Call::Kind::Pointer;
      Bound.Given.clear();
      Bound.Given.push_back({{{Memory.unknown()}}, Passing::InPlace, {}});
      for (Passing As : Callee.Parameters)
        Bound.Given.push_back({{{Memory.unknown()}}, As, {}});
      join(Yielded, callTarget({Target}, std::move(Bound)));
    }
  }
  // Code that cannot be seen may also have filled a field.
  if (IsOpen || (Targets.empty() && !Made.Sources.empty() && Link.Linked.HasUnseenInputs &&
                 !Link.Linked.IsLibrary && Link.Vouched.empty()))
    join(Yielded,
         callUnseen({}, Made, "calls a pointer that may lead to code that cannot be seen"));
  return Yielded;
}

Places Composer::callTarget(FunctionId Target, Call Made) {
  const Function &Callee = Program.Functions[Target];
  // A `std::function` that holds a member function takes the object as its first argument.
  if (Made.Is == Call::Kind::Wrapper && Callee.has(Function::IsMember) &&
      Callee.Parameters.size() + 2 == Made.Given.size()) {
    Made.Given.erase(Made.Given.begin());
    if (Made.Given[0].As == Passing::PointerInPlace)
      Made.Given[0].Value = Memory.load(Made.Given[0].Value);
  } else if (Callee.has(Function::IsMember) && Made.Given[0].Value.empty()) {
    Made.Given[0].Value = {{Memory.unknown()}};
  }
  for (auto [Given, Wanted] : llvm::zip(llvm::drop_begin(Made.Given), Callee.Parameters))
    if (Given.As == Passing::PointerInPlace && Wanted == Passing::Pointer) {
      Given.Value = Memory.load(Given.Value);
    } else if (Given.As == Passing::Pointer && Wanted != Passing::Pointer) {
      Object Temporary;
      Temporary.Is = Kind::Local;
      Temporary.Traits = Object::IsFresh;
      Place Copy{Memory.adopt(Temporary, Made.Order, siteOf(Made.At).Block)};
      for (const Place &Each : Given.Value)
        Memory.store({Copy, Each});
      Given.Value = {Copy};
    }
  Made.Receiver = Key::None;
  Made.Callee = Target;
  if (Callee.has(Function::IsVirtual) && Made.Is == Call::Kind::Pointer) {
    Made.Is = Call::Kind::Virtual;
    return callVirtual(Made);
  }
  return callDirectly(Target, std::move(Made));
}

Places Composer::callUnseen(FunctionId Named, const Call &Made, llvm::StringRef What) {
  if (Link.Linked.IsOnePart)
    return {};
  bool IsVouched = Made.IsVouched;
  if (Named && !IsVouched && !Link.Vouched.empty()) {
    const Function &Callee = Program.Functions[Named];
    IsVouched = Link.Vouched.coversFile(Link.unseenDefiner(Callee.Symbol)) ||
                (Callee.At.In && Link.Vouched.coversFile(Program.Files[Callee.At.In].Path));
  }
  if (IsVouched)
    return presumeResult(Made);
  if (Made.On == Threads::This || Made.IsInBlock) {
    Event Doubt;
    Doubt.Is = Named && !What.empty() ? EventKind::SideEffect : EventKind::Unproven;
    Doubt.What = What;
    Doubt.Unseen = Named;
    Doubt.At = Made.At;
    Doubt.Path = Made.Path;
    Doubt.IsNews = Made.IsNews;
    Doubt.Checked = Made.IsInBlock ? Status::Unchecked : Status::Open;
    settle(std::move(Doubt));
  }
  // In a block that warning is enough, but the result of an earlier call may be written in one.
  return siteOf(Made.At).Block ? Places() : presumeResult(Made);
}

Places Composer::presumeResult(const Call &Made) {
  Place Anything{Memory.unknown()};
  Anything.IsPresumed = Anything.IsNews = true;
  for (const Place &Each : Made.Destination)
    Memory.store({Each, Anything, EdgeKind::Absorbs});
  return {Anything};
}

bool Composer::mayDefer(const Call &Made, const Places &Symbolic) const {
  if (Made.Outcome || Made.IsByFlow || Result.Summary.Calls.size() >= MaxDeferred ||
      llvm::any_of(Made.Destination, [&](const Place &Each) {
        return Memory.Objects[Each.In].has(Object::HoldsPointers);
      }))
    return false;
  const Site &Where = siteOf(Made.At);
  if (!Where.Block && !Made.IsInBlock)
    return true;
  // The callers would not know that the block restores what it has borrowed from them.
  if (llvm::any_of(Where.Restored, [&](ObjectId Each) { return !Memory.Objects[Each].isOwn(); }))
    return false;
  // A fault is best shown at its block, unless the callable is an argument, which each caller
  // chooses. That needs callers that are sure to be checked.
  return Made.Is != Call::Kind::Virtual && !Where.IsReadOnly && Where.Views.empty() &&
         !Link.Calls.isCallable(Composed) && !Link.Calls.callersOf(Composed).empty() &&
         llvm::all_of(Symbolic, [&](const Place &Each) {
           return Memory.Objects[Each.In].Index > 0 || Entry.has(Function::IsLambda) ||
                  Entry.has(Function::IsLibrary);
         });
}

void Composer::defer(Call Made) {
  const Site &Where = siteOf(Made.At);
  Made.IsInBlock |= Where.Block && Made.On == Threads::This;
  Made.IsVouched |= Where.Repetition == Site::Runs::Once;
  Made.Destination.clear();
  Made.At = {};
  for (const Operand &Given : Made.Given)
    for (const Place &Each : Given.Value)
      if (Object &Passed = Memory.Objects[Each.In];
          Where.Block &&
          (Passed.Block == Where.Block || llvm::is_contained(Where.Restored, Each.In)))
        Passed.Traits |= Object::IsFresh;
  auto Identify = [](const Call &Each) {
    return std::tuple(Each.Maker.Number, Each.Is, Each.Callee.Number, Each.Given.size(), Each.On,
                      Each.IsVouched, Each.IsInBlock, Each.IsApart, Each.IsNews, Each.Receiver);
  };
  for (Call &Known : Result.Summary.Calls)
    if (Identify(Known) == Identify(Made)) {
      join(Known.Targets, Made.Targets);
      for (auto [Old, New] : llvm::zip(Known.Given, Made.Given)) {
        join(Old.Value, New.Value);
        Old.Holds.clear();
      }
      for (const Cell &Each : Made.Sources)
        if (!llvm::is_contained(Known.Sources, Each))
          Known.Sources.push_back(Each);
      return;
    }
  Result.Summary.Calls.push_back(std::move(Made));
}

} // namespace stmcc::program
