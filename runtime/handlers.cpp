// Handlers, and the updates of stm::commute, which are kept in the same list.
#include "descriptor.h"
#include "threads.h"

#include <algorithm>
#include <functional>

#include <pthread.h>

namespace stm::detail {
namespace {

handler *reversed(handler *list) noexcept {
  handler *result = nullptr;
  while (list != nullptr)
    result = std::exchange(list, std::exchange(list->next, result));
  return result;
}

/// The first exception is kept, to leave the block when its commit is complete.
void run_keeping_error(handler &work, std::exception_ptr &error) {
  try {
    work.run();
  } catch (...) {
    if (std::current_exception() == nullptr)
      throw; // Thread cancellation cannot be held up.
    if (error == nullptr)
      error = std::current_exception();
  }
}

/// Cancelling a thread half-way through a commit would leave variables locked for good.
class no_cancellation {
public:
  no_cancellation() noexcept { pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &previous_); }
  no_cancellation(const no_cancellation &) = delete;
  no_cancellation &operator=(const no_cancellation &) = delete;
  ~no_cancellation() { pthread_setcancelstate(previous_, nullptr); }

private:
  int previous_ = 0;
};

} // namespace

void delete_handlers(handler *&list, const handler *last) noexcept {
  while (list != last)
    delete std::exchange(list, list->next);
}

void descriptor::add_handler(moment when, handler *work) noexcept {
  irregular_ = true;
  work->when = when;
  work->next = std::exchange(handlers_, work);
}

bool descriptor::has_handler(moment when) const noexcept {
  for (const handler *work = handlers_; work != nullptr; work = work->next)
    if (work->when == when)
      return true;
  return false;
}

void descriptor::run_commit_handlers(frame &block) noexcept {
  const no_cancellation uninterrupted;
  for (entry *mine = entries_; mine != nullptr; mine = mine->older)
    if (mine->locked)
      step::fetch_or(mine->where->lock, flag::sealed);
  in_handlers_ = true;
  enter_mode();
  give_up_priority();
  admit_helpers_to_commit();
  // Handlers may register more, so the list is taken in batches until it stays empty.
  handler *done = nullptr;
  while (handler *batch = reversed(std::exchange(handlers_, nullptr))) {
    while (batch != nullptr) {
      handler *work = std::exchange(batch, batch->next);
      work->next = std::exchange(done, work);
      if (work->when == moment::on_commit)
        run_keeping_error(*work, block.error);
    }
  }
  handlers_ = done;
  // A helper may have moved the snapshot up to the present, where quiesce() would overlook it.
  turn_helpers_away();
  join_tick();
}

void descriptor::run_after_commit(handler *newest, frame &block) {
  struct remaining {
    handler *list;
    ~remaining() { delete_handlers(list); }
  } rest{reversed(newest)};
  for (handler *work = rest.list; work != nullptr; work = work->next)
    if (work->when == moment::after_commit)
      run_keeping_error(*work, block.error);
}

void descriptor::list_held(log<held_variable> &list) const {
  for (const entry *mine = entries_; mine != nullptr; mine = mine->older)
    if (mine->locked)
      list.push({mine->where, mine->written});
  std::reverse(list.begin(), list.end());
}

void descriptor::commute(const cell *where, commutation *update) {
  add_handler(moment::on_demand, update);
  if (where != nullptr)
    check_writable();
  const entry *existing = where != nullptr ? find(*where) : nullptr;
  // Where putting it off could not avoid a conflict, it is an ordinary update.
  if (where == nullptr || in_handlers_ || pessimistic_ ||
      (existing != nullptr && existing->written)) {
    update->run();
    return;
  }
  entry &mine = entry_for(*where);
  if (is_nowait() && !mine.held && (step::load(where->lock) & flag::held) != 0)
    refuse(*where);
  back_up(mine);
  update->earlier = std::exchange(mine.pending, update);
  has_pending_ = true;
}

/// The chain itself stays as it is: a nested block that is discarded makes it pending again.
void descriptor::apply_pending(entry &mine) {
  log<commutation *> updates;
  const bool single = mine.pending->earlier == nullptr;
  for (commutation *update = mine.pending; update != nullptr && !single; update = update->earlier)
    updates.push(update);
  back_up(mine);
  commutation *const newest = std::exchange(mine.pending, nullptr);
  // The updates were made where writing was allowed, even if a readonly block now looks at them.
  struct writable {
    descriptor &tx;
    unsigned before;
    ~writable() {
      tx.innermost_->mode = before;
      tx.enter_mode();
    }
  } const meanwhile{*this, innermost_->mode};
  innermost_->mode &= ~option::readonly;
  if (single)
    newest->run();
  while (!updates.empty())
    updates.pop()->run();
}

/// Holds the variables first, so that the updates see values that nobody can change any more.
void descriptor::apply_all_pending() {
  while (std::exchange(has_pending_, false)) {
    pending_.clear();
    for (entry *mine = entries_; mine != nullptr; mine = mine->older)
      if (mine->pending != nullptr)
        pending_.push(mine);
    std::sort(pending_.begin(), pending_.end(),
              [](const entry *a, const entry *b) { return std::less<>()(a->where, b->where); });
    for (entry *mine : pending_)
      if (!hold(*mine))
        return;
    for (entry *mine : pending_)
      if (mine->pending != nullptr)
        apply_pending(*mine);
  }
}

void add_handler(moment when, handler *work) {
  if (running() == nullptr)
    delete std::exchange(work, nullptr);
  descriptor_for(when == moment::on_commit ? "stm::on_commit()" : "stm::on_abort()")
      .add_handler(when, work);
}

void list_held_variables(log<held_variable> &list) { running_descriptor()->list_held(list); }

void defer_update(const cell *where, commutation *update) {
  if (running() == nullptr)
    delete std::exchange(update, nullptr);
  descriptor_for("stm::commute()").commute(where, update);
}

} // namespace stm::detail
