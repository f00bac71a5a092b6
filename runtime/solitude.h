// While one thread is the only user of the runtime, its commits need no locks and no history.
//
// Any other thread that comes to read or write a variable registers first, and so ends the
// solitude. It waits for the few stores of a commit at most, never for a block's own code.
#pragma once

#include "platform.h"

namespace stm::detail {

class alignas(64) solitude_gate {
public:
  /// For the registry, under its lock.
  void set_users(std::size_t count) noexcept {
    if (count <= 1) {
      state expected = crowded;
      step::replace(state_, expected, alone);
      return;
    }
    backoff pause;
    for (state found = alone; !step::replace(state_, found, crowded) && found != crowded;
         found = alone) {
      if (step::omits(step::safeguard::wait_for_lone_commit))
        return;
      pause();
    }
  }

  /// Whether the caller is alone, and stays so until leave().
  bool try_enter() noexcept {
    state expected = alone;
    return step::load(state_) == alone && step::replace(state_, expected, committing);
  }
  void leave() noexcept { step::store(state_, alone); }

private:
  using state = unsigned char;
  static constexpr state crowded = 0, alone = 1, committing = 2;
  state state_ = crowded;
};

extern solitude_gate solitude;

} // namespace stm::detail
