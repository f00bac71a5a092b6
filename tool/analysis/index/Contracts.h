// What is known of a function without reading it.
//
// The analysis reads bodies wherever it can. A contract stands in for one that the translation unit
// lacks, or that hides what the function means behind reference counts or type erasure. A function
// of a library with neither a body nor a contract is Unseen.

#ifndef STMCC_ANALYSIS_INDEX_CONTRACTS_H
#define STMCC_ANALYSIS_INDEX_CONTRACTS_H

#include "diagnostics/Vouchers.h"

#include "clang/AST/ExprCXX.h"

#include <vector>

namespace stmcc {

struct Contract {
  enum class Kind : std::uint8_t {
    Body,
    /// Yields its first argument, if any, as `std::move` does.
    Identity,
    /// Works on its arguments alone, and changes those that its signature lets it.
    Signature,
    /// Yields memory that nothing else points to.
    Allocate,
    /// Frees its first pointer argument.
    Release,
    /// `memcpy` and its like.
    CopyBytes,
    /// Links the nodes that it is given.
    Link,
    /// A member of a smart pointer.
    SmartPointer,
    MakeShared,
    /// A member of `std::function`.
    Function,
    /// An operation on a `std::atomic`.
    Atomic,
    /// Runs its arguments on a new thread.
    Spawn,
    /// Ours.
    Runtime,
    /// The user's, defined in another file.
    Elsewhere,
    Unseen,
  };

  Kind Is = Kind::Unseen;
  bool IsUsers = false;
  /// `[[stm::safe]]`, or an option that says the same.
  bool IsSafe = false;
  /// It changes its object in a way that its body hides.
  bool ChangesObject = false;
  /// What it does that cannot be taken back, such as "does I/O".
  llvm::StringRef SideEffect;
};

Contract contractOf(const clang::FunctionDecl *Function, const Vouchers &Vouched);

/// Whether a function with no body is most likely there for its effect: it is of the C library, or
/// of another that is not the standard one.
bool isForeign(const clang::FunctionDecl *Function);

/// Whether it is a library's function that gives the present time.
bool readsClock(const clang::FunctionDecl *Function);

/// Whether the function ends the process at once, so that it cannot happen twice.
bool endsProcess(const clang::FunctionDecl *Function);

/// What the templates behind a contract run, found by their calls alone.
struct Reached {
  /// The user's functions.
  std::vector<const clang::FunctionDecl *> Users;
  /// The functions that have a placement `new`, each with the type that it makes.
  std::vector<std::pair<const clang::FunctionDecl *, clang::QualType>> Builders;
};
Reached reachedFrom(const clang::FunctionDecl *Function);

/// Whether \p T is a class of the user's, or a template with one among its arguments.
bool involvesUsersClass(clang::QualType T);

} // namespace stmcc

#endif
