// A turn: a thread keeps the gate closed from one of its blocks to the next. No related transaction
// runs meanwhile, so its blocks can change words in place, as they would under a mutex.
//
// Any thread may end the turn. It clears `bits` and then waits while `in_use` is set; the owner
// sets that and then loads `bits`. Both write by read-modify-write, so one of the two sees the
// other.
//
// A block in a turn needs no snapshot: whoever would unlink an object that it can reach must end
// the turn first. runtime/peers/turn.h begins and ends turns, and runtime/contention/turn_policy.h
// says when.

#pragma once

#include <stm/detail/core/cell.h>
#include <stm/detail/core/gate.h>

#include <utility>

namespace stm::detail {

struct site;

struct turn_slot {
  /// Whether the gate is closed to the footprint, other than by this turn. Whoever ends a turn
  /// clears `bits` before it opens the gate, so bits that are still here were not someone else's.
  STM_INLINE bool is_kept_out(word footprint) const noexcept {
    return are_others(step::load(gate.closed) & footprint);
  }

  /// The same for code that need heed only turns.
  STM_INLINE bool meets_other_turn(word footprint) const noexcept {
    return are_others(step::load(gate.in_turns) & footprint);
  }

  STM_INLINE bool admits(const site &block, unsigned line) const noexcept {
    return step::peek(bits) != 0 && short_blocks[line % table_size] == &block;
  }

  /// Begins a block's use of the turn. If false, the caller must confirm it or end it.
  STM_INLINE bool try_use(word footprint) noexcept {
    step::exchange(in_use, true);
    return (step::load(bits) & footprint) == footprint &&
           global_clock.last_handing_back() == checked_handing_back;
  }

  // A lock may belong to a block that began before the turn, and a sleeper must be woken.
  STM_INLINE static bool try_read(const cell &where, word &bits) noexcept {
    return STM_LIKELY(!where.lock.load().is_locked()) && (bits = step::load(where.value()), true);
  }
  STM_INLINE bool try_write(const cell &where) noexcept {
    has_written = true;
    return where.lock.load().is_undisturbed();
  }

  /// Ends a block's use of the turn, which then costs others no wait.
  STM_INLINE void end_use() noexcept {
    __atomic_store_n(&commits, commits + std::exchange(has_written, false), __ATOMIC_RELAXED);
    is_direct = false;
    step::store(in_use, false);
  }

  static constexpr unsigned table_size = 61;

  word bits = 0;       ///< Of the gate.
  word commits = 0;    ///< Of the blocks that have written in the last turn. For others, a hint.
  bool in_use = false; ///< A block that may change words in place is running.

  // The owner's alone.
  bool is_direct = false; ///< The block has written no box, and may write words.
  bool has_written = false;
  /// As of this commit, no transaction could reach an object that the turn's variables lead to.
  word checked_handing_back = 0;
  /// Others wait for a block that uses the turn, so only those may that have been seen to be short.

  const site *short_blocks[table_size] = {};

private:
  STM_INLINE bool are_others(word closed) const noexcept {
    return STM_UNLIKELY(closed != 0) && (closed & ~step::load(bits)) != 0;
  }
};

} // namespace stm::detail
