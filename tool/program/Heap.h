// Which pointers a function and its callees have stored where. It is analysis/origins/Memory.h
// without control flow: the compiler has followed the pointer variables, and edges only gather.

#ifndef STMCC_PROGRAM_HEAP_H
#define STMCC_PROGRAM_HEAP_H

#include "program/Whole.h"

#include "llvm/ADT/DenseSet.h"
#include "llvm/ADT/SetVector.h"

namespace stmcc::program {

/// True if \p Set grew.
bool add(Places &Set, const Place &More);
bool join(Places &Set, const Places &More);

class Heap {
public:
  /// It starts with the objects of \p Own, under the same Ids.
  Heap(const Whole &Program, const Body &Own);

  Places load(const Places &From);
  void store(const Edge &Stored);

  /// Stands for \p Theirs, an object of a callee, at the call with this \p Order.
  ObjectId adopt(const Object &Theirs, unsigned Order, unsigned Block);
  ObjectId unknown() const { return Anything; }

  llvm::ArrayRef<Edge> edgesOf(ObjectId Holder) const { return Edges[Holder.Number - 1]; }
  /// Adds the objects that those in \p Found lead to, through objects that are made here.
  void addReachable(llvm::SetVector<unsigned> &Found) const;

  List<Object, Table::Objects> Objects;
  /// How each Loaded object was reached.
  std::vector<Edge> Loads;
  /// Counts the edges ever added.
  size_t Size = 0;
  /// Counts the steps taken, here and by its user.
  size_t Work = 0;
  /// All that is loaded from one argument is one object, apart from captures. See MaxStores.
  bool Folds = false;

private:
  ObjectId intern(const Object &Wanted, std::uint64_t First, std::uint64_t Second);
  bool enterOwned(Place &Pointer) const;
  void loadInto(Places &Found, const Place &From, llvm::SmallDenseSet<unsigned> &Seen);
  Place loadInitial(const Place &From);
  void storeOne(Place Into, const Place &Value);
  void absorbOne(const Place &Into, const Place &From, EdgeKind How);
  void addEdge(const Edge &Added);
  bool isKnown(const Place &Where) const {
    return Objects[Where.In].isMadeHere() || Objects[Where.In].isSymbolic();
  }

  const Whole &Program;
  ObjectId Anything;
  /// A deque, since a loop over the edges of one object may add objects.
  std::deque<llvm::SmallVector<Edge, 1>> Edges;
  llvm::DenseMap<std::tuple<unsigned, std::uint64_t, std::uint64_t>, ObjectId> Interned;
  llvm::SmallDenseSet<std::pair<unsigned, unsigned>> Absorbing;
  EdgeSet<Edge> KnownEdges, KnownLoads;
};

} // namespace stmcc::program

#endif
