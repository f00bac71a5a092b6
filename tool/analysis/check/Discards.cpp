// Whether a block may be discarded after it has changed something. For a move that is an error. For
// any other write it rules out the paths that keep no undo.

#include "analysis/Passes.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"

#include "clang/AST/StmtCXX.h"

using namespace clang;

namespace stmcc {
namespace {

enum class Counted { Moves, Writes, PlainWrites };

/// What may have happened on the way to one point of the code.
struct State {
  const Stmt *Change = nullptr;
  /// How many of the open blocks were already open at a change.
  unsigned Blocks = 0;
  bool IsReached = true;

  void join(const State &Other) {
    if (Other.IsReached && (!IsReached || !Change || (Other.Change && Other.Blocks > Blocks)))
      *this = Other;
  }
};
constexpr State Unreached{nullptr, 0, false};

struct Conflict {
  const Stmt *Change;
  SourceLocation Discard;
  StringRef What;
};

/// What a caller needs to know.
struct Outline {
  bool Changes = false;
  /// A `retry`, or a `cancel` or `abort`, that leaves the function.
  bool Retries = false, Cancels = false;
  /// One of those may follow a change, outside its own blocks.
  bool DiscardsLate = false;
  /// The same within them.
  SmallVector<Conflict, 1> Conflicts;
};

class DiscardFinder {
public:
  using Cache = std::map<const Code *, Outline>;

  DiscardFinder(Analyser &A, const Code &In, Counted What, Cache &Known)
      : A(A), In(In), What(What), Known(Known) {}

  static const Outline &outlineOf(Analyser &A, const Code &In, Counted What, Cache &Known) {
    // In a recursion the inner call counts as any call that cannot be followed.
    auto [Entry, IsNew] = Known.try_emplace(&In);
    if (IsNew && In.body())
      Entry->second = DiscardFinder(A, In, What, Known).run(In.body());
    return Entry->second;
  }

  Outline run(const Stmt *Root) {
    if (What == Counted::PlainWrites)
      for (const Write &Made : A.Origin.effectsOf(In, Root).Writes)
        PlainWrites.insert(Made.Site);
    do {
      Now = {};
      LabelsChanged = false;
      visit(Root);
    } while (LabelsChanged);
    return std::move(Result);
  }

private:
  void visit(const Stmt *Node) {
    if (std::optional<Block> Marked = asBlock(Node))
      return visitBlock(*Marked);
    if (isRetry(Node)) {
      retry(Node);
      Now = Unreached;
    } else if (const auto *If = dyn_cast<IfStmt>(Node)) {
      visitBranches(If);
    } else if (isLoop(Node) || isa<SwitchStmt>(Node)) {
      visitLoop(Node);
    } else if (isa<CXXTryStmt>(Node)) {
      visitTry(Node);
    } else {
      if (const auto *Label = dyn_cast<LabelStmt>(Node))
        arriveAt(Label->getDecl());
      if (isa<SwitchCase>(Node))
        Now.join(AtCases);
      forEachChild(Node, [&](const Stmt *Child) { visit(Child); });
      step(Node);
    }
  }

  void jumpTo(const LabelDecl *Label) {
    State &Known = AtLabels.try_emplace(Label, Unreached).first->second;
    LabelsChanged |= Now.IsReached && Now.Change && (!Known.Change || Now.Blocks > Known.Blocks);
    Known.join(Now);
  }

  /// A jump has committed the blocks that it has left.
  void arriveAt(const LabelDecl *Label) {
    for (const LabelDecl *Target : {Label, static_cast<const LabelDecl *>(nullptr)})
      if (auto Jumps = AtLabels.find(Target); Jumps != AtLabels.end())
        Now.join(Jumps->second);
    Now.IsReached = true;
    Now.Blocks = std::min<unsigned>(Now.Blocks, Open.size());
  }

  void visitBranches(const IfStmt *If) {
    State Before, After = Unreached;
    unsigned Branches = 0;
    forEachChild(If, [&](const Stmt *Child) {
      if (Child != If->getThen() && Child != If->getElse())
        return visit(Child);
      if (Branches++ == 0)
        Before = Now;
      Now = Before;
      visit(Child);
      After.join(Now);
    });
    if (Branches == 0)
      return;
    if (!If->getElse())
      After.join(Before);
    Now = After;
  }

  /// A second round is needed only if the first has made a change.
  void visitLoop(const Stmt *Node) {
    State OuterBreaks = std::exchange(AtBreaks, Unreached), OuterCases = AtCases;
    State OuterContinues = isLoop(Node) ? std::exchange(AtContinues, Unreached) : Unreached;
    const auto *Switch = dyn_cast<SwitchStmt>(Node);
    for (bool Again = true; Again;) {
      State Start = Now;
      forEachChild(Node, [&](const Stmt *Child) {
        if (Switch && Child == Switch->getBody())
          AtCases = Now;
        AtBreaks.join(Now);
        visit(Child);
        if (!Switch)
          Now.join(AtContinues);
      });
      Now.join(Start);
      Again = !Switch && Now.Change && (!Start.Change || Now.Blocks > Start.Blocks);
    }
    Now.join(std::exchange(AtBreaks, OuterBreaks));
    Now.Blocks = std::min<unsigned>(Now.Blocks, Open.size());
    AtCases = OuterCases;
    if (!Switch)
      AtContinues = OuterContinues;
  }

