// The conditions of every path. The first that holds in all instantiations is taken.
//
// A block:
//   reader         is self-contained, has no `orelse` or `retry`, and only loads scalars
//   lock-first     is self-contained, is neither `readonly` nor `rollback`, writes, and can take
//                  the lock of each variable before the statement that uses it
//   general        is any other. Its nesting is flat if it can never be discarded by itself. In a
//                  critical section it is enough that only its own `retry` can discard it
//
// Outside a block:
//   single access  is one load, assignment or increment of one variable
//   reader         only loads scalars
//   lock-first     is repeatable, has no value and no call, and can take its locks in advance
//   snapshot       writes nothing
//   repeatable     changes only what a transaction can undo, or may `retry`
//   one variable   uses one variable, and can start no other transaction
//   once           is any other
//
// A general block or a statement first tries to run as a critical section if it has no options, can
// name all its variables at its start, and is never discarded after a write. It must also either
// move, or use standard containers and be known not to block.
//
// A block or statement is also brief if it uses standard containers, and all its code is known not
// to block. Only then does it edit them in place, which keeps their readers waiting.
//
// A general block takes turns if it may write, has no options and no `orelse`, is known not to
// block, has a footprint, uses only variables whose values have no destructor, and is never
// discarded after a write. So does a lock-first one that hands a pointer back, as it then needs no
// grace period.
//
// Readers and lock-first copies run without a transaction that other code could find, so their text
// must also need no helper of the runtime's.

#include "analysis/plan/Paths.h"

#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "analysis/plan/Groups.h"
#include "analysis/plan/Reaches.h"

using namespace clang;

