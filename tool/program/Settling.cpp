// Decides whether an effect is a fault of this function, is harmless, or is for its callers to
// judge. The rules are those of analysis/check and of analysis/plan/Restoration.cpp, and only what
// the compilation of one file could not know becomes a fault.

#include "program/Composer.h"

namespace stmcc::program {
namespace {

using Kind = Object::Kind;

/// Of what is wrong whoever calls the function, a few are enough.
constexpr size_t MaxShared = 32, MaxWrites = 64;

bool isStream(WriteKind How) {
  return How == WriteKind::StreamInput || How == WriteKind::StreamOutput;
}

} // namespace

const Site &Composer::siteOf(SiteId At) const {
  static const Site Plain;
  return At ? Own.Sites[At] : Plain;
}

void Composer::settle(Write Made) {
  const Object Changed = Memory.Objects[Made.To.In];
  const Site &Where = siteOf(Made.At);
  if (Changed.Is == Kind::Atomic)
    return settleAtomic(Made);
  if (Changed.Is == Kind::Function || Changed.Is == Kind::Result ||
      Changed.has(Object::IsConstant) || (Made.IsTracked && Changed.Is == Kind::Global) ||
      (Changed.has(Object::IsFresh) && Made.Checked != Status::Open))
    return;
  // The vouch of a function does not let it change a committed value, so that much is handed on.
  if (Made.Checked == Status::Settled) {
    if (Changed.isSymbolic() && !Changed.isOwn())
      handOn(std::move(Made));
    return;
  }
  if (Changed.isOwn() && (Where.Block ? Changed.Block == Where.Block && !Made.To.IsEarlier
                                      : Made.Checked == Status::Open))
    return;
  // A part of a value comes back with the value.
  if ((Made.How == WriteKind::Release && Made.To.IsElement) ||
      (isStream(Made.How) && (Made.To.Member ? Program.Fields[Made.To.Member].IsStringStream
                                             : Changed.has(Object::IsStringStream))))
    Made.How = WriteKind::Certain;
  if (const Field *Slot = Changed.Slot ? &Program.Fields[Changed.Slot] : nullptr;
      Slot && Slot->IsCapture && Slot->IsReference && Changed.Index == 0 && Changed.Depth == 1 &&
      Entry.has(Function::IsLambda)) {
    Made.IsCaptured = true;
    Made.IsSaved |= Entry.has(Function::SavesCaptures);
    Made.Named = Made.Named ? Made.Named : Slot->Declared;
  }

  if (isStream(Made.How))
    settleStream(Made);
  else if (Where.Block || Made.Checked != Status::Open)
    settleInBlock(std::move(Made));
  else
    handOn(std::move(Made));
}

/// The block is the function's own, or a callee's that has left the write to it.
void Composer::settleInBlock(Write Made) {
  const Object Changed = Memory.Objects[Made.To.In];
  const Site &Where = siteOf(Made.At);
  if (Where.IsIrrevocable)
    return Made.How == WriteKind::Certain ? report(Fault::Kind::LoneWrite, Made) : void();
  if (Made.How != WriteKind::Certain)
    return report(Fault::Kind::Unprotected, Made);

  auto Publisher = Published.find(Made.To.In.Number);
  if (Publisher != Published.end() &&
      (!Where.Block || Made.To.IsEarlier ||
       (Publisher->second.first < Where.Order && Publisher->second.second != Where.Block))) {
    Made.IsNews = true;
    return Where.Block || Publisher->second.first < CurrentOrder
               ? report(Fault::Kind::Unprotected, Made)
               : void();
  }
  bool IsKept = Made.IsSaved || (Where.Block ? llvm::is_contained(Where.Restored, Made.To.In)
                                             : Made.Checked == Status::Borrowed);
  bool IsPrivate = Changed.isOwn() || (Changed.Is == Kind::Argument && Changed.Index == 0 &&
                                       Entry.Traits & (Function::OwnsObject | Function::IsLambda));
  bool IsLent = Changed.isSymbolic() &&
                (Made.IsCaptured || Changed.has(Object::IsBorrowable) || (!Where.Block && IsKept));
  if (!IsKept)
    return report(IsPrivate || IsLent ? Fault::Kind::Unrestored : Fault::Kind::Unprotected, Made);
  if (Changed.isOwn() ? isContested(Made) : !IsPrivate && !IsLent)
    return report(Fault::Kind::Unprotected, Made);
  if (IsLent && !Changed.isOwn()) {
    Made.Checked = Status::Borrowed;
    handOn(std::move(Made));
  }
}

/// Whether several threads write this part of a local, its maker included.
bool Composer::isContested(const Write &Made) {
  if (Made.IsPerThread || (Made.To.IsElement && !Made.IsCaptured) || siteOf(Made.At).Block ||
      Memory.Objects[Made.To.In].has(Object::IsPerThread))
    return false;
  auto &[Order, IsThreaded] =
      Writers.try_emplace({Made.To.In.Number, Made.To.Member.Number}, CurrentOrder, false)
          .first->second;
  IsThreaded |= Made.On != Threads::This;
  return Made.On == Threads::Several || (IsThreaded && Order != CurrentOrder);
}

void Composer::settleAtomic(const Write &Made) {
  if (Made.IsTracked || isStream(Made.How) || Made.How == WriteKind::Allocation)
    return;
  if (Memory.Objects[Made.To.In].has(Object::IsView))
    report(Fault::Kind::ChangesView, Made);
  Event Changes;
  static_cast<Occurrence &>(Changes) = Made;
  Changes.Checked = Status::Open;
  Changes.Is = EventKind::AtomicWrite;
  settle(std::move(Changes));
}

void Composer::settleStream(const Write &Made) {
  // A caller may know that it is a string stream.
  if (!siteOf(Made.At).Block && Made.Checked == Status::Open &&
      Memory.Objects[Made.To.In].isSymbolic())
    return handOn(Made);
  Event Output;
  static_cast<Occurrence &>(Output) = Made;
  Output.What = Made.How == WriteKind::StreamInput ? "reads from a stream" : "writes to a stream";
  settle(std::move(Output));
}

void Composer::handOn(Write Made) {
  std::vector<Write> &Known = Result.Summary.Writes;
  Made.At = {};
  Made.To.Slot = {};
  Made.To.Within = Zone::Inherited;
  Made.To.IsAnySlot = Made.To.IsNews = false;
  // Writes that differ only in their field, or in their global, get the same verdict.
  auto Group = [&](const Write &Each) {
    bool IsSymbolic = Memory.Objects[Each.To.In].isSymbolic();
    return std::tuple(IsSymbolic ? Each.To.In.Number : 0, Each.To.IsElement, Each.To.IsPresumed,
                      Each.manner());
  };
  Memory.Work += 1 + Known.size() / 4;
  size_t Alike = 0;
  auto Wanted = Group(Made);
  for (const Write &Each : Known)
    if (Group(Each) == Wanted &&
        (Each.To == Made.To || ++Alike >= (Known.size() < MaxWrites ? MaxShared : 1)))
      return;
  Known.push_back(std::move(Made));
}

void Composer::report(Fault::Kind Is, const Write &Made) {
  if (!Made.IsNews)
    return;
  const Object &Changed = Memory.Objects[Made.To.In];
  const Field *Member = Made.To.Member ? &Program.Fields[Made.To.Member] : nullptr;
  bool IsWhole = Is == Fault::Kind::ChangesView ||
                 (Is == Fault::Kind::Unrestored && Changed.isOwn() && Changed.Declared) ||
                 (Changed.has(Object::IsWhole) && !Made.To.IsElement);
  Fault Found{Is, Made.Path.flattened()};
  Found.Subject = Member && !Member->IsCapture && !IsWhole ? Member->Declared
                  : Changed.Declared                       ? Changed.Declared
                  : Made.Named || !Member                  ? Made.Named
                                                           : Member->Declared;
  Found.Object =
      Changed.Is == Kind::Loaded ? Memory.Objects.size() + Changed.Index : Made.To.In.Number;
  Found.How = Made.How;
  Found.IsPresumed = Made.To.IsPresumed;
  Found.IsInCallee = !siteOf(Made.At).Block;
  // A lambda in a file with no keyword saves nothing.
  if (Is == Fault::Kind::Unrestored && Made.IsCaptured && !IsTranslated)
    Found.Happens.Untranslated = Program.sourceOf(Composed);
  Result.Faults.push_back(std::move(Found));
}

void Composer::settle(Event Happens) {
  const Site &Where = siteOf(Happens.At);
  bool IsUnchecked = Happens.Checked == Status::Unchecked;
  if (Happens.Is <= EventKind::Unproven) {
    if ((IsUnchecked || Where.Repetition == Site::Runs::Repeatedly) && Happens.IsNews) {
      Fault Found{Fault::Kind::Hazard, Happens.Path.flattened(), {}, 0, Happens};
      Found.IsInCallee = IsUnchecked;
      if (!IsUnchecked)
        std::tie(Found.Begin, Found.End) = std::tie(Where.Begin, Where.End);
      Result.Faults.push_back(std::move(Found));
    }
    if (IsUnchecked || Where.Repetition != Site::Runs::AsItsCaller)
      return;
  } else if (Happens.Is == EventKind::AtomicWrite) {
    if (Where.IsReadOnly && Happens.IsNews)
      Result.Faults.push_back({Fault::Kind::WritesInReadOnly, Happens.Path.flattened()});
  } else {
    if (Where.Block && !(Where.IsIrrevocable && Happens.Is == EventKind::Unwind))
      checkUnwinding(Happens, 0);
    else if (IsUnchecked && !Happens.Path.Steps.empty())
      checkUnwinding(Happens, Happens.Path.Steps.size() - 1);
    if (Happens.Is == EventKind::Retry && Where.AnswersRetry)
      return;
    Happens.PassesNoexcept |= Entry.has(Function::IsNoexcept) || Entry.has(Function::SkipsCleanup);
  }

  Happens.At = {};
  Happens.Checked = Status::Open;
  auto Identify = [&](const Event &Each) {
    return std::tuple(Each.Is, Each.IsNews, Each.PassesNoexcept, Each.Untranslated.Number,
                      Each.Unseen ? Program.Functions[Each.Unseen].Identity : Key::None);
  };
  std::vector<Event> &Known = Result.Summary.Events;
  if (llvm::none_of(Known,
                    [&](const Event &Each) { return Identify(Each) == Identify(Happens); }) &&
      (Known.size() < MaxShared || !(Happens.Unseen || Happens.Untranslated)))
    Known.push_back(std::move(Happens));
}

/// The block calls the function of \p FirstStep.
void Composer::checkUnwinding(const Event &Happens, size_t FirstStep) {
  llvm::SmallVector<Step, 1> Path = Happens.IsNews ? Happens.Path.flattened() : decltype(Path)();
  for (size_t I = Path.size(); I-- > FirstStep + 1;)
    if (FunctionId Passed = Path[I - 1].Callee;
        Passed &&
        (Program.Functions[Passed].has(Function::IsNoexcept) || Program.skipsCleanup(Passed))) {
      Fault Found{Fault::Kind::Noexcept, {Path.begin() + I - 1, Path.end()}, {}, 0, Happens};
      Found.Begin = Path.front().At;
      return Result.Faults.push_back(std::move(Found));
    }
}

} // namespace stmcc::program
