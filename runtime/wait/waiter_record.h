// What a debugger reads of a waiter. The runtime may have no debug information, so all is in words,
// whose order tool/gdb/stm_printers.py relies on.
#pragma once

#include "wait/watchers.h"

namespace stm::detail {

struct waiter_record {
  waiter_record *older = nullptr;
  waiter_record *newer = nullptr;
  const char *file = nullptr;
  word line = 0;
  long thread = 0; ///< As the kernel knows it, or zero for a task.
  instant since = 0;
  /// Null unless it is waiting. Each begins with the address of its variable.
  const watch *watches = nullptr;
  word watch_count = 0;
  word watch_size = sizeof(watch);
};

/// Under `waiters_lock`.
extern "C" STM_API waiter_record *stm_newest_waiter;

} // namespace stm::detail
