// The slow halves of the lock-first path.
#include "commit/protocol.h"

#include <stm/detail/paths/lock_first.h>

namespace stm::detail {

transaction *prepare_lock_first(std::size_t slots) noexcept {
  try {
    transaction &tx = own_transaction();
    if (tx.slow_paths.take_yield())
      wait::yield();
    if (settings.chaos)
      return nullptr;
    tx.history.reserve(slots);
    return &tx;
  } catch (const std::bad_alloc &) {
    return nullptr; // The general path can report it.
  }
}

void count_lock_first(const site &block) noexcept {
  if (settings.stats)
    count_commit(block, commit_path::lock_first);
}

lock_result lock_contended(const cell &where, bool has_other_locks, const site &block,
                           const char *name) noexcept {
  if (settings.stats)
    count_conflict(block, name);
  // With other locks it hardly waits: the owner of this one may be waiting for them.
  constexpr unsigned short_spins = 3;
  contention_backoff pause;
  for (unsigned round = 0; has_other_locks ? round < short_spins : !pause.is_exhausted(); ++round) {
    if (where.lock.load().is_held())
      return lock_result::held;
    if (has_other_locks)
      wait::spin(2);
    else
      pause();
    if (where.lock.try_lock(where.lock.load())) {
      sync::acquired(where.lock);
      return lock_result::locked;
    }
  }
  return lock_result::busy;
}

bool pause_lock_first(unsigned tries) noexcept {
  constexpr unsigned most_tries = 8;
  if (tries < most_tries)
    contention_manager::back_off(tries, bits_of(this_thread.self) + tries);
  return tries < most_tries;
}

void write_back_slowly(transaction &tx, const cell &where, word bits, word version) noexcept {
  sync::releasing(where.lock);
  if (write_back(tx.history, where, bits, version))
    wake_watchers(&where, event::change);
}

} // namespace stm::detail