namespace stmcc {
namespace {

using Mode = Access::Mode;
using Route = Access::Route;
using Run = StatementPath::Kind;

/// Whether the block can do without a frame of the runtime's: it is outermost in its function, asks
/// for no treatment that needs one, and changes no plain data but the scalars that it saves. Then
/// not even STM_CHAOS can tell a shorter path from the general one.
bool isSelfContained(const Code &In, const Block &Marked, const Effects &Does,
                     const BlockPlan &Plan) {
  return !In.blockAround(Marked.Statement) && !Marked.Options.Irrevocable &&
         !Marked.Options.NoWait && llvm::all_of(Does.Writes, [&](const Write &Made) {
           const ValueDecl *Variable = variableOf(In, Made.To.In);
           return Variable && Plan.SavedScalars.count(Variable->getNameAsString());
         });
}

bool mayThrow(const Code &In, const Block &Marked) {
  return Marked.Options.NoWait ||
         llvm::any_of(In.nodesOf(Marked.Statement).drop_front(), [&](const Stmt *Node) {
           const auto *E = dyn_cast<Expr>(Node);
           return !isRetry(Node) &&
                  (asBlock(Node) || asCall(Node) ||
                   isa<CXXThrowExpr, CXXNewExpr, CXXDeleteExpr, CXXDynamicCastExpr, CXXTypeidExpr,
                       CXXDefaultInitExpr, LambdaExpr>(Node) ||
                   (E && E->getType()->isRecordType() && E->isPRValue()));
         });
}

/// Whether nothing but a `retry` statement can discard the block.
bool onlyRetries(Analyser &A, const Code &In, const Block &Marked, const Effects &Does) {
  return !Does.Unknown && llvm::none_of(In.nodesOf(Marked.Statement), [&](const Stmt *Node) {
    return !isRetry(Node) && A.Origin.frameOf(In).effectsAt(In, Node).MayDiscard;
  });
}

bool mayBlock(const Effects &Does) {
  return Does.MayBlock || Does.CallsIndirectly || Does.RunsIrrevocably;
}

bool mayBlock(Analyser &A, const Code &In, const StatementInstance &Each) {
  return Each.KeepsCalls || llvm::any_of(Each.Found.Calls, [&](const Expr *Node) {
           return mayBlock(A.Origin.effectsOfCall(In, *asCall(Node)));
         });
}

bool isBrief(Analyser &A, const Code &In, const StatementInstance &Each) {
  return llvm::any_of(Each.Found.Members,
                      [](const Use *Used) { return isEditable(Used->Name->getType()); }) &&
         !mayBlock(A, In, Each);
}

/// Whether a second run of \p Called, after the first is undone, does the same.
bool isRepeatable(const Call &Called, const Grouper &Parts) {
  if (!Called.isLibrary())
    return false;
  if (Called.isStandard({"swap", "exchange"}) && !Called.Object)
    return !runsUserCode(Called.Arguments[0]->getType()) &&
           llvm::all_of(Called.Arguments, [&](const Expr *Argument) {
             return Parts.isInAtomic(Argument) ||
                    (Argument->isXValue() && Argument->getType()->isScalarType());
           });
  const CXXMethodDecl *Method = Called.method();
  if (Method && Called.operatorKind() == OO_Equal && Parts.isInAtomic(Called.Object))
    return Called.Arguments[0]->isLValue() && !runsUserCode(Called.objectType());
  return Method && (Method->isConst() || isAccessor(Method)) &&
         llvm::all_of(Called.Arguments, [](const Expr *E) { return E->getType()->isScalarType(); });
}

/// The path of a statement that is neither a reader nor lock-first.
Run transactionFor(Analyser &A, const Code &In, const StatementInstance &Each) {
  if (Each.KeepsCalls)
    return Run::Once;
  const Group &Found = Each.Found;
  bool Writes = Found.writes(), Repeatable = !Found.ChangesPlainData;
  const Use &First = *Found.Members.front();
  bool OneVariable =
      !runsUserCode(First.Name->getType()) && llvm::all_of(Found.Members, [&](const Use *Used) {
        return Used == &First || (isSameVariable(A.Context, Used->Name, First.Name) &&
                                  !Used->Name->HasSideEffects(A.Context));
      });
  for (const Expr *Node : Found.Calls) {
    Call Called = *asCall(Node);
    Effects Does = A.Origin.effectsOfCall(In, Called);
    if (Does.has(Event::Kind::Retry))
      return Run::Repeatable;
    Writes |= !Does.Written.empty() || Does.CallsIndirectly || Does.has(Event::Kind::OpaqueCall);
    OneVariable &= !Does.usesTransactions();
    Repeatable &= isRepeatable(Called, Each.Parts);
  }
  if (!Writes)
    return Run::Snapshot;
  // Where the variable is plain, nothing would take back what a first attempt did.
  if (llvm::any_of(Found.Members, [](const Use *Used) { return Used->Plan.MaybePlain; }))
    return OneVariable ? Run::OnceOneVariable : Run::Once;
  return Repeatable ? Run::Repeatable : OneVariable ? Run::OnceOneVariable : Run::Once;
}

/// Makes the final choice, from the text that all instantiations share. That text may have edits
/// which no instantiation's code shows, as in an unevaluated operand or a discarded statement.
class PathChooser {
public:
  explicit PathChooser(Analyser &A)
      : A(A), Usages(A), Accesses(InText(A.Context.getSourceManager())),
        Wraps(Accesses.key_comp()) {
    for (const auto &Entry : A.Result.Accesses)
      if (Entry.first.isValid())
        Accesses.emplace(Entry.first.Begin, &Entry);
    for (Span Where : llvm::make_first_range(A.Result.Wraps))
      if (Where.isValid())
        Wraps.insert(Where.Begin);
    for (const Exit &Jump : llvm::make_second_range(A.Result.Exits))
      if (Jump.How == Exit::Kind::Retry)
        WithRetry.insert(Jump.Leaves.front());
  }

