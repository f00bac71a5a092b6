// Grace periods: waits for the transactions that are older than a version, and so may still use an
// object that was privatized at that version. await_grace_period() itself is in core/cell.h.
#pragma once

#include "os/platform.h"

#include <stm/detail/core/cell.h>

namespace stm::detail {

/// Whether await_grace_period(version) would return at once.
bool is_settled(word version) noexcept;

/// Returns false if an older transaction still runs after `patience`.
bool await_grace_period_for(word version, instant patience) noexcept;

/// Whether await_readers_of_unlinked() might have to wait. The thread must have a descriptor, whose
/// own transaction does not count.
bool may_have_older_readers(word version, word footprint) noexcept;

/// Does not wait for the transactions that began before the variable was made.
void await_users_of(const cell &dying, word version) noexcept;

} // namespace stm::detail