  /// A handler may start after any change in the `try`.
  void visitTry(const Stmt *Node) {
    State Outer = std::exchange(AtHandlers, Now), After = Unreached;
    forEachChild(Node, [&](const Stmt *Child) {
      if (isa<CXXCatchStmt>(Child))
        Now = {AtHandlers.Change, std::min<unsigned>(AtHandlers.Blocks, Open.size())};
      visit(Child);
      After.join(Now);
    });
    AtHandlers.join(Outer);
    Now = After;
  }

  void visitBlock(const Block &Marked) {
    State Before = Now, After = Unreached;
    for (const CompoundStmt *Alternative : Marked.Alternatives) {
      Now = Before;
      Open.push_back({Marked, Alternative != Marked.Alternatives.back()});
      visit(Alternative);
      if (Open.pop_back_val().IsCancelled)
        After.join(Before);
      After.join(Now);
    }
    Now = After;
    Now.Blocks = std::min<unsigned>(Now.Blocks, Open.size());
  }

  /// What \p Node does once its operands have run.
  void step(const Stmt *Node) {
    bool ChangesHere = What == Counted::Moves    ? A.changesIn(In).Moves.contains(Node)
                       : What == Counted::Writes ? A.changesIn(In).Atomic.contains(Node)
                                                 : PlainWrites.contains(Node);
    std::optional<Call> Called = asCall(Node);
    // A destructor or a default initialiser, whose effects count where the object is made.
    Effects Does = A.Origin.frameOf(In).effectsAt(In, Node);
    if (!Called || Called->isConstructor())
      ChangesHere |=
          What != Counted::PlainWrites && llvm::any_of(Does.Written, [&](const ValueDecl *Each) {
            return What == Counted::Writes ||
                   (!isCopyable(valueTypeOf(Each)) && !isSmartPointer(valueTypeOf(Each)));
          });
    if (What != Counted::Moves && !isFollowed(Called))
      Result.DiscardsLate |= Now.IsReached && (Does.Rewinds || (Does.MayDiscard && !Called));
    // The runtime's members wait first, but nothing says so of a callee that is given the value.
    bool IsRuntime = Called && Called->Callee && isRuntime(Called->Callee);
    if (ChangesHere && !IsRuntime)
      change(Node);
    if (Called)
      call(*Called);
    if (ChangesHere && IsRuntime)
      change(Node);

    if (isa<BreakStmt>(Node))
      AtBreaks.join(Now);
    else if (isa<ContinueStmt>(Node))
      AtContinues.join(Now);
    else if (isa<GotoStmt, IndirectGotoStmt>(Node))
      jumpTo(isa<GotoStmt>(Node) ? cast<GotoStmt>(Node)->getLabel() : nullptr);
    if (isa<BreakStmt, ContinueStmt, GotoStmt, ReturnStmt, CoreturnStmt>(Node))
      Now = Unreached;
  }

  /// Otherwise nothing shows the order of what it does.
  bool isFollowed(const std::optional<Call> &Called) const {
    const Code *Body = Called && Called->Callee ? A.Index.codeOf(Called->Callee) : nullptr;
    return Body && Body->runs() && !Called->isConstructor() && !Called->isIndirect() &&
           !(Called->method() && Called->method()->isVirtual());
  }

  void call(const Call &Called) {
    const Code *Body = Called.Callee ? A.Index.codeOf(Called.Callee) : nullptr;
    // The caller sees all that a callee does to its plain data.
    Outline Callee = Body && Body->runs()
                         ? outlineOf(A, *Body, std::min(What, Counted::Writes), Known)
                         : Outline();
    Effects Does = A.Origin.effectsOfCall(In, Called);
    bool Cancels = Callee.Cancels || Called.isRuntime({"cancel", "abort"});
    // Its handler may refuse the commit, which discards all that the transaction has done.
    Result.DiscardsLate |= What != Counted::Moves && Called.isRuntime({"before_commit"});
    bool Retries = Callee.Retries || Does.has(Event::Kind::Retry);
    Cancels |= What != Counted::Moves && Does.MayDiscard && !Retries && !isFollowed(Called) &&
               !(Called.Callee && isRuntime(Called.Callee));
    if (What == Counted::Moves) {
      Callee.Changes |= movesElement(Called);
      // Only a bounded queue can be full, and which it is shows only at run time.
      Retries &=
          !(Called.Callee && isRuntime(Called.Callee) && isAmong(Called.Name, "push emplace"));
    } else if (!Does.Written.empty() && !Callee.Changes) {
      Callee.Changes = true;
      Callee.DiscardsLate = Does.MayDiscard;
    } else {
      Callee.DiscardsLate |= !Callee.Conflicts.empty();
    }
    Callee.Changes |= What == Counted::Writes && useOfContainer(Called) == MemberUse::Changes;
    if (Callee.DiscardsLate)
      change(Called.Node);
    if (Retries)
      retry(Called.Node);
    if (Cancels || (Callee.DiscardsLate && What == Counted::Writes))
      cancel(Called.Node);
    if (Callee.Changes)
      change(Called.Node);
    if (Called.Callee && Called.isRuntime({"cancel", "abort", "retry"}) &&
        isWholeStatement(Called.Node))
      Now = Unreached;
  }

