// The abstract values of the origin analysis: objects, and places within them.

#ifndef STMCC_ANALYSIS_ORIGINS_PLACES_H
#define STMCC_ANALYSIS_ORIGINS_PLACES_H

#include "program/Terms.h"

#include "clang/AST/Decl.h"
#include "clang/AST/Stmt.h"
#include "llvm/ADT/DenseMap.h"

#include <deque>

namespace stmcc {

/// Stands for one object of a running function, or for many. What an object owns, such as the
/// elements of a vector, is part of it.
struct Object {
  enum class Kind : std::uint8_t {
    Local,
    Temporary,
    /// Made by `new` or by a callee.
    Allocated,
    /// The class object that the function returns.
    Result,
    /// What the caller gave for Index, where 0 is `this`: the referent of a reference or pointer,
    /// or a class object itself.
    Argument,
    /// What the function reached from that argument, by following Depth pointers.
    Loaded,
    /// What the calls of Decl at Site yield, if they are left to the link.
    Outcome,
    Global,
    /// The value of an atomic variable, as the access at Site sees it.
    Atomic,
    Function,
    /// Anything that other threads may have. If it has a Site, the pointers of the `stm::guarded`
    /// variable that is accessed there lead to it.
    Unknown,
  };

  Kind Is = Kind::Unknown;
  /// The variable or function; for Loaded the last pointer, if that is a field.
  const clang::ValueDecl *Decl = nullptr;
  const clang::Stmt *Site = nullptr;
  /// Null if it is not known.
  clang::QualType Type = {};
  /// Every object but an Argument or a Loaded has an Index of its own, which no argument has.
  unsigned Index = 0, Depth = 0;

  /// The function made it, and so knows all that it holds.
  bool isMadeHere() const { return Is <= Kind::Result; }
  /// Each caller has its own answer to what it is.
  bool isSymbolic() const { return Is >= Kind::Argument && Is <= Kind::Outcome; }
};

/// Makes each object once, so that objects compare by address.
class Objects {
public:
  const Object *variable(const clang::VarDecl *Variable);
  /// \p Tag tells apart the temporaries of one site.
  const Object *temporary(const clang::Stmt *Site, const void *Tag, clang::QualType Type);
  const Object *allocated(const clang::Stmt *Site, clang::QualType Type);
  const Object *result(clang::QualType Type);
  const Object *argument(unsigned Index);
  /// There are finitely many for each argument, as the depth is capped.
  const Object *loaded(const Object *From, const clang::FieldDecl *Slot,
                       const clang::FieldDecl *Member);
  /// One Loaded object that can stand for all of the same argument as \p Loaded.
  const Object *deepest(const Object *Loaded);
  const Object *outcome(const clang::Stmt *Site, const clang::ValueDecl *Callee);
  const Object *atomic(const clang::Stmt *Site, const clang::ValueDecl *Variable);
  const Object *function(const clang::FunctionDecl *Function);
  const Object *unknown() const { return &Anything; }
  /// What the pointers in \p Holder lead to, if that is a Global, an Atomic or an Unknown object.
  const Object *beyond(const Object *Holder);
  /// The value of the `stm::guarded` variable that \p Data is, or is reached from; else null.
  const Object *guardOf(const Object *Data);

private:
  const Object *intern(const Object &Wanted, const void *First, const void *Second);

  Object Anything;
  std::deque<Object> All;
  llvm::DenseMap<std::tuple<unsigned, const void *, const void *>, const Object *> Known;
};

/// An object or a part of it.
struct Place {
  const Object *In = nullptr;
  /// The field, if the place is one that holds a pointer.
  const clang::FieldDecl *Slot = nullptr;
  /// The innermost field around it that is the user's, or a capture.
  const clang::FieldDecl *Member = nullptr;
  Zone Within = Zone::Inherited;
  /// It may be any pointer in the object.
  bool IsAnySlot = false;
  /// It may move or die when the object changes.
  bool IsElement = false;
  /// An earlier round of a loop allocated it.
  bool IsEarlier = false;
  /// It came from code that cannot be seen, and is only what the types allow.
  bool IsPresumed = false;

  bool operator==(const Place &Other) const {
    return In == Other.In && Slot == Other.Slot && Member == Other.Member &&
           Within == Other.Within && IsAnySlot == Other.IsAnySlot && IsElement == Other.IsElement &&
           IsEarlier == Other.IsEarlier && IsPresumed == Other.IsPresumed;
  }
};

/// The value of an expression: where a glvalue or a class object may be, or where a pointer may
/// point. These sets form the lattice, with union as the join. They keep their order of insertion,
/// so that diagnostics do not depend on addresses.
class Places {
public:
  Places() = default;
  Places(const Place &Only) { Items.push_back(Only); }
  Places(const Object *Whole) : Places(Place{Whole}) {}

  /// True if the set grew.
  bool add(const Place &More);
  bool join(const Places &More);
  bool has(const Object *Wanted) const;

  template <class F> Places map(F Change) const {
    Places Changed;
    for (const Place &Each : Items)
      Changed.add(Change(Each));
    return Changed;
  }

  const Place *begin() const { return Items.begin(); }
  const Place *end() const { return Items.end(); }
  bool empty() const { return Items.empty(); }
  size_t size() const { return Items.size(); }

private:
  llvm::SmallVector<Place, 1> Items;
};

} // namespace stmcc

#endif
