// What the analysis needs to know about a type, and the standard types that it knows by name.

#ifndef STMCC_ANALYSIS_INDEX_TYPES_H
#define STMCC_ANALYSIS_INDEX_TYPES_H

#include "clang/AST/DeclCXX.h"
#include "clang/AST/Type.h"

namespace stmcc {

/// Declared by the compiler, a system header or our runtime.
bool isLibrary(const clang::Decl *D);
/// Declared anywhere in the namespaces of the standard library.
bool isStandard(const clang::Decl *D);
/// Declared anywhere in the runtime's namespace.
bool isRuntime(const clang::Decl *D);

/// "std" for `std::chrono::seconds`.
llvm::StringRef outermostNamespace(const clang::Decl *D);

/// The name of \p D, or nothing for an operator, a constructor and the like.
llvm::StringRef simpleName(const clang::NamedDecl *D);
/// "vector" for `std::vector<int>`; nothing unless \p T is a class of the standard library.
llvm::StringRef standardName(clang::QualType T);

/// The class that \p T, or an array of or reference to \p T, is; null unless it is defined.
const clang::CXXRecordDecl *recordOf(clang::QualType T);
/// The type arguments of a class template specialization.
llvm::SmallVector<clang::QualType, 4> typeArguments(clang::QualType T);
/// Whether \p Test holds for \p T or for a base, field or library type argument, at any depth.
bool containsType(clang::QualType T, llvm::function_ref<bool(clang::QualType)> Test);

bool isSmartPointer(clang::QualType T);
bool isIterator(clang::QualType T);
/// A stand-in for a reference, such as that of `std::vector<bool>`.
bool isProxyReference(clang::QualType T);
/// A pointer, iterator or view: it refers to storage that it does not own.
bool isHandle(clang::QualType T);
/// A handle or a smart pointer.
bool isPointerLike(clang::QualType T);
/// Whether a value of \p T is or contains a handle or a reference.
bool mayHoldHandle(clang::QualType T);
/// Whether the reference or handle \p T lets its holder change what it refers to.
bool grantsWriting(clang::QualType T);
/// Whether the class copies what its pointers point to, which makes that part of its value.
bool ownsPointees(const clang::CXXRecordDecl *Record);
/// `stm::guarded<T>`.
bool guardsPointees(clang::QualType T);

/// `std::atomic`, `volatile` and the runtime's own types, which are safe to share as they are.
bool isSelfSynchronised(clang::QualType T);
/// `stm::var<T>`.
bool isLibraryVariable(clang::QualType T);
/// A mutex, thread, future or the like.
bool isSynchronisation(clang::QualType T);
bool isStream(clang::QualType T);
bool isStringStream(clang::QualType T);
/// Whether \p T is or has a standard container, adaptor or string.
bool containsContainer(clang::QualType T);
/// Whether a copy of a \p T may cost much more than a small change of it.
bool isBulky(clang::QualType T);
/// Whether destroying a \p T does nothing but free memory that is its alone.
bool endsSilently(clang::QualType T);

/// Whether a copy would compile. Unlike the type trait, this looks inside containers.
bool isCopyable(clang::QualType T);
bool isMovable(clang::QualType Type);
/// Whether an object of \p T has atomic fields or `stm::var`s anywhere inside it.
bool hasAtomicParts(clang::QualType T);

} // namespace stmcc

#endif
