// What the analysis of one function yields: a Summary for its callers, and for the user's code a
// Frame that says what happens where.

#ifndef STMCC_ANALYSIS_ORIGINS_SUMMARY_H
#define STMCC_ANALYSIS_ORIGINS_SUMMARY_H

#include "analysis/index/Code.h"
#include "analysis/origins/Effects.h"
#include "analysis/origins/Memory.h"

namespace stmcc {

struct Operand {
  Places Value;
  /// That of the parameter: a reference type if Value is the argument's own place.
  clang::QualType Type = {};
  /// Null unless the function that is being analysed spells it.
  const clang::Expr *Written = nullptr;
};

/// The object, which may be empty, and then the arguments.
using Operands = llvm::SmallVector<Operand, 3>;

/// The circumstances of a call, which decide what its effects mean to the caller.
struct Manner {
  /// See Write::Guess.
  const clang::FunctionDecl *Guess = nullptr;
  /// An `[[stm::safe]]` function makes it, or it cannot happen twice.
  bool IsVouched = false;
  /// Code that cannot be seen has the function, and may or may not call it.
  bool IsPresumed = false;
  /// It happens in a callee's block.
  bool IsInBlock = false;
  /// It is no part of the attempt: it undoes one, or initialises a static variable.
  bool IsApart = false;
  /// The destructor of a smart pointer makes it.
  bool IsInDeleter = false;
  Threads On = Threads::This;

  auto key() const {
    return std::tie(Guess, IsVouched, IsPresumed, IsInBlock, IsApart, IsInDeleter, On);
  }
};

/// A call whose target is a value.
struct IndirectCall {
  /// Functions; empty for a virtual call, whose target depends on its object.
  Places Targets;
  /// The virtual function, or the call operator of the `std::function`; else null.
  const clang::CXXMethodDecl *Method = nullptr;
  const clang::FunctionProtoType *Signature = nullptr;
  Operands Given;
  Chain Path;
  Manner How;
};

/// A call that the link will follow: of a function in another file or one that leads there, or of a
/// target that is not known.
struct LinkCall : IndirectCall {
  /// Null for an indirect or virtual call.
  const clang::FunctionDecl *Callee = nullptr;
  Places Destination = {};
  const Object *Outcome = nullptr;
  const clang::Stmt *Site = nullptr;
  bool IsInLoop = false;
  /// The node at Site calls a library, which makes this call.
  bool IsInLibrary = false;
};

/// In terms of the function's Argument and Loaded objects. Whatever it made itself stands for an
/// object that is new to the caller.
struct Summary {
  Effects Does;
  std::vector<Edge> Loads, Stores;
  /// Of a function that returns a pointer or a reference.
  Places Returned;
  /// The calls that only a caller can resolve.
  std::vector<IndirectCall> Calls;
  /// Only a library's function hands these on. See IsOpen.
  std::vector<LinkCall> LinkCalls;
  /// The arguments that it uses as arrays.
  ObjectSet Indexed;
  /// The arguments that it gives to code that cannot be seen.
  ObjectSet Lent;

  /// See MaxStores. A widened one had so many stores or calls that they were given up for a
  /// warning.
  enum : std::uint8_t { Exact, Folded, Widened } Shape = Exact;
  /// It is the user's and has a LinkCall. Nothing else is filled in: the link is given its Frame,
  /// and calls of it are left to the link too.
  bool IsOpen = false;

  /// Grows with what the summary says.
  size_t size() const;
};

struct Frame {
  Frame(Objects &Table, Ownership &Layout) : Heap(Table, Layout) {}

  /// What \p Root and everything below it do to objects from before; with no \p Root, the function.
  Effects effectsOf(const Code &In, const clang::Stmt *Root) const;
  /// The same for one node, without its operands.
  Effects effectsAt(const Code &In, const clang::Stmt *Node) const;
  /// What callers need to know.
  Effects exportedEffects(const Code &In) const;
  /// Whether a callee runs something of the function's in a block.
  bool hasUnchecked() const;
  /// An `atomic T&` may refer to a plain object, which only the caller can know.
  std::vector<Write> trackedWrites() const;

  Memory Heap;
  llvm::DenseMap<const clang::Expr *, Places> Values;
  llvm::MapVector<const clang::Stmt *, Effects> BySite;
  /// What is assumed of the calls that are left to callers.
  llvm::MapVector<const clang::Stmt *, Effects> Assumed;
  /// The operand of each `return`, with what it yields.
  llvm::MapVector<const clang::Expr *, Places> Returns;
  Places Returned;
  std::vector<LinkCall> LinkCalls;
  /// What each access of an `atomic T&` may really be.
  llvm::SmallDenseMap<const Object *, Places, 2> Referents;
  ObjectSet Indexed;
  /// The objects that code which cannot be seen is given, each with the first such call.
  llvm::MapVector<const Object *, const clang::Stmt *> Lent;
  /// For each hidden reference of a structured binding, the variable that is decomposed.
  llvm::DenseMap<const clang::VarDecl *, const clang::VarDecl *> Bindings;
};

/// The parameter behind an Argument of \p In; null for `this`.
const clang::ParmVarDecl *parameterOf(const Code &In, const Object *Argument);
/// A pointer to a number, by which a function may hand back a result.
bool isOutput(const clang::ParmVarDecl *Parameter);
/// Whether \p Target is what a `unique_ptr` parameter of \p In owns.
bool isOwnedByParameter(const Code &In, const Object *Target);
/// The capture of the lambda \p In that refers to \p Target, if one does.
const clang::LambdaCapture *captureReferringTo(const Code &In, const Object *Target);
/// Whether \p Made is to an element that an argument or a copied capture selects.
bool isSelectedPerCall(const Code &In, const Write &Made);
/// Whether the object of \p Where comes into being within \p Root, or with no \p Root in \p In.
bool isMadeIn(const Code &In, const clang::Stmt *Root, const Place &Where);

} // namespace stmcc

#endif
