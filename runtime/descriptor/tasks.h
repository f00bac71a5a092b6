// Scheduling the tasks of stm/detail/attempt/async_wait.h.

#pragma once

#include <stm/detail/attempt/async_wait.h>

namespace stm::detail {

/// Schedules those that the thread has woken, or leaves that to the end of its transaction. A
/// scheduler that runs tasks at once would make this recurse, so unless it `must`, a deep call
/// leaves the work to an outer one.
void run_due_tasks(bool must = false) noexcept;

/// While it lives, cancel_async() on another thread waits.
class task_use : immovable {
public:
  explicit task_use(async_wait &task) noexcept;
  ~task_use();

  bool is_cancelled() const noexcept { return step::load(task_.is_cancelled); }

  /// How many of the task's uses are this thread's.
  static unsigned count_own(const async_wait &task) noexcept;

private:
  async_wait &task_;
  const task_use *const outer_;
};

} // namespace stm::detail