  bool isWholeStatement(const Stmt *Node) const {
    const Stmt *Around = In.parent(Node);
    while (isa_and_nonnull<ParenExpr, CastExpr, FullExpr>(Around))
      Around = In.parent(Around);
    return !isa_and_nonnull<Expr>(Around);
  }

  void change(const Stmt *Node) {
    if (!Now.IsReached)
      return;
    Result.Changes = true;
    if (!Now.Change || Now.Blocks < Open.size())
      Now = {Node, static_cast<unsigned>(Open.size())};
    AtHandlers.join(Now);
    for (const OpenBlock &Each : Open)
      if (Each.Marked.Options.Rollback || Each.Marked.Options.NoWait)
        Result.Conflicts.push_back({Node, Each.Marked.Keyword,
                                    Each.Marked.Options.Rollback ? "an exception" : "'nowait'"});
  }

  void retry(const Stmt *Node) {
    size_t Depth = Open.size();
    while (Depth > 0 && !Open[Depth - 1].HasNext)
      --Depth;
    Result.Retries |= Depth == 0 && Now.IsReached;
    discard(Node, Depth, "a 'retry'");
  }

  void cancel(const Stmt *Node) {
    (Open.empty() ? Result.Cancels : Open.back().IsCancelled) = true;
    discard(Node, Open.size(), "a 'cancel' or 'abort'");
  }

  /// Of the block at \p Depth and those in it. Zero stands for the callers' blocks.
  void discard(const Stmt *Node, size_t Depth, StringRef Cause) {
    if (!Now.IsReached || !Now.Change || Now.Blocks < Depth)
      return;
    if (Now.Blocks == 0)
      Result.DiscardsLate = true;
    else
      Result.Conflicts.push_back({Now.Change, Node->getBeginLoc(), Cause});
  }

  struct OpenBlock {
    Block Marked;
    bool HasNext;
    bool IsCancelled = false;
  };

  Analyser &A;
  const Code &In;
  const Counted What;
  Cache &Known;
  llvm::SmallPtrSet<const Stmt *, 4> PlainWrites;
  SmallVector<OpenBlock, 2> Open;
  State Now;
  /// Where the jumps that have been seen lead.
  State AtBreaks = Unreached, AtContinues = Unreached, AtCases = Unreached, AtHandlers = Unreached;
  /// Null stands for the target of a computed `goto`.
  llvm::SmallDenseMap<const LabelDecl *, State, 2> AtLabels;
  bool LabelsChanged = false;
  Outline Result;
};

bool mayDiscardAfter(Analyser &A, const Instance &Each, Counted What) {
  DiscardFinder::Cache Known;
  Outline Found = DiscardFinder(A, *Each.In, What, Known).run(Each.Root);
  return Found.DiscardsLate || !Found.Conflicts.empty();
}

} // namespace

void checkDiscardsAfterMoves(Analyser &A) {
  DiscardFinder::Cache Known;
  std::set<SourceLocation> Reported;
  for (const Code &In : A.Index.Codes) {
    if (!In.runs() ||
        llvm::none_of(In.nodes(), [](const Stmt *Node) { return asBlock(Node).has_value(); }))
      continue;
    for (const Conflict &Each : DiscardFinder::outlineOf(A, In, Counted::Moves, Known).Conflicts) {
      if (!Reported.insert(Each.Discard).second)
        continue;
      const ValueDecl *Moved = A.changesIn(In).Moves.lookup(Each.Change);
      A.Report.error(Each.Discard,
                     Each.What + " could discard this block after it has changed " +
                         (Moved ? "'" + displayName(Moved) + "', which" : "a value that") +
                         " cannot be copied and so cannot be restored");
      A.Report.note(
          Each.Change->getBeginLoc(),
          "the change is here; decide and wait before it, take arguments by 'T &&' so that they "
          "move only after the wait, or use a copyable type such as 'std::shared_ptr'");
    }
  }
}

bool mayDiscardAfterWrite(Analyser &A, const Instance &Each) {
  Effects Does = A.Origin.effectsOf(*Each.In, Each.Root);
  if (!Does.MayDiscard && !Does.Rewinds &&
      llvm::none_of(Each.In->nodesOf(Each.Root), [&](const Stmt *Node) {
        std::optional<Block> Inner = asBlock(Node);
        return Inner && Inner->Options.Rollback;
      }))
    return false;
  return mayDiscardAfter(A, Each, Counted::Writes);
}

bool mayDiscardAfterPlainWrite(Analyser &A, const Instance &Each) {
  return A.Origin.effectsOf(*Each.In, Each.Root).MayDiscard &&
         mayDiscardAfter(A, Each, Counted::PlainWrites);
}

} // namespace stmcc
