// Which pointers one function has stored where.
//
// Pointer variables are followed along the control flow, in a State. All other memory only
// gathers edges, so it is right at every point. An object that the function did not make also
// holds whatever it held before: loading that gives a Loaded or the Unknown object.

#ifndef STMCC_ANALYSIS_ORIGINS_MEMORY_H
#define STMCC_ANALYSIS_ORIGINS_MEMORY_H

#include "analysis/origins/Ownership.h"

#include "llvm/ADT/DenseSet.h"
#include "llvm/ADT/MapVector.h"
#include "llvm/ADT/SetVector.h"

namespace stmcc {

struct Edge {
  using Kind = EdgeKind;

  Place From, To;
  Kind Is = Kind::Points;
  /// Where it was first made.
  const clang::Stmt *Site = nullptr;

  bool points() const { return Is == Kind::Points; }
  bool operator==(const Edge &Other) const {
    return To == Other.To && From == Other.From && Is == Other.Is;
  }
};

/// What holds at one point of a function.
struct State {
  /// A pointer that was just assigned to \p Name, an atomic variable or a reference, in \p Block.
  struct Assigned {
    const clang::ValueDecl *Name;
    const clang::Stmt *Block;
    Places Value;
  };

  /// Keeps what may hold on either path, and of Recent what holds on both. True if it changed.
  bool join(const State &Other);

  llvm::SmallVector<std::pair<const Object *, Places>, 0> Variables;
  /// The allocated objects that other threads may have, each with the block that gave it to them.
  llvm::SmallVector<std::pair<const Object *, const clang::Stmt *>, 0> Published;
  llvm::SmallVector<Assigned, 0> Recent;
};

using ObjectSet = llvm::SmallSetVector<const Object *, 4>;

class Memory {
public:
  Memory(Objects &Table, Ownership &Layout) : Table(Table), Layout(Layout) {}

  Places load(const Places &From);
  void store(const Places &Into, const Places &Value);
  /// The same, where \p Into is sure to be overwritten.
  void replace(const Places &Into, const Places &Value);
  /// \p Into gets all the pointers in \p From, whatever fields they are in.
  void absorb(const Places &Into, const Places &From, Edge::Kind How = Edge::Kind::Absorbs);
  void copy(const Places &Into, const Places &From, clang::QualType Type);
  /// Notes that a closure is put where it may outlast its statement, even if it captures nothing.
  void markClosure(const Places &Where, const clang::CXXRecordDecl *Closure);
  /// Where the pointers in an object of \p Type lead, if \p Follows accepts their types.
  Places targets(const Places &Holder, clang::QualType Type,
                 llvm::function_ref<bool(clang::QualType)> Follows);

  /// \p Made is allocated anew, so the holders that \p Outlives accepts have an earlier one.
  void renew(const Object *Made, llvm::function_ref<bool(const Object *)> Outlives);
  /// A call that is left to the link can reach \p Given, and may store anything there. From now on,
  /// loading from those objects also yields a Loaded one.
  void expose(const Places &Given);
  /// A state that is right at every point of the function.
  State everything() const;
  /// Adds the objects that those in \p Found lead to, through objects that the function made.
  void addReachable(ObjectSet &Found) const;

  /// It has dropped edges. See MaxEdges.
  bool isFull() const { return IsBounded && Size >= MaxEdges; }

  State Now;
  bool IsBounded = false;
  /// Only the user's own blocks ask what has been published.
  bool TracksSharing = false;
  /// The statement that runs, and the outermost block around it.
  const clang::Stmt *Site = nullptr, *Block = nullptr;
  /// Stores into globals, atomic variables and the Unknown object all count as the last.
  llvm::MapVector<const Object *, llvm::SmallVector<Edge, 1>> Edges;
  /// How each Loaded object was reached.
  std::vector<Edge> Loads;
  /// Each with the first statement that let other threads have it.
  llvm::MapVector<const Object *, const clang::Stmt *> EverPublished;
  /// Counts the edges ever added.
  size_t Size = 0;

private:
  void loadInto(Places &Found, const Place &From, llvm::SmallPtrSetImpl<const Object *> &Seen);
  void loadInitial(Places &Found, const Place &From);
  void storeOne(Place Into, const Place &Value);
  bool pointsIntoItself(const Object *Holder, const Object *Target);
  void absorbOne(Place Into, const Place &From, Edge::Kind How);
  void addEdge(const Place &From, const Place &To, Edge::Kind How = Edge::Kind::Points);
  bool has(llvm::ArrayRef<Edge> OfHolder, const Edge &Wanted);
  void publish(const Object *Given);
  Places &variable(const Object *Variable);

  Objects &Table;
  Ownership &Layout;
  llvm::SmallDenseSet<std::pair<const Object *, const Object *>> Absorbing;
  /// For the holders with many edges: how many of those are indexed, and their positions by hash.
  llvm::DenseMap<const Object *, unsigned> Indexed;
  llvm::DenseMap<llvm::hash_code, llvm::SmallVector<unsigned, 1>> Positions;
  unsigned AbsorbingDepth = 0;
  llvm::SmallPtrSet<const Object *, 4> Exposed;
};

} // namespace stmcc

#endif
