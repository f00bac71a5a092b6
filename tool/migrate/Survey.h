// Turns the AST of one translation unit into Facts, with the help of the compiler's analysis.

#ifndef STMCC_MIGRATE_SURVEY_H
#define STMCC_MIGRATE_SURVEY_H

#include "analysis/export/Outline.h"
#include "migrate/Locks.h"

#include "clang/Basic/SourceManager.h"

namespace stmcc::migrate {

struct SurveyOptions {
  /// That of the unit among those whose facts are joined.
  unsigned Position = 0;
  /// Whether output at the end of a region may move to after the commit.
  bool DefersOutput = false;
};

/// \p Skipped is the text that the preprocessor left out.
Facts survey(clang::ASTContext &Context, llvm::ArrayRef<clang::SourceRange> Skipped,
             Vocabulary &Locks, SurveyOptions Options);

/// The real path of the file that holds \p Loc, or the macro call that produced it.
Place placeOf(const clang::SourceManager &Sources, clang::SourceLocation Loc);

struct Extent {
  unsigned Begin, End;
};

using Nodes = llvm::ArrayRef<const clang::Stmt *>;

/// The statements that run under a lock.
struct Span {
  /// The braces around them, or the `if` that declares the guard.
  const clang::Stmt *Scope = nullptr;
  /// The statements that take the locks, and those that run under them.
  std::vector<const clang::Stmt *> Prologue, Statements;
  /// The guard or mutex that an unlock names, if there is just one.
  const clang::VarDecl *Guard = nullptr;
  const clang::Expr *Mutex = nullptr;
  /// Whether leaving Scope releases the locks, as it does if their guards are declared there.
  bool IsScoped = true;
  /// The statements of Scope that come after it. Unless they only return a future, the last of
  /// Statements unlocks.
  Nodes Rest;
  /// That future, which is taken before the block.
  const clang::Expr *Future = nullptr;
  /// The braces at its end that unlock and then go on working, and the unlock.
  const clang::CompoundStmt *Branch = nullptr;
  const clang::Stmt *BranchUnlock = nullptr;
  /// The lock is released for some Work and taken again.
  struct Gap {
    const clang::Stmt *Unlock, *Relock;
    Nodes Work;
  };
  std::vector<Gap> Gaps;
};

/// What the parts of the survey share.
struct Surveyor {
  Surveyor(Analyser &A, Vocabulary &Locks, SurveyOptions Options)
      : Context(A.Context), Sources(Context.getSourceManager()), Index(A.Index), Analysis(A.Origin),
        Calls(A, Options.Position), Locks(Locks), Options(Options) {}

  Place place(clang::SourceLocation Loc) const { return placeOf(Sources, Loc); }
  FileText file(clang::SourceLocation Loc) const;
  /// Nothing if the tokens are only a part of what a macro expands to.
  std::optional<Extent> extent(clang::SourceRange Range) const;
  /// With its semicolon.
  std::optional<Extent> statementExtent(const clang::Stmt *Statement) const;

  /// Empty where extent gives nothing.
  llvm::StringRef textOf(const clang::Expr *E) const;
  /// The \p Text of \p Node for use in an edit, with \p Indentation added to its later lines. A
  /// `std::atomic` in it is spelt as the atomic variable that it must then become.
  std::string copyOf(const Code &In, const clang::Stmt *Node, Extent Text,
                     llvm::StringRef Indentation = "");
  /// \p Base, numbered if need be, so that \p In does not use the name.
  std::string freshName(const Code &In, llvm::StringRef Base) const;

  Key variableKey(const clang::ValueDecl *D) const;
  bool isPrimitive(const clang::ValueDecl *D);

  /// Whether \p E can be dropped, or evaluated again, without anyone noticing.
  bool isPure(const Code &In, const clang::Expr *E);
  void object(const Key &Subject, clang::SourceLocation Loc, const llvm::Twine &Text);

