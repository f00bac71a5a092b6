// Whether a program could tell that a block copies a value, or destroys it after the commit.

#ifndef STMCC_MIGRATE_LATEENDS_H
#define STMCC_MIGRATE_LATEENDS_H

#include "migrate/Tracing.h"

namespace stmcc::migrate {

/// Looks at the Bookkeeping and Releases of \p Part, and at all that they lead to.
std::optional<Reason> whatShowsLateEnd(const Activity &Part, const Tracer &Traces,
                                       const Facts &Known);

/// The same code as calls, for when it runs where it stands.
Activity callsOfEnd(const Activity &Ends, const Facts &Known);

} // namespace stmcc::migrate

#endif
