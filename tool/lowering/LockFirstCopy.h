// The second copy of a lock-first block or statement, which locks its variables and then works in
// place.

#ifndef STMCC_LOWERING_LOCKFIRSTCOPY_H
#define STMCC_LOWERING_LOCKFIRSTCOPY_H

#include "lowering/Lower.h"

namespace stmcc {

class LockFirstCopy {
public:
  LockFirstCopy(const Lowering &L, const LockPlan &Locks);
  unsigned slots() const { return Acquisitions.size(); }
  /// The condition under which the locks of \p Guard could not all be had.
  std::string failure(const LockPlan::Guard &Guard) const;
  /// The statements that begin the copy.
  std::string prefetches() const;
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
