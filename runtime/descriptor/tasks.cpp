#include "descriptor/tasks.h"

#include "descriptor/descriptor.h"
#include "wait/due_tasks.h"
#include "wait/waiter.h"

namespace stm::detail {
namespace {

__thread const task_use *innermost_use;
__thread unsigned depth;

} // namespace

/// It counts itself and then looks; cancel_async() sets its flag and then reads the count.
task_use::task_use(async_wait &task) noexcept
    : task_(task), outer_(std::exchange(innermost_use, this)) {
  step::fetch_add(task.users, 1);
}

task_use::~task_use() {
  innermost_use = outer_;
  sync::releasing(task_.users);
  step::fetch_sub(task_.users, 1);
}

unsigned task_use::count_own(const async_wait &task) noexcept {
  unsigned count = 0;
  for (const task_use *use = innermost_use; use != nullptr; use = use->outer_)
    count += &use->task_ == &task ? 1 : 0;
  return count;
}

void run_due_tasks(bool must) noexcept {
  constexpr unsigned deepest = step::is_explored ? ~0U : 16;
  if (has_transaction()) {
    auto *outermost = static_cast<descriptor *>(this_thread.self);
    while (outermost->suspended != nullptr)
      outermost = outermost->suspended;
    step::fetch_or(outermost->collection.state, collection_request::tasks_due);
    return;
  }
  if (depth >= deepest && !must)
    return;
  ++depth;
  while (async_wait *task = take_due_task()) {
    if (const task_use use(*task); !use.is_cancelled()) {
      task->sleeper->note_scheduled();
      task->schedule();
    }
    task->release();
  }
  --depth;
}

} // namespace stm::detail