  BlockPath choose(Span Where, const BlockPlan &Plan) {
    BlockPath Path;
    auto Found = A.PathsOfBlocks.find(Where);
    if (Found == A.PathsOfBlocks.end())
      return Path;
    const OpenBlockPaths &Open = Found->second;
    const BlockOptions &Options = Plan.Options;
    bool HasOptions = Options.Irrevocable || Options.NoWait || Options.ReadOnly || Options.Rollback;
    Path.Reaches = reachOf(Open.Instances, !HasOptions, Open.MayBlock);
    if (Open.OnlyLoads && !WithRetry.count(Where) && Plan.SavedAtChange.empty() &&
        fitsReader(Where)) {
      Path.Takes = BlockPath::Kind::Reader;
      return Path;
    }
    if (Plan.SavedAtChange.empty() && Plan.SavedObjects.empty() &&
        fitsLocks(Plan.Alternatives.front(), Open.Locks)) {
      Path.Takes = BlockPath::Kind::LockFirst;
      Path.Locks = Open.Locks;
    }
    if (!Plan.MayWait && Plan.Alternatives.size() == 1 && !Options.Rollback && !Options.ReadOnly &&
        !Options.Irrevocable)
      Path.Nests = BlockPath::Nesting::Flat;
    else if (Open.OnlyRetries && Plan.Alternatives.size() == 1 && !HasOptions)
      Path.Nests = BlockPath::Nesting::OnlyRetries;
    Path.NoWrites = !Open.MayWrite;
    Path.NoWaits = !Plan.MayWait;
    Path.HandsBack = Plan.HandsBack && Open.MayWrite;
    Path.IsBrief = Open.UsesContainers && !Open.MayBlock;
    Path.TakesTurns = (Path.Takes == BlockPath::Kind::General || Path.HandsBack) &&
                      Path.Reaches.SuitsTurns && Open.MayWrite && Open.HasOnlyPlainValues &&
                      !Open.MayBlock && !HasOptions && Plan.Alternatives.size() == 1;
    Path.Catches = Open.MayThrow;
    return Path;
  }

  StatementPath choose(Span Where, const OpenStatementPaths &Open) {
    Reach Reaches = reachOf(Open.Instances, /*MayBeSection=*/true, Open.MayBlock);
    if (Open.OnlyLoads && fitsReader(Where))
      return {Run::Reader, {}, false, Reaches};
    if (fitsLocks(Where, Open.Locks))
      return {Run::LockFirst, Open.Locks, false, Reaches};
    return {Open.Otherwise, {}, Open.IsBrief, Reaches};
  }

private:
  Reach reachOf(ArrayRef<Instance> Instances, bool MayBeSection, bool MayBlock) {
    Reach All;
    if (Instances.empty())
      return All;
    All.Footprint = 0;
    SmallVector<Usage, 1> Uses;
    bool HasContainers = false;
    for (const Instance &Each : Instances) {
      const Usage &Found = Uses.emplace_back(Usages.of(Each));
      All.Footprint |= Found.Footprint;
      All.Moves |= Found.Moves;
      All.Excludes |= Found.Excludes;
      All.HidesDestructors |= Found.HidesDestructors;
      All.ReadsClock |= Found.ReadsClock;
      for (const Usage::Variable &Used : Found.Variables)
        HasContainers |= containsContainer(valueTypeOf(Used.Declared));
    }
    MayBeSection &= All.Moves || (HasContainers && !MayBlock);
    bool NeedsUndo =
        !(MayBeSection || All.Excludes) || llvm::any_of(Instances, [&](const Instance &Each) {
          return mayDiscardAfterWrite(A, Each);
        });
    All.NoUndo = All.Excludes && !NeedsUndo && All.Footprint != Reach::AnyFootprint &&
                 llvm::all_of(llvm::zip(Instances, Uses), [&](auto Pair) {
                   auto [Each, Found] = Pair;
                   // A smart pointer's end is not placed among the writes.
                   return Found.Excludes && !((Found.HidesDestructors || Found.UsesInDestructors) &&
                                              A.Origin.effectsOf(*Each.In, Each.Root).MayDiscard);
                 });
    All.SuitsTurns =
        All.Footprint != 0 && All.Footprint != Reach::AnyFootprint && !All.Moves &&
        !All.HidesDestructors && !HasContainers &&
        llvm::none_of(llvm::zip(Instances, Uses), [&](auto Pair) {
          auto [Each, Found] = Pair;
          return (Found.UsesInDestructors && A.Origin.effectsOf(*Each.In, Each.Root).MayDiscard) ||
                 mayDiscardAfterWrite(A, Each);
        });
    if (MayBeSection && !NeedsUndo)
      All.Section = commonSection(Instances, Uses);
    All.SparesLocals = !All.Section.empty() && llvm::none_of(Instances, [&](const Instance &Each) {
      return mayDiscardAfterPlainWrite(A, Each);
    });
    for (auto [Each, Found] : llvm::zip(Instances, Uses))
      for (Span Writer : Each.In->blockAround(Each.Root) ? std::set<Span>() : Found.Writers)
        A.ChangedInPlace.try_emplace(Writer, true).first->second &=
            All.NoUndo || !All.Section.empty();
    return All;
  }

