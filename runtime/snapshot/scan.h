// Which snapshots are in use. Each transaction publishes its own, and whoever wants to drop an old
// value scans all of them.
#pragma once

#include <stm/detail/core/snapshot.h>

namespace stm::detail {

/// The snapshots in use at one moment. What it calls unneeded will never be needed again.
class snapshot_scan {
public:
  snapshot_scan() noexcept : snapshot_scan(global_clock.take_snapshot()) {}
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

} // namespace stm::detail
