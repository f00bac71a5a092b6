// The analysis, step by step. The first two only answer questions, and other tools use them too.
//
//   index/    the user's code, as one Code for each function, lambda and initialiser, and what
//             single declarations, types and calls are
//   origins/  where references and pointers lead, and what each piece of code does there
//   plan/     decides the translation, and fills in the Model
//   check/    reports what the translation cannot make right
//   export/   summarises the file for the check of the whole program
//
// This header declares the passes of the last three, except the choice of paths in plan/Paths.h.

#ifndef STMCC_ANALYSIS_PASSES_H
#define STMCC_ANALYSIS_PASSES_H

#include "analysis/Model.h"
#include "analysis/origins/Origins.h"
#include "diagnostics/Reporter.h"
#include "program/Check.h"

#include "llvm/ADT/MapVector.h"

namespace stmcc {

/// What is known about a lambda's running in a block that it is not part of.
enum class Certainty {
  /// Its captures are saved in case it does, and nothing is reported.
  MayRun,
  RunsInBlock,
};

class Grouper;

/// A block or statement in one instantiation.
struct Instance {
  const Code *In;
  const clang::Stmt *Root;
  /// The calls in Root that run before the transaction.
  llvm::SmallVector<const clang::Expr *, 1> Hoisted = {};
};

/// Where a piece of code really changes things, as opposed to where it takes the references.
struct ChangeSites {
  llvm::SmallPtrSet<const clang::Stmt *, 4> Atomic;
  /// Those that cannot be undone, to atomic or plain values, each with the variable.
  llvm::SmallDenseMap<const clang::Stmt *, const clang::ValueDecl *, 2> Moves;
};

/// The paths that all instantiations so far leave open to a block. Only Paths.cpp uses it.
struct OpenBlockPaths {
  bool OnlyLoads = false;
  bool HasOnlyPlainValues = true, OnlyRetries = true;
  LockPlan Locks;
  bool MayWrite = false, MayThrow = false, MayBlock = false, UsesContainers = false;
  std::vector<Instance> Instances;
};

/// The same for a statement outside a block.
struct OpenStatementPaths {
  bool OnlyLoads = false;
  LockPlan Locks;
  bool IsBrief = false;
  /// Neither Reader nor LockFirst.
  StatementPath::Kind Otherwise = StatementPath::Kind::Once;
  bool MayBlock = false;
  std::vector<Instance> Instances;
};

/// What all instantiations of a template do outside blocks.
struct TemplateStatements {
  struct CallSite {
    clang::SourceLocation Loc;
    /// The statements whose plans were made with this call in view.
    std::set<Span> KnownTo;
    bool Writes, Retries;
  };
  std::set<Span> Planned;
  std::vector<CallSite> Calls;
};

/// How a class uses memory. See Custody.cpp.
struct ClassMemory {
  using Fields = llvm::SmallPtrSet<const clang::FieldDecl *, 2>;
  /// The fields that its own code gives a `new` object; null for any other place.
  Fields GivenObjects;
  /// The same for raw memory. These three count its bases and derived classes too.
  Fields GivenMemory;
  bool HasDestructor = false;
  bool UsesAtomics = false;
};

/// A function whose result leads into an atomic value. See Getters.cpp.
struct Getter {
  struct Obstacle {
    clang::SourceLocation Loc;
    llvm::StringRef Reason;
  };
  /// Why no scope can hold its result, if none can.
  Obstacle NeedsBlock;
  /// The getters whose results it returns.
  llvm::SmallVector<const Code *, 1> Forwards;
  /// The calls that are not known to be in a transaction.
  llvm::SmallVector<std::pair<clang::SourceLocation, Handout>, 1> CallsOutside;
};

/// What the plans of a file have done or assumed, which the link needs to know.
struct Reliance {
  struct OpenView {
    const clang::Expr *Name;
    /// It is to an element of the transaction's own copy.
    bool IsOwnCopy;
    const clang::ValueDecl *Variable;
  };

  /// For each node, the objects whose changes there a block puts back.
  llvm::DenseMap<const clang::Stmt *, llvm::SmallSetVector<const Object *, 2>> Restored;
  /// For the lambdas that save their captures, whether they can save them all.
  llvm::DenseMap<const Code *, bool> SavesCaptures;
  /// For each call that cannot be followed, the references into atomic values that outlast it.
  llvm::DenseMap<const clang::Stmt *, llvm::SmallVector<OpenView, 1>> Views;
  /// For each call of a getter, whether its result is of the committed value.
  llvm::DenseMap<std::pair<const Code *, const clang::Stmt *>, bool> GetterCalls;
  /// The variables that are copied where the program would not, each with a copy constructor or
  /// destructor that may lead to another file.
  std::vector<
      std::tuple<const clang::ValueDecl *, clang::SourceLocation, const clang::FunctionDecl *>>
      Copies;
  /// The writes of irrevocable blocks to plain data that no other block here uses.
  std::vector<std::pair<const clang::ValueDecl *, Chain>> LoneWrites;
};

struct Analyser {
  Analyser(clang::ASTContext &Context, Reporter &Report)
      : Context(Context), Report(Report), Index(Context), Origin(Index) {}

