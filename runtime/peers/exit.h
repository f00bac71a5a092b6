// What the runtime's parts must know of the end of the process.
#pragma once

#include "os/platform.h"

#include <cstdlib>

namespace stm::detail {

class process_exit {
public:
  /// False if it had begun already.
  bool begin() noexcept { return !step::exchange(has_begun_, true); }

  bool has_begun() const noexcept { return step::load(has_begun_); }

  void set_handler(void (*handler)()) noexcept {
    __atomic_store_n(&handler_, handler, __ATOMIC_RELAXED);
  }
  /// Makes the handler run before the destructors of all the statics that exist now.
  void renew_handler() const noexcept {
    if (const auto handler = step::peek(handler_); handler != nullptr && !step::peek(has_begun_))
      std::atexit(handler);
  }

private:
  friend class wait_for_transaction;
  void (*handler_)() = nullptr;
  bool has_begun_ = false;
  bool has_given_up_ = false;
};

inline process_exit exiting;

/// A wait for another thread's transaction. An exiting process gives up on one that seems stuck,
/// and from then on waits for none.
class wait_for_transaction : public backoff {
public:
  /// Pauses, or returns false to give up.
  bool operator()() noexcept {
    constexpr instant patience = 200'000'000;
    if (step::load(exiting.has_begun_)) {
      if (deadline_ == forever)
        deadline_ = wait::now() + patience;
      if (wait::now() > deadline_)
        step::store(exiting.has_given_up_, true);
      if (step::load(exiting.has_given_up_))
        return false;
    }
    backoff::operator()();
    return true;
  }

private:
  instant deadline_ = forever;
};

} // namespace stm::detail
