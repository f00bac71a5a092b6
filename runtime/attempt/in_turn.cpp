// An attempt that uses its thread's turn. It is an ordinary one, but that it changes words in place
// and cannot lose: no related transaction runs, so what it reads is current whatever its version.
// It logs no reads, so to wait it runs again outside the turn.

#include "attempt/attempt.h"
#include "reclaim/grace_period.h"
#include "reclaim/linked_footprints.h"
#include <stm/detail/paths/block.h>

namespace stm::detail {

/// Its commit waits for no grace period, so it must not come to own an object that an earlier
/// commit has unlinked under a transaction that still runs.
bool confirm_turn(transaction &tx, const site &where) noexcept {
  const word bits = step::load(tx.turn.bits);
  const word handing_back = global_clock.last_handing_back();
  if ((where.footprint & ~bits) == 0 &&
      !may_have_older_readers(global_clock.last_privatization(), bits)) {
    pointer_links.link(bits);
    tx.turn.checked_handing_back = handing_back;
    return true;
  }
  tx.turn.end_use();
  return false;
}

word read_in_turn(const cell &where) noexcept {
  for (lock_word lock = where.lock.load(); lock.is_locked();)
    lock = await_unlock(where, lock);

  return step::load(where.value());
}

/// A sleeper is woken before the change, and then waits at the gate until the block is over.
void prepare_write_in_turn(descriptor &tx, const cell &where) {
  check_writable(tx);

  for (backoff pause;; pause()) {
    const lock_word lock = where.lock.load();
    if (lock.is_undisturbed())
      return;
    if (where.lock.try_lock(lock))
      break;
  }
  where.lock.set_version<step::direct>(global_clock.join_tick(), must_stay_watched(&where));
  wake_watchers(&where, event::change);
  // What the wake-up has asked of the thread, a block in a turn does not look for.
  enter(tx, mode::words);
  if (tx.slow_paths.any() && settings.turns != turn_setting::always)
    std::fill(std::begin(tx.turn.short_blocks), std::end(tx.turn.short_blocks), nullptr);
}

} // namespace stm::detail
