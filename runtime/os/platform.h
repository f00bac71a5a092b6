// All that the runtime asks of the operating system. Every way of waiting for another thread ends
// in one of the functions of `wait`, which a test scheduler replaces (see stm/detail/core/step.h).
#pragma once

#include "os/sync.h"

#include <cstdint>
#include <limits>
#include <mutex>

namespace stm::detail {

/// Nanoseconds on the monotonic clock.
using instant = std::int64_t;
inline constexpr instant forever = std::numeric_limits<instant>::max();

namespace wait {
instant now() noexcept;
void spin(unsigned count) noexcept;
void yield() noexcept;
void nap(instant nanoseconds) noexcept;
/// Sleeps while `futex` is `expected`. May return early.
void park(std::uint32_t &futex, std::uint32_t expected, instant deadline = forever) noexcept;
/// `futex` may be gone already: it is only a key, and parked threads expect to wake in vain.
void unpark(std::uint32_t *futex, int threads) noexcept;
/// Returns when every thread of the process has run a full fence. False if the kernel cannot.
bool barrier_on_all_threads() noexcept;
/// How many the process may run on.
std::size_t core_count() noexcept;
/// Greater than one, and unlike that of any other living thread.
word thread_id() noexcept;
} // namespace wait

/// Waits for something that no one will signal. Spinning soon gives way, as the thread that is
/// waited for may need this core.
class backoff {
public:
  void operator()() noexcept;
  bool is_spinning() const noexcept { return round_ < spin_rounds; }
  bool is_napping() const noexcept { return round_ >= spin_rounds + yield_rounds; }

private:
  static constexpr unsigned spin_rounds = 5;
  static constexpr unsigned yield_rounds = 16;
  unsigned round_ = 0;
};

/// For the loser of a fight over a variable. It stays away long enough for the winner to run many
/// transactions out of its own cache, which is faster than taking turns.
class contention_backoff {
public:
  static constexpr unsigned first_spin = 64;

  explicit contention_backoff(unsigned round = 0) noexcept : round_(round) {}
  void operator()() noexcept {
    if (round_ < spin_rounds)
      wait::spin(first_spin << round_);
    else
      wait::yield();
    ++round_;
  }
  bool is_exhausted() const noexcept { return round_ >= spin_rounds + yield_rounds; }

private:
  static constexpr unsigned spin_rounds = 3;
  static constexpr unsigned yield_rounds = 16;
  unsigned round_;
};

/// Unlike std::mutex, it goes through `wait` and can be reset in the child of a fork.
class mutex {
public:
  void lock() noexcept {
    std::uint32_t expected = free;
    if (!step::compare_exchange(state_, expected, taken))
      while (step::exchange(state_, contended) != free)
        wait::park(state_, contended);
    sync::acquired(state_);
  }
  void unlock() noexcept {
    sync::releasing(state_);
    if (step::exchange(state_, free) == contended)
      wait::unpark(&state_, 1);
  }
  void reset() noexcept {
    if (state_ != free)
      state_ = free;
  }

private:
  enum : std::uint32_t { free, taken, contended };
  std::uint32_t state_ = free;
};

using guard = std::lock_guard<mutex>;

enum class turn_setting : unsigned char { never, when_useful, always };

/// Read from the environment before the first transaction.
struct switches {
  bool chaos = false;
  bool stats = false;
  turn_setting turns = turn_setting::when_useful;
};
inline switches settings;

/// For tests: if set, an allocation fails when this returns true.
extern bool (*allocation_fails)();

/// As a debugger shows it.
long kernel_thread_id() noexcept;
/// The thread is detached, and takes no signals. The process ends if it cannot be started.
void start_service_thread(void (*body)() noexcept) noexcept;

bool is_on_own_stack(const void *address) noexcept;
bool is_stack_nearly_full() noexcept;

[[noreturn]] void fatal(const char *message) noexcept;

} // namespace stm::detail
