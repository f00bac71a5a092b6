// The shared state of the runtime: a versioned lock beside each value, and the clock that versions
// come from. docs/runtime.md explains how they fit together.
#pragma once

#include <stm/detail/step.h>

namespace stm::detail {

class transaction;

/// A lock word is an even version and these flags. Those that stop a reader are the high bits, so
/// one comparison tells that a variable is both free and old enough.
namespace flag {
inline constexpr word watched = 1;            ///< A thread may be asleep on the variable.
inline constexpr word sealed = word{1} << 61; ///< Locked for as long as on_commit handlers run.
inline constexpr word held = word{1} << 62;   ///< Reserved by a transaction; still readable.
inline constexpr word locked = word{1} << 63; ///< Being committed; readers wait.
inline constexpr word taken = held | locked;
} // namespace flag

constexpr word version_of(word lock) noexcept { return lock & (flag::sealed - 2); }

/// The clock starts here. A smaller version marks a variable that was never written, and tells when
/// it was made.
inline constexpr word first_time = word{1} << 60;

struct STM_LAYOUT shared_clock {
  /// Snapshots are even. An odd time is an open tick: any number of commits take the next even
  /// number as their version without writing here, until someone who needs a snapshot closes it.
  alignas(64) word time = first_time;
  /// The version of the last commit that overwrote a pointer.
  word last_unlink = 0;
};
STM_API extern shared_clock global_clock;

/// Too early a time is harmless, so the load needs no order.
inline word birth_mark() noexcept {
  return (__atomic_load_n(&global_clock.time, __ATOMIC_RELAXED) - first_time) * 2;
}
constexpr bool is_birth_mark(word version) noexcept { return version < first_time; }
constexpr word time_of_birth(word mark) noexcept { return first_time + mark / 2; }

/// The head of every atomic variable. The word after it is the value, or the address of its box.
struct STM_LAYOUT cell {
#ifdef __clang__
  mutable word lock = __builtin_is_constant_evaluated() ? 0 : birth_mark();
#else
  // GCC would not initialise `var<int> x{1};` as a constant if the constructor asked the same.
  mutable word lock = 0;
#endif

  word &value() const noexcept { return *reinterpret_cast<word *>(const_cast<cell *>(this) + 1); }
};

/// Reads a variable if it is free and its version is below `limit`, the first beyond a snapshot.
///
/// A commit locks before it stores, and its version is beyond every snapshot taken before it
/// locked. So two lock words that are both old enough vouch for the value in between.
STM_INLINE inline bool read_below(const cell &where, word limit, word &bits) noexcept {
  const word before = step::load(where.lock);
  bits = step::load(where.value());
  return (before | step::load(where.lock)) < limit;
}

struct thread_state {
  transaction *self;    ///< Null until the thread first needs one.
  transaction *running; ///< `self` inside a transaction, else null.
  word seen;            ///< No commit that this thread made or saw is newer.
};
STM_API extern __thread thread_state this_thread __attribute__((tls_model("initial-exec")));

/// The thread's transaction, or null outside one.
inline transaction *running() noexcept { return this_thread.running; }

inline void note_seen(word version) noexcept {
  if (version > this_thread.seen)
    this_thread.seen = version;
}

/// A version for a commit that already has its locks. Any snapshot that includes the version is
/// taken after this load, so its reader finds those locks or the new values.
inline word join_tick() noexcept {
  word time = step::load(global_clock.time);
  if (STM_UNLIKELY((time & 1) == 0))
    time = step::fetch_or(global_clock.time, 1) | 1;
  return time + 1;
}

inline void note_unlink(word version) noexcept {
  word last = step::load(global_clock.last_unlink);
  while (last < version && !step::replace(global_clock.last_unlink, last, version)) {
  }
}

/// Whether an overwritten word may have been the address of an object.
constexpr bool looks_like_pointer(word bits) noexcept {
  return bits >= 0x10000 && bits < (word{1} << 56);
}

/// Returns once no transaction older than `version` runs.
STM_API void await_older_transactions(word version) noexcept;

/// Unlocks a watched variable with the given lock word and wakes the threads asleep on it.
STM_API void unlock_and_wake(const cell &where, word lock) noexcept;

/// Takes a dying variable out of this thread's logs, and waits for others that may still use it.
STM_API void forget(const cell &where) noexcept;

} // namespace stm::detail
