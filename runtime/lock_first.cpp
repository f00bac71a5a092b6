// The slow halves of the lock-first path and of single accesses.
#include "descriptor.h"
#include "holds.h"
#include "solitude.h"
#include "statistics.h"
#include "threads.h"

#include <stm/detail/single_access.h>

namespace stm::detail {

transaction *prepare_lock_first(const site &block, std::size_t slots) noexcept {
  try {
    descriptor &tx = own_descriptor();
    tx.give_way_if_asked();
    if (settings.chaos)
      return nullptr;
    tx.reserve_history(slots);
    tx.reopen_lock_first();
    if (settings.stats)
      count_commit(block, commit_path::lock_first);
    return &tx;
  } catch (const std::bad_alloc &) {
    return nullptr; // The general path can report it.
  }
}

word lock_contended(const cell &where, bool holds_others, const site &block,
                    const char *name) noexcept {
  if (settings.stats)
    count_conflict(block, name);
  // With other locks in hand it hardly waits: the owner of this one may be waiting for them.
  constexpr unsigned short_spins = 3;
  contention_backoff pause;
  for (unsigned round = 0; holds_others ? round < short_spins : !pause.is_exhausted(); ++round) {
    word lock = step::load(where.lock);
    if ((lock & flag::held) != 0)
      return flag::held;
    if (holds_others)
      wait::spin(2);
    else
      pause();
    lock = step::load(where.lock);
    if ((lock & flag::taken) == 0 && step::replace(where.lock, lock, lock | flag::locked)) {
      sync::acquired(where.lock);
      return lock;
    }
  }
  return flag::locked;
}

bool pause_lock_first(unsigned tries) noexcept {
  constexpr unsigned most_tries = 8;
  if (tries == most_tries)
    return false;
  // Two blocks that each had what the other wanted must not start again in step.
  wait::spin(hash_address(bits_of(this_thread.self) + tries) % contention_backoff::first_spin);
  contention_backoff pause(tries);
  pause();
  return true;
}

void transaction::publish_slowly(const cell &where, word bits, word version) noexcept {
  const word lock = step::load(where.lock);
  if (version_of(lock) < history_bound(version))
    static_cast<descriptor *>(this)->record(where, version_of(lock), version);
  sync::releasing(where.lock);
  step::store(where.value(), bits);
  if (STM_UNLIKELY((lock & flag::watched) != 0))
    unlock_and_wake(where, version);
  else
    step::store(where.lock, version);
}

void uncount_lock_first(const site &block) noexcept {
  if (settings.stats)
    count_fallback(block);
}

/// Only committed values are ever stored, so any value will do. Waiting for the lock first keeps a
/// thread that saw one variable of a commit from missing another.
word load_word(const cell &where) noexcept {
  if (this_thread.self == nullptr)
    arrive_for_loads();
  const auto settled_lock = [&]() STM_INLINE {
    const word lock = step::load(where.lock);
    return STM_UNLIKELY((lock & flag::locked) != 0) ? await_unlock(where, lock) : lock;
  };
  settled_lock();
  const word bits = step::load(where.value());
  note_seen(version_of(settled_lock()));
  sync::acquired(where.lock);
  return bits;
}

word load_slowly(const cell &where, const char *name) {
  transaction *tx = running();
  return tx != nullptr ? tx->read_slowly(where, name) : load_word(where);
}

void change_word(const cell &where, const value_kind &kind, const char *name,
                 void (*change)(void *, word_buffer &), void *context) {
  statement<run::once_alone>(single_access, [&](transaction &tx) {
    change(context, tx.open_word(where, kind, intent::modify, name));
  });
}

} // namespace stm::detail
