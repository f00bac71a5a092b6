// The life of a task; see stm/detail/attempt/async_wait.h.

#include "attempt/attempt.h"
#include "descriptor/tasks.h"
#include "peers/exit.h"
#include "wait/alarms.h"
#include "wait/due_tasks.h"
#include "wait/waiter.h"

namespace stm::detail {
namespace {

/// If it has been signalled meanwhile, it goes to the back of its executor's queue.
void park(async_wait &task) noexcept {
  if (step::load(task.is_interrupted) || !task.sleeper->try_park())
    make_due(task);
}

/// A predicate that throws is left to the block, which will come to the same place.
bool should_run(async_wait &task) noexcept {
  try {
    return step::load(task.is_interrupted) || task.sleeper->should_wake(holds_or_has_died);
  } catch (...) {
    return true;
  }
}

/// True if the block is over.
bool try_finish(async_wait &task) noexcept {
  const task_use use(task);
  if (use.is_cancelled())
    return false;
  if (task.sleeper != nullptr) {
    task.sleeper->note_running();
    if (!should_run(task))
      return park(task), false;
    task.sleeper->withdraw();
  }
  const bool is_over = task.attempt();
  // The block itself may have cancelled it.
  if (!is_over && !use.is_cancelled())
    return park(task), false;
  if (task.sleeper != nullptr)
    task.sleeper->destroy();
  return !use.is_cancelled();
}

void schedule_after_alarms() noexcept {
  // The executors may be gone.
  if (!exiting.has_begun())
    run_due_tasks();
}

__attribute__((constructor(101))) void connect_alarms() { after_alarms = schedule_after_alarms; }

} // namespace

void make_async(async_wait &task) noexcept {
  frame &block = enter(*running()).blocks.outermost();
  block.task = &task;
  if (task.waiting_since != 0)
    block.waiting_since = task.waiting_since;
}

void suspend_async(async_wait &task) noexcept {
  const async_handle alive(task);
  {
    const task_use use(task);
    park(task);
  }
  run_due_tasks();
}

void run_async(async_wait &task) noexcept {
  const async_handle alive(task);
  const bool is_over = try_finish(task);
  run_due_tasks();
  if (is_over)
    task.complete();
}

void interrupt_async(async_wait &task) noexcept {
  step::exchange(task.is_interrupted, true);
  if (const guard hold(waiters_lock); task.sleeper != nullptr)
    task.sleeper->call();
  run_due_tasks();
}

void cancel_async(async_wait &task) noexcept {
  step::exchange(task.is_cancelled, true);
  const unsigned own = task_use::count_own(task);
  for (backoff pause; sync::acquire(task.users) != own;)
    pause();
  // An attempt that is under way on this thread sees to that itself.
  if (task.sleeper != nullptr && task.must_wait)
    task.sleeper->destroy();
  run_due_tasks();
}

} // namespace stm::detail
