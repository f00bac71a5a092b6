// Reasons why a thread's next block must call the runtime, in one byte so that one test finds all.
#pragma once

#include <stm/detail/core/step.h>

namespace stm::detail {

/// Nothing depends on when a request of another thread's is seen.
class slow_path_requests {
public:
  STM_INLINE bool any() const noexcept { return has(always | yield); }
  /// For the paths that lock first, and then cannot make room for old values.
  STM_INLINE bool any_for_section() const noexcept { return has(always | yield | low_history); }
  /// Only this path can run whole in a hardware transaction.
  STM_INLINE bool any_for_lock_first() const noexcept { return step::peek(bits_) != 0; }

  void offer_hardware() noexcept { set(hardware, true); }
  /// The inline paths leave out statistics, chaos and the annotations for ThreadSanitizer.
  /// Withdraws the offer of hardware.
  void set_always(bool wanted) noexcept { set(always, wanted), set(hardware, false); }
  void set_low_history(bool is_low) noexcept { set(low_history, is_low); }
  /// For other threads: the owner is to yield its core.
  void ask_to_yield() noexcept { set(yield, true); }
  bool take_yield() noexcept { return has(yield) && (set(yield, false), true); }

private:
  static constexpr unsigned char always = 1;
  static constexpr unsigned char yield = 2;
  static constexpr unsigned char hardware = 4;
  static constexpr unsigned char low_history = 8;

  STM_INLINE bool has(unsigned char reasons) const noexcept {
    return (step::peek(bits_) & reasons) != 0;
  }
  void set(unsigned char reason, bool is_on) noexcept {
    if (has(reason) != is_on)
      is_on ? __atomic_fetch_or(&bits_, reason, __ATOMIC_RELAXED)
            : __atomic_fetch_and(&bits_, static_cast<unsigned char>(~reason), __ATOMIC_RELAXED);
  }

  unsigned char bits_ = low_history;
};

} // namespace stm::detail
