// Which snapshots are in use. Each transaction publishes its own, and whoever wants to drop an old
// value scans all of them.
#pragma once

#include "peers/roster.h"
#include "snapshot/helping.h"

#include <algorithm>

namespace stm::detail {

/// The snapshots in use at one moment. What it calls unneeded will never be needed again.
class snapshot_scan {
public:
  snapshot_scan() noexcept : snapshot_scan(global_clock.take_snapshot()) {}
  /// `horizon` is a snapshot that was just taken, or the version of a tick that was just joined.
  explicit snapshot_scan(word horizon) noexcept : open_from_(horizon), oldest_(horizon) {
    for (const participant &thread : awake_threads()) {
      thread.snapshot.for_each_published([&](word time) { add(time); });
      ++threads_;
    }
  }

  /// Whether some transaction may want a value that was current in [from, until).
  bool needs(word from, word until) const noexcept {
    if (until <= oldest_)
      return false;
    if (until > open_from_)
      return true;
    const word *first = std::lower_bound(exact_, exact_ + count_, from);
    return first != exact_ + count_ && *first < until;
  }

  word oldest() const noexcept { return oldest_; }
  bool found_none() const noexcept { return !found_; }
  std::size_t threads() const noexcept { return threads_; }

private:
  void add(word snapshot) noexcept {
    if (snapshot == transaction_snapshot::none)
      return;
    found_ = true;
    oldest_ = std::min(oldest_, snapshot & ~word{1});
    if ((snapshot & 1) != 0) {
      open_from_ = std::min(open_from_, snapshot - 1);
      return;
    }
    const std::size_t index = std::lower_bound(exact_, exact_ + count_, snapshot) - exact_;
    if (snapshot >= open_from_ || (index < count_ && exact_[index] == snapshot))
      return;
    if (count_ == capacity) {
      open_from_ = std::min(open_from_, index == count_ ? snapshot : exact_[--count_]);
      if (index == capacity)
        return;
    }
    std::copy_backward(exact_ + index, exact_ + count_, exact_ + count_ + 1);
    exact_[index] = snapshot;
    ++count_;
  }

  /// With more distinct snapshots than fit, the newest are merged into `open_from_`.
  static constexpr std::size_t capacity = 128;
  word exact_[capacity];
  std::size_t count_ = 0;
  word open_from_; ///< Any snapshot from here on may be in use.
  word oldest_;
  bool found_ = false;
  std::size_t threads_ = 0;
};

} // namespace stm::detail
