// Follows an object from one mention of it to everything that can happen to it: through members,
// pointers, iterators, local aliases and the bodies of visible callees.
//
// The answer errs towards "written" and "escapes". It decides whether an atomic value is copied or
// shared with other readers, and whether a local is saved, so a missed write would be a silent
// miscompile, while a needless one costs a copy.

#ifndef STMCC_ANALYSIS_ORIGINS_FLOW_H
#define STMCC_ANALYSIS_ORIGINS_FLOW_H

#include "analysis/index/Program.h"
#include "analysis/origins/Memo.h"

#include <map>

namespace stmcc {

/// How an expression relates to the object that is being followed.
struct Relation {
  /// False: the expression designates the object or a part of it. True: its value is or holds a
  /// pointer, iterator or view into the object.
  bool IsHandle = false;
  /// How many pointers were loaded from the object on the way. Above 0, the expression is about
  /// another object that the first only points to.
  unsigned Depth = 0;
  /// The part is an element of a container, which may move when the container changes.
  bool InElement = false;
  /// The part is a pointer whose target belongs to the object's value.
  bool Owning = false;
  /// The expression is about a copy of the object. Only the pointers in that matter.
  bool InCopy = false;
  /// The result of a call that is only presumed to refer to the object.
  bool Presumed = false;
  /// The last field passed.
  const clang::FieldDecl *Field = nullptr;
  /// The last lvalue passed, and the last one that was not InElement.
  const clang::Expr *Part = nullptr, *Container = nullptr;
};

/// A call on the way to an effect, or with no Callee the effect itself.
struct Step {
  clang::SourceLocation Loc;
  const clang::FunctionDecl *Callee = nullptr;
};
/// Outermost first.
using Chain = llvm::SmallVector<Step, 2>;

struct Write {
  enum class Kind { Assignment, Append, Change, Possible };
  Kind How = Kind::Change;
  const Code *In = nullptr;
  /// The assignment or call in the code that was asked about.
  const clang::Expr *Site = nullptr;
  /// The smallest lvalue at the site that covers the change, if there is one.
  const clang::Expr *Target = nullptr;
  Relation To;
  Chain Path;
  /// It goes through an `atomic T&` that the site binds.
  bool ThroughAtomicReference = false;
  /// It needs no report, as when it is in a callee's own block and has been reported there.
  bool Unreported = false;
};

struct Flow {
  std::vector<Write> Writes;
  /// The expressions that are or point into the object itself.
  llvm::SmallPtrSet<const clang::Stmt *, 8> Reached;
  /// The locals that keep a reference or handle to the object itself, and their mentions.
  llvm::SmallSetVector<const clang::VarDecl *, 2> Aliases;
  llvm::SmallVector<Mention, 2> AliasMentions;
  /// Those of the mentions that refer to an element, and so depend on the container's storage.
  llvm::SmallVector<Mention, 2> ElementMentions;
  /// Where a reference or handle to the object itself is stored out of sight.
  const clang::Stmt *Escape = nullptr;
  /// Where the code that was asked about returns one.
  const clang::Stmt *Return = nullptr;
  /// What `return` statements pass on, at any depth.
  llvm::SmallVector<Relation, 1> Returned;
  /// A pointer to the object may be used to reach its neighbours in an array.
  bool Offsets = false;

  /// The first write to the object itself, preferring a certain one; or null.
  const Write *directWrite() const;
};

class FlowAnalysis {
public:
  explicit FlowAnalysis(const Program &Index) : Index(Index) {}

  /// What happens to the object that \p From designates, or for `this`, points to.
  const Flow &follow(const Code &In, const clang::Expr *From);

  /// What \p Function does with an argument, or with its object if \p Parameter is null.
  Flow followInto(const Code &Function, const clang::ParmVarDecl *Parameter, const Relation &As);

  const Program &Index;

private:
  using Key = std::tuple<const Code *, const clang::ParmVarDecl *, bool, unsigned, bool>;
  std::map<std::pair<const Code *, const clang::Expr *>, Flow> Answers;
  Memo<Key, Flow> Summaries;
};

/// The nodes that may run from the start of the full expression of \p Origin until the last of
/// \p Mentions, which are of aliases that it made.
llvm::ArrayRef<const clang::Stmt *> nodesWhileUsed(const Code &In, const clang::Expr *Origin,
                                                   llvm::ArrayRef<Mention> Mentions);

/// Whether the lambda behind \p Body runs later than the code around it, as a handler does.
bool isHandler(const Code &Body);

/// Whether \p Variable refers to text that a handler gets a copy of, since it may be a temporary.
bool isCopiedForHandlers(const clang::VarDecl *Variable);

} // namespace stmcc

#endif
