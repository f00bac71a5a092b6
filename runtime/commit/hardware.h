// Hardware transactions (Intel RTM), for the commit of a general block and for the whole of a
// lock-first one. runtime/paths/lock_first.cpp has the second.
//
// A general block's body runs in software. The hardware then validates the reads and stores the
// writes in one step, so the commit takes no lock and cannot be preempted while it has one. As it
// writes the same versions and history as a software commit, readers, sleepers, nested rollback and
// handlers need not know. Whatever it cannot do, the software commit does next.
//
// `Instructions` is the real instruction set or the tests' model of it:
//   run(body)    runs body() atomically and returns status::committed, or the abort status with
//                nothing done; if body() returns false it aborts with status::explicit_abort
//   load, store  accesses to shared memory within body()
#pragma once

#include "commit/protocol.h"

namespace stm::detail {

namespace status {
inline constexpr unsigned committed = ~0U;
inline constexpr unsigned started = committed;
inline constexpr unsigned explicit_abort = 1U << 0;
inline constexpr unsigned may_retry = 1U << 1;
inline constexpr unsigned conflict = 1U << 2;
inline constexpr unsigned capacity = 1U << 3;
} // namespace status

inline constexpr unsigned most_hardware_tries = 3;

/// Returns the version, or zero if it did not commit.
using hardware_function = word (*)(descriptor &, grace owed) noexcept;
/// Null where there is no RTM.
extern hardware_function hardware_commit;

/// A hardware transaction that outlasts the call that begins it: the real one, or a model.
struct hardware_brackets {
  /// Returns status::started. An abort at any later point undoes everything since, in memory and
  /// in registers, and makes this same call return the abort status instead.
  unsigned (*begin)() noexcept;
  void (*end)() noexcept;
};
/// Null where there is no RTM.
extern const hardware_brackets *block_hardware;

/// False if the block is to run in software: the hardware has failed, now or lately.
bool begin_in_hardware(hardware_backoff &backoff) noexcept;

/// Whether these registers of CPUID leaf 7 promise transactions that can commit.
constexpr bool offers_rtm(unsigned ebx, unsigned edx) noexcept {
  constexpr unsigned rtm = 1U << 11;
  constexpr unsigned always_aborts = 1U << 11;
  return (ebx & rtm) != 0 && (edx & always_aborts) == 0;
}

bool cpu_has_rtm() noexcept;
// These have the real instructions, whether or not this CPU does. Null except on x86-64.
hardware_function real_hardware_commit() noexcept;
const hardware_brackets *real_block_hardware() noexcept;
void detect_hardware() noexcept;

template <class Instructions> struct hardware_protocol {
  using memory = Instructions;
  static constexpr bool has_company = true;
  const descriptor &tx;
  grace owed;
  bool has_sleepers = false;

  word serialize() const noexcept {
    // First, so that any software commit or new snapshot from here on aborts this one.
    const word time = global_clock.now<memory>();
    for (const cell *where : tx.reads.cells())
      if (!where->lock.load<memory>().is_current(tx.snapshot.time()))
        return 0;
    // Blind writes too: `owed` was worked out from the values that they had a moment ago.
    for (const entry &mine : tx.writes)
      if (mine.written && !mine.where->lock.load<memory>().is_below(tx.snapshot.time() + 2))
        return 0;
    return global_clock.advance_exclusively<memory>(time, owed != grace::none);
  }
  grace prepare(word /*version*/) const noexcept { return owed; }
  /// A system call would abort the transaction.
  void wake(const cell * /*where*/) noexcept { has_sleepers = true; }
};

template <class Instructions> word commit_with(descriptor &tx, grace owed) noexcept {
  constexpr std::size_t most_writes = 32;
  constexpr std::size_t most_reads = 256;
  if (tx.hardware.skips_commit() || tx.writes.size() > most_writes ||
      tx.reads.cells().size() > most_reads)
    return 0;

  past_value *const position = tx.history.position();
  for (unsigned attempt = 0; attempt < most_hardware_tries; ++attempt) {
    hardware_protocol<Instructions> protocol{tx, owed};
    word version = 0;
    const unsigned result = Instructions::run([&] {
      version = commit<entries::any>(tx, protocol).version;
      return version != 0;
    });
    if (result == status::committed) {
      tx.hardware.note_success();
      for (const entry &mine : tx.writes)
        if (protocol.has_sleepers && mine.written)
          wake_watchers(mine.where, event::change);
      return version;
    }
    tx.history.return_to(position);
    if ((result & status::explicit_abort) != 0)
      return 0;
    if ((result & status::may_retry) == 0)
      break;
  }
  tx.hardware.note_failure();
  return 0;
}

} // namespace stm::detail
