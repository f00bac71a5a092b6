// Applies the summaries of a function's callees to it. That yields the function's own summary,
// which has the form of a Body, and the faults that show there.

#ifndef STMCC_PROGRAM_COMPOSER_H
#define STMCC_PROGRAM_COMPOSER_H

#include "diagnostics/Vouchers.h"
#include "program/CallGraph.h"
#include "program/Check.h"
#include "program/Heap.h"

#include "llvm/ADT/DenseSet.h"

namespace stmcc::program {

/// Something wrong, still without its words.
struct Fault {
  enum class Kind : std::uint8_t {
    /// Happens is a side effect or is unproven, in a block that may run again.
    Hazard,
    /// A write to plain data that other threads may have.
    Unprotected,
    /// One to data that is the function's own, but that the block does not put back.
    Unrestored,
    /// One in an irrevocable block, which is a fault only if an ordinary block uses the data.
    LoneWrite,
    /// One to the committed value of an atomic variable.
    ChangesView,
    /// One to an atomic variable, which a reference that is in use will not show or survive.
    StaleView,
    DanglingView,
    WritesInReadOnly,
    /// Happens unwinds through a function that is `noexcept` or SkipsCleanup, which the first step
    /// calls.
    Noexcept,
    /// A reference into an atomic value is kept.
    Escape,
    /// A block writes a capture of a lambda that any thread may come to run.
    StoredLambda,
    /// The callee returns one, and has been compiled for the callers in its own file.
    Returns,
    /// See program::Rival and program::Copy.
    Rival,
    Copy,
  };

  Kind Is;
  llvm::SmallVector<Step, 1> Path;
  /// The variable that it is about.
  VariableId Subject = {};
  /// Tells apart the objects that one call changes.
  unsigned Object = 0;
  Event Happens = {};
  WriteKind How = WriteKind::Certain;
  bool IsPresumed = false;
  /// The block is a callee's, which was given something to run or to change.
  bool IsInCallee = false;
  /// The statement to defer; for Noexcept, the call in the block; for a view or an escape, where
  /// the reference is taken or kept.
  Location Begin = {}, End = {};
};

/// What the compositions of one link share.
struct Context {
  Whole &Program;
  CallGraph &Calls;
  const program::Link &Linked;
  Vouchers Vouched;
  /// The atomic variables whose writes anyone asks about.
  llvm::DenseSet<Key> Viewed;

  std::string unseenDefiner(llvm::StringRef Symbol) const {
    return Linked.UnseenDefiner && !Symbol.empty() ? Linked.UnseenDefiner(Symbol) : "";
  }
  std::string unseenUser(llvm::StringRef Symbol) const {
    return Linked.UnseenUser && !Symbol.empty() ? Linked.UnseenUser(Symbol) : "";
  }
};

struct Composition {
  Body Summary;
  std::vector<Fault> Faults;
  /// The functions that its revocable blocks call.
  llvm::SmallVector<FunctionId, 0> CalledInBlocks;
  size_t Work = 0;
};

struct Effort {
  /// After so many steps the function is given up, and the blocks that reach it are reported.
  size_t Steps;
  /// See Heap::Folds.
  bool Folds;
};

class Composer {
public:
  /// \p SummaryOf gives what is known so far. Each result must last as long as the link.
  Composer(Context &Link, FunctionId Composed, Effort Allowed,
           llvm::function_ref<const Body &(FunctionId)> SummaryOf);

  Composition run();

private:
  class Binding;

  // Composer.cpp: the fixed point, and the application of a summary.
  void applyOwnBody(Binding &Bind);
  Places apply(FunctionId Callee, const Call &Made);
  void bindMemory(const Body &Theirs, Binding &Bind);
  void applyEffects(const Body &Theirs, Binding &Bind, const Call &Made);
  void applyCalls(const Body &Theirs, Binding &Bind, FunctionId Callee, const Call &Made);

  // Dispatch.cpp: the functions that a call reaches.
  Places dispatch(const Call &Made);
  Places callDirectly(FunctionId Named, Call Made);
  Places callVirtual(const Call &Made);
  Places callIndirectly(const Call &Made);
  Places callByFlow(Call Made);
  Places callTarget(FunctionId Target, Call Made);
  Places callUnseen(FunctionId Named, const Call &Made, llvm::StringRef What);
  Places presumeResult(const Call &Made);
  bool mayDefer(const Call &Made, const Places &Symbolic) const;
  void defer(Call Made);

  // Settling.cpp: whether an effect is a fault here, is harmless, or is for the callers.
  const Site &siteOf(SiteId At) const;
  void settle(Write Made);
  void settleInBlock(Write Made);
  void settleAtomic(const Write &Made);
  void settleStream(const Write &Made);
  void settle(Event Happens);
  void checkUnwinding(const Event &Happens, size_t FirstStep);
  bool isContested(const Write &Made);
  void report(Fault::Kind Is, const Write &Made);
  void handOn(Write Made);

  // Retention.cpp: references and objects that a callee keeps, or changes behind them.
  void checkViews(const Body &Theirs, const Call &Made);
  void notePublished(const Call &Made);
  void checkEscapes();
  void checkEscape(ObjectId Access);
  void checkStoredLambdas();

  // Summarise.cpp
  void summarise();
  void giveUp();
  bool isExhausted() const { return Memory.Work >= Budget || Memory.Size >= MaxEdges; }

  Context &Link;
  Whole &Program;
  FunctionId Composed;
  size_t Budget;
  const Function &Entry;
  const Body &Own;
  llvm::function_ref<const Body &(FunctionId)> SummaryOf;
  Heap Memory;
  Composition Result;
  bool IsTranslated;

  /// That of the call of Own that is being applied.
  unsigned CurrentOrder = 0;
  /// The functions that the current call of Own is being resolved through.
  llvm::SmallVector<unsigned, 4> Resolving;
  /// The allocated objects that another file has given to other threads, each with the Order and
  /// the block of the first call that did so.
  llvm::DenseMap<unsigned, std::pair<unsigned, unsigned>> Published;
  /// The first call that is given each atomic value.
  llvm::DenseMap<unsigned, const Call *> Borrowers;
  /// For each part of a local, the Order of the first call whose block writes it, and whether any
  /// does so on another thread.
  llvm::DenseMap<std::pair<unsigned, unsigned>, std::pair<unsigned, bool>> Writers;
  /// The functions that it is seen to run on other threads.
  llvm::SmallDenseSet<unsigned> Spawned;
};

/// Grows with what \p Summary says.
size_t sizeOf(const Body &Summary);

} // namespace stmcc::program

#endif
