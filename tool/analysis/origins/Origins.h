// The origin analysis: where each reference and pointer may lead, and what happens there.
//
// Each function that matters is interpreted once, over its control-flow graph, until nothing
// changes. Its arguments are symbols, so the result is a summary that serves all its callers.
// Library code is read like the user's, from whatever bodies the translation unit has.
//
//   Places       the abstract objects, and the sets of places that expressions yield
//   Ownership    which pointers lead to more of the same value
//   Memory       the pointers that a function has stored
//   Graph        the control flow
//   Interpreter  statements and the fixed point; Expressions, Calls and Contracts do the rest
//   Linkage      the calls that are left to the link
//   Summarise    from the interpreter's state to a Summary
//   Effects      what a part of a function does
//   Flow         what happens to one object
//
// Whatever is not understood writes, escapes and has effects. A missed write would change a
// committed value under other threads, while a needless one costs a copy.

#ifndef STMCC_ANALYSIS_ORIGINS_ORIGINS_H
#define STMCC_ANALYSIS_ORIGINS_ORIGINS_H

#include "analysis/index/Call.h"
#include "analysis/index/Contracts.h"
#include "analysis/index/Program.h"
#include "analysis/origins/Flow.h"
#include "analysis/origins/Summary.h"
#include "diagnostics/Vouchers.h"

#include <map>
#include <memory>

namespace stmcc {

class Origins {
public:
  /// What a function does that only a translation would make follow the transaction.
  using UntranslatedFinder = std::function<std::vector<Event>(const Code &, const Frame &)>;

  explicit Origins(const Program &Index);
  /// An analysis for the link, with the objects of \p ForFile. Where that one assumes the worst of
  /// a call that it cannot follow, this one assumes nothing, and records a LinkCall.
  Origins(Origins &ForFile, UntranslatedFinder FindUntranslated);

  bool isForLink() const { return !OwnTable; }

  const Frame &frameOf(const Code &In);
  /// \p Function must have a body. In a recursion, this is what is known so far.
  const Summary &summaryOf(const clang::FunctionDecl *Function);

  /// Where \p E may be, or for a pointer where it may point.
  Places valueOf(const Code &In, const clang::Expr *E) { return frameOf(In).Values.lookup(E); }
  /// What \p Root and everything below it do to objects from before; with no \p Root, all of \p In.
  Effects effectsOf(const Code &In, const clang::Stmt *Root) {
    return frameOf(In).effectsOf(In, Root);
  }
  /// What the callee does, leaving out the evaluation of the arguments.
  Effects effectsOfCall(const Code &In, const Call &Called) {
    return frameOf(In).effectsAt(In, Called.Node);
  }
  /// What happens in \p In to the object that \p From designates or has a handle to.
  const Flow &follow(const Code &In, const clang::Expr *From);
  const Flow &follow(const Code &In, const Object *Followed);
  /// False for a lambda that is seen to be only called: no closure outlives its maker's call, or
  /// goes to another thread.
  bool mayBeStored(const clang::FunctionDecl *Function);

  Contract contractOf(const clang::FunctionDecl *Function);
  /// See stmcc::reachedFrom.
  const Reached &reachedFrom(const clang::FunctionDecl *Function);

private:
  std::unique_ptr<Objects> OwnTable;

public:
  const Program &Index;
  Objects &Table;
  Ownership Layout;
  /// Empty if the file is translated.
  const UntranslatedFinder FindUntranslated;

private:
  /// Recursive functions are analysed together, again and again, until their summaries settle.
  struct Entry {
    std::shared_ptr<const Summary> Known = std::make_shared<Summary>();
    std::unique_ptr<Frame> Facts;
    enum { Stale, Running, Provisional, Final } Progress = Stale;
    /// For Running its own depth in the recursion; for Provisional the least that it depends on.
    unsigned Depth = 0;
  };

  Entry &analyse(const clang::Decl *Owner, const Code *In);
  void interpret(Entry &Result, const clang::Decl *Owner, const Code *In);

  std::map<const clang::Decl *, Entry> Entries;
  std::vector<Entry *> Cycle;
  /// A caller may still be reading these.
  std::vector<std::shared_ptr<const Summary>> Replaced;
  unsigned Depth = 0, LeastDepthNeeded = ~0U;
  bool CycleChanged = false;

  Vouchers Vouched;
  llvm::DenseMap<const clang::FunctionDecl *, Contract> Contracts;
  std::map<const clang::FunctionDecl *, Reached> Reaches;
  std::map<const Code *, FlowIndex> FlowIndices;
  std::map<std::pair<const Code *, const void *>, Flow> Flows;
};

} // namespace stmcc

#endif
