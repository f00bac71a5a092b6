// What a piece of code and its visible callees do, apart from computing a value.

#ifndef STMCC_ANALYSIS_ORIGINS_EFFECTS_H
#define STMCC_ANALYSIS_ORIGINS_EFFECTS_H

#include "analysis/index/Call.h"
#include "analysis/origins/Flow.h"

namespace stmcc {

struct SideEffect {
  /// Such as "writes to a stream".
  llvm::StringRef What;
  const clang::Stmt *Site;
  /// Ends with the call of the function that does it.
  Chain Path;
};

/// A write to plain data that was there before the code began.
struct PlainWrite {
  /// The variable, plain or atomic, that the data is reached from; null for `this` and for what a
  /// function returned.
  const clang::ValueDecl *Root;
  /// Where the code names Root; null if a callee or lambda does.
  const clang::Expr *Source;
  Write Made;
  /// The outermost lambda on the way that captures Root, if there is one.
  const Code *Captor = nullptr;
};

struct Effects {
  /// Those in an inner block are left to that block.
  std::vector<SideEffect> SideEffects;
  std::vector<PlainWrite> PlainWrites;
  /// Certain writes to atomic variables.
  std::vector<Chain> AtomicWrites;
  /// Each `retry` that no alternative within the code answers.
  std::vector<Chain> Retries;
  /// Each `retry` that reaches the code, answered or not.
  std::vector<Chain> AllRetries;
  /// Each irrevocable block, `cancel` and `abort` that unwinds to a block around the code.
  std::vector<Chain> Unwinds;
  /// Calls of the user's functions whose bodies are elsewhere, and indirect calls.
  std::vector<Chain> OpaqueCalls;
  llvm::SmallSetVector<const clang::ValueDecl *, 4> Touched, Written;
  /// The plain fields and static variables that it names.
  llvm::SmallPtrSet<const clang::ValueDecl *, 4> PlainNames;

  /// Some code that runs cannot be seen, or uses transactions in ways that the sets do not show.
  bool Unknown = false;
  bool CallsIndirectly = false;
  /// A block in it makes an indirect call, and so may run a function that it was given.
  bool RunsCallablesInBlock = false;
  /// Running it twice could be told from running it once, for a reason not listed above.
  bool Observable = false;
  /// It may retry, cancel or abort, whether or not that leaves the code.
  bool MayDiscard = false;
  /// It has a `new` or a `delete`.
  bool Allocates = false;
  /// It has an irrevocable block.
  bool RunsIrrevocably = false;
  /// It returns a reference or pointer to static data.
  bool ReturnsShared = false;

  bool usesTransactions() const { return Unknown || MayDiscard || !Touched.empty(); }
  bool isPure() const {
    return !usesTransactions() && !Observable && !Allocates && PlainWrites.empty();
  }
};

class EffectAnalysis {
public:
  explicit EffectAnalysis(FlowAnalysis &Flows) : Flows(Flows) {}

  /// \p Root and everything below it. Variables declared there are nobody else's business.
  Effects of(const Code &In, const clang::Stmt *Root);
  /// What the callee does, leaving out the evaluation of the arguments.
  Effects ofCall(const Code &In, const Call &Called);
  /// A whole function or initialiser, with one example of each kind of effect.
  Effects summaryOf(const Code &Body);

  FlowAnalysis &Flows;

private:
  Memo<const Code *, Effects> Summaries;
};

} // namespace stmcc

#endif
