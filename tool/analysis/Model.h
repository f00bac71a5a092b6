// What the analysis has decided, in terms of source ranges. The lowering turns it into text and
// decides nothing.
//
// A template is analysed once for each instantiation but has only one text, so every entry is
// keyed by its place in the source, and entries for the same place are merged into a form that
// is right for all of them.

#ifndef STMCC_ANALYSIS_MODEL_H
#define STMCC_ANALYSIS_MODEL_H

#include "syntax/Markers.h"

#include "clang/Basic/SourceLocation.h"
#include "llvm/ADT/SmallVector.h"

#include <map>
#include <set>
#include <string>
#include <vector>

namespace stmcc {

/// A token range that can be a key.
struct Span {
  clang::SourceLocation Begin, End;

  Span() = default;
  Span(clang::SourceRange Range) : Begin(Range.getBegin()), End(Range.getEnd()) {}
  bool isValid() const { return Begin.isValid() && End.isValid(); }
  bool operator==(const Span &Other) const { return Begin == Other.Begin && End == Other.End; }
  bool operator<(const Span &Other) const {
    return std::tie(Begin, End) < std::tie(Other.Begin, Other.End);
  }
};

/// A use of an atomic variable. In both enumerations a later value can stand in for an earlier.
struct Access {
  enum class Mode {
    /// Never runs: an unevaluated operand, or part of a template that is not instantiated.
    Inert,
    /// The variable itself is wanted, as by `stm::lock` or an `atomic T&`.
    Variable,
    Load,
    /// Read through a reference, without a copy.
    View,
    /// Overwritten without being read.
    Assign,
    Write,
    /// Given to a callee that may or may not take an `atomic T&`.
    Argument,
  };
  enum class Route {
    /// A transaction of its own.
    SingleAccess,
    /// The value is kept, or lent, until the end of the full expression.
    Scope,
    /// The same, and other accesses in the expression must get the same object.
    SharedScope,
    /// The value is kept, or lent, for a range-for statement or for as long as a local refers to
    /// it.
    NamedScope,
    /// Part of the block or statement around it.
    Transaction,
    /// A getter returns it, so its caller keeps the value, and may ask for more than a View.
    Caller,
  };

  /// What a use of a standard container in a transaction does to it. A later value is more general.
  enum class Extent {
    /// A View that is out of use before the transaction next writes the variable.
    Passing,
    /// An optional Write that changes nothing.
    Unchanged,
    /// A Write that the runtime can record: one call of a member, or any change of one part.
    Recorded,
    Unknown,
  };
  /// Leads from the value of a Recorded use, or from a part of it, to a smaller part.
  struct Step {
    enum class Kind {
      /// `Where` is the name of the field.
      Field,
      /// `Where` is a call that gives an element of `Object`.
      Element,
      /// Ends a path: `Where` is the whole part, which may be changed in any way.
      Whole,
      /// The same, if the part is only moved from.
      Moved,
      /// The same, if it is not changed at all.
      Read,
    };
    Kind Is;
    Span Where;
    Span Object = {};
    /// For Whole, the name of the field if it has a container that is no string.
    std::string Copied = {};
    bool operator==(const Step &Other) const { return Is == Other.Is && Where == Other.Where; }
  };

  Mode How = Mode::Inert;
  Route Via = Route::SingleAccess;
  Extent Changes = Extent::Unknown;
  std::vector<Step> Path;
  std::string Name;
  /// Of the variable in every instantiation.
  uint64_t Footprint = 0;
  /// In a template, the expression may be atomic in only some instantiations.
  bool MaybePlain = false;
  /// The value holds no raw pointer, so overwriting it unlinks nothing.
  bool PointerFree = false;
  /// A scalar no larger than a pointer.
  bool IsScalar = false;
  bool IsRvalue = false;
  /// A View that needs no more than a `const T &`.
  bool IsConst = false;
  /// A Write that may only read. It is a View where nothing can be written.
  bool IsOptional = false;
  /// A Write of a value that cannot be copied, in some instantiation.
  bool IsForGood = false;
  /// Such a Write whose changes have marks of their own, as the block may wait before them.
  bool IsMarkedLater = false;
  /// For SharedScope the body of the function, if there is one; for NamedScope the statement.
  Span Holder;
  /// That statement is a declaration, whose variables need the scope until their own ends.
  bool HolderDeclares = false;
};

/// A call of a function that returns a reference, pointer or iterator into an atomic value.
struct GetterCall {
  /// The text that its request goes around.
  enum class Form {
    Call,
    /// The object of a conversion or of `->`.
    Object,
    /// The range-for statement that makes the call.
    Loop,
  };
  /// A View or a Write.
  Access Plan;
  Form As = Form::Call;
};

/// The locks that a short block or statement can take before it runs.
struct LockPlan {
  struct Guard {
    /// The statement that needs the locks, perhaps without its semicolon.
    Span Statement;
    /// It is the whole branch of an `if`.
    bool NeedsBraces;
    /// Prefixes of a pointer path come first.
    llvm::SmallVector<Span, 2> Accesses;
  };
  std::vector<Guard> Guards;
  /// The accesses to objects that no other thread can have seen yet.
  std::set<Span> Fresh;
  /// Later accesses that are worth a prefetch at the start.
  std::vector<Span> Foreseen;
};

/// What the runtime is told of the variables that a transaction uses, and of its moves.
struct Reach {
  struct Variable {
    /// The tokens that name it, or else the text.
    Span Spelled;
    std::string Text;
    bool Writes = false;
    /// What it removes may have any destructor, which must run after the block.
    bool Defers = false;

