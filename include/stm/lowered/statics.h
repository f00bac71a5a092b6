// A static is initialised once, so its initialiser runs outside the transaction that reaches it:
//
//   static static_state state; initialiser guard(state); static T x = ...; guard.finish();
//
// The declaration itself stays as it is, and a constant initialiser with it.
#pragma once

#include <stm/stm.h>

namespace stm::detail {

struct static_state {
  static constexpr word pending = 0;
  static constexpr word under_way = 1;
  static constexpr word wrote_nothing = 2;

  /// One of the above, or the oldest snapshot that has all that the initialiser wrote.
  word ready = pending;
};

/// Moves the snapshot of the running transaction up to `version`, or else makes it run again.
STM_API void catch_up_with_initialiser(word version) noexcept;

class initialiser {
public:
  STM_INLINE explicit initialiser(static_state &state) {
    const word ready = step::load(state.ready);
    if (STM_LIKELY(ready == static_state::wrote_nothing))
      return;
    if (ready <= static_state::under_way)
      begin(state);
    else if (running() != nullptr && running()->snapshot.time() < ready)
      catch_up_with_initialiser(ready);
  }
  initialiser(const initialiser &) = delete;
  initialiser &operator=(const initialiser &) = delete;
  STM_INLINE ~initialiser() {
    if (STM_UNLIKELY(state_ != nullptr))
      end(false);
  }

  STM_INLINE void finish() noexcept {
    if (STM_UNLIKELY(state_ != nullptr))
      end(true);
  }

private:
  STM_API void begin(static_state &state);
  STM_API void end(bool completed) noexcept;

  static_state *state_ = nullptr;
  // These are set by begin().
  word seen_;
  std::size_t objects_;
  bool suspends_;
};

/// For where no guard can be declared: a temporary at the start of the initialiser.
struct initialiser_expression {
  static_state state;
  initialiser guard{state};
};

} // namespace stm::detail
