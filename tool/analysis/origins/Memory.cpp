#include "analysis/origins/Memory.h"

#include "analysis/index/Types.h"

#include "clang/AST/APValue.h"
#include "clang/AST/ASTContext.h"

using namespace clang;

namespace stmcc {
namespace {

using Kind = Object::Kind;

bool isFollowed(const Object *Variable) {
  return Variable->Is == Kind::Local && !Variable->Type->isReferenceType() &&
         isPointerValue(Variable->Type);
}

bool areSiblings(const FieldDecl *A, const FieldDecl *B) {
  return A && B && A != B && A->getParent() == B->getParent();
}

/// False if \p Value also has pointers to data.
bool listFunctions(const APValue &Value, SmallVectorImpl<const FunctionDecl *> &Found) {
  bool OnlyFunctions = true;
  auto Add = [&](const APValue &Part) { OnlyFunctions &= listFunctions(Part, Found); };
  if (Value.isLValue() || Value.isMemberPointer()) {
    const ValueDecl *Target = Value.isLValue() ? Value.getLValueBase().dyn_cast<const ValueDecl *>()
                                               : Value.getMemberPointerDecl();
    if (!isa_and_nonnull<FunctionDecl>(Target))
      return Value.isMemberPointer() || Value.isNullPointer();
    Found.push_back(cast<FunctionDecl>(Target));
  } else if (Value.isArray()) {
    for (unsigned I = 0; I < Value.getArrayInitializedElts(); ++I)
      Add(Value.getArrayInitializedElt(I));
  } else if (Value.isStruct()) {
    for (unsigned I = 0; I < Value.getStructNumBases(); ++I)
      Add(Value.getStructBase(I));
    for (unsigned I = 0; I < Value.getStructNumFields(); ++I)
      Add(Value.getStructField(I));
  } else if (Value.isUnion()) {
    Add(Value.getUnionValue());
  }
  return OnlyFunctions;
}

const APValue *constantValueOf(const ValueDecl *Global) {
  const VarDecl *Defined = nullptr;
  const Expr *Initialiser = cast<VarDecl>(Global)->getAnyInitializer(Defined);
  return Initialiser && !Initialiser->isValueDependent() && !Initialiser->containsErrors() &&
                 Defined->getType().isConstant(Global->getASTContext())
             ? Defined->evaluateValue()
             : nullptr;
}

void forEachPart(Ownership &Layout, const CXXRecordDecl *Record,
                 llvm::function_ref<void(QualType, const FieldDecl *)> Visit) {
  if (Record->isLambda())
    for (auto [Variable, Field] : Layout.capturesOf(Record))
      if (Field->getLocation().isInvalid())
        Visit(Field->getType(), Field);
  for (const CXXBaseSpecifier &Base : Record->bases())
    if (Layout.holdsPointers(Base.getType()))
      Visit(Base.getType(), nullptr);
  for (const FieldDecl *Field : Record->fields())
    if (Layout.holdsPointers(Field->getType()))
      Visit(Field->getType(), Field);
}

Places partOf(Ownership &Layout, const Places &Whole, const FieldDecl *Field) {
  return Field ? Whole.map([&](const Place &P) { return Layout.member(P, Field); }) : Whole;
}

} // namespace

bool State::join(const State &Other) {
  bool Changed = false;
  for (const auto &Theirs : Other.Variables) {
    auto *Mine = llvm::find_if(Variables, [&](auto &Each) { return Each.first == Theirs.first; });
    if (Mine == Variables.end())
      Mine = &Variables.emplace_back(Theirs.first, Places());
    Changed |= Mine->second.join(Theirs.second);
  }
  for (const auto &Theirs : Other.Published)
    if (!llvm::is_contained(Published, Theirs)) {
      Published.push_back(Theirs);
      Changed = true;
    }
  size_t Before = Recent.size();
  llvm::erase_if(Recent, [&](Assigned &Mine) {
    const auto *Theirs = llvm::find_if(Other.Recent, [&](const Assigned &Each) {
      return Each.Name == Mine.Name && Each.Block == Mine.Block;
    });
    if (Theirs != Other.Recent.end())
      Changed |= Mine.Value.join(Theirs->Value);
    return Theirs == Other.Recent.end();
  });
  return Changed || Recent.size() != Before;
}

Places &Memory::variable(const Object *Variable) {
  for (auto &[Known, Value] : llvm::reverse(Now.Variables))
    if (Known == Variable)
      return Value;
  return Now.Variables.emplace_back(Variable, Places()).second;
}

Places Memory::load(const Places &From) {
  Places Found;
  for (const Place &Each : From) {
    llvm::SmallPtrSet<const Object *, 4> Seen;
    loadInto(Found, Each, Seen);
  }
  return Found;
}

void Memory::loadInto(Places &Found, const Place &From,
                      llvm::SmallPtrSetImpl<const Object *> &Seen) {
  if (isFollowed(From.In)) {
    Found.join(variable(From.In));
    return loadInitial(Found, {From.In});
  }
  std::optional<Place> Owned = Layout.ownedBy(From);
  if (Owned)
    Found.add(*Owned);
  else
    loadInitial(Found, From);
  auto *Stored = From.In->isMadeHere() || From.In->isSymbolic() ? Edges.find(From.In) : Edges.end();
  for (const Edge &Each : Stored == Edges.end() ? ArrayRef<Edge>() : Stored->second) {
    if (Each.points()) {
      if (mayOverlap(Each.From, From, areSiblings))
        Found.add(Each.To);
    } else if (!Owned && !areSiblings(Each.From.Member, From.Member) &&
               !isOutside(From, Each.From) && Seen.insert(Each.To.In).second) {
      loadInto(Found, moved(From, Each.From, Each.To), Seen);
    }
  }
}

void Memory::loadInitial(Places &Found, const Place &From) {
  if ((From.In->isMadeHere() && !Exposed.contains(From.In)) || From.In->Is == Kind::Function)
    return;
  Place Target{Table.beyond(From.In)};
  if (From.In->isSymbolic() || From.In->isMadeHere()) {
    Target.In = Table.loaded(From.In, From.Slot, From.Member);
    if (llvm::none_of(Loads, [&](const Edge &E) { return E.To.In == Target.In && E.From == From; }))
      Loads.push_back({From, Target});
  } else if (const APValue *Value =
                 From.In->Is == Kind::Global ? constantValueOf(From.In->Decl) : nullptr) {
    SmallVector<const FunctionDecl *, 4> Functions;
    bool OnlyFunctions = listFunctions(*Value, Functions);
    for (const FunctionDecl *Function : Functions)
      Found.add({Table.function(Function)});
    if (OnlyFunctions)
      return;
  }
  Target.IsPresumed = From.IsPresumed;
  Found.add(Target);
}

bool Memory::has(ArrayRef<Edge> OfHolder, const Edge &Wanted) {
  constexpr size_t MostUnindexed = 16;
  if (OfHolder.size() <= MostUnindexed)
    return llvm::is_contained(OfHolder, Wanted);
  auto HashOf = [](const Edge &Each) {
    return llvm::hash_combine(Each.From.In, Each.From.Slot, Each.From.Member, Each.To.In,
                              Each.To.Slot, Each.To.Member);
  };
  for (unsigned &Next = Indexed[Wanted.From.In]; Next < OfHolder.size(); ++Next)
    Positions[HashOf(OfHolder[Next])].push_back(Next);
  auto Found = Positions.find(HashOf(Wanted));
  return Found != Positions.end() && llvm::any_of(Found->second, [&](unsigned At) {
           return At < OfHolder.size() && OfHolder[At] == Wanted;
         });
}

void Memory::addEdge(const Place &From, const Place &To, Edge::Kind How) {
  SmallVector<Edge, 1> &Known = Edges[From.In];
  if (Edge Added{From, To, How, Site}; !isFull() && !has(Known, Added)) {
    Known.push_back(Added);
    ++Size;
  }
  bool IsShared = !From.In->isMadeHere() || llvm::any_of(Now.Published, [&](const auto &Each) {
    return Each.first == From.In;
  });
  if (IsShared && How == Edge::Kind::Points)
    publish(To.In);
}

void Memory::publish(const Object *Given) {
  if (!Given->isMadeHere() && Given->Is != Kind::Argument)
    return;
  // What it has been given since then was published as that happened.
  if (!TracksSharing || llvm::is_contained(Now.Published, std::pair(Given, Block)))
    return;
  ObjectSet Reached;
  Reached.insert(Given);
  addReachable(Reached);
  for (const Object *Each : Reached)
    if (Each->isMadeHere() || Each->Is == Kind::Argument) {
      EverPublished.insert({Each, Site});
      if (Each->isMadeHere() && !llvm::is_contained(Now.Published, std::pair(Each, Block)))
        Now.Published.emplace_back(Each, Block);
    }
}

void Memory::store(const Places &Into, const Places &Value) {
  for (const Place &Target : Into)
    for (const Place &Each : Value)
      storeOne(Target, Each);
}

void Memory::storeOne(Place Into, const Place &Value) {
  if (Value.In == Into.In && Into.Within > Zone::Payload)
    return;
  if (std::optional<Place> Owned = Layout.ownedBy(Into)) {
    // Anything else is only borrowed, whatever the class seemed to say.
    if (Value.In->Is == Kind::Allocated || Value.IsElement || Value.Within > Zone::Payload)
      return absorbOne(*Owned, Value, Edge::Kind::Owns);
  }
  Into.IsEarlier = false;
  if (isFollowed(Into.In)) {
    Into = {Into.In};
    variable(Into.In).add(Value);
  } else if (!Into.In->isMadeHere() && !Into.In->isSymbolic()) {
    if (Value.In->Is == Kind::Unknown || Value.In->Is == Kind::Global ||
        pointsIntoItself(Into.In, Value.In))
      return;
    Into = {Table.unknown()};
  }
  addEdge(Into, Value);
}

/// A guarded value never moves, and what is loaded from it stays under its guard.
bool Memory::pointsIntoItself(const Object *Holder, const Object *Target) {
  const Object *Guard = Table.guardOf(Holder);
  return Guard && Target->Is == Kind::Atomic && Target->Decl == Guard->Decl;
}

void Memory::replace(const Places &Into, const Places &Value) {
  if (Into.size() == 1 && isFollowed(Into.begin()->In))
    variable(Into.begin()->In) = {};
  store(Into, Value);
}

void Memory::absorb(const Places &Into, const Places &From, Edge::Kind How) {
  for (const Place &Target : Into)
    for (const Place &Source : From)
      absorbOne(Target, Source, How);
}

void Memory::absorbOne(Place Into, const Place &From, Edge::Kind How) {
  if (Into.In == From.In && Into.Member == From.Member)
    return;
  if (isFollowed(Into.In))
    return store(Into, load(From));
  // Whatever is loaded from other objects is Unknown anyway.
  bool IsKnown = Into.In->isMadeHere() || Into.In->isSymbolic();
  auto Link = [&](const Place &Holder, const Place &Source, Edge::Kind Is) {
    if (IsKnown || Is == Edge::Kind::Owns)
      addEdge(Holder, Source, Is);
    else if (Source.In->isSymbolic())
      addEdge({Table.unknown()}, Source, Is);
  };
  // Nodes that link to each other lead back here.
  if ((From.In->isMadeHere() || From.In->isSymbolic()) &&
      Absorbing.insert({Into.In, From.In}).second) {
    ++AbsorbingDepth;
    for (const Edge &Each : Edges.lookup(From.In)) {
      if (areSiblings(Each.From.Member, From.Member))
        continue;
      if (Each.points())
        storeOne(moved(Each.From, From, Into), Each.To);
      else if (Each.To.In != Into.In)
        Link(How == Edge::Kind::Owns ? Into : moved(Each.From, From, Into), Each.To,
             std::min(How, Each.Is));
    }
    if (--AbsorbingDepth == 0)
      Absorbing.clear();
  }
  // Those copies are all there is to a local, but a node may still be filled in.
  if (!From.In->isMadeHere() || From.In->Is == Kind::Allocated || Exposed.contains(From.In))
    Link(Into, From, How);
}

void Memory::copy(const Places &Into, const Places &From, QualType Type) {
  if (Into.empty() || From.empty() || !Layout.holdsPointers(Type))
    return;
  Type = QualType(Type->getBaseElementTypeUnsafe(), 0);
  if (isPointerValue(Type))
    return store(Into, load(From));
  if (Layout.hidesPointers(recordOf(Type)))
    return absorb(Into, From);
  if (recordOf(Type)->isLambda())
    markClosure(Into, recordOf(Type));
  forEachPart(Layout, recordOf(Type), [&](QualType Part, const FieldDecl *Field) {
    copy(partOf(Layout, Into, Field), partOf(Layout, From, Field), Part);
  });
}

void Memory::markClosure(const Places &Where, const CXXRecordDecl *Closure) {
  for (const Place &Each : Where)
    if (Each.In->Is != Kind::Local && Each.In->Is != Kind::Temporary)
      storeOne(Each, {Table.function(Closure->getLambdaCallOperator())});
}

Places Memory::targets(const Places &Holder, QualType Type,
                       llvm::function_ref<bool(QualType)> Follows) {
  Places Found;
  if (!Layout.holdsPointers(Type))
    return Found;
  Type = QualType(Type->getBaseElementTypeUnsafe(), 0);
  if (isPointerValue(Type))
    return Follows(Type) ? load(Holder) : Found;
  if (!Layout.hidesPointers(recordOf(Type)))
    forEachPart(Layout, recordOf(Type), [&](QualType Part, const FieldDecl *Field) {
      Found.join(targets(partOf(Layout, Holder, Field), Part, Follows));
    });
  return Found;
}

void Memory::renew(const Object *Made, llvm::function_ref<bool(const Object *)> Outlives) {
  auto Aged = [&](Place Each) {
    Each.IsEarlier |= Each.In == Made;
    return Each;
  };
  llvm::erase_if(Now.Published, [&](const auto &Each) { return Each.first == Made; });
  for (auto &[Variable, Value] : Now.Variables)
    if (Value.has(Made) && Outlives(Variable))
      Value = Value.map(Aged);
  for (auto &[Holder, Stored] : Edges)
    for (size_t I = 0; I < Stored.size(); ++I)
      if (Edge Each = Stored[I];
          Each.To.In == Made && Each.points() && !isFollowed(Holder) && Outlives(Holder))
        addEdge(Each.From, Aged(Each.To));
}

void Memory::expose(const Places &Given) {
  ObjectSet Reached;
  for (const Place &Each : Given)
    Reached.insert(Each.In);
  addReachable(Reached);
  for (const Object *Each : Reached)
    if (Each->isMadeHere() && (Each->Type.isNull() || Layout.holdsPointers(Each->Type)))
      Size += Exposed.insert(Each).second;
}

State Memory::everything() const {
  State All;
  for (const auto &[Holder, Stored] : Edges)
    if (isFollowed(Holder)) {
      Places &Value = All.Variables.emplace_back(Holder, Places()).second;
      for (const Edge &Each : Stored)
        Value.add(Each.To);
    }
  return All;
}

void Memory::addReachable(ObjectSet &Found) const {
  for (size_t I = 0; I < Found.size(); ++I)
    if (const auto *Stored = Edges.find(Found[I]); Stored != Edges.end() && Found[I]->isMadeHere())
      for (const Edge &Each : Stored->second)
        if (Each.points() || Each.To.In->isMadeHere())
          Found.insert(Each.To.In);
}

} // namespace stmcc
