// Recognises calls of the standard library and the runtime that the language has rules for.

#ifndef STMCC_ANALYSIS_INDEX_LIBRARY_H
#define STMCC_ANALYSIS_INDEX_LIBRARY_H

#include "analysis/index/Call.h"
#include "analysis/index/Code.h"

namespace stmcc {

/// Whether \p Name is one of the space-separated \p Words.
bool isAmong(llvm::StringRef Name, llvm::StringRef Words);

/// `std::move` and the other casts in disguise.
bool returnsItsArgument(const Call &Called);

/// A non-const member that changes nothing itself, like `begin` or `find`: it has a const twin.
bool isAccessor(const clang::CXXMethodDecl *Method);

/// A member that only adds to the end of a sequence, which truncation can undo.
bool appends(const Call &Called);

/// A free function of the standard library that works on iterators or ranges.
bool isAlgorithm(const Call &Called);

/// Whether a smart pointer takes ownership of the raw pointer in argument \p Index.
bool adoptsArgument(const Call &Called, unsigned Index);

/// Whether \p In hands out or takes back memory for others, who then own it: the `allocate` of an
/// allocator, an `operator new` and their like.
bool isAllocationFunction(const Code &In);

/// Whether this function or container member of the runtime's waits by retrying.
bool mayRetry(const clang::FunctionDecl *Function);

/// Whether this call of the runtime's wants variables themselves, and not their values.
bool takesVariables(const Call &Called);

/// Whether copying, moving, comparing or destroying a \p T may run the user's code, or touch
/// atomic variables.
bool runsUserCode(clang::QualType T);

/// `stop_requested()` of a `std::stop_token` or a `std::stop_source`.
bool asksStopToken(const Call &Called);
bool isStopRequested(const clang::Decl *Named);

/// `before_commit`, `on_commit`, `after_commit` or `on_abort`.
bool registersHandler(const Call &Called);

} // namespace stmcc

#endif
