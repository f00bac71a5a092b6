// The time limits of tasks, which have no thread to sleep until then. One thread of the runtime's
// does that for all of them. It is started for the first alarm, and ends when there has been none
// for a while.

#pragma once

#include "os/platform.h"

namespace stm::detail {

class waiter;

/// Makes sure that one more waiter can have an alarm. It takes `waiters_lock`, which all the others
/// need.
bool try_reserve_alarm() noexcept;
void unreserve_alarm() noexcept;

/// Replaces the waiter's alarm.
void set_alarm(waiter &sleeper, instant time) noexcept;
void clear_alarm(waiter &sleeper) noexcept;

/// What the thread calls after alarms have rung, without the lock.
inline void (*after_alarms)() noexcept = nullptr;

/// For the child of a fork.
void reset_alarms() noexcept;

} // namespace stm::detail
