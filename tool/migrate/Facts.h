// What the migration knows about a program. Nothing here points into an AST, so the facts of
// several translation units can be joined, and only one unit is in memory at a time.

#ifndef STMCC_MIGRATE_FACTS_H
#define STMCC_MIGRATE_FACTS_H

#include "migrate/Edits.h"
#include "program/Unit.h"

#include <memory>
#include <optional>
#include <set>

namespace stmcc::migrate {

/// Names a variable or field in the same way in every translation unit. All
/// instantiations of a template's variable have one key, since they have one declaration.
using Key = std::string;
/// Names a function or an initialiser as the call graph does.
using FunctionKey = program::Key;

/// Why something must stay as it is.
struct Reason {
  Place Where;
  std::string Text;
  std::vector<Reason> Notes = {};

  bool operator<(const Reason &Other) const {
    return std::tie(Where, Text) < std::tie(Other.Where, Other.Text);
  }
};

/// What a function does to a mutex, guard or condition variable.
enum class Operation {
  /// Anything that is not listed here.
  Other,
  /// It sets the object up, takes it down or checks it, and so can simply go with it.
  Nothing,
  Lock,
  Unlock,
  Wait,
  Notify,
};
/// By the name and type of the function.
using Lexicon = std::map<std::string, Operation>;

/// Where an object lives.
struct Origin {
  enum class Kind {
    /// A local, a temporary or a new object that nobody else has seen.
    Private,
    /// The same, once other code may have kept its address.
    Lent,
    Shared,
    /// Whatever the caller of Function passed.
    Argument,
  };
  Kind Root = Kind::Shared;
  FunctionKey Function = FunctionKey::None;
  /// 0 is `this`, and 1 the first parameter.
  unsigned Index = 0;
  /// The variables and fields that contain the object, outermost first.
  std::vector<Key> Path;
  /// The object is the last of Path itself or an element of that array, not some other part.
  bool IsWhole = true;

  static Origin of(Kind Root) { return {Root, FunctionKey::None, 0, {}}; }
  bool operator==(const Origin &Other) const {
    return std::tie(Root, Function, Index, Path) ==
           std::tie(Other.Root, Other.Function, Other.Index, Other.Path);
  }
  /// This object, given that the argument which holds it is \p Outer.
  Origin within(Origin Outer) const;
};

struct Activity;

struct Touch {
  enum class Kind { Read, MayWrite, Write };
  Kind How;
  Origin Object;
  Place Where;
  /// It moves, replaces or goes through the whole of a container.
  bool IsWholesale = false;
  /// For a write, what runs when the values in the object are copied or destroyed, if anything.
  std::shared_ptr<const Activity> Ends = nullptr;
  /// It only hands elements from one container to another, so none of that runs in place.
  bool Relinks = false;
};

/// A use of a `std::atomic` that could become an atomic variable.
struct FlagUse {
  Key Flag;
  Place Where;
  bool IsWrite;
};

struct Invocation {
  enum class Kind { Direct, Virtual, Indirect };
  /// None for an indirect call.
  FunctionKey Callee;
  std::string Name;
  Place Where;
  /// Indexed like Origin::Index. Those that are missing are private.
  std::vector<Origin> Arguments;
  Kind How = Kind::Direct;
  /// Where an indirect call takes its callable from.
  program::Cells Sources = {};
};

/// What some code does by itself, leaving out its callees.
struct Activity {
  FunctionKey Function = FunctionKey::None;
  std::vector<Touch> Touches;
  std::vector<Invocation> Calls;
  /// Copy constructors, destructors and the like, which a transaction would run at other times or
  /// more often than the original does.
  std::vector<Invocation> Bookkeeping;
  /// The types of the shared owners and `std::function`s that it may drop or copy, whose objects a
  /// transaction would destroy later. See Facts::Observed and Facts::Erased.
  std::vector<std::pair<std::string, Place>> Releases;
  /// What cannot happen in a block.
  std::vector<Reason> Hazards;
  /// The mutexes that it locks and the condition variables that it notifies.
  std::vector<std::pair<Key, Place>> Synchronises;
  std::vector<Place> Waits;
  /// See startsKeptThread.
  std::vector<Place> ThreadStarts;
  /// These change without waking a `retry`: clocks, and the owners of a shared object.
  std::vector<Place> ClockReads, UntrackedReads;
  /// These wake one only from a file that is translated.
  std::vector<Place> StopRequests;
  std::vector<FlagUse> Flags;
  /// It has a loop that may go on until another thread does something.
  bool MaySpin = false;