  /// The tokens of \p E. Clang leaves the parentheses out of an instantiated fold expression,
  /// and the type out of an instantiated `new T`.
  Span spanOf(const clang::Expr *E) const;
  /// Whether \p Loc is written within \p Range.
  bool isWithin(clang::SourceLocation Loc, clang::SourceRange Range) const;
  /// Adds a note for each step of \p Path after the first; the last one says \p Finally.
  void explain(const Chain &Path, const llvm::Twine &Finally);
  /// Edits that put \p Before and \p After around the statement that \p Node is part of, if it is
  /// an expression statement that no macro wrote.
  llvm::SmallVector<clang::FixItHint, 2> surround(const Code &In, const clang::Stmt *Node,
                                                  llvm::StringRef Before,
                                                  llvm::StringRef After) const;

  clang::ASTContext &Context;
  Reporter &Report;
  Program Index;
  Origins Origin;
  Model Result;
  Reliance Relies;
  /// The last token of each `new` without an initialiser in a template, by its first.
  llvm::DenseMap<clang::SourceLocation, clang::SourceLocation> EndsOfNew;

  /// Where a template names an atomic variable whatever its arguments are.
  std::set<Span> AlwaysAtomic;
  /// By the place of the template.
  std::map<clang::SourceLocation, TemplateStatements> Templates;
  /// A block in a template that is never instantiated has no entry.
  std::map<Span, OpenBlockPaths> PathsOfBlocks;
  std::map<Span, OpenStatementPaths> PathsOfStatements;
  /// Each `T` for which there is an `atomic T&`.
  llvm::SmallPtrSet<const clang::Type *, 8> Referred;
  /// The accesses that have an extent, and whether each is of a container in some instantiation.
  std::map<Span, bool> Extents;
  llvm::DenseMap<const Code *, ChangeSites> Changes;
  /// Valid until Changes gets another entry.
  const ChangeSites &changesIn(const Code &In) const {
    static const ChangeSites None;
    auto Found = Changes.find(&In);
    return Found != Changes.end() ? Found->second : None;
  }
  std::map<const Code *, Chain> PathsToMoves;
  /// The blocks whose hazards are checked once all code has been planned.
  std::vector<Instance> BlocksToCheck;
  /// For the accesses that some transaction reaches, whether all of those change them in place.
  std::map<Span, bool> ChangedInPlace;
  llvm::DenseMap<const Code *, bool> InsideBlock;
  llvm::MapVector<const Code *, Getter> Getters;
  std::set<std::pair<const Code *, Certainty>> PlannedClosures;
  /// The plain fields and static variables that revocable blocks use.
  llvm::SmallPtrSet<const clang::ValueDecl *, 16> SharedWithRevocable;
  llvm::DenseMap<const clang::CXXRecordDecl *, ClassMemory> MemoryOfClasses;
  /// The code of each class and of those derived from it, once it is needed.
  llvm::DenseMap<const clang::CXXRecordDecl *, llvm::SmallVector<const Code *>> CodeOfClasses;
  /// The `noexcept` functions that a `retry` has been reported for.
  llvm::SmallPtrSet<const clang::FunctionDecl *, 4> ReportedNoexcept;
  llvm::SmallPtrSet<const clang::ValueDecl *, 4> ReportedCopies;
  /// One warning is enough for all that a call does to an object.
  std::set<std::pair<clang::SourceLocation, const Object *>> ReportedWrites;
};

/// An evaluated access or a call of a getter, while its plan is being made.
struct Use {
  const clang::Expr *Name;
  const clang::ValueDecl *Variable;
  const Flow *Fate;
  Access Plan;
  /// The assignment, increment or `reset` that is all there is to the use, if there is one.
  const clang::Expr *Operation = nullptr;
  /// Outside a block, the root of the transaction that it is part of.
  const clang::Expr *Transaction = nullptr;
  /// A local reference is bound to a copy of the value, and so cannot outlive it.
  bool CopiedForAlias = false;
  /// Where locals may keep references to the value, if it has a NamedScope.
  clang::SourceRange KeptFor = {};
  /// For a call, all that it may return. Variable is that of the first.
  llvm::SmallVector<Handout, 1> Handouts = {};
  /// Outside a block, its iterators would meet those of another version.
  bool IsOutdated = false;