  std::vector<Reach::Variable> commonSection(ArrayRef<Instance> Instances, ArrayRef<Usage> Uses) {
    std::vector<Reach::Variable> Common = listSection(A, Instances[0], Uses[0]);
    for (auto [Each, Found] : llvm::drop_begin(llvm::zip(Instances, Uses))) {
      std::vector<Reach::Variable> Own = listSection(A, Each, Found);
      if (Own != Common)
        return {};
      for (auto [Merged, Variable] : llvm::zip(Common, Own)) {
        Merged.Writes |= Variable.Writes;
        Merged.Defers |= Variable.Defers;
      }
    }
    return Common;
  }

  /// Spans are ordered by location, which in macros is not the order of the text.
  using InText = BeforeThanCompare<SourceLocation>;

  bool fitsReader(Span Body) const {
    return hasOnly(Body, [](Span, const Access &Plan) {
      // An array is named as a variable on the way to its element.
      return Plan.How == Mode::Variable ||
             (Plan.How == Mode::Load && Plan.Via == Route::Transaction && Plan.IsScalar);
    });
  }

  bool fitsLocks(Span Body, const LockPlan &Locks) const {
    std::set<Span> Locked;
    for (const LockPlan::Guard &Guard : Locks.Guards)
      Locked.insert(Guard.Accesses.begin(), Guard.Accesses.end());
    return !Locked.empty() && hasOnly(Body, [&](Span Where, const Access &Plan) {
      return Locked.count(Where) ? Plan.IsScalar && !Plan.MaybePlain : Plan.How == Mode::Variable;
    });
  }

  /// Whether \p Body goes through no helper of the runtime's, and \p Accepts each access in it.
  bool hasOnly(Span Body, llvm::function_ref<bool(Span, const Access &)> Accepts) const {
    if (!Body.isValid() || Accesses.key_comp()(Body.End, Body.Begin))
      return false;
    return Wraps.lower_bound(Body.Begin) == Wraps.upper_bound(Body.End) &&
           std::all_of(
               Accesses.lower_bound(Body.Begin), Accesses.upper_bound(Body.End),
               [&](const auto &At) { return Accepts(At.second->first, At.second->second); });
  }

