// Running without related transactions. A change that cannot be undone leaves no old value for
// them, and may destroy an object before it unlinks it, so none may run beside it.
#include "attempt/attempt.h"
#include "peers/gate.h"
#include "peers/roster.h"
#include "peers/turn.h"
#include "wait/watchers.h"

namespace stm::detail {
namespace {

/// The gate must be closed. False as soon as `may_go_on(pause)` is.
template <class F> bool drain(descriptor &tx, word footprint, F may_go_on) noexcept {
  if (step::omits(step::safeguard::wait_for_related))
    return true;
  for (const participant &thread : awake_threads())
    for (wait_for_transaction pause; is_related(thread, footprint) && !tx.stands_for(thread);) {
      // It waits for this one, and will hold or validate whatever it goes on with.
      if (tx.locks.has_token() && urgent_closer::exists() && step::load(thread.is_parked))
        break;
      if (!may_go_on(pause))
        return false;
      if (!pause.is_spinning())
        make_room_for_preempted();
      if (!pause())
        break;
    }
  return true;
}

/// Those that wait for its variables look again, and give up.
void wake_waiters(const descriptor &tx) noexcept {
  for (const entry &mine : tx.writes)
    if (mine.held && mine.where->lock.load().is_watched())
      wake_watchers(mine.where, event::release);
}

/// A stand-in runs within its suspended transaction's turn.
word closed_by_suspended(const descriptor &tx) noexcept {
  return tx.suspended != nullptr
             ? tx.suspended->locks.closed_gate() | closed_by_suspended(*tx.suspended)
             : 0;
}

} // namespace

void exclude_related(descriptor &tx, word footprint) noexcept {
  for (;; wait::yield()) {
    close_gate(footprint);
    if (drain(tx, footprint, [](const backoff & /*pause*/) { return !urgent_closer::exists(); }))
      break;
    open_gate(footprint);
  }
  tx.locks.own_gate(footprint);
  // An unrelated one may still follow a pointer that has since been moved to these variables.
  await_grace_period(global_clock.last_privatization());
}

bool must_wait_at_gate(const descriptor &tx, word footprint) noexcept {
  if (tx.turn.meets_other_turn(footprint))
    return true;
  word closed = step::load(gate.closed) & ~tx.locks.closed_gate();
  closed &= ~step::load(tx.turn.bits);
  // A closer that is related to the suspended transaction is still waiting for that.
  for (const descriptor *outer = tx.suspended; outer != nullptr; outer = outer->suspended)
    if (is_related(*outer, closed))
      return false;
  return (closed & footprint) != 0;
}

void wait_at_gate(descriptor &tx, word footprint, unsigned options) noexcept {
  if (tx.suspended == nullptr) {
    tx.turns.queue_if_fighting(footprint, (options & option::takes_turns) != 0);
    return await_gate(tx, footprint);
  }
  // A stand-in must not wait for the gate to open, as the next closer may be one that it can pass.
  for (backoff pause; end_turns(footprint, &tx), must_wait_at_gate(tx, footprint);)
    pause();
}

bool exclude_all_others(descriptor &tx) noexcept {
  const word missing = ~(tx.locks.closed_gate() | closed_by_suspended(tx));
  if (missing == 0)
    return true;
  if (tx.section.is_open()) {
    // It can neither restart nor make a transaction give up that waits for its locks.
    const instant deadline = wait::now() + 1'000'000'000;
    const auto is_early = [&](const backoff & /*pause*/) { return wait::now() < deadline; };
    for (backoff pause; !try_close_gate(missing); pause())
      if (!is_early(pause))
        return false;
    tx.locks.own_gate(missing);
    return drain(tx, any_footprint, is_early);
  }
  if (tx.is_revocable()) {
    if (!try_close_gate(missing))
      return false;
    tx.locks.own_gate(missing);
    return drain(tx, any_footprint, [](const backoff &pause) { return !pause.is_napping(); });
  }
  const urgent_closer meanwhile;
  for (backoff pause; !try_close_gate(missing); pause())
    wake_waiters(tx);
  tx.locks.own_gate(missing);
  return drain(tx, any_footprint,
               [&](const backoff & /*pause*/) { return wake_waiters(tx), true; });
}

} // namespace stm::detail