  /// For one that only describes the ends of objects: whether there is anything to look at.
  bool hasLifetimes() const {
    return !Bookkeeping.empty() || !Hazards.empty() || !Releases.empty();
  }
};

struct Function {
  Activity Body;
  /// Indexed like Origin::Index; empty for a parameter that cannot be an `atomic T&`.
  std::vector<Key> References;
  /// It is a call operator that can write to its object, which a `std::function` would hide.
  bool MayChangeItself = false;
  /// It is a member of an iterator. If only algorithms call it, they do so on their own copies.
  bool IsOfIterator = false;
};

struct Wait {
  enum class Kind {
    Condition,
    /// It waits for a notification, whatever that says. Before is then the whole region.
    Ticket,
    /// It only lets go of the lock, to do some work.
    Gap,
  };
  Place Where;
  /// What the region may have done by then, and what decides whether it waits.
  Activity Before, Condition;
  /// The function that is given the lock and waits, if the region does not wait itself.
  FunctionKey Helper = FunctionKey::None;
  /// Each notification starts its time limit again.
  bool RestartsTimer = false;
  Kind Is = Kind::Condition;
};

/// A block, or a lock's region that could become one.
struct Transaction {
  Place Begin;
  unsigned End = 0;
  /// Empty for a block. A function that waits with its caller's lock has its condition variables.
  std::vector<Key> Mutexes;
  Activity Body;
  std::vector<Wait> Waits;
  /// What the `if` statements around it read without any lock.
  std::vector<Touch> Peeks;
  /// The edits that make it a block of its own, or else part of the block around it.
  Edits Wrapping, Merging;
  /// Those that it needs either way.
  Edits Rewriting;
  /// The statements of output that could run after the commit, by their offsets.
  std::vector<std::pair<unsigned, unsigned>> Output;

  /// What is needed to take hold of a Bundle before anything else is read.
  struct Start {
    /// Of the first statement, and what separates that from one before it.
    Place Where;
    std::string Break;
    /// For each of Mutexes, what is written before its name, such as `other.`.
    std::vector<std::string> Owners;
    /// The field of `*this` that it is sure to use first, if any.
    Key FirstField;
  };
  /// Nothing if there is no one place for that.
  std::optional<Start> Entry;
  /// The offsets of the text in it that runs unlocked.
  std::vector<std::pair<unsigned, unsigned>> Gaps;
  /// It has no statements.
  bool IsEmpty = false;

  bool contains(const Place &Where) const {
    return Where.File == Begin.File && Begin.Offset <= Where.Offset && Where.Offset < End;
  }
};

struct Variable {
  /// The last stands for whichever mutex a function's callers pass.
  enum class Kind { Data, Mutex, Condition, MutexParameter };
  /// What a block's change to the value costs.
  enum class Bulk { Small, ChangedInPlace, Copied };
  Kind What = Kind::Data;
  /// "Account::balance", and "balance".
  std::string Name, Identifier;
  Place Where;
  bool IsAtomic = false;
  /// A header declares it, and code outside its class can name it.
  bool IsExposed = false;
  Bulk Size = Bulk::Small;
  /// In some instantiation a block may copy it, or destroy its old values after the commit.
  bool EndsLate = false;
  /// Its type or its declaration rules out `stm::uncopied`.
  bool MustEndLate = false;
  /// It is a `std::atomic` that could become an atomic variable.
  bool IsFlag = false;
  /// It stands for all those of its type that are not named directly.
  bool IsIndirect = false;

  /// Whether all its uses must be edited, and so must be in view.
  bool changesEverywhere() const { return What != Kind::Data || IsFlag; }

