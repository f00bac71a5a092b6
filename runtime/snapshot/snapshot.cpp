#include "snapshot/helping.h"

#include <utility>

namespace stm::detail {

version_clock global_clock;

word transaction_snapshot::publish_slowly(word &slot) noexcept {
  constexpr unsigned exact_tries = step::is_explored ? 1 : 16;
  for (unsigned i = 0; i < exact_tries; ++i) {
    const word time = global_clock.take_snapshot();
    step::exchange(slot, time);
    if (global_clock.now() == time)
      return time;
  }
  // An odd slot stands for every later snapshot. That cannot fail, but a thread that is preempted
  // here keeps every old value alive, and not just one for each variable.
  step::fetch_or(slot, 1);
  const word time = global_clock.take_snapshot();
  step::store(slot, time);
  return time;
}

/// Returns once none is at work.
void transaction_snapshot::exclude_helpers() noexcept {
  if (STM_UNLIKELY(!try_exclude_helpers()))
    for (backoff pause; sync::acquire(helped_);)
      pause();
  sync::acquired(helped_);
}

void transaction_snapshot::readmit_helpers() noexcept { sync::release(busy_, false); }

/// Takes over the time that a helper has published, if there is one.
bool transaction_snapshot::accept_help() noexcept {
  STM_ASSERT(busy_ && step::peek(current_) >= time_);
  const word before = std::exchange(time_, step::load(current_));
  return time_ != before;
}

void transaction_snapshot::reset_after_fork(bool is_owner_alive) noexcept {
  offered_ = none;
  helped_ = false;
  if (!is_owner_alive)
    *this = {};
}

/// If so, any time that it extends to is yet to be taken.
bool transaction_snapshot::is_only_at(word time) const noexcept {
  return step::load(offered_) == none && step::load(next_) == none && step::load(current_) == time;
}

} // namespace stm::detail
