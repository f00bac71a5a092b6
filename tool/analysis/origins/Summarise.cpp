// From the state of the interpreter to what callers can observe of it.

#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "analysis/origins/Interpreter.h"
#include "syntax/Markers.h"

#include <set>

using namespace clang;

namespace stmcc {
namespace {

using Kind = Object::Kind;

/// Finds the edges that a caller can reach.
class Exporter {
public:
  Exporter(const Memory &Heap, const Object *Unknown, Summary &Result)
      : Heap(Heap), Unknown(Unknown), Result(Result) {
    for (const auto &Stored : llvm::make_second_range(Heap.Edges))
      for (const Edge &Each : Stored)
        if (Each.Is == Edge::Kind::Owns && Each.To.In->Is == Kind::Allocated)
          Owners[Each.To.In].add(Each.From);
  }

  /// The same places as the caller will know them: a node is a part of its container.
  Places exported(const Places &Value) {
    Places Found;
    for (const Place &Each : Value) {
      llvm::SmallPtrSet<const Object *, 4> Seen;
      settle(Each, Found, Seen);
    }
    for (const Place &Each : Found)
      Visible.insert(Each.In);
    return Found;
  }

  void addCall(IndirectCall &Made) {
    Made.Targets = exported(Made.Targets);
    for (Operand &Given : Made.Given)
      Given = {exported(Given.Value), Given.Type};
  }

  void addStores() {
    for (size_t I = 0; I < Visible.size(); ++I)
      if (const auto *Stored = Heap.Edges.find(Visible[I]); Stored != Heap.Edges.end())
        for (const Edge &Each : Stored->second)
          addStore(Each);
  }

  void addLoads() {
    std::vector<bool> Needed(Heap.Loads.size());
    for (bool Grew = true; Grew;) {
      Grew = false;
      for (auto [Index, Load] : llvm::enumerate(Heap.Loads))
        if (!Needed[Index] && Visible.contains(Load.To.In)) {
          Needed[Index] = Grew = true;
          Visible.insert(Load.From.In);
        }
    }
    for (auto [Index, Load] : llvm::enumerate(Heap.Loads))
      if (Needed[Index])
        Result.Loads.push_back(Load);
  }

  ObjectSet Visible;

private:
  void settle(Place Where, Places &Found, llvm::SmallPtrSetImpl<const Object *> &Seen) {
    Where.IsEarlier = false;
    auto Owned = Owners.find(Where.In);
    if (Owned == Owners.end())
      return void(Found.add(Where));
    if (!Seen.insert(Where.In).second)
      return;
    for (const Place &Owner : Owned->second)
      settle(rebased(Where, Owner), Found, Seen);
  }

  void addStore(Edge Stored) {
    if (Stored.Is == Edge::Kind::Owns && Stored.To.In->Is == Kind::Allocated)
      return void(Visible.insert(Stored.To.In));
    // A reference into an atomic value that is stored out of sight has been reported, unless a
    // library got it from a getter.
    if (Stored.To.In->Is == Kind::Atomic && Stored.points() && !Stored.From.In->isMadeHere() &&
        !llvm::is_contained(llvm::make_second_range(Result.Does.Handouts), Stored.To.In->Decl))
      return;
    if (Stored.To.In->Is == Kind::Atomic && !Stored.points())
      Stored = {Stored.From, {Unknown}, Edge::Kind::Absorbs};
    Places Targets = exported(Stored.To);
    for (const Place &From : exported(Stored.From))
      for (const Place &To : Targets)
        if (Edge Added{From, To, Stored.Is};
            (Added.points() || From.In != To.In) && Known.insert(Added))
          Result.Stores.push_back(Added);
  }

