// Tells the pointers that lead to more of the same value from those that lead to other objects.
//
// A transaction copies a value with its copy constructor, so what that duplicates is part of the
// value: the buffer of a `std::vector<Node *>`, but not the nodes. A class with a copy constructor
// and a destructor of its own starts a Representation. That goes on through the helper classes of
// a library, and ends where a template argument or an ordinary class of the user's begins.

#ifndef STMCC_ANALYSIS_ORIGINS_OWNERSHIP_H
#define STMCC_ANALYSIS_ORIGINS_OWNERSHIP_H

#include "analysis/origins/Places.h"

#include "clang/AST/DeclCXX.h"

#include <map>

namespace stmcc {

/// A raw, smart or member pointer, or a reference: what the analysis loads and stores.
bool isPointerValue(clang::QualType T);

class Ownership {
public:
  Place member(Place Whole, const clang::FieldDecl *Field);
  /// \p Whole is an object of class \p Derived.
  Place base(Place Whole, const clang::CXXRecordDecl *Derived);
  /// If the pointer at \p Pointer owns its target, that target.
  std::optional<Place> ownedBy(Place Pointer);

  /// Whether a \p T has a pointer to another object anywhere in it.
  bool holdsPointers(clang::QualType T);
  /// Whether its fields do not show where a \p Record keeps them.
  bool hidesPointers(const clang::CXXRecordDecl *Record);

  using Captures =
      llvm::SmallVector<std::pair<const clang::ValueDecl *, const clang::FieldDecl *>, 2>;
  /// Clang takes a reference to a global atomic variable for a constant, and does not capture it.
  /// Such a one is listed with a field of our own, after the closure's real ones.
  const Captures &capturesOf(const clang::CXXRecordDecl *Closure);

  struct Role {
    const clang::FieldDecl *Slot = nullptr;
    bool IsMember = false, IsElement = false, CanOwn = false;
    Zone Within = Zone::Inherited, Beyond = Zone::Payload;
  };
  const Role &roleOf(const clang::FieldDecl *Field);

private:
  bool isOwner(const clang::CXXRecordDecl *Record);
  Zone zoneOfOwner(const clang::CXXRecordDecl *Record);
  Zone zoneOf(const clang::FieldDecl *Field);
  const clang::FieldDecl *slotOf(const clang::FieldDecl *Field);

  llvm::DenseMap<const clang::FieldDecl *, Role> Roles;
  llvm::DenseMap<const clang::CXXRecordDecl *, Zone> OwnerZones;
  std::map<const clang::CXXRecordDecl *, Captures> Closures;
  llvm::DenseMap<const clang::CXXRecordDecl *, bool> Owners, Holders;
  llvm::DenseMap<std::pair<const clang::Type *, unsigned>, const clang::FieldDecl *> PairSlots;
};

} // namespace stmcc

#endif
