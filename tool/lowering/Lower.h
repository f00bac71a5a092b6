// Turns the entries of a Model into edits. Generated code calls the runtime through `__stm`, an
// alias of `stm::detail`, and all the names that it declares start with `__stm_`.

#ifndef STMCC_LOWERING_LOWER_H
#define STMCC_LOWERING_LOWER_H

#include "lowering/Rewrite.h"

namespace stmcc {

class Reporter;

void lower(const Model &Plan, Rewrite &Edits, Reporter &Report);

/// What the parts of the lowering share.
struct Lowering {
  /// The tokens of \p Range. If they cannot be found, reports an error and gives nothing.
  std::optional<Tokens> find(Span Range) const;
  /// Schedules \p Before and \p After around \p Range.
  void wrap(Span Range, Layer Order, std::string Before, std::string After) const;
  /// The initialiser of a `site` for the token at \p Index.
  std::string siteAt(unsigned Index) const;
  /// The call that gives an access its turn at the scope which its full expression shares.
  std::string sharedScope(Span FunctionBody);

  const Model &Plan;
  const TokenLog &Log;
  Rewrite &Edits;
  Reporter &Report;
  /// The function bodies that need a shared scope.
  std::set<Span> ScopedBodies;
  struct HoistedCall {
    std::string Capture;
    /// Instantiations may put statements of different sizes around it. The largest captures it.
    unsigned RootSize = 0;
  };
  std::map<Span, HoistedCall> HoistedCalls;
};

// Accesses.cpp
void lowerAccesses(Lowering &L);
// Expressions.cpp
void lowerStatements(Lowering &L);
void lowerWraps(Lowering &L);
// Memory.cpp
void lowerMemory(Lowering &L);
// Blocks.cpp
void lowerBlocks(Lowering &L);
// Closures.cpp
void lowerClosures(Lowering &L);
// Declarations.cpp
void lowerDeclarations(Lowering &L);
void lowerPrologues(Lowering &L);

// Shortcuts.cpp
/// Whether a `reader` can make all the accesses in \p Body, in every instantiation.
bool canUseReader(const Lowering &L, Tokens Body);

/// A second copy of a block or statement, which locks its variables and then works in place.
class LockFirstCopy {
public:
  /// Nothing if \p Locks is empty, or if \p Body needs edits that the copy would lack.
  static std::unique_ptr<LockFirstCopy> make(const Lowering &L, const LockPlan &Locks, Tokens Body);

  LockFirstCopy(const Lowering &L, const LockPlan &Locks);
  unsigned slots() const { return Acquisitions.size(); }
  /// The condition under which the locks of \p Guard could not all be had.
  std::string failure(const LockPlan::Guard &Guard) const;
  /// Puts before each statement its locks, and a jump to \p Label if one is busy.
  void guardStatements(const std::string &Label);

  Rewrite Edits;

private:
  const Lowering &L;
  const LockPlan &Locks;
  /// For each access, the condition under which its lock could not be had.
  std::map<Span, std::string> Acquisitions;
};

} // namespace stmcc

#endif
