// A turn: a thread keeps the gate closed from one of its blocks to the next. No related transaction
// runs meanwhile, so its blocks can change words in place, as they would under a mutex.
// runtime/contention/turns.h has the protocol, and says when a thread takes one.

#pragma once

#include <stm/detail/core/gate.h>

namespace stm::detail {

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

  word bits = 0; ///< Of the gate.

private:
  STM_INLINE bool are_others(word closed) const noexcept {
    return STM_UNLIKELY(closed != 0) && (closed & ~step::load(bits)) != 0;
  }
};

} // namespace stm::detail