  bool isCall() const { return !Handouts.empty(); }
  /// Of the variable's value.
  clang::QualType type() const;
  /// Whether it may be a use of one of \p Variables.
  bool isAmong(const llvm::SmallSetVector<const clang::ValueDecl *, 2> &Variables) const;
  bool writes() const { return Plan.How >= Access::Mode::Assign; }
  bool mayAlias(const Use &Other) const;
};
using Uses = llvm::MapVector<const clang::Stmt *, Use>;

// Analysis.cpp: runs the passes of plan/ and check/.
void planAndCheck(Analyser &A);
// Declarations.cpp: what may be atomic, and the storage that each declarator becomes.
void planDeclarations(Analyser &A);
// Initialisers.cpp: braces and parentheses that initialise atomic storage.
void planInitialisers(Analyser &A, const Code &In);
/// The fields that \p List initialises, each with its initialiser.
llvm::SmallVector<std::pair<const clang::FieldDecl *, const clang::Expr *>>
fieldsOf(const clang::InitListExpr *List);
/// Whether parentheses or braces that initialise an atomic \p Type must make a value first.
bool needsBuilding(clang::QualType Type, const clang::Expr *Initialiser);
// References.cpp: what is bound to an `atomic T&`, and function types that have one.
void planReferences(Analyser &A, const Code &In);
/// Whether the parameter that \p Called binds argument \p Index to is an `atomic T&`, if known.
std::optional<bool> bindsAtomicReference(const Call &Called, unsigned Index);
/// Whether \p Wraps is a `std::ref` that a thread or the like will give to an `atomic T&`.
bool isForwardedToAtomicReference(const Code &In, const Call &Wraps);
// Accesses.cpp: how each atomic variable is used.
Uses planAccesses(Analyser &A, const Code &In);
/// Whether the atomic \p Name is wanted as a variable, and not for its value.
bool wantsVariable(const Code &In, const clang::Expr *Name);
/// Whether \p Made may be no more than the call of a getter in another file.
bool onlyMayWrite(const Write &Made);
/// Makes \p Merged right for the instantiation that has \p Plan for \p Name too.
void mergeAccess(Analyser &A, const clang::Expr *Name, Access &Merged, const Access &Plan);
/// Whether the value of \p E is copied out of it at once.
bool isReadByValue(const Code &In, const clang::Expr *E);
/// Whether \p E initialises a local reference to const.
bool isBoundToConstLocal(const Code &In, const clang::Expr *E);
// Edits.cpp: the uses of containers that need no copy of the whole.
void planEdits(Analyser &A, const Code &In, const Uses &All);
/// Drops the extents that do not suit all instantiations.
void settleEdits(Analyser &A);
/// Once the paths have been chosen.
void remarkOnCopies(Analyser &A);
/// For code that is not brief, and writes these variables.
void remarkOnBlocking(Analyser &A, clang::SourceLocation Loc,
                      llvm::ArrayRef<const clang::ValueDecl *> Written);
/// Whether \p Type is a container, or a struct with some, whose changes the runtime can record.
bool isEditable(clang::QualType Type);
// Moves.cpp: changes that cannot be undone, as their values cannot be copied.
void planMoves(Analyser &A, const Code &In, const Uses &All);
/// For a write of a block to the plain \p Root. False if it has no text that could be marked.
bool planLocalMove(Analyser &A, const Code &In, const Write &Made, const clang::ValueDecl *Root);
/// Whether \p In has always made a move by the time that \p Site itself takes effect.
bool isPastMove(Analyser &A, const Code &In, const clang::Stmt *Site);
/// The way from \p In to a move in this file, through a `noexcept` function if there is one.
const Chain &pathToMove(Analyser &A, const Code &In);
// Elements.cpp: the same in the library's containers.
/// Whether \p Called is a member of an `stm` container that moves an element in or out for good.
bool movesElement(const Call &Called);
/// Whether such a call also needs the other users of the container to be kept out.
bool excludesReaders(const Call &Called);
// Members.cpp: the members of those containers that keep to a footprint.
enum class MemberUse { Unknown, Reads, Changes };
MemberUse useOfContainer(const Call &Called);
// Reaches.cpp
/// The same in every file and instantiation.
uint64_t footprintOf(const clang::ValueDecl *Variable);
// Discards.cpp: whether a block may be discarded after a change.
void checkDiscardsAfterMoves(Analyser &A);
bool mayDiscardAfterWrite(Analyser &A, const Instance &Each);
bool mayDiscardAfterPlainWrite(Analyser &A, const Instance &Each);
// Views.cpp: which version of its value each view refers to.
void planViews(Analyser &A, const Code &In, llvm::ArrayRef<Use *> Every);
/// Whether the variable may be written after \p First and before \p Second.
bool isWrittenBetween(Analyser &A, const Code &In, const Use &First, const Use &Second,
                      llvm::ArrayRef<Use *> Every);
// Getters.cpp: functions that return references into atomic values, and their calls.
void findGetters(Analyser &A);
/// Whether \p In is a getter that may return what the access or call \p Name refers to.
bool isReturnedToCaller(Analyser &A, const Code &In, const clang::Expr *Name);
/// The getters that \p Node calls.
llvm::SmallVector<Handout, 1> handoutsAt(Analyser &A, const Code &In, const clang::Stmt *Node);
std::vector<Use> findGetterCalls(Analyser &A, const Code &In);
void recordGetterCalls(Analyser &A, const Code &In, llvm::ArrayRef<Use> Calls);
/// The range-for statement that makes the call \p Node with no text of its own, or null.
const clang::CXXForRangeStmt *loopThatCalls(const Code &In, const clang::Expr *Node);
// Holding.cpp: calls of getters that cannot hold the value.
void checkHolding(Analyser &A, const Code &In, llvm::ArrayRef<Use *> Every);
/// Once all code has been planned.
void checkGetters(Analyser &A);
void reportUnheld(Analyser &A, clang::SourceLocation Loc, Handout Made, const llvm::Twine &Reason);
// Escapes.cpp: references that would outlive the value.
void checkEscapes(Analyser &A, const Code &In, const Use &Used);
/// The same for the references that `stm::var` and the containers hand out.
void checkBorrowedElements(Analyser &A, const Code &In);
void warnAboutLoan(Analyser &A, const Code &In, const clang::Expr *Name);
// Callers.cpp: whether \p In is a function or lambda that only transactions run.
bool runsInsideBlock(Analyser &A, const Code &In);
/// Whether \p In is called, and only from this file.
bool hasOnlyVisibleCallers(Analyser &A, const Code &In);
/// A call in a block that leads to \p In, or null.
const clang::Expr *callInBlock(Analyser &A, const Code &In);
/// The code that has a block, or may lead to one. Most of a large header does not.
llvm::SetVector<const Code *> findCodeThatMeetsBlocks(Analyser &A);
/// The calls of the function \p In.
llvm::SmallVector<Mention, 2> callsOf(Analyser &A, const Code &In);
// InertNames.cpp: atomic variables in code that never runs.
void findAlwaysAtomic(Analyser &A);
void planInertNames(Analyser &A);
// Statements.cpp: the transactions of one full expression outside a block.
void planStatement(Analyser &A, const Code &In, const clang::Expr *Full, Uses &All,
                   llvm::ArrayRef<Use> GetterCalls);
// SharedScopes.cpp: accesses of one full expression that must get the same object.
/// Before the expression is divided. True if a route has changed.
bool shareLentIterators(const Code &In, const clang::Expr *Full, Grouper &Parts);
/// After it is divided.
void shareScopes(Analyser &A, const Code &In, llvm::ArrayRef<Use *> Present);
// Instantiations.cpp: statements that surround the calls of another instantiation. \p Roots are
// those that were planned in \p Full.
void noteInstantiation(Analyser &A, const Code &In, const clang::Expr *Full,
                       llvm::ArrayRef<const clang::Expr *> Roots);
/// Calls \p Visit for each statement and each call in it that its plan knows nothing of.
void forEachUnplannedCall(
    const Analyser &A, llvm::function_ref<void(Span, const TemplateStatements::CallSite &)> Visit);
// Splits.cpp: \p Present are the accesses of one full expression.
void warnAboutSplits(Analyser &A, const Code &In, llvm::ArrayRef<Use *> Present);
// Blocks.cpp: the structure of blocks, and the jumps that leave them.
void planBlocks(Analyser &A, const Code &In, const Uses &All);
/// The local that a `return` in a block names, if it can simply be returned after the commit.
const clang::VarDecl *deferredLocal(const Code &In, const clang::Stmt *Return);
// Restoration.cpp: plain data that a block changes.
void planRestoration(Analyser &A, const Code &In, const Block &Marked, const Effects &Does,
                     BlockPlan &Plan);
/// The variable of \p In's that \p Named is, or null.
const clang::ValueDecl *variableOf(const Code &In, const Object *Named);
// Targets.cpp: the text that designates what a write changes.
struct Target {
  const clang::Expr *Lvalue;
  /// Lvalue is a pointer or iterator to it instead.
  bool IsPointer = false;
  bool IsElement = false;

