// The time whose state a transaction reads. It is published, so that other threads keep the old
// values and objects of that time. runtime/snapshot/helping.h has the members that move it forward.
#pragma once

#include <stm/detail/core/clock.h>

namespace stm::detail {

class transaction_snapshot {
public:
  static constexpr word none = ~word{0};

  /// For a transaction that has passed the gate. Helpers stay excluded until admit_helpers().
  STM_INLINE word begin() noexcept {
    STM_ASSERT(step::peek(current_) == none && busy_);
    return time_ = publish(current_);
  }

  // Any other begins in steps: it proposes a time, finds the gate open, and then finds that the
  // time is still the present or else settles on a later one. A snapshot from while the gate was
  // closed would show what was changed in place beside the old values of all else.
  STM_INLINE word propose() noexcept { return time_ = propose_for_reader(); }
  /// The reader path keeps the time for itself.
  STM_INLINE word propose_for_reader() noexcept {
    STM_ASSERT(step::peek(current_) == none && busy_);
    return propose(current_);
  }
  template <class F> STM_INLINE static bool confirm(word time, F is_kept_out) noexcept {
    if (step::omits(step::safeguard::gate_before_snapshot))
      return global_clock.now() == time && !is_kept_out();
    return !is_kept_out() && global_clock.now() == time;
  }
  word settle() noexcept { return time_ = publish_slowly(current_); }

  /// Helpers must be excluded: the snapshot is what keeps the variables alive that they look at.
  STM_INLINE void end() noexcept {
    STM_ASSERT(busy_);
    step::store(current_, none);
  }

  word time() const noexcept { return time_; }
  /// What other threads see. It is later than time() after a helper has moved it.
  const word &published() const noexcept { return current_; }

  STM_INLINE void admit_helpers() noexcept { step::store(busy_, false); }
  /// No helper starts after this, but one may still be at work.
  STM_INLINE void refuse_helpers() noexcept { step::store(busy_, true); }
  /// The same, and tells whether none is at work.
  STM_INLINE bool try_exclude_helpers() noexcept {
    refuse_helpers();
    step::keep_order();
    return !step::load(helped_);
  }

  // The owner's members in the runtime.
  class without_helpers;
  void exclude_helpers() noexcept;
  void readmit_helpers() noexcept;
  bool accept_help() noexcept;
  template <class F> bool extend(F are_reads_current) noexcept;
  void reset_after_fork(bool is_owner_alive) noexcept;

  // Other threads' members.
  bool is_only_at(word time) const noexcept;
  template <class F> void help(F are_reads_current_at) noexcept;
  template <class F> void for_each_published(F visit) const noexcept;

private:
  /// A scan reads the clock and then the slots; this stores a slot and then reads the clock. So
  /// either the scan sees the slot, or the snapshot includes the tick that the scan saw.
  STM_INLINE static word publish(word &slot) noexcept {
    const word time = propose(slot);
    return STM_LIKELY(global_clock.now() == time) ? time : publish_slowly(slot);
  }
  STM_INLINE static word propose(word &slot) noexcept {
    const word time = global_clock.now() & ~word{1};
    step::exchange(slot, time);
    return time;
  }
  /// Follows a first try that found a tick open, or that the clock has overtaken.
  STM_API static word publish_slowly(word &slot) noexcept;

  alignas(64) word current_ = none;
  word next_ = none;    ///< The time that the owner is trying to extend it to.
  word offered_ = none; ///< The time that a helper is trying to extend it to.
  bool helped_ = false; ///< A helper is at work.
  /// The owner wants none. A load of `helped_` would wait for a store to the same word.
  alignas(word) bool busy_ = true;
  alignas(64) word time_ = 0;
};

} // namespace stm::detail