    bool operator==(const Variable &Other) const {
      return Spelled == Other.Spelled && Text == Other.Text;
    }
  };
  static constexpr uint64_t AnyFootprint = ~uint64_t{0};

  uint64_t Footprint = AnyFootprint;
  /// All its variables, if it first tries to run as a critical section.
  std::vector<Variable> Section;
  /// As the runtime's options of the same names.
  bool Moves = false, Excludes = false, NoUndo = false, HidesDestructors = false,
       ReadsClock = false;
  /// As a section, it is never discarded after it has changed plain data either.
  bool SparesLocals = false;
  /// Nothing about its variables keeps it from taking turns.
  bool SuitsTurns = false;
};

/// How a block runs. plan/Paths.cpp has the conditions.
struct BlockPath {
  enum class Kind {
    /// Once, on a snapshot.
    Reader,
    /// In place under locks, and on the general path if they cannot be had.
    LockFirst,
    /// In a transaction with logs, again and again until it commits.
    General,
  };
  /// What the general path does if it finds a transaction running.
  enum class Nesting {
    /// It becomes part of that transaction.
    Flat,
    /// The same if that is a critical section, as it can be discarded only together with it.
    OnlyRetries,
    /// It can be discarded by itself.
    Closed,
  };

  Kind Takes = Kind::General;
  /// For LockFirst.
  LockPlan Locks;
  Reach Reaches;

  // For General, and so for LockFirst too.
  Nesting Nests = Nesting::Closed;
  bool NoWrites = false, NoWaits = false, HandsBack = false;
  /// It uses standard containers and cannot block, so it may edit them in place.
  bool IsBrief = false;
  /// In its thread's turn it may change words in place.
  bool TakesTurns = false;
  /// An exception may leave the alternatives.
  bool Catches = true;
};

/// How a Statement runs. plan/Paths.cpp has the conditions.
struct StatementPath {
  enum class Kind {
    /// Once, on a snapshot that no other code can find.
    Reader,
    /// In place under locks, and as Repeatable if they cannot be had.
    LockFirst,
    /// Once, in a transaction that only reads.
    Snapshot,
    /// Again and again until it commits.
    Repeatable,
    /// Once, holding its only variable.
    OnceOneVariable,
    /// Once, irrevocably.
    Once,
  };

  Kind Takes = Kind::Once;
  /// For LockFirst, with exactly one guard.
  LockPlan Locks;
  /// As for a block.
  bool IsBrief = false;
  Reach Reaches = {};
};

/// Accesses outside a block that are one transaction. A single access needs none: its route is
/// Access::Route::SingleAccess.
struct Statement {
  StatementPath Path;
  bool HasValue = false;
  /// It stands where a lambda may have a default capture.
  bool IsLocal = false;
  /// Calls that run first, outside the transaction, in this order.
  std::vector<Span> Hoisted;
};

enum class Save {
  Whole,
  /// The whole of an object that only moves into an atomic container.
  Source,
  Length,
  Entries,
  /// What a pointer, smart pointer or iterator refers to.
  Pointee,
};

struct BlockPlan {
  enum class Result { None, Spelled, Printed, Deduced, DeducedReference };

  clang::SourceLocation Keyword;
  BlockOptions Options;
  llvm::SmallVector<Span, 2> Alternatives;

  BlockPath Path;
  /// In some instantiation it may retry, cancel or abort.
  bool MayWait = false;
  /// In some instantiation pointers leave it, in locals or in its result.
  bool HandsBack = false;

