// The counters behind STM_STATS=1. Callers check `settings.stats` first.
#pragma once

#include "os/platform.h"

#include <stm/detail/attempt/frame.h>

namespace stm::detail {

enum class commit_path : unsigned char { read_only, lock_first, software, hardware, exclusive };

void count_commit(const site &block, commit_path path) noexcept;
/// `variable` may be null.
void count_conflict(const site &block, const char *variable) noexcept;
void count_copy(const site &block) noexcept;
void count_wait(const site &block) noexcept;

/// Prints the counters to standard error, and frees them.
void report_statistics() noexcept;

inline mutex statistics_lock;

} // namespace stm::detail
