// Keeping related transactions out.
//
// A block's footprint has one bit, chosen by a hash, for each declaration of an atomic variable
// that it may use. It has all bits if the compiler cannot list them. Two transactions are related
// if their footprints overlap, and otherwise cannot meet on any variable.
//
// A transaction announces its footprint, makes a read-modify-write, and loads the gate. One that
// wants the related ones out closes the gate by a read-modify-write, and then loads their
// announcements. So one of the two sees the other. runtime/peers/gate.h has the waiting.
#pragma once

#include <stm/detail/core/step.h>

namespace stm::detail {

inline constexpr word any_footprint = ~word{0};

class footprint_slot {
public:
  STM_INLINE void announce(word footprint) noexcept { step::store(bits_, footprint); }
  STM_INLINE void withdraw() noexcept { step::store(bits_, 0); }
  const word &announced() const noexcept { return bits_; }

private:
  word bits_ = 0;
};

struct STM_LAYOUT gate_state {
  STM_INLINE bool is_closed_to(word footprint) const noexcept {
    return (step::load(closed) & footprint) != 0;
  }

  /// Whether a block on this line may have been found to move, though the compiler saw no move.
  STM_INLINE bool has_learned_of(unsigned line) const noexcept {
    return (step::peek(learned_lines) >> line % 64 & 1) != 0;
  }

  alignas(64) word closed = 0;
  word in_turns = 0; ///< The closed bits that belong to turns.
  /// Changes in place keep their variables' versions. This one is later than all of them.
  word last_turn_end = 0;
  word learned_lines = 0;
};
STM_API extern gate_state gate;

} // namespace stm::detail
