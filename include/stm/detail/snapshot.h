// Taking a snapshot, and announcing it to the threads that free old values and objects.
#pragma once

#include <stm/detail/cell.h>

namespace stm::detail {

inline constexpr word no_snapshot = ~word{0};

/// Closes the open tick, if any, so that the snapshot includes every finished commit.
inline word take_snapshot() noexcept {
  word time = step::load(global_clock.time);
  if (STM_LIKELY((time & 1) == 0))
    return time;
  return step::replace(global_clock.time, time, time + 1) ? time + 1 : time & ~word{1};
}

/// Announces a snapshot for a slot that a first try has left behind the clock. It first makes the
/// slot odd, which stands for every later snapshot.
STM_API word publish_moving_snapshot(word &slot) noexcept;

/// Takes a snapshot and announces it in `slot`.
///
/// A scan reads the clock and then the slots; this stores the slot and then reads the clock. So
/// either the scan sees the slot, or the snapshot includes the tick that the scan saw.
STM_INLINE inline word publish_snapshot(word &slot) noexcept {
  const word snapshot = step::load(global_clock.time) & ~word{1};
  step::exchange(slot, snapshot);
  return STM_LIKELY(step::load(global_clock.time) == snapshot) ? snapshot
                                                               : publish_moving_snapshot(slot);
}

struct alignas(64) published_snapshots {
  word current = no_snapshot;
  word next = no_snapshot; ///< The one that it is trying to extend to.

  // See runtime/helping.cpp.
  word offered = no_snapshot; ///< The one that a helper is trying to extend it to.
  bool helped = false;        ///< A helper is at work.
  /// The owner wants none. A load of `helped` would wait for a store to the same word.
  alignas(word) bool busy = true;
};

} // namespace stm::detail
