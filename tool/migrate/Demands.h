// What one transaction asks of the rest of the program, with its callees taken into account.

#ifndef STMCC_MIGRATE_DEMANDS_H
#define STMCC_MIGRATE_DEMANDS_H

#include "migrate/Tracing.h"

namespace stmcc::migrate {

struct Demands {
  const Transaction *Of;
  std::vector<Contact> Contacts;
  /// The mutexes and condition variables that must go too, each with what to say if it stays.
  std::vector<std::pair<Key, Reason>> Primitives;
  struct Watch {
    Place Where;
    /// The data that the wait waits for.
    std::vector<Contact> Contacts;
    /// A stop request or a change of a flag ends it too.
    bool HasOtherCause;
  };
  std::vector<Watch> Watched;
  /// Why the region cannot be a block, whatever happens to the others.
  std::optional<Reason> Obstacle;
  /// A write to data that has no declaration, and so can be protected only by a Bundle.
  std::optional<Reason> UnmarkedWrite;
  /// The functions that it may run.
  std::set<FunctionKey> Callees;
  /// The `std::atomic`s that must become atomic variables.
  std::vector<FlagUse> Flags;
  struct TimelyChange {
    Contact Change;
    /// What would show if its variable were copied, or its old values destroyed later.
    Reason Why;
  };
  /// The changes that must be made in place, as they were under the lock.
  std::vector<TimelyChange> Timely;
  /// Their destructors and copies, as calls. Contacts point into these.
  std::vector<std::shared_ptr<const Activity>> Implied;
};

Demands demandsOf(const Transaction &Subject, const Tracer &Traces, const Facts &Known);

/// Whether another thread could tell that this happened.
inline bool isSharedWrite(const Contact &Made) {
  return Made.How == Touch::Kind::Write && Made.Object.Root == Origin::Kind::Shared;
}

} // namespace stmcc::migrate

#endif
