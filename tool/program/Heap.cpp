#include "program/Heap.h"

namespace stmcc::program {
namespace {

using Kind = Object::Kind;

/// As in one file: deeper objects that end in the same field are one.
constexpr unsigned MaxDepth = 3;

std::uint64_t both(unsigned High, unsigned Low) { return std::uint64_t{High} << 32 | Low; }

} // namespace

bool add(Places &Set, const Place &More) {
  if (llvm::is_contained(Set, More))
    return false;
  Set.push_back(More);
  return true;
}

bool join(Places &Set, const Places &More) {
  bool Grew = false;
  for (const Place &Each : More)
    Grew |= add(Set, Each);
  return Grew;
}

Heap::Heap(const Whole &Program, const Body &Own)
    : Objects(Own.Objects), Program(Program), Edges(Objects.size()) {
  Anything = intern({}, 0, 0);
}

ObjectId Heap::intern(const Object &Wanted, std::uint64_t First, std::uint64_t Second) {
  ObjectId &Known = Interned[{static_cast<unsigned>(Wanted.Is), First, Second}];
  if (!Known) {
    Known = Objects.add(Wanted);
    Edges.emplace_back();
  }
  return Known;
}

ObjectId Heap::adopt(const Object &Theirs, unsigned Order, unsigned Block) {
  if (Theirs.Is == Kind::Global)
    return intern(Theirs, Theirs.Declared.Number, 0);
  if (Theirs.Is == Kind::Function)
    return intern(Theirs, Theirs.Function.Number, 0);
  if (Theirs.Is != Kind::Atomic && !Theirs.isMadeHere())
    return Anything;
  Object Ours;
  Ours.Is = Theirs.Is == Kind::Atomic ? Kind::Atomic : Kind::Allocated;
  Ours.Type = Theirs.Type;
  Ours.Traits = Theirs.Traits & (Object::IsStringStream | Object::IsFresh);
  Ours.Block = Block;
  return intern(Ours, both(Order, Ours.Traits), static_cast<std::uint64_t>(Ours.Type));
}

bool Heap::enterOwned(Place &Pointer) const {
  return stmcc::enterOwned(Pointer, Pointer.Slot ? &Program.Fields[Pointer.Slot] : nullptr);
}

Places Heap::load(const Places &From) {
  Places Found;
  for (const Place &Each : From) {
    llvm::SmallDenseSet<unsigned> Seen;
    loadInto(Found, Each, Seen);
  }
  return Found;
}

void Heap::loadInto(Places &Found, const Place &From, llvm::SmallDenseSet<unsigned> &Seen) {
  auto AreSiblings = [&](FieldId A, FieldId B) { return Program.areSiblings(A, B); };
  Work += 1 + edgesOf(From.In).size() + Found.size() / 8;
  Place Target = From;
  bool IsOwned = enterOwned(Target);
  if (IsOwned)
    add(Found, Target);
  else if (!Objects[From.In].isMadeHere() && Objects[From.In].Is != Kind::Function)
    add(Found, loadInitial(From));
  for (Edge Each : isKnown(From) ? edgesOf(From.In) : llvm::ArrayRef<Edge>()) {
    Each.To.IsNews |= From.IsNews;
    if (Each.points()) {
      if (mayOverlap(Each.From, From, AreSiblings))
        add(Found, Each.To);
    } else if (!IsOwned && !AreSiblings(Each.From.Member, From.Member) &&
               !isOutside(From, Each.From) && Seen.insert(Each.To.In.Number).second) {
      loadInto(Found, moved(From, Each.From, Each.To), Seen);
    }
  }
}

Place Heap::loadInitial(const Place &From) {
  Place Target{Anything};
  if (const Object Holder = Objects[From.In]; Holder.isSymbolic()) {
    Object Loaded;
    Loaded.Is = Kind::Loaded;
    Loaded.Index = Holder.Index;
    Loaded.Slot = From.Slot;
    Loaded.Depth = std::min(Holder.Depth + 1, MaxDepth);
    bool IsFolded = Folds && !(From.Slot && Program.Fields[From.Slot].IsCapture);
    if (IsFolded) {
      Loaded.Slot = {};
      Loaded.Depth = MaxDepth;
    }
    Target.In = intern(Loaded, both(Loaded.Index, Loaded.Depth),
                       IsFolded ? 0 : both(From.Slot.Number, From.Member.Number));
    Edge Load{From, Target};
    Load.From.IsNews = false;
    if (KnownLoads.insert(Load))
      Loads.push_back(Load);
  }
  Target.IsPresumed = From.IsPresumed;
  Target.IsNews = From.IsNews;
  return Target;
}

void Heap::addEdge(const Edge &Added) {
  ++Work;
  if (Size < MaxEdges && KnownEdges.insert(Added)) {
    Edges[Added.From.In.Number - 1].push_back(Added);
    ++Size;
  }
}

void Heap::store(const Edge &Stored) {
  Place Into = Stored.From;
  Into.IsNews = Into.IsEarlier = false;
  if (Stored.points())
    storeOne(Into, Stored.To);
  else
    absorbOne(Into, Stored.To, Stored.Is);
  Absorbing.clear();
}

void Heap::storeOne(Place Into, const Place &Value) {
  if (Value.In == Into.In && Into.Within > Zone::Payload)
    return;
  Kind Is = Objects[Value.In].Is;
  if (Place Owned = Into; enterOwned(Owned) && (Is == Kind::Allocated || Value.IsElement ||
                                                Value.Within > Zone::Payload))
    return absorbOne(Owned, Value, EdgeKind::Owns);
  if (isKnown(Into))
    addEdge({Into, Value});
  else if (Is != Kind::Unknown && Is != Kind::Global)
    addEdge({{Anything}, Value});
}

void Heap::absorbOne(const Place &Into, const Place &From, EdgeKind How) {
  if (Into.In == From.In && Into.Member == From.Member)
    return;
  auto Link = [&](const Place &Holder, const Place &Source, EdgeKind Is) {
    if (isKnown(Into) || Is == EdgeKind::Owns)
      addEdge({Holder, Source, Is});
    else if (Objects[Source.In].isSymbolic())
      addEdge({{Anything}, Source, Is});
  };
  if (isKnown(From) && Absorbing.insert({Into.In.Number, From.In.Number}).second)
    for (Edge Each : llvm::to_vector(edgesOf(From.In))) {
      if (Program.areSiblings(Each.From.Member, From.Member))
        continue;
      Each.To.IsNews |= From.IsNews;
      if (Each.points())
        storeOne(moved(Each.From, From, Into), Each.To);
      else if (Each.To.In != Into.In)
        Link(How == EdgeKind::Owns ? Into : moved(Each.From, From, Into), Each.To,
             std::min(How, Each.Is));
    }
  if (Objects[From.In].Is != Kind::Local && Objects[From.In].Is != Kind::Result)
    Link(Into, From, How);
}

void Heap::addReachable(llvm::SetVector<unsigned> &Found) const {
  for (size_t I = 0; I < Found.size(); ++I)
    if (ObjectId Next{Found[I]}; Objects[Next].isMadeHere())
      for (const Edge &Each : edgesOf(Next))
        if (Each.points() || Objects[Each.To.In].isMadeHere())
          Found.insert(Each.To.In.Number);
}

} // namespace stmcc::program
