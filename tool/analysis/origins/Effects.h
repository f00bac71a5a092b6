// What a piece of code and its callees do, apart from computing a value.

#ifndef STMCC_ANALYSIS_ORIGINS_EFFECTS_H
#define STMCC_ANALYSIS_ORIGINS_EFFECTS_H

#include "analysis/origins/Places.h"

#include "llvm/ADT/SetVector.h"
#include "llvm/ADT/SmallPtrSet.h"

#include <vector>

namespace stmcc {

/// A call on the way to an effect, or with no Callee the effect itself.
struct Step {
  clang::SourceLocation Loc;
  const clang::FunctionDecl *Callee = nullptr;
};
/// Outermost first. Only the user's code has steps.
using Chain = llvm::SmallVector<Step, 2>;

/// What Writes and Events have in common.
struct Occurrence {
  /// The node of the code that was asked about.
  const clang::Stmt *Site = nullptr;
  Chain Path;
};

struct Write : Occurrence {
  using Kind = WriteKind;

  Place To;
  Kind How = Kind::Certain;
  Status Checked = Status::Open;
  Threads On = Threads::This;
  /// It happens only if an indirect call reaches this function, which has the right type. Plans
  /// allow for that, and the link finds out.
  const clang::FunctionDecl *Guess = nullptr;
  /// The assigned lvalue or the argument that leads to the object.
  const clang::Expr *Operand = nullptr;
  /// The outermost lambda on the way that has captured the object by reference.
  const clang::FunctionDecl *Captor = nullptr;
  /// Captor runs in a block that cannot save the object for it.
  bool IsUnsaved = false;
  /// All that it does is add to the end of a sequence.
  bool Appends = false;
  /// It goes through an `atomic T&`.
  bool IsTracked = false;
  /// It is to what an `stm::guarded` variable points to, and To is that variable.
  bool IsThroughGuard = false;
  /// Other threads could have the allocated object before the block began.
  bool IsPublished = false;
  /// It is to an element that the lambda's own argument selects, as in `results[id]`.
  bool IsPerThread = false;
};

struct Event : Occurrence {
  using Kind = EventKind;

  Kind Is = Kind::SideEffect;
  Status Checked = Status::Open;
  /// Such as "writes to a stream".
  llvm::StringRef What;
  /// The function whose body is missing.
  const clang::FunctionDecl *Unseen = nullptr;
  /// It would not happen if the file were translated.
  bool NeedsTranslation = false;
};

/// A function of the user's, and an atomic variable that its result leads to.
using Handout = std::pair<const clang::FunctionDecl *, const clang::ValueDecl *>;

struct Effects {
  std::vector<Event> Events;
  std::vector<Write> Writes;
  /// Atomic variables.
  llvm::SmallSetVector<const clang::ValueDecl *, 2> Touched, Written;
  /// Those that an inner block writes which may be discarded while the code goes on.
  llvm::SmallPtrSet<const clang::ValueDecl *, 2> Rewound;
  /// Of the calls that it makes itself, or through a library.
  llvm::SmallSetVector<Handout, 1> Handouts;
  /// The plain fields and static variables that it names, and the inline functions with translated
  /// memory that it runs.
  llvm::SmallPtrSet<const clang::ValueDecl *, 2> PlainNames;

  /// Some code that runs cannot be seen, or uses transactions in ways that the sets do not show.
  bool Unknown = false;
  bool CallsIndirectly = false;
  /// Running it twice could be told from running it once, for a reason not listed above.
  bool Observable = false;
  /// It may wait for another thread or for a device, other than through a transaction.
  bool MayBlock = false;
  /// It may retry, cancel or abort, whether or not that leaves the code.
  bool MayDiscard = false;
  /// It has an inner block that may be discarded while the code goes on.
  bool Rewinds = false;
  /// It may initialise a static or thread-local variable, which happens apart from the transaction.
  bool InitialisesApart = false;
  /// It reads the time.
  bool ReadsClock = false;
  /// It allocates or frees through the transaction.
  bool Allocates = false;
  /// It has an irrevocable block.
  bool RunsIrrevocably = false;

  auto all(Event::Kind Wanted) const {
    return llvm::make_filter_range(Events, [=](const Event &Each) { return Each.Is == Wanted; });
  }
  bool has(Event::Kind Wanted) const { return !all(Wanted).empty(); }
  bool usesTransactions() const { return Unknown || MayDiscard || !Touched.empty(); }
  bool isPure() const { return !usesTransactions() && !Observable && !Allocates && Writes.empty(); }

  /// Adds the sets and flags of \p Other, but not its events and writes.
  void addTraits(const Effects &Other);
};

} // namespace stmcc

#endif