  const Memory &Heap;
  const Object *Unknown;
  Summary &Result;
  llvm::DenseMap<const Object *, Places> Owners;
  EdgeSet<Edge> Known;
};

/// Whether a block of \p In puts back what it changes at \p Where, which is a caller's.
bool isBorrowed(const Code &In, const Write &Made) {
  const ParmVarDecl *Parameter = parameterOf(In, Made.To.In);
  return Made.To.In->isSymbolic() &&
         (Made.Captor || isOwnedByParameter(In, Made.To.In) ||
          (Parameter && (Parameter->getType()->isReferenceType() || isOutput(Parameter))));
}

} // namespace

bool isSelectedPerCall(const Code &In, const Write &Made) {
  return Made.Operand && anyNode(Made.Operand, [&](const Stmt *Node) {
           const auto *Element = dyn_cast<ArraySubscriptExpr>(Node);
           const auto *Operator = dyn_cast<CXXOperatorCallExpr>(Node);
           const Expr *Index = Element ? Element->getIdx()
                               : Operator && Operator->getOperator() == OO_Subscript
                                   ? Operator->getArg(1)
                                   : nullptr;
           const auto *Name = Index ? dyn_cast<DeclRefExpr>(Index->IgnoreParenCasts()) : nullptr;
           if (!Name || atomicNamedBy(Name))
             return false;
           const LambdaCapture *Capture = In.captureOf(Name->getDecl());
           return Capture ? Capture->getCaptureKind() == LCK_ByCopy
                          : isa<ParmVarDecl>(Name->getDecl());
         });
}

namespace {

/// Notes what the user's function \p In has done about the write, for its callers.
void settleStatus(const Code &In, Write &Made) {
  Made.IsUnsaved = false;
  if (std::optional<Call> Called = asCall(Made.Site); Called && Made.Checked == Status::Open)
    Made.Appends = appends(*Called) && Called->Object == Made.Operand && In.blockAround(Made.Site);
  if (captureReferringTo(In, Made.To.In))
    Made.Captor = In.function();
  Made.IsPerThread |= isSelectedPerCall(In, Made);
  const Stmt *Block = In.outermostBlockAround(Made.Site);
  if (Made.Checked == Status::Settled || (!Block && Made.Checked == Status::Open))
    return;
  bool IsLeftToCaller =
      Block || Made.Checked == Status::Unchecked ? isBorrowed(In, Made) : Made.To.In->isSymbolic();
  for (const Stmt *Around = In.blockAround(Made.Site); Around; Around = In.blockAround(Around))
    IsLeftToCaller &= !asBlock(Around)->Options.Irrevocable;
  Made.Checked = IsLeftToCaller ? Status::Borrowed : Status::Settled;
}

/// The like of MaxStores.
constexpr size_t MaxCalls = 24, MaxLinkCalls = 64;

/// See MaxStores. What a lambda has captured stays apart.
void fold(Summary &Result, Objects &Table) {
  auto Folded = [&](const Object *Of) {
    const auto *Slot = Of->Is == Kind::Loaded ? cast_or_null<FieldDecl>(Of->Decl) : nullptr;
    return Of->Is != Kind::Loaded || (Slot && cast<CXXRecordDecl>(Slot->getParent())->isLambda())
               ? Of
               : Table.deepest(Of);
  };
  auto FoldAll = [&](Places &Value) {
    Value = Value.map([&](Place Each) {
      Each.In = Folded(Each.In);
      return Each;
    });
  };
  auto FoldCall = [&](IndirectCall &Made) {
    FoldAll(Made.Targets);
    for (Operand &Given : Made.Given)
      FoldAll(Given.Value);
  };
  foldEdges(Result.Loads, Folded);
  foldEdges(Result.Stores, Folded);
  FoldAll(Result.Returned);
  for (Write &Made : Result.Does.Writes)
    Made.To.In = Folded(Made.To.In);
  llvm::for_each(Result.Calls, FoldCall);
  for (LinkCall &Made : Result.LinkCalls) {
    FoldCall(Made);
    FoldAll(Made.Destination);
  }
  Result.Shape = Summary::Folded;
}

/// All that the function could store to may now hold anything, and a block that calls it is told.
void widen(Summary &Result, const Object *Unknown, const Chain &Path) {
  Place Anything{Unknown};
  Anything.IsPresumed = true;
  ObjectSet Holders;
  for (const Edge &Each : Result.Stores)
    if (Each.From.In->Is == Kind::Argument || Each.From.In->Is == Kind::Result ||
        Result.Returned.has(Each.From.In))
      Holders.insert(Each.From.In);
  Result.Stores.clear();
  Result.LinkCalls.clear();
  for (const Object *Holder : Holders)
    Result.Stores.push_back({{Holder}, Anything, Edge::Kind::Absorbs});
  for (const IndirectCall &Each : std::exchange(Result.Calls, {}))
    for (const Operand &Given : Each.Given)
      for (const Place &Where : Given.Value)
        if (Where.In->Is == Kind::Argument && !Given.Type.isNull() && grantsWriting(Given.Type) &&
            Holders.insert(Where.In)) {
          Write &Doubt = Result.Does.Writes.emplace_back();
          Doubt.To = {Where.In};
          Doubt.How = Write::Kind::Possible;
          Doubt.Path = Path;
        }
  Result.Shape = Summary::Widened;
  Result.Does.Unknown = Result.Does.MayBlock = true;
  if (!Result.Does.has(Event::Kind::Unproven)) {
    Event &Doubt = Result.Does.Events.emplace_back();
    Doubt.Is = Event::Kind::Unproven;
    Doubt.What = TooManyPointers;
    Doubt.Path = Path;
  }
}

} // namespace

size_t Summary::size() const {
  size_t Size = Does.Events.size() + Does.Writes.size() + Does.Touched.size() +
                Does.Written.size() + Does.Rewound.size() + Does.PlainNames.size() + Does.Unknown +
                Does.CallsIndirectly + Does.Observable + Does.MayBlock + Does.MayDiscard +
                Does.Rewinds + Does.InitialisesApart + Does.ReadsClock + Does.Allocates +
                Does.RunsIrrevocably + Loads.size() + Stores.size() + Returned.size() +
                Indexed.size() + Lent.size() + Does.Handouts.size();
  auto AddCall = [&](const IndirectCall &Each) {
    Size += 1 + Each.Targets.size();
    for (const Operand &Given : Each.Given)
      Size += Given.Value.size();
  };
  llvm::for_each(Calls, AddCall);
  llvm::for_each(LinkCalls, AddCall);
  return Size + (size_t{Shape} << 32) + (size_t{IsOpen} << 34);
}

Summary Interpreter::summarise(const Summary &Earlier) {
  Summary Result;
  Result.IsOpen = In && !Facts.LinkCalls.empty();
  if (!Function || Result.IsOpen)
    return Result;
  Effects All = In ? Facts.exportedEffects(*In) : std::move(Own);
  Result.Does.addTraits(All);
  if (!In)
    Result.Does.Handouts = All.Handouts;
  auto IsCopy = [&](const Object *Given) {
    return Given->Is == Kind::Argument && Given->Index > 0 &&
           Function->getParamDecl(Given->Index - 1)->getType()->isRecordType();
  };

  llvm::append_range(All.Writes, Facts.trackedWrites());

  Exporter Export(Heap, Table.unknown(), Result);
  std::set<std::tuple<const Object *, const FieldDecl *, const void *, const void *, unsigned>>
      Seen;
  for (Write &Made : All.Writes) {
    if (Made.To.In->Is == Kind::Atomic || IsCopy(Made.To.In))
      continue;
    if (In && !Made.IsTracked)
      settleStatus(*In, Made);
    unsigned Flags = unsigned(Made.How) | unsigned(Made.Checked) << 4 | unsigned(Made.On) << 6 |
                     Made.To.IsElement << 8 | Made.To.IsPresumed << 9 | Made.IsTracked << 10 |
                     Made.IsPerThread << 11 | Made.Appends << 12;
    // Of writes that need nothing more, one shows that there are some.
    bool IsDone = Made.Checked == Status::Settled && !Made.To.In->isSymbolic() && !Made.Captor;
    if (IsDone)
      Made.To = {Table.unknown()};
    if (!Seen.insert(
                 {Made.To.In, Made.To.Member, Made.Captor, IsDone ? nullptr : Made.Guess, Flags})
             .second)
      continue;
    Made.Site = Made.Operand = nullptr;
    Made.IsPublished = false;
    Export.Visible.insert(Made.To.In);
    Result.Does.Writes.push_back(std::move(Made));
  }
  for (Event &Each : All.Events)
    if (Each.Is != Event::Kind::AnsweredRetry && !(In && Each.Checked == Status::Unchecked) &&
        llvm::none_of(Result.Does.Events, [&](const Event &Known) {
          return Known.Is == Each.Is && Known.Checked == Each.Checked;
        }))
      Result.Does.Events.push_back(std::move(Each));

  Result.Returned = Export.exported(Facts.Returned);
  for (IndirectCall &Each : Result.Calls = std::move(Deferred))
    Export.addCall(Each);
  for (LinkCall &Each : Result.LinkCalls = std::move(Facts.LinkCalls)) {
    Export.addCall(Each);
    Each.Destination = Export.exported(Each.Destination);
  }
  for (const Object *Holder : llvm::make_first_range(Heap.Edges))
    if (Holder->Is == Kind::Result || (!Holder->isMadeHere() && !IsCopy(Holder)))
      Export.Visible.insert(Holder);
  Export.addStores();
  Export.addLoads();
  if (Result.Stores.size() > (In && Whole.isForLink() ? MaxUsersStores : MaxStores) ||
      Earlier.Shape != Summary::Exact)
    fold(Result, Table);
  if (Result.Stores.size() > MaxStores || Result.Calls.size() > MaxCalls ||
      Result.LinkCalls.size() > MaxLinkCalls || Earlier.Shape == Summary::Widened) {
    Current = {Function->getBody()};
    moveTo(Current.Node);
    widen(Result, Table.unknown(), here());
  }
  for (const Object *Array : Facts.Indexed)
    if (Array->Is == Kind::Argument)
      Result.Indexed.insert(Array);
  for (const Object *Given : llvm::make_first_range(Facts.Lent))
    if (Given->Is == Kind::Argument)
      Result.Lent.insert(Given);
  return Result;
}

} // namespace stmcc
