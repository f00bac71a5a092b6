// While one thread is the only user of the runtime, its commits need no locks and no history.
//
// Any other thread that comes to read or write a variable arrives first, and so ends the solitude.
// It waits for the few stores of a commit at most, never for a block's own code.
#pragma once

#include "platform.h"

namespace stm::detail {

class alignas(64) solitude_gate {
public:
  void arrive() noexcept;
  void depart() noexcept { step::fetch_sub(state_, one_user); }

  /// Whether the caller, who has arrived, is alone, and stays so until end_commit().
  bool try_begin_commit() noexcept {
    word expected = one_user;
    return step::load(state_) == one_user && step::replace(state_, expected, one_user | committing);
  }
  void end_commit() noexcept { step::store(state_, one_user); }

private:
  static constexpr word committing = 1;
  static constexpr word one_user = 2;
  word state_ = 0;
};

extern solitude_gate solitude;

/// While it lives, no thread is alone.
struct visitor {
  visitor() noexcept { solitude.arrive(); }
  visitor(const visitor &) = delete;
  visitor &operator=(const visitor &) = delete;
  ~visitor() { solitude.depart(); }
};

/// Makes a thread without a descriptor a user, until it gets one or ends. It does without the
/// registry's lock, which the caller may hold in a handler of fork.
void arrive_for_loads() noexcept;
void depart_for_loads() noexcept;

} // namespace stm::detail
