// The one commit and the one write-back. How a commit keeps other threads out is its Protocol:
//
//   memory           its loads and stores of shared memory
//   has_company      whether other threads may want old values, or be asleep on the variables
//   serialize()      keeps others from the written variables and validates the reads; returns the
//                    commit's version, or zero with nothing changed
//   prepare(version) the last step before the stores; returns the grace period that is owed
//   wake(where)      follows the write-back of a variable that may have sleepers
#pragma once

#include "descriptor/descriptor.h"
#include "edits/editable_box.h"
#include "history/history.h"
#include "reclaim/boxes.h"

namespace stm::detail {

template <class Memory>
STM_INLINE inline void keep_old_value(history_ring &history, const cell &where, lock_word old,
                                      word version) noexcept {
  // No snapshot lies between two commits of one tick.
  if (old.version() < version && !step::omits(step::safeguard::keeping_of_old_values))
    history.record<Memory>(where, old.version(), version);
}

/// Keeps the old value, stores the new one and unlocks. Tells whether to wake the variable's
/// sleepers.
template <class Memory = step::direct>
STM_INLINE inline bool write_back(history_ring &history, const cell &where, word bits,
                                  word version) noexcept {
  const lock_word old = where.lock.load<Memory>();
  keep_old_value<Memory>(history, where, old, version);
  if (STM_LIKELY(!old.is_watched())) {
    where.publish<Memory>(bits, version);
    return false;
  }
  where.publish<Memory>(bits, version, must_stay_watched(&where));
  return true;
}

/// What a commit may find in the write set. Modes `bare` and `words` have only written words.
enum class entries : unsigned char { words, any };

struct commit_record {
  word version = 0; ///< Zero if it failed.
  grace owed = grace::none;
};

/// The history and the garbage list must have room. Nothing throws after prepare().
template <entries Entries, class Protocol>
STM_INLINE inline commit_record commit(descriptor &tx, Protocol &protocol) {
  using memory = typename Protocol::memory;
  const word version = protocol.serialize();
  if (STM_UNLIKELY(version == 0))
    return {};
  const grace owed = protocol.prepare(version);
  for (entry &mine : tx.writes) {
    if constexpr (Entries == entries::any) {
      if (!mine.written)
        continue;
      if (tx.is(mode::committing))
        mine.where->lock.end_handlers();
      if (mine.kind->is_boxed() && !mine.in_place)
        tx.garbage.add(overwritten_box(*mine.where, *mine.kind, version));
      if (std::exchange(mine.taken, false))
        supersede(mine.own.get());
      tx.locks.hand_to_commit(mine);
      sync::releasing(mine.where->lock);
    }
    const cell &where = *mine.where;
    STM_ASSERT(mine.written && !mine.held && (Entries == entries::any || !mine.kind->is_boxed()));
    STM_ASSERT(mine.locked == where.lock.peek().is_locked());
    if constexpr (!Protocol::has_company) {
      where.publish(mine.own.get(), version);
    } else {
      mine.locked = false;
      if (write_back<memory>(tx.history, where, mine.own.get(), version))
        protocol.wake(&where);
    }
  }
  return {version, owed};
}

} // namespace stm::detail