  /// Locals that are saved when an attempt starts.
  std::set<std::string> SavedScalars, SavedObjects;
  /// Lvalues that are saved when the attempt is about to change them.
  std::map<Span, Save> SavedAtChange;

  /// How the outermost block of a function names the type of the value that it returns.
  Result Returns = Result::None;
  Span ResultType;
  /// For Printed the type; for Spelled a qualifier that ResultType leaves out.
  std::string ResultText;
  /// The function deduces its result, and calls itself before the `return` after the block.
  bool AnnouncesResult = false;
  /// No statement follows, so after `stm::cancel()` the function has nothing to return.
  bool EndsFunction = false;
};

/// A jump out of one or more blocks, keyed by its keyword.
struct Exit {
  enum class Kind { Retry, Break, Continue, Goto, Return, CoReturn };
  enum class Value {
    None,
    /// The operand is kept in the block's result until the commit.
    Held,
    /// The operand is, or in some instantiation may be, void.
    MaybeVoid,
    /// The operand names a local that outlives the blocks, and is returned after the commit.
    Deferred,
  };
  Kind How = Kind::Retry;
  Value Carries = Value::None;
  /// The label, or the deferred local.
  std::string Name;
  /// The operand names a local that dies, and is moved from.
  bool MovesOperand = false;
  bool UnderConstexprIf = false;
  /// The blocks that it leaves, innermost first.
  llvm::SmallVector<Span, 2> Leaves;
  /// For a `retry` that waiters can share, the locals that the way to it depends on.
  std::optional<std::set<std::string>> Inputs;
  /// Where the way to it is only a row of `if` statements that leave: their conditions, and its
  /// own.
  std::vector<Span> Conditions;
  /// Some instantiation has other inputs, or unknown ones.
  bool IsUnshared = false;
  /// An input may be the address of an object that an enclosing block makes anew in each attempt.
  bool HasLooseAddress = false;
};

/// One declarator of an atomic declaration.
struct Storage {
  enum class Kind {
    Value,
    Reference,
    /// A typedef or a template argument may hide an array or a reference.
    Unknown,
    Auto,
    AutoReference,
    DeducedClass,
  };
  Kind What = Kind::Value;
  /// The first tokens of the whole declaration and of this declarator, and the declarator's last.
  clang::SourceLocation Begin, Declarator, End;
  /// With any qualifier; invalid for an unnamed parameter.
  Span Name;
  /// A class or enumeration that the declaration defines on the way, and its name if it has one.
  Span Definition;
  std::string DefinedName;
  /// The initialiser must make a `T` first, because the storage lacks `T`'s constructors.
  bool BuildsValue = false;
  bool IsArray = false;
  /// The last token of the initialiser, for DeducedClass.
  clang::SourceLocation InitialiserEnd;
};

/// An expression that goes through one helper of the runtime's.
enum class Wrap {
  BindReference,
  BindLastingReference,
  ArrayValues,
  ArrayView,
  ArrayLoan,
  Created,
  CreatedArray,
  CreatedPrivate,
  /// Only the deleter of its smart pointer may delete it.
  CreatedUndeletable,
  /// A placement `new`.
  Constructed,
  /// The same, in a variable that outlives the blocks around it.
  ConstructedInVariable,
  /// A smart pointer with the user's deleter lets go of it.
  Reclaimed,
  Disowned,
  /// A smart pointer takes it over, and has a deleter that is seen to use `delete` or `free`.
  Entrusted,
  /// The same with a deleter that cannot be seen.
  EntrustedUnseen,
  /// The object of a `stop_requested()`.
  AskedToken,
  /// The same before an arrow.
  AskedPointer,
  /// A whole call of `stop_requested()` on an implicit `this`.
  AskedOwnToken,
  /// A `std::default_delete` that is called.
  DefaultDeleter,
  /// A call that allocates or frees memory for a class that is its only owner.
  SelfManaged,
  /// The initialiser of a static that has no entry in Model::Statics.
  StaticInitialiser,
  BracedValue,
  ElidedValue,
  DeclaredType,
  /// `std::ref(x)` on its way to an `atomic T&`.
  UnwrappedReference,
  Discarded,
};

struct Deletion {
  Span Operand;
  bool IsArray = false;
  /// Only the code around the expression may call the destructor.
  bool IsPrivate = false;
  /// No program could tell when the object is destroyed.
  bool IsSilent = false;
};

/// The mark before the operand of a change that cannot be undone.
struct MoveMark {
  /// The plain variable that is changed. Empty for an atomic one.
  std::string Local;
  /// The change's other operands may wait, so the mark takes effect only after them.
  bool IsLate = false;
};

/// A call of a destructor.
struct Destruction {
  Span Object;
  bool IsArrow = false;
  /// The memory is freed next, so the destructor can wait for the commit with it.
  bool CanWait = false;
};

/// A call that allocates or frees raw memory, or constructs or destroys an object in it. It goes to
/// the runtime's function of the same name.
struct MemoryCall {
  std::string Name;
  /// The tokens before the opening parenthesis.
  Span Callee;
  /// The allocator, if this calls a member of it.
  Span Object;
  bool IsArrow = false;
  /// In some instantiation the call must stay as it is.
  bool IsLeftAlone = false;
  /// The memory may come to hold atomic fields that no constructor has made.
  bool Zeroes = false;
  /// In some instantiation the argument points to atomic fields.
  bool HasFields = false;
  /// In some instantiation it points to a type that the user has to destroy.
  bool HasDestructor = false;
  /// The new size is that of an array of what the argument points to.
  bool IsArray = false;
  /// As for a Destruction.
  bool CanWait = false;
};

/// How long the user's code may keep a reference to the transaction's copy of a word.
enum class Loan { None, FullExpression, Attempt };

/// A declaration of local statics whose initialisers run code.
struct StaticDeclaration {
  std::string Name;
  bool IsThreadLocal = false;
};

/// A capture that must be made in another way than it is written.
struct Capture {
  enum class Kind { AtomicReference, ValueOfAtomicReference, Copy };
  Kind As = Kind::Copy;
  /// Invalid if the capture is implicit.
  clang::SourceLocation Name;
};

/// A lambda that saves what it captures in the running transaction, before changing it.
struct Closure {
  Span Body;
  std::set<Span> SavedAtChange;
  std::set<std::string> SavedAtStart;
};

/// What must happen first in a pair of braces.
struct Prologue {
  std::set<std::string> TrackedParameters;
  /// The name of the `[[stm::io]]` function that the braces belong to.
  std::string IoFunction;
  /// They follow a `catch (...)`.
  bool PassesSignalsOn = false;
  bool IsGetter = false;
};

struct Model {
  std::map<Span, Access> Accesses;
  std::map<std::pair<Span, GetterCall::Form>, GetterCall> GetterCalls;
  /// The result types of the functions that return `atomic T&`.
  std::set<Span> AtomicResults;
  std::map<Span, Statement> Statements;
  std::map<Span, BlockPlan> Blocks;
  std::map<Span, Exit> Exits;
  std::map<clang::SourceLocation, Storage> Declarators;
  /// The names of atomic fields in member initialisers that must make a `T` first.
  std::set<clang::SourceLocation> BuiltMembers;
  /// String literals that initialise atomic arrays, with their code units.
  std::map<Span, std::vector<uint32_t>> SpelledOutStrings;
  std::set<std::pair<Span, Wrap>> Wraps;
  /// For each whole-array Wrap, the body of the function around it, if there is one.
  std::map<Span, Span> ArrayHolders;
  /// By the brackets of the lambda and the name of the variable.
  std::map<Span, std::map<std::string, Capture>> Captures;
  /// By the brackets of the lambda.
  std::map<Span, Closure> Closures;
  std::map<Span, Deletion> Deletions;
  std::map<Span, Destruction> Destructions;
  std::map<Span, MemoryCall> MemoryCalls;
  /// By the access, which needs the loan only if it writes.
  std::map<Span, Loan> Loans;
  std::map<Span, StaticDeclaration> Statics;
  /// The closing braces of classes whose implicit assignment is declared, but would not compile.
  std::set<clang::SourceLocation> Unassignable;
  /// The same for their copy constructor, with the class and the parts that decide it.
  std::map<clang::SourceLocation, std::vector<std::string>> Uncopyable;
  std::map<Span, MoveMark> MoveMarks;
  /// Declarations of `unique_ptr` locals whose end must act as a `delete` expression does.
  std::map<Span, std::set<std::string>> LocalOwners;
  std::map<Span, Prologue> Prologues;
  /// Calls of `[[stm::io]]` functions that are defined elsewhere, with their names.
  std::map<Span, std::string> IoCalls;
  /// Calls of `stm::on_commit`, with the variables that the handler uses: as it spells them, and
  /// by name for those that its callees use.
  struct HandlerLocks {
    /// Each with what to put after it: nothing for a variable, or the way to a field of an object.
    std::map<Span, std::set<std::string>> Spelled;
    std::set<std::string> Named;
  };
  std::map<Span, HandlerLocks> CommitHandlers;
};

} // namespace stmcc

#endif
