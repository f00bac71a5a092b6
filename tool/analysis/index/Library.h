// What functions from system headers do. Their bodies are never read: the standard library is
// known by name, and the rest by its signatures.

#ifndef STMCC_ANALYSIS_INDEX_LIBRARY_H
#define STMCC_ANALYSIS_INDEX_LIBRARY_H

#include "analysis/index/Call.h"

namespace stmcc {

/// `std::move` and the other casts in disguise.
bool returnsItsArgument(const Call &Called);

/// A non-const member that changes nothing itself, like `begin` or `find`: it has a const twin.
bool isAccessor(const clang::CXXMethodDecl *Method);

/// A member that only adds to the end of a sequence, which truncation can undo.
bool appends(const Call &Called);

/// A free function of the standard library that works on iterators or ranges.
bool isAlgorithm(const Call &Called);

enum class Change { None, Possible, Certain };

/// Whether the call changes the object that it is given by reference as argument \p Index.
Change changeToArgument(const Call &Called, unsigned Index);

/// Whether the call writes through the pointer or iterator in argument \p Index.
Change changeThroughArgument(const Call &Called, unsigned Index);

/// Whether the call may run the functions among its arguments before it returns.
bool runsCallables(const Call &Called);

/// The user's constructors that `emplace_back`, `make_shared` or the like may call.
llvm::SmallVector<const clang::CXXConstructorDecl *, 2> constructorsRunBy(const Call &Called);

/// Whether a smart pointer takes ownership of the raw pointer in argument \p Index.
bool adoptsArgument(const Call &Called, unsigned Index);

/// Whether the call ends the process at once, so that it cannot happen twice.
bool endsProcess(const Call &Called);

/// What the call does that cannot be taken back, such as "writes to a stream"; else nothing.
llvm::StringRef sideEffectOf(const Call &Called);

/// Whether this function or container member of the runtime's waits by retrying.
bool mayRetry(const Call &Called);

/// Whether this call of the runtime's wants variables themselves, and not their values.
bool takesVariables(const Call &Called);

/// Whether copying, moving, comparing or destroying a \p T may run the user's code, or touch
/// atomic variables.
bool runsUserCode(clang::QualType T);

/// `after_commit`, `on_commit` or `on_abort`.
bool registersHandler(const Call &Called);

} // namespace stmcc

#endif