  clang::QualType Type = {};
};
/// Together they cover \p Made. None if it has no such text within \p Root.
llvm::SmallVector<Target, 1> targetsOf(Analyser &A, const Code &In, const clang::Stmt *Root,
                                       const Write &Made);
// Closures.cpp: lambdas that run in a block which they are not part of.
void planClosure(Analyser &A, const Write &Made);
void planClosuresIn(Analyser &A, const Code &In);
// Dangling.cpp: references to elements that restoring their container would take away.
void reportDangling(Analyser &A, clang::SourceLocation Loc, const clang::ValueDecl *Container,
                    const Mention &Alias);
/// \p Restored is the type of what is copied back when \p Made is undone, or null if the change
/// is only cut off the end. True if there is an error.
bool checkDangling(Analyser &A, const Code &In, const clang::Stmt *Block, const Write &Made,
                   clang::QualType Restored);
// Unprotected.cpp: plain data that a block changes for good.
/// Where `atomic` would go in the declaration of \p Changed; invalid if it cannot.
clang::SourceLocation specifierPlace(const clang::ValueDecl *Changed);
/// Whether a global is better made atomic as a whole than field by field.
bool isBestAtomicAsWhole(const clang::ValueDecl *Global);
void warnAboutWrite(Analyser &A, const Code &In, const Write &Made);
/// What the blocks of \p In's callees could not check for themselves.
void checkCallees(Analyser &A, const Code &In);
/// Lambdas whose blocks write to \p In's locals, and that any thread may come to run.
void checkStoredLambdas(Analyser &A, const Code &In);
// Guards.cpp: stop tokens, and the waits that threads can share. The jumps must have their plans.
void planGuards(Analyser &A, const Code &In);
// Waits.cpp
void checkWaits(Analyser &A, const Code &In);
// Hazards.cpp: what a block must not do.
void findSharedWithRevocable(Analyser &A);
void checkHazards(Analyser &A, const Code &In, const Block &Marked, const Effects &Does);
void warnAboutEvent(Analyser &A, const Code &In, const Event &Happens);
/// A transaction copies \p Copied where the program would not, which must not show.
void checkCopies(Analyser &A, clang::SourceLocation Loc, const clang::ValueDecl *Copied);
bool isNoexcept(const clang::FunctionDecl *Function);
/// The `noexcept` of \p Function, if removing it is enough.
clang::SourceRange removableNoexcept(const clang::FunctionDecl *Function);
void checkUncalledNoexcept(Analyser &A, llvm::ArrayRef<const Code *> Candidates);
/// Whether an attempt of the block may be discarded and followed by another.
bool mayRunAgain(const Code &In, const Block &Marked, const Effects &Does);
// SimpleCode.cpp: code whose every step is known.
/// Whether \p Node computes a value from its operands, and runs no other code.
bool isSimple(const clang::Stmt *Node);
/// Whether declaring and destroying \p Declared runs no code but its initialiser.
bool isPlainLocal(const clang::Decl *Declared);
/// Whether \p Body loads scalars from atomic variables, and can run no code that uses one.
bool onlyLoads(const Code &In, const clang::Stmt *Body, const Uses &All);
// LockPlacement.cpp: no guards unless \p Body can run on locks that are taken in advance.
LockPlan planLocks(Analyser &A, const Code &In, const clang::Stmt *Body, const Uses &All);
// Allocation.cpp: `new`, `delete` and the owners of raw pointers.
void planAllocation(Analyser &A, const Code &In);
// RawMemory.cpp: `malloc`, allocators, placement `new` and calls of destructors.
void planRawMemory(Analyser &A, const Code &In);
// Statics.cpp: initialisers that run on first use, and must not be undone.
void planStatics(Analyser &A, const Code &In);
// Loans.cpp: references to the transaction's copies, which inner blocks must restore.
void planLoans(Analyser &A, const Code &In);
// Handlers.cpp: what the functions that the runtime keeps need.
void planHandlers(Analyser &A, const Code &In);
// Control.cpp: `catch (...)`, `[[stm::io]]`, and the arguments of `stm::lock` and its like.
void planControl(Analyser &A, const Code &In);
// Export.cpp: the summary of a file that has been planned. It also reports what the check of a
// whole program finds in this part alone.
program::Encoded exportTranslated(Analyser &A);

} // namespace stmcc

#endif
