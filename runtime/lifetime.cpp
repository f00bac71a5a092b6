// Variables that die.
#include "descriptor.h"
#include "holds.h"
#include "threads.h"

#include <algorithm>

namespace stm::detail {

/// The read log is cleaned later and in one pass, before anything looks at its variables.
void descriptor::forget(const cell &where, bool is_shared) noexcept {
  // Even with an empty log: a helper may still be looking at a read that was taken back.
  if (const without_helpers alone(*this); !reads_.empty()) {
    used_extras_ = true;
    const word *earlier = dead_.find(bits_of(&where));
    const bool changed = (is_shared && version_of(step::load(where.lock)) > snapshot_) ||
                         (earlier != nullptr && (*earlier & 1) != 0);
    if (!dead_.put(bits_of(&where), reads_.size() * 2 + (changed ? 1 : 0))) {
      keeps_snapshot_ |= has_lost_reads();
      drop_dead_reads();
      const cell **end = std::remove(reads_.begin(), reads_.end(), &where);
      stale_ |= changed && end != reads_.end();
      reads_.truncate_at(end);
    }
  }
  for (wish_list::wish &wish : wishes_.wishes) {
    if (wish.where != &where)
      continue;
    wish.where = nullptr;
    if (wish.clause < wishes_.clauses.size())
      wishes_.clauses[wish.clause].lost_variable = true;
  }
  entry *mine = find(where);
  if (mine == nullptr)
    return;
  irregular_ = true;
  if (mine->held)
    release_hold(*mine);
  mine->where = nullptr;
  mine->pending = nullptr;
  if (std::exchange(mine->written, false) && mine->kind->is_boxed())
    release(box_at(mine->own.get()));
}

/// For raw memory of the attempt's own, which is about to be freed. No destructor tells where its
/// variables are, so this searches the logs or the memory, whichever is shorter.
void descriptor::forget_within(const void *memory, std::size_t size) noexcept {
  const auto is_within = [&](const cell *where) { return bits_of(where) - bits_of(memory) < size; };
  const auto drop = [&](const cell &where) {
    const entry *mine = find(where);
    if (mine != nullptr && mine->kind->is_boxed())
      destroy_values(static_cast<const box_cell &>(where), *mine->kind);
    else
      forget(where, false);
  };
  if (size < entry_count() + reads_.size() + wishes_.wishes.size()) {
    for (std::size_t i = 0; i < size / sizeof(word); ++i)
      drop(*reinterpret_cast<const cell *>(static_cast<const word *>(memory) + i));
    return;
  }
  for (const entry *mine = entries_; mine != nullptr; mine = mine->older)
    if (is_within(mine->where))
      drop(*mine->where);
  // Forgetting may shorten the log.
  for (std::size_t i = reads_.size(); i-- > 0;)
    if (i < reads_.size() && is_within(reads_[i]))
      forget(*reads_[i], false);
  for (const wish_list::wish &wish : wishes_.wishes)
    if (is_within(wish.where))
      forget(*wish.where, false);
}

void descriptor::drop_dead_reads() noexcept {
  if (STM_LIKELY(dead_.empty()))
    return;
  const without_helpers alone(*this);
  keeps_snapshot_ |= has_lost_reads();
  const cell **kept = reads_.begin();
  for (std::size_t i = 0; i < reads_.size(); ++i) {
    // A later read at the same address is of another variable.
    const word *death = dead_.find(bits_of(reads_[i]));
    if (death == nullptr || i >= *death / 2)
      *kept++ = reads_[i];
    else if ((*death & 1) != 0)
      stale_ = true;
  }
  reads_.truncate_at(kept);
  dead_.clear();
}

void forget(const cell &where) noexcept {
  if (has_snapshot()) {
    descriptor &self = own_descriptor();
    for (descriptor *tx = running() != nullptr ? &self : self.suspended; tx != nullptr;
         tx = tx->suspended)
      tx->forget(where);
  } else if (!is_settled(this_thread.seen)) {
    // Locals die far too often to wait each time, and are rarely shared but through a pointer.
    await_users_of(where, is_on_own_stack(&where)
                              ? std::min(this_thread.seen, step::load(global_clock.last_unlink))
                              : this_thread.seen);
  }
  // Another thread's commit can be visible while it is still letting go of its variables.
  word lock = sync::acquire(where.lock);
  for (wait_for_transaction pause; (lock & flag::taken) != 0 && pause();)
    lock = sync::acquire(where.lock);
  // A sleeper's predicate may be reading the variable, and must not start to.
  if ((lock & flag::watched) != 0 && wake_watchers(&where, event::death))
    await_older_transactions(join_tick());
}

} // namespace stm::detail