  clang::ASTContext &Context;
  const clang::SourceManager &Sources;
  Program &Index;
  Origins &Analysis;
  Outline Calls;
  Vocabulary &Locks;
  SurveyOptions Options;
  std::map<const Code *, std::vector<Span>> Spans;
  struct Skipped {
    Place Begin;
    /// Those that some other build may compile.
    std::vector<Word> Tokens;
  };
  std::vector<Skipped> SkippedText;
  Facts Result;

  /// The nodes that go when their mutex or condition variable does, in the code being surveyed.
  llvm::DenseSet<const clang::Stmt *> Understood;
  /// The statements among them that lock or notify, with what they name.
  llvm::DenseMap<const clang::Stmt *, std::vector<Key>> Synchronising;
  /// The calls among them that wait.
  llvm::DenseSet<const clang::Stmt *> Waiting;
  /// The `std::atomic`s among them.
  llvm::DenseMap<const clang::Stmt *, FlagUse> FlagUses;
};

// Origins.cpp: whose data an expression refers to.
Origin originOf(Surveyor &S, const Code &In, const clang::Expr *Object);
Origin originOf(Surveyor &S, const Code &In, const clang::Stmt *At, const stmcc::Place &Where);
Origin targetOf(Surveyor &S, const Code &In, const clang::Expr *Pointer);
/// The origin of each argument of \p Called, indexed like Origin::Index.
std::vector<Origin> argumentsOf(Surveyor &S, const Code &In, const Call &Called);
/// Whether the lambda behind \p Body runs only on the thread that made it.
bool runsInPlace(Surveyor &S, const Code &Body);

// Activities.cpp: what some nodes of \p In do.
Activity activityOf(Surveyor &S, const Code &In, Nodes Part);

// Lifetimes.cpp: what runs when values are copied and destroyed, and who could tell.
/// A call of \p Callee with private arguments.
Invocation invocationOf(Surveyor &S, const clang::FunctionDecl *Callee, clang::SourceLocation Loc);
/// Adds the destructors that run where an object of \p Type ends.
void addDestructors(Surveyor &S, clang::QualType Type, clang::SourceLocation Loc,
                    std::vector<Invocation> &Into);
/// Adds what runs later if an object of \p Type is deleted in a transaction.
void addLateEnd(Surveyor &S, clang::QualType Type, clang::SourceLocation Loc, Activity &Into);
/// Adds what runs later or more often if an atomic variable of \p Type is changed.
void addBookkeeping(Surveyor &S, clang::QualType Type, clang::SourceLocation Loc, Activity &Into);
/// Whether \p Test holds for a class outside the standard library whose objects lie within one of
/// \p Type itself, and not in memory that it allocates.
bool anyInlineClass(clang::QualType Type,
                    llvm::function_ref<bool(const clang::CXXRecordDecl *)> Test);
/// Whether a field of \p Record is a pointer, an iterator or a view.
bool hasHandle(const clang::CXXRecordDecl *Record);
/// Once all functions have been surveyed.
void surveyLifetimes(Surveyor &S);

// Variables.cpp: declarations, and the text that would change with them.
void surveyDeclarations(Surveyor &S);
/// The variable or field that \p Node names, if any.
const clang::ValueDecl *variableNamedBy(const clang::Stmt *Node);

// Siblings.cpp: the fields that could move into a Bundle.
void surveySiblings(Surveyor &S);
/// The field of `*this` that \p Statement uses before it reads anything else; else null.
const clang::FieldDecl *fieldUsedFirst(const clang::Stmt *Statement);

// Bytes.cpp: the fields whose layout must stay.
void surveyByteViews(Surveyor &S, const Code &In);

// Conditionals.cpp: the preprocessor's branches.
/// Those that no build takes, each with its directives.
std::vector<Extent> deadBranchesOf(const FileText &File);
/// The start of the line after the directive at \p Offset.
unsigned endOfDirective(const FileText &File, unsigned Offset);

// Names.cpp: the text that may name a mutex and yet never runs.
void surveyNames(Surveyor &S, llvm::ArrayRef<clang::SourceRange> Skipped);

// Primitives.cpp: the uses of mutexes and condition variables outside regions.
/// The mutexes or condition variables that \p E may designate or point to; none if that cannot be
/// told.
std::vector<Key> primitivesBehind(Surveyor &S, const Code &In, const clang::Expr *E);
void markUnderstood(Surveyor &S, const Code &In, const clang::Stmt *Root);
/// Whether \p Statement does nothing but notify.
bool onlyNotifies(Surveyor &S, const Code &In, const clang::Stmt *Statement);
/// Notifications, and the statements that set up or check a lock.
void surveyIdleStatements(Surveyor &S, const Code &In);
/// Objects to each mention in \p In that is not Understood.
void surveyOtherUses(Surveyor &S, const Code &In);

// Flags.cpp: the `std::atomic`s that could become atomic variables.
bool isFlag(const clang::ValueDecl *D);
bool isFlagType(clang::QualType Type);
/// The text of the `T` in the \p Written name of a `std::atomic<T>`, if it has one.
std::optional<std::string> spellValueOf(Surveyor &S, clang::TypeLoc Written);
void surveyFlagDeclaration(Surveyor &S, const clang::DeclaratorDecl *D);
/// The edits that make the use of the flag \p Name that of a plain variable; nothing if it has no
/// such form.
std::optional<Edits> unwrappingOf(Surveyor &S, const Code &In, const clang::Expr *Name);
void surveyFlagUses(Surveyor &S, const Code &In);

// IndirectFlags.cpp: those that are reached through a pointer, a reference or a container.
void surveyIndirectFlagTypes(Surveyor &S);
/// The edits that \p Node needs, if it is a use of one.
Edits adaptationOf(Surveyor &S, const Code &In, const clang::Stmt *Node);
void surveyIndirectFlagUses(Surveyor &S, const Code &In);

// Spans.cpp: where each lock is taken and released.
llvm::ArrayRef<Span> spansOf(Surveyor &S, const Code &In);
/// Those that \p Node runs in, outermost first.
llvm::SmallVector<const Span *, 2> spansAround(Surveyor &S, const Code &In,
                                               const clang::Stmt *Node);
bool covers(const Code &In, const Span &Locked, const clang::Stmt *Node);
bool unlocks(Surveyor &S, const Span &Locked, const clang::Stmt *Statement);
/// Whether so little of \p Locked can follow \p Statement that the block may just as well hold it.
/// The statements in \p Exempt do not count.
bool isNearEnd(Surveyor &S, const Code &In, const Span &Locked, const clang::Stmt *Statement,
               Nodes Exempt = {});
/// A jump out of \p Locked that leaves the lock held, or its scope if its end does; else null.
const clang::Stmt *lockedExitOf(Surveyor &S, const Code &In, const Span &Locked);
/// `std::lock(a, b)`.
std::optional<Call> asLockOfSeveral(const clang::Stmt *Statement);

// Helpers.cpp: functions that are given their caller's lock or mutex.
/// The parameter through which \p Function gets that lock, if it does nothing else with it.
const clang::ParmVarDecl *lockGivenTo(Surveyor &S, const clang::FunctionDecl *Function);
/// None unless all are known.
std::vector<Key> conditionsWaitedOnWith(Surveyor &S, const clang::ParmVarDecl *Lock);
/// These fail if a macro or an overload is in the way.
bool removeLockParameter(Surveyor &S, const clang::ParmVarDecl *Lock, Edits &Into);
bool removeLockArgument(Surveyor &S, const Call &Helping, const clang::ParmVarDecl *Lock,
                        Edits &Into);
/// What stands for the callers' mutexes, if \p Parameter is a reference that is only ever locked.
std::optional<Key> mutexPassedAs(Surveyor &S, const clang::ValueDecl *Parameter);
/// The calls that pass a mutex to such a parameter.
void surveyMutexArguments(Surveyor &S, const Code &In);

// Regions.cpp: what becomes of each span.
struct Region : Span {
  /// Every node that the block would run.
  std::vector<const clang::Stmt *> Body;
  llvm::SmallVector<const clang::VarDecl *, 2> Guards;
  /// What the block adds to the indentation of its lines.
  std::string Indentation;
  /// The unlock whose place the block's closing brace takes, if any.
  const clang::Stmt *Closing = nullptr;
  struct BlockFrame {
    /// The edits in Summary.Wrapping that open and close the block.
    size_t Opening, Closing;
    /// What separates the block from a statement beside it.
    std::string Break;
    /// The block takes over braces that were there.
    bool HasOwnBraces;
  };
  /// Nothing if there can be no block.
  std::optional<BlockFrame> Frame;

