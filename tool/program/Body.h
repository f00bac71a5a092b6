// The portable form of one function. It mirrors analysis/origins/Summary.h with no pointer into an
// AST: a function whose callees are all in its unit is there as its finished summary, and any other
// with the calls that only the link can follow.
//
// Each `fields` lists what is stored, in order.

#ifndef STMCC_PROGRAM_BODY_H
#define STMCC_PROGRAM_BODY_H

#include "program/Terms.h"

#include "llvm/ADT/SmallVector.h"
#include "llvm/ADT/StringRef.h"

#include <tuple>
#include <vector>

namespace stmcc::program {

/// A hash that names a thing in the same way in every unit. If it is odd, the thing belongs to one
/// unit, and decoding keeps it apart from those of the others.
enum class Key : std::uint64_t {
  None = 0,
  /// As an owner: the object of the running member function.
  This = 2,
  /// As a cell: whatever code that cannot be seen hands out.
  Unseen = 4,
};

enum class Table : std::uint8_t { Files, Variables, Fields, Functions, Objects, Sites };

/// A position in a table. That of the first entry is 1, and 0 means none.
template <Table Of> struct Id {
  unsigned Number = 0;

  explicit operator bool() const { return Number != 0; }
  bool operator==(Id Other) const { return Number == Other.Number; }
  bool operator!=(Id Other) const { return Number != Other.Number; }
};
using FileId = Id<Table::Files>;
using VariableId = Id<Table::Variables>;
using FieldId = Id<Table::Fields>;
using FunctionId = Id<Table::Functions>;
using ObjectId = Id<Table::Objects>;
using SiteId = Id<Table::Sites>;

template <class T, Table Of> struct List : std::vector<T> {
  T &operator[](Id<Of> At) { return this->data()[At.Number - 1]; }
  const T &operator[](Id<Of> At) const { return this->data()[At.Number - 1]; }
  Id<Of> add(T Entry) {
    this->push_back(std::move(Entry));
    return {static_cast<unsigned>(this->size())};
  }
};

struct Location {
  FileId In;
  unsigned Line = 0, Column = 0;
  /// See pragmasAt in diagnostics/Warnings.h.
  unsigned Pragmas = 0;

  auto fields() { return std::tie(In, Line, Column, Pragmas); }
};

struct Object {
  enum class Kind : std::uint8_t {
    Local,
    Allocated,
    Result,
    Argument,
    Loaded,
    /// The pointer or reference that a Call yields.
    Outcome,
    Global,
    Atomic,
    Function,
    Unknown,
  };
  enum Trait : unsigned {
    /// A parameter of class type, which is the function's own.
    IsCopy = 1,
    /// A parameter through which a block may write, if the caller's object is its own.
    IsBorrowable = 2,
    IsStringStream = 4,
    IsConstant = 8,
    /// A global that is best made atomic as a whole.
    IsWhole = 16,
    /// An access that hands out the committed value.
    IsView = 32,
    /// An access for which the file has checked the locals and results that refer to it.
    IsFollowed = 64,
    /// A callee's block makes or restores it, and hands it to a callback.
    IsFresh = 128,
    HoldsPointers = 256,
    /// It is made anew in the loop that starts threads, or is an array with an element for each.
    IsPerThread = 512,
  };

  Kind Is = Kind::Unknown;
  unsigned Traits = 0;
  /// Of the argument, where 0 is `this`.
  unsigned Index = 0;
  /// The outermost block that makes it, or 0.
  unsigned Block = 0;
  Key Type = Key::None;
  VariableId Declared;
  FunctionId Function;
  /// Of an access.
  Location At;
  /// For Loaded, once it is linked: the last pointer, and how many were followed.
  FieldId Slot;
  unsigned Depth = 0;

  bool has(Trait Wanted) const { return (Traits & Wanted) != 0; }
  bool isMadeHere() const { return Is <= Kind::Result; }
  bool isOwn() const { return isMadeHere() || has(IsCopy); }
  bool isSymbolic() const { return Is == Kind::Argument || Is == Kind::Loaded; }
  auto fields() { return std::tie(Is, Traits, Index, Block, Type, Declared, Function, At); }
};

struct Place {
  ObjectId In;
  FieldId Slot = {}, Member = {};
  Zone Within = Zone::Inherited;
  bool IsAnySlot = false, IsElement = false, IsEarlier = false, IsPresumed = false;
  /// The compilation of one file could not know that a pointer leads here.
  bool IsNews = false;

