// A thread's transaction in full: the parts that generated code reaches inline, and the rest. The
// parts know nothing of it. What involves several of them is in attempt/, commit/ and paths/.
#pragma once

#include "contention/manager.h"
#include "contention/pessimistic_locks.h"
#include "contention/turn_policy.h"
#include "edits/view_set.h"
#include "logs/handler_list.h"
#include "logs/undo_log.h"
#include "reclaim/garbage.h"
#include "reclaim/privatization.h"
#include "wait/wait_set.h"

namespace stm::detail {

class descriptor final : public transaction {
public:
  undo_log undo{blocks, writes};
  allocation_log allocations{blocks, snapshot, writes};
  view_set views{hazards};
  handler_list handlers;
  wait_set waits;
  pessimistic_locks locks{writes};
  contention_manager contention;
  turn_policy turns{*this};
  hardware_backoff hardware;
  hardware_backoff hardware_for_blocks;
  privatization_check privatization{writes, allocations};
  alignas(64) garbage_list garbage;

  /// The transaction whose on_abort handlers this one runs, or that has reached a static.
  descriptor *suspended = nullptr;
  bool runs_initialiser = false;
  bool is_in_timed_section = false; ///< Other threads read it; see attempt/clocks.cpp.
  descriptor *next_unused = nullptr;

  bool is(mode which) const noexcept { return mode_ == which; }
  /// Whether `thread` is this one, or one that it has suspended.
  bool stands_for(const participant &thread) const noexcept {
    return this == &thread || (suspended != nullptr && suspended->stands_for(thread));
  }
  bool is_revocable() const noexcept {
    return !blocks.outermost().irrevocable && !blocks.outermost().has_moved &&
           !is(mode::committing);
  }
  /// Whether it may be the one to lose, when transactions wait for each other.
  bool may_give_up() const noexcept {
    return is_revocable() && !section.is_open() && locks.closed_gate() == 0;
  }
  /// What the running attempt may use. A widened section may have gone beyond what it announced.
  word used_footprint() const noexcept {
    return footprint_of(*blocks.outermost().place, blocks.outermost().options);
  }
  bool is_nowait() const noexcept { return blocks.is_in_force(option::nowait) && is_revocable(); }

  void raise_to(mode least) noexcept {
    if (mode_ < least) {
      if (STM_UNLIKELY(std::exchange(mode_, least) == mode::section))
        widen_section();
      else if (least == mode::optimistic && STM_UNLIKELY(turn.in_use))
        widen_turn();
    }
    STM_ASSERT(least <= mode::optimistic &&
               (turn.in_use || step::peek(snapshot.published()) != snapshot.none));
  }
  void switch_to(mode next) noexcept {
    STM_ASSERT(may_follow(mode_, next));
    mode_ = next;
    update_inline_paths();
  }
  /// To be called when the mode, the snapshot or the options in force have changed.
  void update_inline_paths() noexcept {
    const bool allowed =
        !is(mode::pessimistic) && !is(mode::committing) && !settings.stats && !turn.in_use;
    const bool may_write = !blocks.is_in_force(option::inherited);
    reads.allow_inline(allowed);
    writes.allow_inline(allowed && may_write);
    turn.is_direct = turn.in_use && may_write && mode_ < mode::optimistic;
  }

  /// Whether the parts that the mode rules out are indeed unused.
  bool keeps_to_mode() const noexcept {
    return mode_ >= mode::optimistic ||
           (undo.is_clear() && handlers.newest() == nullptr && !waits.includes_reads() &&
            locks.count() == 0 && !locks.has_token() && !reads.is_stale() &&
            blocks.is_ready_unchanged() &&
            (is(mode::words) ||
             (allocations.empty() && views.empty() && !privatization.has_removed())));
  }

  /// Leaves the transaction. Its effects have been published or undone.
  void end_attempt() noexcept {
    STM_ASSERT(keeps_to_mode() && handlers.newest() == nullptr);
    const bool used_any_part = std::exchange(mode_, mode::bare) >= mode::optimistic;
    if (turn.in_use)
      turn.end_use();
    views.clear_slots();
    if (used_any_part) {
      locks.release_all();
      writes.reset_entries();
      blocks.close_outermost();
    }
    snapshot.exclude_helpers();
    reads.clear();
    writes.clear();
    viewed_words.clear();
    undo.clear();
    allocations.clear();
    contention.clear();
    privatization.clear();
    sync::releasing(snapshot.published());
    sync::releasing(footprint.announced());
    leave(std::max(snapshot.time(), this_thread.seen));
    // Last, as destructors may start a transaction.
    views.clear();
    if (used_any_part)
      waits.clear();
    collect_if_asked();
  }

private:
  /// It may come to have boxes in its write set, which the direct reads would miss. Its words are
  /// still changed in place, by the runtime.
  __attribute__((noinline)) void widen_turn() noexcept {
    reads.begin_attempt(/*is_bounded=*/true);
    snapshot.begin();
    update_inline_paths();
  }

  /// A critical section needs more than its variables: it has an inner block, a handler or a
  /// `retry`, or a destructor that the compiler could not see uses another variable. The rest runs
  /// as a transaction that cannot lose, and commits just after the section.
  __attribute__((noinline)) void widen_section() noexcept {
    mode_ = mode::optimistic;
    reads.begin_attempt(/*is_bounded=*/false);
    snapshot.begin();
    snapshot.readmit_helpers();
    switch_to(mode::pessimistic);
  }
};

/// The way from a running transaction to its other parts. To pass less than the default is to
/// promise that the call does no more than that mode allows, and keeps_to_mode() checks it.
inline descriptor &enter(transaction &tx, mode least = mode::optimistic) noexcept {
  auto &whole = static_cast<descriptor &>(tx);
  whole.raise_to(least);
  return whole;
}

/// The same for a call of the user's. Throws usage_error, naming it, if no transaction runs.
inline descriptor &enter(const char *call) {
  if (running() == nullptr)
    throw_usage_error("needs a transaction, and none is running", call);
  return enter(*running());
}

/// For outside a transaction.
inline descriptor &own_descriptor() { return static_cast<descriptor &>(own_transaction()); }

} // namespace stm::detail
