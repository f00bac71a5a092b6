// Moving another thread's snapshot forward, so that nobody waits for a stalled transaction that has
// nothing to do with them. If all that it has read is still current, it cannot have reached an
// object that was unlinked since, and with the later snapshot it never will.
//
// The owner pays no fence for this. It stores (to its read log, or `busy`) and then loads
// (a lock word or `helped`); the helper stores, runs a barrier on every thread, and loads. So one
// of the two sees the other.
#include "descriptor.h"

#include <algorithm>

namespace stm::detail {

void descriptor::await_helper() noexcept {
  for (backoff pause; sync::acquire(published.helped);)
    pause();
}

/// The owner may be adding to the log, but whatever it adds now it will also check after `later`.
bool descriptor::are_reads_current(word snapshot) const noexcept {
  const std::size_t count = reads_.shared_size();
  if (stale_ || keeps_snapshot_ || (!logs_reads_ && count == reads_.capacity()))
    return false;
  for (std::size_t i = 0; i < count; ++i) {
    const cell *where = reads_.shared_item(i);
    const word *death = dead_.find(bits_of(where));
    if (death != nullptr && i < *death / 2 ? (*death & 1) != 0
                                           : !is_current(step::load(where->lock), snapshot))
      return false;
  }
  const std::size_t by_reader = reader_log_.size();
  for (std::size_t i = 0; i < by_reader; ++i)
    if (!is_current(step::load(reader_log_[i].lock), snapshot))
      return false;
  return by_reader < reader_log::capacity;
}

void descriptor::help_extend() noexcept {
  if (step::exchange(published.helped, true))
    return;
  sync::acquired(published.helped);
  const word later = publish_snapshot(published.offered);
  if (wait::barrier_on_all_threads() && !sync::acquire(published.busy)) {
    word snapshot = sync::acquire(published.current);
    if ((snapshot & 1) == 0 && snapshot < later &&
        (step::omits(step::safeguard::check_before_helping) || are_reads_current(snapshot)))
      step::replace(published.current, snapshot, later);
  }
  step::store(published.offered, no_snapshot);
  sync::release(published.helped, false);
}

void descriptor::ask_to_give_way() noexcept {
  __atomic_fetch_or(&detours_, detour::give_way, __ATOMIC_RELAXED);
  close_lock_first();
}

void descriptor::give_way_if_asked() noexcept {
  if ((__atomic_load_n(&detours_, __ATOMIC_RELAXED) & detour::give_way) == 0)
    return;
  __atomic_fetch_and(&detours_, ~detour::give_way, __ATOMIC_RELAXED);
  wait::yield();
}

/// Takes over a snapshot that a helper has published for it, if there is one.
bool descriptor::accept_help() noexcept {
  const word before = std::exchange(snapshot_, step::load(published.current));
  if (snapshot_ != before)
    enter_mode();
  return snapshot_ != before;
}

void descriptor::keep_snapshot() noexcept {
  const without_helpers alone(*this);
  keeps_snapshot_ = irregular_ = true;
}

/// Handlers may take long. The commit is validated, so its own locks need not put helpers off.
void descriptor::admit_helpers_to_commit() noexcept {
  {
    const without_helpers alone(*this);
    drop_dead_reads();
    keeps_snapshot_ |= has_lost_reads();
    reads_.truncate_at(std::remove_if(reads_.begin(), reads_.end(), [&](const cell *where) {
      const entry *mine = find(*where);
      return mine != nullptr && mine->locked;
    }));
  }
  sync::release(published.busy, false);
}

} // namespace stm::detail