  struct WaitSite {
    const clang::Stmt *Node;
    std::vector<const clang::Stmt *> Before, Condition;
    const clang::FunctionDecl *Helper = nullptr;
    /// The loops around it within the region, innermost first.
    llvm::SmallVector<const clang::Stmt *, 2> Loops = {};
    /// It has no predicate, so the innermost loop starts its next round after it.
    bool EndsRound = false;
    /// Each notification starts its time limit again.
    bool RestartsTimer = false;
    Wait::Kind Is = Wait::Kind::Condition;
  };
  std::vector<WaitSite> Waits;
  /// It is more than one transaction.
  bool IsSplit = false;
  /// The declarations that now precede the block.
  std::vector<const clang::Stmt *> Hoisted;
  /// For the places at which it leaves the block and enters it again.
  struct {
    unsigned Count = 0;
    /// What comes before the label, between that and the block, and first in the block.
    std::vector<std::string> Declarations, Work, Jumps;
  } Reentries;
  /// The types of the locals that no longer end under the lock.
  std::vector<std::pair<clang::QualType, clang::SourceLocation>> MovedEnds;
  /// The block must not take over the braces that are there, as something has to precede it.
  bool NeedsPreamble = false;
  Transaction Summary;
};
/// The activities in each Summary are left for the caller, as they depend on all that is
/// Understood.
std::vector<Region> findRegions(Surveyor &S, const Code &In);

// Layout.cpp: the braces of a region's block.
/// \p First is the statement before which the block opens. Says why, if there can be no block.
std::optional<Reason> layOutBlock(Surveyor &S, const Code &In, const clang::Stmt *First,
                                  Region &Found);
/// What separates two statements of the block that stand where the one at \p Offset does.
std::string breakBefore(const Region &Found, const FileText &File, unsigned Offset);
/// \p Base, changed if need be so that neither \p In nor its other regions use the name.
std::string nameIn(Surveyor &S, const Code &In, const Region &Found, llvm::StringRef Base);

// Hoisting.cpp: the locals that outlive their region.
/// Turns their declarations into assignments, and adds the declarations that must precede the block
/// to \p Hoisted.
std::optional<Reason> hoistLocals(Surveyor &S, const Code &In, Region &Found,
                                  std::vector<std::string> &Hoisted);
/// The same for one \p Statement of one local. Gives its new declaration, if it can have one.
std::optional<std::string> hoist(Surveyor &S, const Code &In, const Region &Found,
                                 const clang::DeclStmt *Statement, Edits &Changes);
/// The type of a variable that can keep \p Value, in every instantiation.
std::string decayedTypeOf(Surveyor &S, const Code &In, const clang::Expr *Value);

// Output.cpp: log lines and signals at a region's end.
/// Lists them in the summary, and moves them to `stm::after_commit` if the options allow.
void surveyOutput(Surveyor &S, const Code &In, Region &Found);

// Peeks.cpp: what the `if` statements around a region read without its lock.
void surveyPeeks(Surveyor &S, const Code &In, Region &Found);

// Threads.cpp: the threads that regions start.
/// Moves those that are detached at once to `stm::after_commit`.
void deferDetachedThreads(Surveyor &S, const Code &In, Region &Found);
/// Whether \p Called starts a thread that its statement puts into shared data.
bool startsKeptThread(Surveyor &S, const Code &In, const Call &Called);
/// The other uses of such data. It must not be held while its thread is waited for.
void surveyThreadVariables(Surveyor &S, const Code &In);

// Waits.cpp: `wait`, `wait_for` and `wait_until`.
/// The loop whose whole body is the statement \p Wait; else null.
const clang::WhileStmt *loopThatOnlyWaits(const Code &In, const clang::Stmt *Wait);
/// Adds the wait and its edits to \p Around, or says why it cannot be converted.
std::optional<Reason> convertWait(Surveyor &S, const Code &In, const LockCall &Waiting,
                                  Region &Around);
/// The same for a call of a function that waits with the lock that it is given.
std::optional<Reason> convertHelperCall(Surveyor &S, const Code &In, const Call &Helping,
                                        Region &Around);

// Carried.cpp: what a `retry` would forget.
bool asksTime(const clang::Stmt *Node);
/// Whether \p Part changes shared data, or has a wait other than \p Waiting. The plan asks the same
/// of other files.
bool changesOrWaits(Surveyor &S, const Code &In, const Call &Waiting, Nodes Part);
/// Whether a `retry` cannot wait for \p Condition, because that has effects or asks the time.
bool isUnwaitable(Surveyor &S, const Code &In, const Call &Waiting, Nodes Condition);
/// A local whose value after the wait no new attempt would arrive at; else null.
const clang::VarDecl *localCarriedAcross(Surveyor &S, const Code &In, const Region &Around,
                                         const Region::WaitSite &Site);
/// Whether a branch that is taken only by a thread that has to wait changes something afterwards.
bool notesHavingWaited(Surveyor &S, const Code &In, const Region &Around,
                       const Region::WaitSite &Site);
/// A captured local whose value depends on how often \p Predicate is asked; else null.
const clang::VarDecl *localCountedBy(Surveyor &S, const clang::Expr *Predicate);

// Resumption.cpp: a wait that follows a change.
struct PredicateText;
/// Splits \p Around at the statement \p Wait, which waits as \p Asked. False if it cannot.
bool resumeInSecondBlock(Surveyor &S, const Code &In, const clang::Stmt *Wait,
                         const PredicateText &Asked, Region::WaitSite Site, Region &Around);

// Reentry.cpp: any other wait.
/// Makes the block commit at \p Waiting, and start again from there. \p Asked is its condition, if
/// a block can wait for that. False if it cannot.
bool reenterAt(Surveyor &S, const Code &In, const LockCall &Waiting,
               const std::optional<PredicateText> &Asked, Region::WaitSite Site, Region &Around);
/// The same for a gap, whose work moves before the block. Says why, if it cannot.
std::optional<Reason> reenterAfter(Surveyor &S, const Code &In, const Span::Gap &Gap,
                                   Region &Around);
/// Once all of those have been added.
void finishReentries(Surveyor &S, const Code &In, Region &Around);
/// What becomes of \p Notifying, in a block, if its condition variable hands out tickets.
std::optional<Edit> servingOf(Surveyor &S, const Code &In, const LockCall &Notifying,
                              const clang::Stmt *Statement);

// Predicates.cpp: what a wait waits for.
/// The parts of an `absl::Condition`: a flag, or a function and what it is called on or with.
struct AbseilCondition {
  const clang::Expr *Flag = nullptr;
  const clang::FunctionDecl *Function = nullptr;
  const clang::Expr *Named = nullptr, *Object = nullptr, *Argument = nullptr;
};
std::optional<AbseilCondition> asAbseilCondition(const clang::Expr *Predicate);
/// Whether the text of \p Condition can be assigned to a `bool`.
bool isWrittenAsBool(const clang::Expr *Condition);
/// The operand of a `!`; else null.
const clang::Expr *operandOfNot(const clang::Stmt *Node);
struct PredicateText {
  /// The first is of type `bool`, and the second will do as a condition.
  std::string Holds, Fails;
  bool FailsIsBool = true;
};
/// Nothing if the predicate's code is not known.
std::optional<PredicateText>
spellPredicate(const LockCall &Waiting,
               llvm::function_ref<std::string(const clang::Expr *)> TextOf);

} // namespace stmcc::migrate

#endif
