// Commits inside a hardware transaction (Intel RTM).
//
// The block's body runs in software as always. The hardware then validates the reads and stores the
// writes in one step, so the commit takes no lock and cannot be preempted while it has one. As it
// writes the same versions and history as a software commit, readers, sleepers, nested rollback and
// handlers need not know. Whatever it cannot do, the software commit does next.
//
// `Instructions` is the real instruction set or the tests' model of it:
//   run(body)    runs body() atomically and returns status::committed, or the abort status with
//                nothing done; if body() returns false it aborts with status::explicit_abort
//   load, store  accesses to shared memory within body()
#pragma once

#include "descriptor.h"

#include <algorithm>

namespace stm::detail {

namespace status {
inline constexpr unsigned committed = ~0U;
inline constexpr unsigned explicit_abort = 1U << 0;
inline constexpr unsigned may_retry = 1U << 1;
inline constexpr unsigned conflict = 1U << 2;
inline constexpr unsigned capacity = 1U << 3;
} // namespace status

/// Null where there is no RTM. True if it committed, and then sets `version`.
using hardware_function = bool (*)(descriptor &, grace owed, word &version) noexcept;
extern hardware_function hardware_commit;

template <class Instructions> bool commit_with(descriptor &tx, grace owed, word &version) noexcept {
  return tx.commit_in_hardware<Instructions>(owed, version);
}

/// Whether these registers of CPUID leaf 7 promise transactions that can commit.
constexpr bool offers_rtm(unsigned ebx, unsigned edx) noexcept {
  constexpr unsigned rtm = 1U << 11;
  constexpr unsigned always_aborts = 1U << 11;
  return (ebx & rtm) != 0 && (edx & always_aborts) == 0;
}

bool cpu_has_rtm() noexcept;
/// The commit with the real instructions, whether or not this CPU has them. Null except on x86-64.
hardware_function real_hardware_commit() noexcept;
void detect_hardware() noexcept;

/// Returns the version, or zero if the software must decide.
template <class Instructions> word descriptor::store_in_hardware(grace owed, bool &wake) noexcept {
  using memory = Instructions;
  // First, so that any software commit or new snapshot from here on aborts this one.
  const word time = memory::load(global_clock.time);
  const auto is_current = [&](const cell &where, word busy) {
    const word lock = memory::load(where.lock);
    return (lock & busy) == 0 && version_of(lock) <= snapshot_;
  };
  for (const cell *where : reads_)
    if (!is_current(*where, flag::locked))
      return 0;
  // Blind writes too: `owed` was worked out from the values that they had a moment ago.
  for (const entry *mine = entries_; mine != nullptr; mine = mine->older)
    if (mine->written && !is_current(*mine->where, flag::taken))
      return 0;

  const word version = version_after(time);
  memory::store(global_clock.time, time + 2);
  if (owed != grace::none)
    memory::store(global_clock.last_unlink, version);
  for (entry *mine = entries_; mine != nullptr; mine = mine->older) {
    if (!mine->written)
      continue;
    const cell &where = *mine->where;
    const word lock = memory::load(where.lock);
    const bool watched = (lock & flag::watched) != 0 && may_have_watchers(&where);
    record<memory>(where, version_of(lock), version);
    memory::store(where.value(), mine->own.get());
    memory::store(where.lock, watched ? version | flag::watched : version);
    wake |= watched;
  }
  return version;
}

template <class Instructions>
bool descriptor::commit_in_hardware(grace owed, word &version) noexcept {
  constexpr std::size_t most_writes = 32;
  constexpr std::size_t most_reads = 256;
  constexpr unsigned tries = 3;
  constexpr unsigned most_doublings = 10;
  if (hardware_pause_ != 0) {
    --hardware_pause_;
    return false;
  }
  if (entry_count() > most_writes || reads_.size() > most_reads)
    return false;

  past_value *const history = history_next_;
  for (unsigned attempt = 0; attempt < tries; ++attempt) {
    bool wake = false;
    const unsigned result = Instructions::run([&] {
      version = store_in_hardware<Instructions>(owed, wake);
      return version != 0;
    });
    if (result == status::committed) {
      hardware_failures_ = 0;
      for (const entry *mine = entries_; wake && mine != nullptr; mine = mine->older)
        if (mine->written)
          wake_watchers(mine->where, event::change);
      return true;
    }
    history_next_ = history;
    if ((result & status::explicit_abort) != 0)
      return false;
    if ((result & status::may_retry) == 0)
      break;
  }
  // The hardware itself gave up, so it is left alone for twice as long as the last time.
  hardware_failures_ = std::min(hardware_failures_ + 1, most_doublings);
  hardware_pause_ = 1U << hardware_failures_;
  return false;
}

} // namespace stm::detail