  auto key() const {
    return std::tuple(In.Number, Slot.Number, Member.Number, Within, IsAnySlot, IsElement,
                      IsEarlier, IsPresumed, IsNews);
  }
  bool operator==(const Place &Other) const { return key() == Other.key(); }
  auto fields() {
    return std::tie(In, Slot, Member, Within, IsAnySlot, IsElement, IsEarlier, IsPresumed);
  }
};
using Places = llvm::SmallVector<Place, 1>;

struct Edge {
  Place From, To;
  EdgeKind Is = EdgeKind::Points;

  bool points() const { return Is == EdgeKind::Points; }
  bool operator==(const Edge &Other) const {
    return To == Other.To && From == Other.From && Is == Other.Is;
  }
  auto fields() { return std::tie(From, To, Is); }
};

struct Step {
  Location At;
  FunctionId Callee;

  auto fields() { return std::tie(At, Callee); }
};

/// The calls on the way to an effect, outermost first.
struct Chain {
  llvm::SmallVector<Step, 1> Steps;
  /// The link shares a callee's chain among its callers.
  const Chain *Rest = nullptr;

  llvm::SmallVector<Step, 1> flattened() const {
    llvm::SmallVector<Step, 1> All;
    for (const Chain *Part = this; Part; Part = Part->Rest)
      All.append(Part->Steps);
    return All;
  }
  auto fields() { return std::tie(Steps); }
};

/// A reference into an atomic value that is in use while a call runs.
struct View {
  VariableId Of;
  Location At;
  /// It is to an element of the transaction's own copy, so only an inner block can harm it.
  bool IsOwnCopy = false;

  auto fields() { return std::tie(Of, At, IsOwnCopy); }
};

/// What the file knows of a node that is in a block, or has views open.
struct Site {
  enum class Runs : std::uint8_t { AsItsCaller, Repeatedly, Once };

  /// The outermost, counting from 1.
  unsigned Block = 0;
  /// Of that block among the function's nodes.
  unsigned Order = 0;
  Runs Repetition = Runs::AsItsCaller;
  bool IsIrrevocable = false, IsReadOnly = false, AnswersRetry = false;
  /// The statement, if `stm::after_commit` can be put around it.
  Location Begin, End;
  /// What the blocks put back of the changes that are made here.
  llvm::SmallVector<ObjectId, 2> Restored;
  llvm::SmallVector<View, 0> Views;

  auto fields() {
    return std::tie(Block, Order, Repetition, IsIrrevocable, IsReadOnly, AnswersRetry, Begin, End,
                    Restored, Views);
  }
};

struct Occurrence {
  SiteId At;
  Chain Path;
  Status Checked = Status::Open;
  /// The way to it has a call that the compilation of one file could not follow.
  bool IsNews = false;
};

struct Write : Occurrence {
  Place To;
  WriteKind How = WriteKind::Certain;
  Threads On = Threads::This;
  /// A lambda has captured the object by reference, and perhaps saves it for any block.
  bool IsCaptured = false, IsSaved = false;
  bool IsTracked = false, IsPerThread = false;
  /// The captured variable, once it is known.
  VariableId Named;

  /// With the place, all that a verdict depends on.
  auto manner() const {
    return std::tuple(How, Checked, On, IsCaptured, IsSaved, IsTracked, IsPerThread, IsNews);
  }
  auto key() const { return std::tuple(To.key(), At.Number, manner()); }

  auto fields() {
    return std::tie(At, Path, Checked, To, How, On, IsCaptured, IsSaved, IsTracked, IsPerThread);
  }
};

struct Event : Occurrence {
  EventKind Is = EventKind::SideEffect;
  llvm::StringRef What;
  /// The function whose code cannot be seen.
  FunctionId Unseen;
  /// The source file, if translating it would mend this.
  FileId Untranslated;
  /// Set by the link, so that a harmless `retry` does not hide a fatal one.
  bool PassesNoexcept = false;

