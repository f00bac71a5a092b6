// Work that is put off: handlers, and the updates of stm::commute, which share their list.
#include "attempt/attempt.h"

#include <stm/handlers.h>

#include <algorithm>
#include <functional>

namespace stm::detail {

void add_handler(moment when, handler *work) {
  std::unique_ptr<handler> owned(work);
  descriptor &tx = enter(when == moment::before_commit ? "stm::before_commit()"
                         : when == moment::on_commit   ? "stm::on_commit()"
                                                       : "stm::on_abort()");
  if (when == moment::before_commit &&
      (tx.is(mode::committing) || tx.section.is_open() || tx.blocks.outermost().has_moved ||
       tx.writes.any_of(&entry::in_place)))
    throw_usage_error("comes too late: the transaction can no longer be discarded",
                      "stm::before_commit()");
  if (when != moment::after_commit)
    give_back_copies(tx);
  tx.handlers.add(when, owned.release());
}

void list_held_variables(log<held_variable> &list) {
  for (const entry &mine : running()->writes)
    if (mine.locked)
      list.push({mine.where, mine.written});
  std::reverse(list.begin(), list.end());
}

void defer_update(const cell *where, commutation *update) {
  if (running() == nullptr)
    delete std::exchange(update, nullptr);
  descriptor &tx = enter("stm::commute()");
  tx.handlers.add(moment::on_demand, update);
  if (where != nullptr)
    check_writable(tx);
  const entry *existing = where != nullptr ? tx.writes.find(*where) : nullptr;
  // Where putting it off could not avoid a conflict, it is an ordinary update.
  if (where == nullptr || tx.is(mode::committing) || tx.is(mode::pessimistic) ||
      (existing != nullptr && existing->written)) {
    update->run();
    return;
  }
  entry &mine = entry_for(tx, *where);
  if (tx.is_nowait())
    retry_if_held(tx, *where, where->lock.load());
  if (mine.held)
    where->lock.forbid_rereads();
  tx.undo.back_up(mine);
  update->earlier = std::exchange(mine.pending, update);
}

/// The chain itself stays as it is: an inner block that is discarded makes it pending again.
void apply_pending(descriptor &tx, entry &mine) {
  log<commutation *> updates;
  const bool single = mine.pending->earlier == nullptr;
  for (commutation *update = mine.pending; update != nullptr && !single; update = update->earlier)
    updates.push(update);
  tx.undo.back_up(mine);
  commutation *const newest = std::exchange(mine.pending, nullptr);
  // The updates were made where writing was allowed, even if a readonly block now looks at them.
  struct writable {
    descriptor &tx;
    unsigned before;
    ~writable() {
      tx.blocks.innermost().in_force = before;
      tx.update_inline_paths();
    }
  } const meanwhile{tx, tx.blocks.innermost().in_force};
  tx.blocks.innermost().in_force &= ~option::readonly;
  if (single)
    newest->run();
  while (!updates.empty())
    updates.pop()->run();
}

/// Holds the variables first, so that the updates see values that nobody can change any more. An
/// update may add others.
void apply_all_pending(descriptor &tx) {
  for (log<entry *> pending;; pending.clear()) {
    for (entry &mine : tx.writes)
      if (mine.pending != nullptr)
        pending.push(&mine);
    if (pending.empty())
      return;
    std::sort(pending.begin(), pending.end(),
              [](const entry *a, const entry *b) { return std::less<>()(a->where, b->where); });
    for (entry *mine : pending)
      if (!hold(tx, *mine))
        return;
    for (entry *mine : pending)
      if (mine->pending != nullptr)
        apply_pending(tx, *mine);
  }
}

} // namespace stm::detail
