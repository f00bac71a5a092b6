// Threads that keep conflicting over related variables, and so queue for turns. turn_policy.h says
// who takes part.

#pragma once

#include "os/platform.h"

#include <stm/detail/attempt/participant.h>

namespace stm::detail {

/// Measures the commits of the whole process.
class commit_meter {
public:
  /// Returns the nanoseconds since the last time.
  instant restart() noexcept;
  /// Commits a nanosecond, between the last two restarts.
  double rate() const noexcept { return rate_; }

private:
  instant since_ = 0;
  word time_ = 0;
  double rate_ = 0;
};

class alignas(64) fight {
public:
  /// The fight over any part of the footprint, or null.
  static fight *find(word footprint) noexcept;
  /// The same, but it widens that fight or opens one, unless turns have lately not paid off there.
  /// They must beat `rate`, as a commit_meter gives it.
  static fight *open(word footprint, double rate) noexcept;
  /// For the child of a fork.
  static void reset() noexcept;

  /// Odd while it is on.
  word round() const noexcept { return step::peek(round_); }

  /// Returns in the order of arrival, with the turn unless the fight is over or a related
  /// transaction has stalled.
  void await_turn(participant &own, bool is_newcomer) noexcept;

private:
  class place_in_queue;

  bool is_on() const noexcept { return round() % 2 != 0; }
  void let_turn_run(bool has_slept) const noexcept;
  /// False if it has dissolved the fight.
  bool judge() noexcept;

  mutex lock_; ///< For changes. Loads without it are hints.
  word footprint_ = 0;
  word round_ = 0;
  double rate_to_beat_ = 0;
  commit_meter meter_;
  instant trial_ = 0;     ///< How long it runs before it is judged again,
  instant trial_end_ = 0; ///< and when that is.
  instant calm_ = 0;      ///< How long it stays away after it has not paid off,
  instant calm_end_ = 0;  ///< and until when.
  place_in_queue *last_ = nullptr;

  // Only for the first in the queue.
  instant turn_began_ = 0;
  bool has_grown_ = false; ///< A thread has had its first turn in this trial.
};

} // namespace stm::detail
