// How the explorer stops. An execution cannot be unwound, so the first failure ends the process.
#pragma once

namespace schedule {

/// Prints the reason, the history so far and the command that replays it.
[[noreturn]] void fail(const char *reason) noexcept;

inline void require(bool condition, const char *reason) noexcept {
  if (!condition)
    fail(reason);
}

} // namespace schedule
