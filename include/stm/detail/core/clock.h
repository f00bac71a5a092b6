// The global version clock. A commit's version and a transaction's snapshot are both even times.
//
// An odd time is an open tick: any number of commits take the next even number as their version
// without writing to the clock, until someone who needs a snapshot closes the tick.
#pragma once

#include <stm/detail/core/step.h>

namespace stm::detail {

/// The clock starts here. A smaller version is a birth mark: its variable was never written, and it
/// tells when the variable was made.
inline constexpr word first_time = word{1} << 60;
constexpr bool is_birth_mark(word version) noexcept { return version < first_time; }
constexpr word time_of_birth(word mark) noexcept { return first_time + mark / 2; }

/// The version of a commit that advanced the clock from `time`.
constexpr word version_after(word time) noexcept { return (time + 3) & ~word{1}; }

class STM_LAYOUT version_clock {
public:
  template <class Memory = step::direct> STM_INLINE word now() const noexcept {
    return Memory::load(time_);
  }

  /// Too early a time is harmless, so the load needs no order.
  word birth_mark() const noexcept { return (step::peek(time_) - first_time) * 2; }

  /// Closes the open tick, if any, so that the snapshot includes every finished commit.
  word take_snapshot() noexcept {
    word time = now();
    if (STM_LIKELY((time & 1) == 0))
      return time;
    return step::compare_exchange(time_, time, time + 1) ? time + 1 : time & ~word{1};
  }

  /// A version for a commit that already has its locks. Any snapshot that includes the version is
  /// taken after this load, so its reader finds those locks or the new values.
  word join_tick() noexcept {
    word time = now();
    if (STM_UNLIKELY((time & 1) == 0))
      time = step::fetch_or(time_, 1) | 1;
    return time + 1;
  }

  /// For a commit that validates its reads. Returns the time before.
  word advance(word commits = 1) noexcept { return step::fetch_add(time_, 2 * commits); }
  /// For one that has kept all others out since it saw `time`. Returns its version.
  template <class Memory> STM_INLINE word advance_exclusively(word time, bool privatizes) noexcept {
    Memory::store(time_, time + 2);
    if (privatizes) {
      Memory::store(last_privatization_, version_after(time));
      Memory::store(last_blind_privatization_, version_after(time));
      Memory::store(last_handing_back_, version_after(time));
    }
    return version_after(time);
  }

  /// The version of the last commit that overwrote a pointer.
  word last_privatization() const noexcept { return step::load(last_privatization_); }
  /// The same of those whose footprint is not in runtime/reclaim/linked_footprints.h.
  word last_blind_privatization() const noexcept { return step::load(last_blind_privatization_); }
  /// The same of those that are blind, or hand an object back to plain code.
  word last_handing_back() const noexcept { return step::load(last_handing_back_); }
  void note_privatization(word version, bool is_blind, bool hands_back) noexcept {
    step::raise(last_privatization_, version);
    if (is_blind)
      step::raise(last_blind_privatization_, version);
    if (is_blind || hands_back)
      step::raise(last_handing_back_, version);
  }

private:
  alignas(64) word time_ = first_time;
  word last_privatization_ = 0;
  word last_blind_privatization_ = 0;
  alignas(64) word last_handing_back_ = 0; ///< Turns read it, and nothing else of the clock.
};
STM_API extern version_clock global_clock;

} // namespace stm::detail
