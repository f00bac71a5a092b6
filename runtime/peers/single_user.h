// While one thread is the only user of the runtime, its commits need no locks and no history.
//
// Any other thread that comes to read or write a variable arrives first, and so ends the
// single_user. It waits for the few stores of a commit at most, never for a block's own code.
#pragma once

#include "os/platform.h"

namespace stm::detail {

class alignas(64) single_user_gate {
public:
  void arrive() noexcept;
  void depart() noexcept { step::fetch_sub(state_, one_user); }

  std::size_t users() const noexcept { return step::peek(state_) / one_user; }

  /// Whether the caller, who has arrived, is the only user, and stays so until end_commit().
  bool try_begin_commit() noexcept {
    word expected = one_user;
    return step::load(state_) == one_user &&
           step::compare_exchange(state_, expected, one_user | committing);
  }
  void end_commit() noexcept { step::store(state_, one_user); }

private:
  static constexpr word committing = 1;
  static constexpr word one_user = 2;
  word state_ = 0;
};

extern single_user_gate single_user;

/// While it lives, no thread is the only user.
struct visitor : immovable {
  visitor() noexcept { single_user.arrive(); }
  ~visitor() { single_user.depart(); }
};

/// Makes a thread without a descriptor a user, until it gets one or ends. It does without the
/// roster's lock, which the caller may hold in a handler of fork.
void arrive_for_loads() noexcept;
void depart_for_loads() noexcept;

} // namespace stm::detail
