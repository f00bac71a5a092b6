// Variables that die.
#include "attempt/attempt.h"
#include "descriptor/tasks.h"
#include "peers/exit.h"
#include "reclaim/boxes.h"
#include "reclaim/grace_period.h"

namespace stm::detail {
namespace {

void drop_from_logs(descriptor &tx, const cell &where, bool is_shared) noexcept {
  if (critical_section::slot *locked = tx.section.find(where))
    std::exchange(locked->where, nullptr)->lock.unlock(locked->before);
  tx.reads.note_death(where, is_shared);
  tx.waits.note_death(where);
  entry *mine = tx.writes.find(where);
  if (mine == nullptr)
    return;
  if (mine->taken)
    mine->unwrite();
  if (mine->held)
    tx.locks.release(*mine);
  mine->where = nullptr;
  mine->unwrite();
}

} // namespace

/// No destructor tells where its variables are, so this searches the logs or the memory, whichever
/// is shorter.
void forget_within(descriptor &tx, const void *memory, std::size_t size) noexcept {
  const auto is_within = [&](const cell *where) { return bits_of(where) - bits_of(memory) < size; };
  const auto drop = [&](const cell &where) {
    const entry *mine = tx.writes.find(where);
    if (mine != nullptr && mine->kind->is_boxed())
      destroy_values(static_cast<const box_cell &>(where), *mine->kind);
    else
      drop_from_logs(tx, where, false);
  };
  const log<const cell *> &reads = tx.reads.cells();
  if (size < tx.writes.size() + reads.size() + tx.waits.items().size()) {
    for (std::size_t i = 0; i < size / sizeof(word); ++i)
      drop(*reinterpret_cast<const cell *>(static_cast<const word *>(memory) + i));
    return;
  }
  for (const entry &mine : tx.writes)
    if (is_within(mine.where))
      drop(*mine.where);
  // Forgetting may shorten the log.
  for (std::size_t i = reads.size(); i-- > 0;)
    if (i < reads.size() && is_within(reads[i]))
      drop_from_logs(tx, *reads[i], false);
  for (const wait_set::item &each : tx.waits.items())
    if (is_within(each.where))
      drop_from_logs(tx, *each.where, false);
}

void forget(const cell &where) noexcept {
  if (has_transaction()) {
    for (descriptor *tx = running() != nullptr ? &enter(*running()) : own_descriptor().suspended;
         tx != nullptr; tx = tx->suspended)
      drop_from_logs(*tx, where, true);
  } else if (!is_settled(this_thread.seen)) {
    // Locals die far too often to wait each time, and are rarely shared but through a pointer.
    await_users_of(where, is_on_own_stack(&where)
                              ? std::min(this_thread.seen, global_clock.last_privatization())
                              : this_thread.seen);
  }
  // Another thread's commit can be visible while it is still letting go of its variables.
  lock_word lock = sync::acquire(where.lock);
  for (wait_for_transaction pause; !lock.is_free() && pause();)
    lock = sync::acquire(where.lock);
  // A sleeper's predicate may be reading the variable, and must not start to.
  if (lock.is_watched() && wake_watchers(&where, event::death)) {
    await_grace_period(global_clock.join_tick());
    run_due_tasks();
  }
}

void destroy_values(const box_cell &where, const value_kind &kind) noexcept {
  forget(where);
  destroy_boxes(where, kind);
}

} // namespace stm::detail
