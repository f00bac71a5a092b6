// Runs threads one at a time, and may switch before each of the runtime's accesses to shared
// memory. It defines the hooks of stm/detail/core/step.h and runtime/os/platform.h, and time is its
// own.
#pragma once

#include "choices.h"

#include <stm/detail/core/step.h>

#include <cstddef>

namespace schedule {

inline constexpr std::size_t most_threads = 4;

/// Must precede the first execution.
void set_up_scheduler(choices &source, std::optional<stm::detail::step::safeguard> omitted);

/// Runs `body(index)` on that many threads. Returns how many are left asleep for good.
std::size_t run_threads(std::size_t count, const std::function<void(std::size_t)> &body);

/// Readies the calling thread for a new execution.
void reset_scheduler() noexcept;

/// `most_threads` outside run_threads().
std::size_t current_thread() noexcept;

/// Returns when every other thread has finished, or stalls too.
void stall() noexcept;

/// A choice other than that of the next thread, at the price of a preemption.
unsigned choose(unsigned options) noexcept;

/// While it lives, the thread runs until it waits.
class uninterrupted {
public:
  uninterrupted() noexcept;
  uninterrupted(const uninterrupted &) = delete;
  uninterrupted &operator=(const uninterrupted &) = delete;
  ~uninterrupted();
};

} // namespace schedule