  // The rest is for the variables of which that holds.
  /// A mutex class or a condition class is made of it.
  bool IsInner = false;
  /// What the instantiations of a template make of it.
  bool IsEverReal = false, IsEverStandIn = false, IsEverData = false;
  /// The class of which it is a member, if any, and whether only that class can name it.
  std::string Class;
  bool IsPrivate = false;
  /// For a local, the offset at which its function ends.
  std::optional<unsigned> ScopeEnd;
  /// The member functions that could name it, and where they are declared.
  std::vector<Invocation> Members, PrivateMembers;
};

/// An identifier that might be a mutex or condition variable, because the preprocessor skipped it
/// or a template left it open.
struct OpenName {
  enum class Form { Bare, AfterObject, AfterScope, InMacro };
  Form Written = Form::Bare;
  /// The classes around it and the classes that its text names, with their bases.
  std::shared_ptr<const std::set<std::string>> Classes;
};

/// The text `static int a = 0, *b;`.
struct Declaration {
  struct Declarator {
    Key Declares;
    unsigned End = 0;
  };
  /// By the offset at which they begin.
  std::map<unsigned, Declarator> Declarators;
  /// Where `atomic` goes.
  unsigned TypeBegin = 0;
};

/// A field of a class that has a mutex. See Bundle.
struct Sibling {
  /// The first field of its class, and the first in its unbroken row of fields.
  Key Class, Row;
  bool HoldsPointers = false;
  /// It may not survive being moved to another address once it is made.
  bool MustBeMadeInPlace = false;
  /// It cannot move into a struct of its own.
  bool IsPinned = false;
  /// Where it is named.
  std::set<Place> Names;
  /// The member functions that use it with no region of their own, and that other classes may call.
  /// The compiler does not take those to run in a block. Each has the offsets of its braces.
  std::map<Place, unsigned> Helpers;
  /// The uses outside constructors and destructors that may use it for more than a moment.
  std::set<std::pair<Place, FunctionKey>> LongUses;
};

/// How a constructor initialises a field or a base.
struct Initialiser {
  /// Empty for a base.
  Key Field;
  /// Its text in the constructor's list. The two are equal if it is not written.
  unsigned Begin = 0, End = 0;
  /// The text that gives the same value in an aggregate's braces; empty if `{}` does.
  Place Value;
  unsigned ValueEnd = 0;
  /// That text is a list of arguments, and needs the type before it.
  bool NeedsType = false;
};

struct Facts {
  std::map<FunctionKey, Function> Functions;
  /// What the call graph is made from: one for each unit, in order.
  std::vector<std::string> Outlines;
  /// Functions that need no body: pure virtual, defaulted or `[[stm::safe]]`.
  std::set<FunctionKey> Vouched;
  bool HasMain = false;

  /// By place and function, since a template has one for each instantiation.
  std::map<std::pair<Place, FunctionKey>, Transaction> Transactions;

  /// The guards whose mutexes are not known.
  std::set<Place> ForeignGuards;

  std::map<Key, Variable> Variables;
  std::set<Key> Defined;
  /// By the place of their names.
  std::map<Place, Key> Declared;
  /// By the place at which they begin.
  std::map<Place, Declaration> Declarations;
  /// Why a variable cannot be atomic, or a mutex or condition variable cannot go.
  std::set<std::pair<Key, Reason>> Objections;
  /// Where a function keeps a reference to a variable outside its own blocks.
  std::set<std::tuple<Key, Place, FunctionKey>> Views;
  /// A condition variable or a parameter, a mutex that it is used with, and where.
  std::set<std::tuple<Key, Key, Place>> Pairings;
  /// What goes if all of some mutexes or condition variables do: notifications, captures and
  /// initialisers.
  std::set<std::pair<std::vector<Key>, Edit>> Removals;
  /// The same for notifications, unless one of the condition variables is in Ticketed.
  std::set<std::pair<std::vector<Key>, Edit>> Silencings;
  /// The condition variables that would become two counters, as a wait takes a ticket from them.
  std::set<Key> Ticketed;
  /// What their notifications become then. An empty edit stands for one that has no such form.
  std::set<std::pair<Key, Edit>> Servings;
  /// What changes if a `std::atomic` or a thread becomes an atomic variable.
  std::set<std::pair<Key, Edit>> Unwrappings;
  std::map<Key, Sibling> Siblings;
  /// For each constructor of their classes, in the order in which they run.
  std::map<Place, std::vector<Initialiser>> Initialisers;
  /// What to do if the variable that is named here falls out of use.
  std::map<Place, Edit> IfUnused;

  /// The types whose owners are counted, or whose end a `weak_ptr` is asked about, and where.
  std::map<std::string, Place> Observed;
  /// What may run when a `std::function` or a shared owner of some type is copied or destroyed,
  /// beyond what that type shows.
  std::multimap<std::string, Activity> Erased;
  /// The thread variables that would be emptied to be joined, and those that a function which joins
  /// nothing looks at.
  std::set<Key> Joined;
  std::map<Key, Place> LookedAt;
  /// The calls that end another thread's wait.
  std::set<Place> Interruptions;
  /// The calls that install one.
  std::set<Place> SignalHandlers;

  /// Each mention of what may be a mutex or condition variable, and each open name, must be
  /// Examined.
  std::set<std::pair<Key, Place>> Mentions;
  std::map<std::pair<std::string, Place>, OpenName> OpenNames;
  std::set<Place> Examined;

  void add(const Facts &Other);
  bool isMutex(const Key &Name) const;
  bool isMutexParameter(const Key &Name) const;
  /// Whether it is such a parameter, and no known mutex is passed to it.
  bool isNeverPassed(const Key &Name) const;
};

/// The counters that take the place of the \p Condition variable: of tickets, and of those served.
std::pair<std::string, std::string> ticketCountersOf(llvm::StringRef Condition);

bool isHeader(llvm::StringRef Path);

} // namespace stmcc::migrate

#endif
