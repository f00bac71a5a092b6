#include "wait/due_tasks.h"

#include <stm/detail/attempt/transaction.h>

namespace stm::detail {
namespace {

struct task_list {
  async_wait *first;
  async_wait *last;
};
__thread task_list due;

} // namespace

void make_due(async_wait &task) noexcept {
  task.retain();
  task.next_due = nullptr;
  (due.first != nullptr ? due.last->next_due : due.first) = &task;
  due.last = &task;
  if (this_thread.self != nullptr)
    step::fetch_or(this_thread.self->collection.state, collection_request::tasks_due);
}

async_wait *take_due_task() noexcept {
  return due.first != nullptr ? std::exchange(due.first, due.first->next_due) : nullptr;
}

} // namespace stm::detail
