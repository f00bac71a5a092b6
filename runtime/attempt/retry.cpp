// The ways to ask for a retry, and the wait between attempts.
#include "attempt/attempt.h"
#include "descriptor/tasks.h"
#include "peers/roster.h"
#include "peers/turn.h"
#include "wait/waiter.h"

#include <stm/errors.h>

namespace stm::detail {
namespace {

/// Whether the predicate has captured no address but those of the variables that it waits for.
bool refers_only_to(const condition &predicate, const cell *const *cells, std::size_t count) {
  const cell *const *const end = cells + count;
  log<word> captured;
  predicate.list_captured_pointers(captured);
  return std::find(cells, end, nullptr) == end &&
         std::all_of(captured.begin(), captured.end(), [&](word pointer) {
           return std::find(cells, end, reinterpret_cast<const cell *>(pointer)) != end;
         });
}

/// A hand-off between two running threads is over long before a futex call would be.
bool spin_for_change(const log<const cell *> &reads, word snapshot) noexcept {
  constexpr std::size_t most_reads = 32;
  constexpr unsigned yields = 2;
  if (reads.empty() || reads.size() > most_reads)
    return false;
  // Looking at once would take the other thread's cache lines away for each item that it passes.
  wait::spin(contention_backoff::first_spin / 2);
  unsigned yielded = 0;
  for (backoff pause;; pause()) {
    for (const cell *where : reads)
      if (where->lock.load().version() > snapshot)
        return true;
    if (!pause.is_spinning() && yielded++ == yields)
      return false;
  }
}

/// A thread whose spins have lately been in vain tries only now and then.
bool changes_soon(descriptor &tx, const frame &block) noexcept {
  constexpr unsigned failures_to_give_up = 4;
  constexpr unsigned waits_between_tries = 16;
  static __thread unsigned failures;
  if (block.task != nullptr || (block.sleeper != nullptr && block.sleeper->was_promoted()))
    return false;
  if (!step::is_explored && failures >= failures_to_give_up) {
    ++failures;
    if (failures % waits_between_tries != 0)
      return false;
  }
  const bool has_changed = spin_for_change(tx.reads.cells(), tx.snapshot.time());
  failures = has_changed ? 0 : failures + 1;
  return has_changed;
}

bool has_changes(const descriptor &tx) noexcept {
  return tx.writes.any_of(&entry::written) || tx.handlers.has(moment::on_demand);
}

} // namespace

bool holds_or_has_died(condition &predicate, const sleeper &watches) {
  static constexpr site where{"(predicate)", 0};
  constexpr unsigned options = option::readonly | option::no_waits;
  return run_block<bool, options>(where, 1, [&](transaction &tx, unsigned) {
    // A dying variable sets `died` and then waits for the transactions that are running.
    enter(tx).reads.mark_incomplete();
    if (std::any_of(watches.begin(), watches.end(),
                    [](const watch &entry) { return step::load(entry.died); }))
      return true;
    predicate.run();
    return predicate.holds;
  });
}

bool await_change(descriptor &tx, frame &block) {
  end_turn(tx);
  release_locks(tx);
  tx.views.clear_slots();
  // It reads no more values, and whoever is to wake it must not wait for it to stop spinning.
  sync::releasing(tx.footprint.announced());
  tx.footprint.withdraw();
  tx.reads.drop_dead();
  if (settings.stats)
    count_wait(*block.place);
  if (block.waiting_since == 0)
    block.waiting_since = wait::now();
  if (tx.is(mode::doomed) ||
      (tx.waits.includes_reads() && (tx.reads.is_stale() || changes_soon(tx, block))))
    return tx.end_attempt(), true;

  waiter *sleeper = block.task != nullptr ? block.task->sleeper : block.sleeper;
  if (sleeper == nullptr)
    sleeper = &waiter::make(*block.place, block.waiting_since, block.task);
  if (block.task == nullptr)
    block.sleeper = sleeper;
  sleeper->enlist(tx.waits, tx.reads, tx.snapshot.time(), tx.contention.names());
  tx.end_attempt();
  if (!sleeper->try_arm())
    throw blocked_forever();
  if (block.task != nullptr) {
    block.task->waiting_since = block.waiting_since;
    block.task->must_wait = true;
    return false;
  }

  tx.garbage.collect_if_any();
  for (run_due_tasks(/*must=*/true); !sleeper->should_wake(holds_or_has_died);) {
    thread_roster::note_asleep(tx);
    sleeper->sleep();
    if (!step::omits(step::safeguard::notice_of_waking))
      thread_roster::note_awake(tx);
  }
  sleeper->withdraw();
  return true;
}

void let_line_go_on(frame &block) noexcept {
  if (waiter *sleeper = block.task != nullptr ? block.task->sleeper : block.sleeper) {
    sleeper->leave_lines();
    run_due_tasks();
  }
}

void stop_waiting(frame &block) noexcept {
  if (waiter *sleeper = block.task != nullptr && !block.task->must_wait
                            ? block.task->sleeper
                            : std::exchange(block.sleeper, nullptr)) {
    sleeper->destroy();
    run_due_tasks();
  }
}

void note_guard(transaction &own, const guard_key &key, std::size_t first_read,
                overtaking how) noexcept {
  descriptor &tx = enter(own);
  // What it has written is no part of the state that others see.
  if (tx.section.is_open() || has_changes(tx))
    return;
  // With the token, a later read of these variables may not be logged, so it watches them itself.
  const std::size_t end_of_reads = tx.locks.has_token() ? first_read : tx.reads.cells().size();
  tx.waits.add_guard({key, first_read, end_of_reads, how, /*is_claim=*/false});
}

void note_guarded_retry(transaction &own, const guard_key &key) noexcept {
  descriptor &tx = enter(own);
  const frame &block = tx.blocks.innermost();
  // A section does not know which of its alternatives has read what. And the key may have the
  // address of an object that the attempt has made, and that the next waiter will make anew.
  if (tx.section.is_open() && tx.depth() == 1 && block.alternatives == 1)
    tx.waits.add_guard({key, 0, wait_set::every_read, overtaking::unbounded, /*is_claim=*/false});
  else if (block.marks.fresh == 0)
    note_guard(tx, key, block.marks.reads, overtaking::unbounded);
  tx.note_retry();
}

/// Only a block that would go to sleep may be made to wait. Any other could tell.
bool gives_way(transaction &own, const void *subject) noexcept {
  descriptor &tx = enter(own);
  if (!tx.is_revocable() || tx.is_nowait() || tx.section.is_open() || tx.suspended != nullptr ||
      tx.turn.has_written || has_changes(tx))
    return false;
  for (const frame *open = &tx.blocks.innermost(); open != nullptr; open = open->parent)
    if (open->alternative + 1 < open->alternatives)
      return false;
  const frame &block = tx.blocks.outermost();
  {
    const guard hold(waiters_lock);
    if (!waiter::is_claimed_against(block.task != nullptr ? block.task->sleeper : block.sleeper,
                                    subject))
      return false;
  }
  return tx.waits.add_guard({{subject}, 0, 0, overtaking::unbounded, /*is_claim=*/true});
}

void add_stop_watch(stop_watch *watch) noexcept {
  constexpr instant between_looks = 10'000'000;
  wait_set &waits = enter(*running()).waits;
  if (watch != nullptr)
    waits.add_stop_watch(*watch);
  else
    waits.add_deadline(wait::now() + between_looks);
}

void note_stopped() noexcept { enter(*running()).waits.has_seen_stop = true; }

void call_waiter(waiter &sleeper) noexcept {
  std::unique_lock hold(waiters_lock);
  std::uint32_t *const futex = sleeper.call();
  hold.unlock();
  if (futex != nullptr)
    wait::unpark(futex, 1);
  run_due_tasks();
}

void transaction::note_retry() noexcept {
  enter(*this).waits.add_reads();
  if (blocks.innermost().fate == outcome::none)
    blocks.innermost().fate = outcome::retry;
}

void retry_with_timeout(double nanoseconds, wait_from start) {
  constexpr double a_century = 3.2e18;
  descriptor &tx = enter(start == wait_from::now ? "stm::retry_until()" : "stm::retry_for()");
  const instant now = wait::now();
  instant &waiting_since = tx.blocks.outermost().waiting_since;
  if (waiting_since == 0)
    waiting_since = now;
  if (!(nanoseconds > 0))
    return;
  const instant deadline = (start == wait_from::now ? now : waiting_since) +
                           static_cast<instant>(std::min(nanoseconds, a_century)) + 1;
  if (now >= deadline)
    return;
  tx.waits.add_deadline(deadline);
  stm::retry();
}

void retry_watching(const cell *const *cells, std::size_t count, wait_for quorum,
                    condition *predicate) {
  std::unique_ptr<condition> owned(predicate);
  descriptor &tx = enter(quorum == wait_for::any ? "stm::retry_on()" : "stm::retry_all()");
  // In an inner block, what the predicate refers to may be gone by the time the thread sleeps.
  // Without the predicate the block runs again after each change, which is always safe.
  if (tx.depth() > 1 && owned != nullptr && !refers_only_to(*owned, cells, count))
    owned.reset();
  tx.waits.add_clause(cells, count, quorum, std::move(owned));
  unwind(tx, outcome::retry);
}

} // namespace stm::detail

void stm::retry() {
  detail::descriptor &tx = detail::enter("stm::retry()");
  tx.waits.add_reads();
  unwind(tx, detail::outcome::retry);
}
