#include "peers/turn.h"

#include "peers/gate.h"
#include "peers/roster.h"

namespace stm::detail {
namespace {

word prohibitions = 0;

/// A thread on its way to sleep has withdrawn its footprint, but not yet marked its variables. It
/// would not notice a change in place.
bool is_in_the_way(const participant &thread, word footprint) noexcept {
  const word announced = sync::acquire(thread.footprint.announced());
  if (announced != 0 || step::omits(step::safeguard::wait_for_spinning_waiter))
    return (announced & footprint) != 0;
  return sync::acquire(thread.snapshot.published()) != transaction_snapshot::none;
}

bool drain(word footprint, patience how) noexcept {
  backoff pause;
  for (const participant &thread : awake_threads())
    for (; is_in_the_way(thread, footprint); pause()) {
      if (how == patience::none || pause.is_napping())
        return false;
      if (!pause.is_spinning())
        make_room_for_preempted();
    }
  return true;
}

void release(word bits) noexcept {
  step::fetch_and(gate.in_turns, ~bits);
  open_gate(bits);
}

} // namespace

bool try_begin_turn(participant &own, word footprint, patience how) noexcept {
  STM_ASSERT(!has_transaction());
  end_turn(own);
  // Looking first spares the others a closed gate.
  if (how == patience::none && (gate.is_closed_to(footprint) || !drain(footprint, how)))
    return false;
  if (!try_close_gate(footprint))
    return false;
  step::fetch_or(gate.in_turns, footprint);
  if (step::load(prohibitions) != 0 || !drain(footprint, how))
    return release(footprint), false;
  __atomic_store_n(&own.turn.commits, 0, __ATOMIC_RELAXED);
  own.turn.checked_handing_back = transaction_snapshot::none;
  // Its blocks take no snapshot, and may yet read what any commit so far has written.
  note_seen((global_clock.now() + 1) & ~word{1});
  sync::release(own.turn.bits, footprint);
  return true;
}

void end_turn(participant &owner) noexcept {
  const word bits = step::load(owner.turn.bits) != 0 ? step::exchange(owner.turn.bits, 0) : 0;
  if (bits == 0)
    return;
  if (!step::omits(step::safeguard::wait_for_block_in_turn))
    for (backoff pause; sync::acquire(owner.turn.in_use); pause())
      if (!pause.is_spinning())
        make_room_for_preempted();
  // The clock counts the turn's commits too, so that it measures the work of the whole process.
  const word commits = step::peek(owner.turn.commits) + 1;
  step::raise(gate.last_turn_end, (global_clock.advance(commits) + 2 * commits) & ~word{1});
  release(bits);
}

void end_turns(word footprint, const participant *except) noexcept {
  if ((step::load(gate.in_turns) & footprint) == 0)
    return;
  for (participant &thread : on_roster<>())
    if (&thread != except && (step::load(thread.turn.bits) & footprint) != 0)
      end_turn(thread);
}

void await_turns(word footprint) noexcept {
  const participant *own = this_thread.self;
  for (backoff pause;; pause()) {
    end_turns(footprint, own);
    if (own != nullptr ? !own->turn.meets_other_turn(footprint)
                       : (step::load(gate.in_turns) & footprint) == 0)
      return;
  }
}

void forbid_turns() noexcept {
  step::fetch_add(prohibitions, 1);
  await_turns(any_footprint);
}

void allow_turns() noexcept { step::fetch_sub(prohibitions, 1); }

void reset_turns(bool keep_forbidden) noexcept {
  for (participant &thread : on_roster<>())
    thread.turn.bits = 0;
  gate.in_turns = 0;
  prohibitions = keep_forbidden ? 1 : 0;
}

} // namespace stm::detail
