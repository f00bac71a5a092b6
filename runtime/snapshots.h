// Which snapshots are in use. Each transaction publishes its own; whoever wants to drop an old
// value, or hand an object back to plain code, looks at all of them.
#pragma once

#include "platform.h"

#include <stm/detail/cell.h>
#include <stm/detail/log.h>

namespace stm::detail {

/// Closes the open tick, if any, so that the snapshot includes every finished commit.
inline word take_snapshot() noexcept {
  word time = step::load(global_clock.time);
  if ((time & 1) != 0 && step::replace(global_clock.time, time, time + 1))
    return time + 1;
  return time & ~word{1};
}

/// The version of a commit, given the time just before it added two to the clock.
constexpr word version_after(word time) noexcept { return (time + 3) & ~word{1}; }

/// Whether a variable has not changed since the snapshot, and is not about to.
constexpr bool is_current(word lock, word snapshot) noexcept {
  return (lock & ~flag::held) <= snapshot + 1;
}

inline constexpr word no_snapshot = ~word{0};

/// Takes a snapshot and announces it in `slot`, or gives no_snapshot if the clock moved meanwhile.
///
/// A scan reads the clock and then the slots; this stores the slot and then reads the clock. So
/// either the scan sees the slot, or the snapshot includes the tick that the scan saw.
inline word try_publish_snapshot(word &slot) noexcept {
  const word snapshot = take_snapshot();
  step::exchange(slot, snapshot);
  return STM_LIKELY(step::load(global_clock.time) == snapshot) ? snapshot : no_snapshot;
}

/// Follows a failed try. It first makes the slot odd, which stands for every later snapshot.
word publish_moving_snapshot(word &slot) noexcept;

inline word publish_snapshot(word &slot) noexcept {
  const word snapshot = try_publish_snapshot(slot);
  return snapshot != no_snapshot ? snapshot : publish_moving_snapshot(slot);
}

struct alignas(64) published_snapshots {
  word current = no_snapshot;
  word next = no_snapshot; ///< The one that it is trying to extend to.

  // See helping.cpp.
  word offered = no_snapshot; ///< The one that a helper is trying to extend it to.
  bool helped = false;        ///< A helper is at work.
  /// The owner wants none. A load of `helped` would wait for a store to the same word.
  alignas(word) bool busy = false;
};

/// The snapshots in use at one moment. What it calls unneeded will never be needed again.
class snapshot_scan {
public:
  snapshot_scan() noexcept : snapshot_scan(take_snapshot()) {}
  /// `horizon` is a snapshot that was just taken, or the version of a tick that was just joined.
  explicit snapshot_scan(word horizon) noexcept;

  /// Whether some transaction may want a value that was current in [from, until).
  bool needs(word from, word until) const noexcept;
  word oldest() const noexcept { return oldest_; }
  /// Of the values that were overwritten by the horizon, none from this version on is needed.
  word newest_bound() const noexcept { return newest_bound_; }
  bool found_none() const noexcept { return !found_; }
  std::size_t threads() const noexcept { return threads_; }

private:
  void add(word snapshot) noexcept;

  /// With more distinct snapshots than fit, the newest are merged into `open_from_`.
  static constexpr std::size_t capacity = 128;
  word exact_[capacity];
  std::size_t count_ = 0;
  word open_from_; ///< Any snapshot from here on may be in use.
  word oldest_;
  word newest_bound_ = 0;
  bool found_ = false;
  std::size_t threads_ = 0;
};

/// Whether await_older_transactions(version) would return at once.
bool is_settled(word version) noexcept;

/// Like await_older_transactions(), but returns false if one still runs after `patience`.
bool await_older_transactions_for(word version, instant patience) noexcept;

/// Like await_older_transactions(), but not for those that began before the variable was made.
void await_users_of(const cell &dying, word version) noexcept;

} // namespace stm::detail
