// The ways to ask for a retry, and the wait between attempts.
#include "attempt/attempt.h"
#include "peers/single_user.h"
#include "peers/turn.h"

#include <stm/errors.h>

namespace stm::detail {
namespace {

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

} // namespace

void await_change(descriptor &tx, frame &block) {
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
  const bool on_reads = tx.waits.includes_reads();
  if (tx.is(mode::doomed) ||
      (on_reads && (tx.reads.is_stale() || spin_for_change(tx.reads.cells(), tx.snapshot.time()))))
    return tx.end_attempt();

  sleeper watches((on_reads ? tx.reads.cells().size() : 0) + tx.waits.items().size());
  tx.waits.watch_all(watches, tx.reads, tx.snapshot.time());
  wait_set clauses;
  clauses.take_clauses(tx.waits);
  // Destructors may write what it waits for, and a single user's commit would wake nobody.
  const visitor as_sleeper;
  tx.end_attempt();

  const instant deadline = clauses.deadline();
  if (watches.begin() == watches.end() && deadline == forever)
    throw blocked_forever();
  tx.garbage.collect_if_any();
  while (!clauses.should_wake(watches, holds_or_has_died) && watches.sleep(deadline)) {
    if (deadline != forever && wait::now() >= deadline)
      break;
  }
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
