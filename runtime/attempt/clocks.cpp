// A block that reads a clock must not meet a time that another block has read later.
//
// It cannot if it keeps its snapshot, as a commit takes its version after its code has run. But a
// critical section takes its version first. So one that reads a clock says so before it locks, and
// a block whose snapshot may include it lets it finish. No later one can open beside that snapshot.
//
// The promises that a block finishes, that `stm::lock` prevents a conflict, that a reader runs once
// and that a stall stays local all come before this one.
#include "attempt/attempt.h"
#include "peers/roster.h"
#include "snapshot/helping.h"

#include <stm/detail/paths/block.h>

namespace stm::detail {
namespace {

/// A section that moves may do I/O, and even wait for this thread.
constexpr instant patience_for_section = 100'000'000;

void await_timed_sections(const descriptor &tx) noexcept {
  instant deadline = 0;
  for (const participant &thread : awake_threads())
    for (backoff pause; step::load(static_cast<const descriptor &>(thread).is_in_timed_section) &&
                        (step::load(thread.footprint.announced()) & tx.used_footprint()) != 0 &&
                        !tx.stands_for(thread);
         pause()) {
      if (!pause.is_napping() || step::is_explored)
        continue;
      deadline = deadline != 0 ? deadline : wait::now() + patience_for_section;
      if (wait::now() >= deadline)
        return;
    }
}

} // namespace

bool keeps_snapshot(const descriptor &tx) noexcept {
  const frame &block = tx.blocks.outermost();
  return (block.options & option::reads_clock) != 0 && !tx.turn.in_use && tx.may_give_up() &&
         block.losses < contention_manager::losses_for_priority &&
         !tx.writes.any_of(&entry::claimed) && !step::omits(step::safeguard::snapshot_for_clock);
}

void read_what_is_replaced(descriptor &tx) {
  const without_helpers undisturbed(tx.snapshot);
  for (const entry &mine : tx.writes)
    if (mine.where != nullptr && mine.written && mine.pending == nullptr)
      tx.reads.add(*mine.where);
}

void announce_timed_section(transaction &own, bool is_on) noexcept {
  step::store(static_cast<descriptor &>(own).is_in_timed_section, is_on);
}

void keep_snapshot(transaction &own) noexcept {
  // Nobody else can change the variables of these.
  if (own.section.is_open())
    return;
  announce_timed_section(own, false);
  if (own.turn.in_use)
    return;
  descriptor &tx = enter(own);
  tx.blocks.outermost().options |= option::reads_clock;
  if (!step::omits(step::safeguard::wait_for_timed_section))
    await_timed_sections(tx);
}

} // namespace stm::detail