  Analyser &A;
  UsageFinder Usages;
  /// Both by their first token.
  std::multimap<SourceLocation, const std::pair<const Span, Access> *, InText> Accesses;
  std::set<SourceLocation, InText> Wraps;
  /// The blocks with a `retry` in their text, even one that `if constexpr` discards.
  std::set<Span> WithRetry;
};

} // namespace

bool isSingleAccess(const Expr *Root, const Group &Found) {
  return Found.Members.size() == 1 && Found.Members.front()->Operation == Root;
}

bool isSingleRead(const Expr *Root, const Group &Found, bool CopiedForAlias) {
  return Found.Members.size() == 1 && !Found.writes() && !Found.FollowsPointer &&
         (!CopiedForAlias || Root == Found.Members.front()->Name);
}

void chooseLonePath(const Code &In, Use &Used) {
  Used.Transaction = Used.Name;
  if (Used.Plan.How == Mode::View && isBoundToConstLocal(In, Used.Name) &&
      isCopyable(Used.Name->getType()))
    Used.Plan.How = Mode::Load;
  Used.Plan.Via = Used.Plan.How == Mode::Load ? Route::SingleAccess : Route::Scope;
}

void narrowPaths(Analyser &A, const Code &In, const Block &Marked, const Effects &Does,
                 const Uses &All) {
  Span Where = Marked.Statement->getSourceRange();
  auto [Entry, IsFirst] = A.PathsOfBlocks.try_emplace(Where);
  OpenBlockPaths &Open = Entry->second;
  Open.MayWrite |= Does.Unknown || !Does.Written.empty() || Does.Allocates;
  Open.Instances.push_back({&In, Marked.Statement});
  Open.MayThrow |= mayThrow(In, Marked);
  Open.MayBlock |= mayBlock(Does);
  Open.OnlyRetries &= onlyRetries(A, In, Marked, Does);
  if (mayBlock(Does) && !In.blockAround(Marked.Statement))
    remarkOnBlocking(A, Marked.Keyword, Does.Written.getArrayRef());
  Open.UsesContainers |= llvm::any_of(Does.Touched, [](const ValueDecl *Variable) {
    return isEditable(
        Variable->getASTContext().getBaseElementType(Variable->getType().getNonReferenceType()));
  });

  Open.HasOnlyPlainValues &= llvm::all_of(Does.Touched, [&](const ValueDecl *Variable) {
    return valueTypeOf(Variable).isTriviallyCopyableType(A.Context);
  });

  const Stmt *Body = Marked.Alternatives.front();
  bool IsSelfContained = isSelfContained(In, Marked, Does, A.Result.Blocks.at(Where));
  Open.OnlyLoads = (IsFirst || Open.OnlyLoads) && IsSelfContained &&
                   Marked.Alternatives.size() == 1 && onlyLoads(In, Body, All);
  LockPlan Locks;
  if (IsSelfContained && !Marked.Options.ReadOnly && !Marked.Options.Rollback &&
      !Does.Written.empty())
    Locks = planLocks(A, In, Body, All);
  if (IsFirst)
    Open.Locks = std::move(Locks);
  else if (Locks.Guards.size() != Open.Locks.Guards.size() || Locks.Fresh != Open.Locks.Fresh)
    Open.Locks = {};
}

void narrowPaths(Analyser &A, const Code &In, const StatementInstance &Each, const Uses &All) {
  OpenStatementPaths Own;
  Own.Otherwise = transactionFor(A, In, Each);
  Own.IsBrief = isBrief(A, In, Each);
  Own.MayBlock = mayBlock(A, In, Each);
  Own.Instances = {{&In, Each.Root}};
  if (!Each.KeepsCalls)
    Own.Instances[0].Hoisted.assign(Each.Found.Hoisted.begin(), Each.Found.Hoisted.end());
  for (const Use *Used : Each.Found.Members)
    if (!Own.IsBrief && Used->Plan.How == Mode::Write)
      remarkOnBlocking(A, Used->Name->getExprLoc(), Used->Variable);
  if (Own.Otherwise == Run::Repeatable && In.isDiscarded(Each.Root) && Each.Found.Hoisted.empty())
    Own.Locks = planLocks(A, In, Each.Root, All);
  // An instantiation in which no variable is atomic is never seen here, and may have calls.
  Own.OnlyLoads =
      Own.Otherwise == Run::Snapshot && onlyLoads(In, Each.Root, All) &&
      llvm::none_of(Each.Found.Members, [](Use *Used) { return Used->Plan.MaybePlain; });

  auto [Entry, IsFirst] = A.PathsOfStatements.try_emplace(A.spanOf(Each.Root), Own);
  if (IsFirst)
    return;
  OpenStatementPaths &Open = Entry->second;
  Open.OnlyLoads &= Own.OnlyLoads;
  Open.IsBrief &= Own.IsBrief;
  Open.MayBlock |= Own.MayBlock;
  Open.Instances.push_back(Own.Instances[0]);
  for (Instance &Earlier : Open.Instances)
    if (Each.KeepsCalls)
      Earlier.Hoisted.clear();
  if (Open.Otherwise != Own.Otherwise)
    Open.Otherwise = Run::Once;
  if (Open.Locks.Guards.size() != Own.Locks.Guards.size() || !A.Index.Expansions.empty())
    Open.Locks = {};
}

void choosePaths(Analyser &A) {
  forEachUnplannedCall(A, [&](Span Where, const TemplateStatements::CallSite &Site) {
    OpenStatementPaths &Open = A.PathsOfStatements.at(Where);
    Open.OnlyLoads = Open.IsBrief = false;
    Open.Instances.clear();
    Open.Locks = {};
    if (!Site.Retries && (Site.Writes || Open.Otherwise != Run::Snapshot))
      Open.Otherwise = Run::Once;
  });

  PathChooser Chooser(A);
  for (auto &[Where, Plan] : A.Result.Blocks)
    Plan.Path = Chooser.choose(Where, Plan);
  for (auto &[Where, Plan] : A.Result.Statements)
    Plan.Path = Chooser.choose(Where, A.PathsOfStatements.at(Where));
}

} // namespace stmcc
