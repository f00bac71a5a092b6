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

/// Follows a first try that found a tick open, or that the clock has overtaken.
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

/// The first variables that a `reader` has read, for helpers to look at. The reader counts them.
class reader_log {
public:
  static constexpr std::size_t capacity = 240;

  STM_INLINE void put(std::size_t index, const cell &where) noexcept {
    __atomic_store_n(&cells_[index], &where, __ATOMIC_RELAXED);
    step::store(size_, index + 1);
    step::keep_order();
  }
  void clear() noexcept { size_ = 0; }
  void truncate(std::size_t count) noexcept { step::store(size_, count); }

  std::size_t size() const noexcept { return step::load(size_); }
  const cell &operator[](std::size_t index) const noexcept { return *step::load(cells_[index]); }

private:
  std::size_t size_ = 0;
  const cell *cells_[capacity] = {};
};

} // namespace stm::detail
