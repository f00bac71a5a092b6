// The slow halves of the lock-first path, and the same path in a hardware transaction.
//
// In hardware a block runs its usual inline code, with its looks at the gate, but each variable and
// the commit come here:
//
//               in software                     in hardware
//   begin                                       starts the hardware transaction
//   acquire     locks the variable              loads the lock word, which must be free
//   commit      writes back, unlocks, wakes     writes back, ends the transaction, wakes
//   release     unlocks                         ends the transaction
//
// Whoever changes a lock word, a value, the gate or the clock after the block has loaded it aborts
// the block. So to other threads, one that ends is a software run with nothing between its steps,
// and needs no argument of its own. An abort takes the thread back into begin(), with no trace of
// the run. A block that gives up needs no abort, as only the commit stores to variables.
#include "commit/hardware.h"
#include "wait/right_of_way.h"

#include <stm/detail/paths/lock_first.h>

#include <limits>

namespace stm::detail {
namespace {

/// Last first, so that an object is let go before the pointer that led to it.
template <class F> STM_INLINE inline void for_each_slot(slot_mask slots, F visit) noexcept {
  constexpr int last_bit = std::numeric_limits<slot_mask>::digits - 1;
  if (slots == 0)
    return;
  for (int index = last_bit ^ __builtin_clz(slots); index >= 0; --index)
    if ((slots >> index & 1) != 0)
      visit(index);
}

template <class F> transaction *prepare(const site *block, F reserve) noexcept {
  try {
    transaction &tx = own_transaction();
    if (tx.slow_paths.take_yield())
      give_way();
    if (settings.chaos)
      return nullptr;
    reserve(tx.history);
    if (settings.stats || sync::annotating()) {
      tx.lock_first_slots.counted = settings.stats ? block : nullptr;
      tx.lock_first_slots.tick_mask = 0;
    }
    return &tx;
  } catch (const std::bad_alloc &) {
    return nullptr; // The general path can report it.
  }
}

/// For before the variables are unlocked.
void tell_sanitizer(const locked_set &slots, slot_mask taken) noexcept {
  if (sync::annotating())
    for_each_slot(taken, [&](int index) { sync::releasing(slots.cells[index]->lock); });
}

void unlock_unchanged(const cell &where) noexcept {
  where.lock.unlock(where.lock.peek().unlocked());
}

STM_INLINE inline void publish_in_software(transaction &tx, slot_mask taken, slot_mask written,
                                           word version) noexcept {
  const locked_set &slots = tx.lock_first_slots;
  tell_sanitizer(slots, taken);
  for_each_slot(taken, [&](int index) {
    const cell &where = *slots.cells[index];
    if ((written >> index & 1) == 0)
      unlock_unchanged(where);
    else if (write_back(tx.history, where, slots.copies[index].get(), version))
      wake_watchers(&where, event::change);
  });
}

hardware_backoff &backoff_of(transaction &tx) noexcept {
  return static_cast<descriptor &>(tx).hardware_for_blocks;
}

/// It cannot wait for a busy variable, as the store that frees it would abort the transaction.
lock_outcome check_in_hardware(transaction &tx, const cell &where) noexcept {
  const lock_word lock = where.lock.load();
  if (lock.is_free() || step::omits(step::safeguard::check_of_locks_in_hardware))
    return {lock, true};
  if (!lock.is_held()) {
    tx.lock_first_slots.has_met_commit = true;
    backoff_of(tx).note_failure(); // The next try is then in software, which can wait.
  }
  return {};
}

void end_in_hardware(locked_set &slots) noexcept {
  slots.lock_limit = locked_set::any_free_lock;
  block_hardware->end();
}

__attribute__((noinline)) void publish_in_hardware(transaction &tx, slot_mask written,
                                                   word version) noexcept {
  locked_set &slots = tx.lock_first_slots;
  slot_mask watched = 0;
  for_each_slot(written, [&](int index) {
    if (write_back(tx.history, *slots.cells[index], slots.copies[index].get(), version))
      watched |= slot_mask{1} << index;
  });
  end_in_hardware(slots);
  backoff_of(tx).note_success();
  // Only now, as a system call would abort the transaction.
  for_each_slot(watched, [&](int index) { wake_watchers(slots.cells[index], event::change); });
}

} // namespace

transaction *prepare_single_access(const site *block) noexcept {
  return prepare(block, [](history_ring &history) { history.reserve(1); });
}

transaction *prepare_lock_first(const site *block) noexcept {
  transaction *tx = prepare(block, [](history_ring &history) { history.reserve_for_block(); });
  if (tx != nullptr && block_hardware != nullptr && begin_in_hardware(backoff_of(*tx)))
    tx->lock_first_slots.lock_limit = tx->lock_first_slots.tick_mask = 0;
  return tx;
}

lock_outcome lock_slowly(const cell *where, const char *name, slot_mask taken) noexcept {
  transaction &tx = *this_thread.self;
  if (tx.lock_first_slots.is_in_hardware())
    return check_in_hardware(tx, *where);
  if (const site *block = tx.lock_first_slots.counted)
    count_conflict(*block, name);
  // With other locks it hardly waits: the owner of this one may be waiting for them.
  const bool has_other_locks = taken != 0;
  constexpr unsigned short_spins = 3;
  contention_backoff pause;
  for (unsigned round = 0; has_other_locks ? round < short_spins : !pause.is_exhausted(); ++round) {
    if (where->lock.load().is_held())
      return {};
    if (has_other_locks)
      wait::spin(2);
    else
      pause();
    if (const lock_word lock = where->lock.load(); where->lock.try_lock(lock)) {
      sync::acquired(where->lock);
      return {lock, true};
    }
  }
  tx.lock_first_slots.has_met_commit = true;
  return {};
}

bool try_keep_old_value(transaction &tx, const cell &where, word version) noexcept {
  const lock_word old = where.lock.load();
  if (old.is_watched())
    return false;
  keep_old_value<step::direct>(tx.history, where, old, version);
  return true;
}

word commit_lock_first(slot_mask taken, slot_mask written, word time, old_pointers fate) noexcept {
  transaction &tx = *this_thread.self;
  locked_set &slots = tx.lock_first_slots;
  // If the tick was open, the block may have stored some variables with its version already.
  const word version = time % 2 == 0 && written != 0 ? global_clock.join_tick() : time + 1;
  if (fate != old_pointers::none) {
    const word announced = step::peek(tx.footprint.announced());
    note_unlinking(version, announced != 0 ? announced : any_footprint, fate == old_pointers::lost);
  }
  const site *const counted = slots.counted;
  slots.end_block();
  commit_path path = commit_path::lock_first;
  if (STM_UNLIKELY(slots.is_in_hardware())) {
    publish_in_hardware(tx, written, version);
    path = commit_path::hardware;
  } else {
    publish_in_software(tx, taken, written, version);
  }
  if (STM_UNLIKELY(counted != nullptr))
    count_commit(*counted, path);
  if (STM_LIKELY((step::peek(tx.collection.state) & collection_request::tasks_due) == 0))
    return version;
  // Scheduling runs the user's code.
  tx.footprint.withdraw();
  this_thread.seen = version;
  tx.collect_if_asked();
  return this_thread.seen;
}

void release_lock_first(slot_mask taken, announced what) noexcept {
  transaction &tx = *this_thread.self;
  locked_set &slots = tx.lock_first_slots;
  slots.end_block();
  if (slots.is_in_hardware()) {
    end_in_hardware(slots);
  } else {
    tell_sanitizer(slots, taken);
    for_each_slot(taken, [&](int index) { unlock_unchanged(*slots.cells[index]); });
  }
  if (what == announced::footprint) {
    sync::releasing(tx.footprint.announced());
    tx.footprint.withdraw();
  }
}

bool restart_lock_first(slot_mask taken, announced what) noexcept {
  constexpr unsigned most_tries = 8;
  locked_set &slots = this_thread.self->lock_first_slots;
  const unsigned tries = slots.tries;
  const bool is_worth_it = slots.has_met_commit && tries < most_tries;
  release_lock_first(taken, what);
  if (!is_worth_it)
    return false;
  slots.tries = tries + 1;
  slots.tick_mask = 0; // Inline code would not reset the count.
  contention_manager::back_off(tries, bits_of(this_thread.self) + tries);
  return true;
}

void write_back_slowly(transaction &tx, const cell &where, word bits, word version) noexcept {
  sync::releasing(where.lock);
  if (write_back(tx.history, where, bits, version))
    wake_watchers(&where, event::change);
}

} // namespace stm::detail
