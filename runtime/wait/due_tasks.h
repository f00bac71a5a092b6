// The tasks that a thread has woken. Scheduling one runs the user's code, which must wait until
// the thread has no locks and no transaction.

#pragma once

#include <stm/detail/attempt/async_wait.h>

namespace stm::detail {

void make_due(async_wait &task) noexcept;
/// The one that has been due for longest, with a reference for the caller. Null if there is none.
async_wait *take_due_task() noexcept;

} // namespace stm::detail