  auto fields() { return std::tie(At, Path, Checked, Is, What, Unseen, Untranslated); }
};

/// Where callables are kept: a variable, a field, a parameter or a function's result, with all the
/// containers in it.
struct Cell {
  Key Identity = Key::None;
  /// The variable or field that is the object around it; This also for a local; or None for any.
  Key Owner = Key::None;

  bool operator==(const Cell &Other) const {
    return Identity == Other.Identity && Owner == Other.Owner;
  }
  auto fields() { return std::tie(Identity, Owner); }
};
using Cells = llvm::SmallVector<Cell, 0>;

/// The cell of a parameter, counting from 1, or with 0 of the result.
inline Key cellOf(Key Function, unsigned Index) {
  return Key(static_cast<std::uint64_t>(Function) + 2 * (std::uint64_t{Index} + 1));
}

/// How an argument stands for its value. A `std::function` converts between the last two.
enum class Passing : std::uint8_t { Nothing, InPlace, Pointer, PointerInPlace };

struct Operand {
  Places Value;
  Passing As = Passing::Nothing;
  Cells Holds;

  auto fields() { return std::tie(Value, As, Holds); }
};

struct Call {
  enum class Kind : std::uint8_t { Direct, Virtual, Pointer, Wrapper };

  Kind Is = Kind::Direct;
  /// For a virtual call, the function that it names.
  FunctionId Callee;
  /// The functions, as far as the origin analysis knows them, and else where they are kept.
  Places Targets;
  Cells Sources;
  /// The object, which may be empty, and then the arguments.
  llvm::SmallVector<Operand, 0> Given;
  /// Like Cell::Owner, for the object.
  Key Receiver = Key::None;
  Places Destination;
  ObjectId Outcome;
  SiteId At;
  /// The getters whose results it holds, if it reaches them.
  llvm::SmallVector<Key, 0> Getters;
  Chain Path;
  /// Among the function's nodes.
  unsigned Order = 0;
  Threads On = Threads::This;
  bool IsVouched = false, IsInBlock = false, IsApart = false, IsInDeleter = false, IsInLoop = false;
  /// A library makes it, so Sources are those of the call of the library.
  bool IsInLibrary = false;
  /// It initialises a static variable, and takes part in the transaction that reaches it.
  bool InitialisesStatic = false;
  /// Set by the link: see Occurrence::IsNews; whether the call graph has chosen a function on the
  /// way; and the function that makes the call.
  bool IsNews = false, IsByFlow = false;
  FunctionId Maker;

  auto fields() {
    return std::tie(Is, Callee, Targets, Sources, Given, Receiver, Destination, Outcome, At, Path,
                    Order, On, IsVouched, IsInBlock, IsApart, IsInDeleter, IsInLoop, IsInLibrary,
                    InitialisesStatic, Getters);
  }
};

struct Body {
  List<Object, Table::Objects> Objects;
  List<Site, Table::Sites> Sites;
  std::vector<Edge> Loads, Stores;
  Places Returned;
  std::vector<Write> Writes;
  std::vector<Event> Events;
  std::vector<Call> Calls;
  /// Atomic variables: those that it writes, and those that an inner block of its may put back.
  std::vector<Key> Written, Rewound;
  /// The plain fields and static variables that it names, and the inline functions with translated
  /// memory that it runs.
  std::vector<Key> Names;
  /// It uses an atomic variable, or allocates through the transaction.
  bool UsesTransaction = false;
  /// `[[stm::safe]]`.
  bool IsVouched = false;
  /// Set by the link: it has a call that is news, and see MaxStores.
  bool HasNews = false;
  enum : std::uint8_t { Exact, Folded, Widened } Shape = Exact;

  auto fields() {
    return std::tie(Objects, Sites, Loads, Stores, Returned, Writes, Events, Calls, Written,
                    Rewound, Names, UsesTransaction, IsVouched);
  }
};

} // namespace stmcc::program

#endif
