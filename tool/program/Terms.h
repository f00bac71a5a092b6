// The words in which both the analysis of one file and that of a whole program speak.

#ifndef STMCC_PROGRAM_TERMS_H
#define STMCC_PROGRAM_TERMS_H

#include "llvm/ADT/DenseMap.h"
#include "llvm/ADT/SmallVector.h"

#include <cstdint>

namespace stmcc {

/// What an Event says of a call of `stop_requested()` in a file that is not translated.
inline constexpr const char *UnwatchedToken =
    "asks a stop token whose request would not wake this block from a wait";

/// What the pointers at a place mean. See analysis/origins/Ownership.h.
enum class Zone : std::uint8_t {
  /// As at the start of the object.
  Inherited,
  /// They lead to other objects.
  Payload,
  /// The pointer fields lead to more of the same object.
  Representation,
  /// An array of pointers to more of the representation, or to owned elements.
  TableOfNodes,
  TableOfElements,
  /// They all lead to more of the same object, as in a container of numbers.
  Closed,
};

enum class EdgeKind : std::uint8_t {
  Points,
  /// From holds all the pointers that To does, as after a copy.
  Absorbs,
  /// The same, and To has become a part of From, as a node does of its list.
  Owns,
};

/// What a callee's block has done about a write or an event in it.
enum class Status : std::uint8_t {
  /// It is in no such block.
  Open,
  /// The block made an indirect call, and so could not know.
  Unchecked,
  /// The block restores the object, but only the caller knows whether it is shared.
  Borrowed,
  /// It has been reported there, or vouched for.
  Settled,
};

enum class WriteKind : std::uint8_t {
  Certain,
  /// Code that cannot be seen was given the means.
  Possible,
  /// Input or output, unless the stream turns out to be a string stream.
  StreamInput,
  StreamOutput,
  /// The object is destroyed or freed at once, or given to a smart pointer that will do so.
  Release,
  /// The object is a memory resource, and hands out or takes back memory.
  Allocation,
};

enum class Threads : std::uint8_t { This, Another, Several };

enum class EventKind : std::uint8_t {
  SideEffect,
  /// Neither known to be harmless nor known to be wrong.
  Unproven,
  /// A call of the user's function in another file, or an indirect call.
  OpaqueCall,
  /// A certain write to an atomic variable.
  AtomicWrite,
  /// A `retry` that no alternative within the code answers.
  Retry,
  AnsweredRetry,
  /// An irrevocable block, `cancel` or `abort` that unwinds to a block around the code.
  Unwind,
};

/// The advice for a write to data that has no declaration, such as an array from `malloc`.
inline constexpr const char *NoDeclarationAdvice =
    "what the pointer leads to has no declaration to mark; give it a struct with an 'atomic' field";

inline constexpr const char *WaitsInDeleter = "may wait in a deleter, which would end the program";

// The rules of the abstract memory, for a Place of either analysis. Its Slot and Member are fields
// or nothing, and `areSiblings` tells whether two are different fields of one class.

inline bool isTable(Zone Is) { return Is == Zone::TableOfNodes || Is == Zone::TableOfElements; }

/// Whether \p Field lies outside the payload that \p Part is in, as a node's links do.
template <class Place> bool isOutside(const Place &Field, const Place &Part) {
  return Field.Slot && !Field.Member && !Field.IsAnySlot && Field.Within == Zone::Inherited &&
         Part.Within == Zone::Payload;
}

template <class Place, class Test>
bool mayOverlap(const Place &A, const Place &B, Test AreSiblings) {
  if (A.IsAnySlot || B.IsAnySlot)
    return !AreSiblings(A.Member, B.Member);
  // A container's table and its elements are both arrays of pointers, but not the same one.
  if ((isTable(A.Within) && B.Within == Zone::Payload) ||
      (isTable(B.Within) && A.Within == Zone::Payload))
    return false;
  return A.Slot == B.Slot && (A.Member == B.Member || !A.Member || !B.Member);
}

/// \p Part of an object at \p From, when that object has moved to \p To.
template <class Place> Place moved(const Place &Part, const Place &From, Place To) {
  To.Slot = Part.Slot;
  To.IsAnySlot = Part.IsAnySlot;
  if (Part.Member && Part.Member != From.Member)
    To.Member = Part.Member;
  if (Part.Within != Zone::Inherited && To.Within != Zone::Closed)
    To.Within = Part.Within;
  return To;
}

/// \p Part, given that its object starts at \p Start.
template <class Place> Place rebased(const Place &Part, Place Start) {
  if (Part.Slot)
    Start.Slot = Part.Slot;
  if (Part.Member)
    Start.Member = Part.Member;
  if (Part.Within != Zone::Inherited && Start.Within != Zone::Closed)
    Start.Within = Part.Within;
  Start.IsAnySlot = Part.IsAnySlot || (Start.IsAnySlot && !Part.Slot);
  Start.IsElement |= Part.IsElement;
  Start.IsPresumed |= Part.IsPresumed;
  return Start;
}

/// Moves \p Pointer on to its target if it owns that. \p Slot describes its field, if it has one.
template <class Place, class Role> bool enterOwned(Place &Pointer, const Role *Slot) {
  if (Pointer.Within <= Zone::Payload || (Pointer.IsAnySlot && Pointer.Within != Zone::Closed) ||
      (Slot ? !Slot->CanOwn : Pointer.Within == Zone::Representation))
    return false;
  if (Pointer.Within != Zone::Closed)
    Pointer.Within = Slot                                   ? Slot->Beyond
                     : Pointer.Within == Zone::TableOfNodes ? Zone::Representation
                                                            : Zone::Payload;
  Pointer.Slot = {};
  Pointer.IsAnySlot = false;
  Pointer.IsElement = true;
  return true;
}

/// Finds repeated edges quickly.
template <class Edge> class EdgeSet {
public:
  /// False if it was there.
  bool insert(const Edge &Added) {
    auto &Known = ByObjects[{numberOf(Added.From.In), numberOf(Added.To.In)}];
    if (llvm::is_contained(Known, Added))
      return false;
    Known.push_back(Added);
    return true;
  }

private:
  template <class Id> static std::uintptr_t numberOf(Id Object) { return Object.Number; }
  template <class T> static std::uintptr_t numberOf(const T *Object) {
    return reinterpret_cast<std::uintptr_t>(Object);
  }

  llvm::DenseMap<std::pair<std::uintptr_t, std::uintptr_t>, llvm::SmallVector<Edge, 1>> ByObjects;
};

inline constexpr const char *TooManyPointers =
    "moves more pointers around than the compiler can follow";

/// Beyond this many, applying a summary's stores at each call would take too long. Code that
/// relinks a tree soon has more, as every node that it reaches may come to point to every other. So
/// all that a summary loads from one argument is first folded into one object, and only then is it
/// given up.
inline constexpr unsigned MaxStores = 200;
/// The user's own code is folded sooner, as it is analysed whether or not a block calls it.
inline constexpr unsigned MaxUsersStores = 48;
/// An analysis for the link gives up a function with more edges, and reports its callers' blocks.
inline constexpr unsigned MaxEdges = 4000;

/// Applies \p Fold to the object of each place of the edges, and keeps those that then differ.
template <class Edges, class Function> void foldEdges(Edges &All, Function Fold) {
  Edges Kept;
  EdgeSet<typename Edges::value_type> Seen;
  for (auto Each : All) {
    Each.From.In = Fold(Each.From.In);
    Each.To.In = Fold(Each.To.In);
    if ((Each.points() || Each.From.In != Each.To.In) && Seen.insert(Each))
      Kept.push_back(Each);
  }
  All = std::move(Kept);
}

} // namespace stmcc

#endif
