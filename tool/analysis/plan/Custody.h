// Who frees memory when an attempt is discarded: the transaction, or code that would do so anyway.

#ifndef STMCC_ANALYSIS_PLAN_CUSTODY_H
#define STMCC_ANALYSIS_PLAN_CUSTODY_H

#include "analysis/Passes.h"
#include "analysis/index/Library.h"

namespace stmcc {

/// A call of the library that works on raw memory.
struct MemoryFunction {
  enum class Role { Allocates, Resizes, Frees, Constructs, Destroys };
  Role Does;
  /// Of its counterpart in the runtime.
  llvm::StringRef Name;
  /// The argument that points to existing memory, if there is one.
  const clang::Expr *Pointer = nullptr;
  /// The type of the allocator, which need not be `std::allocator`; null for other functions.
  clang::QualType Allocator = {};
};
std::optional<MemoryFunction> asMemoryFunction(const Call &Called);

/// The class that \p In is a member of, or stands in a member of.
const clang::CXXRecordDecl *classOf(const Code &In);
/// The plain field that \p E reads, directly or through a local.
const clang::FieldDecl *plainFieldNamedBy(const clang::Expr *E);
/// The plain field that the value of \p E goes straight into.
const clang::FieldDecl *fieldGivenDirectly(const Code &In, const clang::Expr *E);
/// The plain field that the value of \p E goes into, directly or through a local.
const clang::FieldDecl *fieldGiven(const Analyser &A, const Code &In, const clang::Expr *E);

/// Whether the class around \p In makes and deletes for itself the \p Object that \p Field points
/// to, or with no atomic variable in sight, any object.
bool managesObject(Analyser &A, const Code &In, const clang::FieldDecl *Field,
                   clang::QualType Object);
/// The same for raw memory.
bool managesMemory(Analyser &A, const Code &In, const clang::FieldDecl *Field);
const ClassMemory &memoryOf(Analyser &A, const clang::CXXRecordDecl *Class);

/// Whether \p Called goes to a function of the user's that may allocate or free raw memory.
bool callsMemoryHelper(const Analyser &A, const Call &Called);

/// What the deleter of a smart pointer does with its object.
enum class Deleter {
  /// It deletes it in code that is never translated, as `std::default_delete` and `free` do.
  Library,
  /// It is the user's, and frees nothing.
  Keeps,
  Frees,
  Unseen,
};
/// For the smart pointer that \p Called gives its argument \p Index to.
Deleter deleterOf(const Analyser &A, const Call &Called, unsigned Index);

} // namespace stmcc

#endif
