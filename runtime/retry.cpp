// What a retry waits for, and the wait itself.
#include "descriptor.h"
#include "solitude.h"
#include "statistics.h"
#include "threads.h"

#include <stm/errors.h>

#include <algorithm>
#include <memory>

namespace stm::detail {
namespace {

/// Clauses that have left the descriptor, which other transactions may use while these wait.
class waiting_clauses {
public:
  waiting_clauses() = default;
  waiting_clauses(const waiting_clauses &) = delete;
  waiting_clauses &operator=(const waiting_clauses &) = delete;
  ~waiting_clauses() { taken_.clear(); }

  void take_from(log<clause> &source) {
    taken_.clauses.reserve(source.size());
    for (const clause &each : source)
      taken_.clauses.push_reserved(each);
    source.clear();
  }

  bool should_wake(const sleeper &watches) const {
    for (const watch &entry : watches)
      if (step::load(entry.died) || (entry.clause == no_clause && step::load(entry.happened)))
        return true;
    for (std::uint32_t index = 0; index < taken_.clauses.size(); ++index)
      if (has_quorum(watches, index) && predicate_holds(watches, index))
        return true;
    return false;
  }

private:
  bool has_quorum(const sleeper &watches, std::uint32_t index) const noexcept {
    const bool all = taken_.clauses[index].quorum == wait_for::all;
    for (const watch &entry : watches)
      if (entry.clause == index && step::load(entry.happened) != all)
        return !all;
    return all;
  }

  bool predicate_holds(const sleeper &watches, std::uint32_t index) const {
    condition *predicate = taken_.clauses[index].predicate;
    if (predicate == nullptr || taken_.clauses[index].lost_variable)
      return true;
    static constexpr site where{"(predicate)", 0};
    constexpr unsigned options = option::readonly | option::no_waits;
    return run_block<bool, options>(where, 1, [&](transaction &, unsigned) {
      // A dying variable sets this and then waits for the transactions that are running.
      running_descriptor()->keep_snapshot();
      if (std::any_of(watches.begin(), watches.end(),
                      [](const watch &entry) { return step::load(entry.died); }))
        return true;
      predicate->run();
      return predicate->holds;
    });
  }

  wish_list taken_;
};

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

} // namespace

void descriptor::retry_with_timeout(double nanoseconds, wait_from start) {
  constexpr double a_century = 3.2e18;
  const instant now = wait::now();
  irregular_ = true;
  if (outermost_->waiting_since == 0)
    outermost_->waiting_since = now;
  if (!(nanoseconds > 0))
    return;
  const instant deadline = (start == wait_from::now ? now : outermost_->waiting_since) +
                           static_cast<instant>(std::min(nanoseconds, a_century)) + 1;
  if (now >= deadline)
    return;
  used_extras_ = true;
  wishes_.deadline = std::min(wishes_.deadline, deadline);
  note_plain_retry();
  signal(outcome::retry);
}

void descriptor::retry_watching(const cell *const *cells, std::size_t count, wait_for quorum,
                                condition *predicate) {
  std::unique_ptr<condition> owned(predicate);
  // In a nested block, what the predicate refers to may be gone by the time the thread sleeps.
  // Without the predicate the block runs again after each change, which is always safe.
  if (depth_ > 1 && owned != nullptr && !refers_only_to(*owned, cells, count))
    owned.reset();
  used_extras_ = true;
  wishes_.wishes.reserve(count);
  wishes_.clauses.reserve(1);
  const std::size_t before = wishes_.wishes.size();
  const auto index = static_cast<std::uint32_t>(wishes_.clauses.size());
  for (std::size_t i = 0; i < count; ++i)
    if (cells[i] != nullptr)
      wishes_.wishes.push_reserved({cells[i], event::change, index});
  if (wishes_.wishes.size() != before)
    wishes_.clauses.push_reserved({quorum, owned.release(), false});
  owned.reset();
  signal(outcome::retry);
}

/// A hand-off between two running threads is over long before a futex call would be.
bool descriptor::spin_for_change() const noexcept {
  constexpr std::size_t most_reads = 32;
  constexpr unsigned yields = 2;
  if (!waits_on_reads_ || reads_.empty() || reads_.size() > most_reads)
    return false;
  // Looking at once would take the other thread's cache lines away for each item that it passes.
  wait::spin(contention_backoff::first_spin / 2);
  unsigned yielded = 0;
  for (backoff pause;; pause()) {
    for (const cell *where : reads_)
      if (version_of(step::load(where->lock)) > snapshot_)
        return true;
    if (!pause.is_spinning() && yielded++ == yields)
      return false;
  }
}

/// Ends the attempt, whose effects have been undone, and returns when it is worth another.
void descriptor::sleep(frame &block) {
  drop_dead_reads();
  if (settings.stats)
    count_wait(*block.place);
  if (block.waiting_since == 0)
    block.waiting_since = wait::now();
  if (doomed_ || (stale_ && waits_on_reads_) || spin_for_change()) {
    end_attempt();
    return;
  }

  // The snapshot keeps the variables alive until they are all watched.
  const std::size_t read_count = waits_on_reads_ ? reads_.size() : 0;
  sleeper watches(read_count + wishes_.wishes.size());
  bool changed = false;
  for (std::size_t i = 0; i < read_count && !changed; ++i)
    if (i == 0 || reads_[i] != reads_[i - 1])
      changed = watches.watch_change(*reads_[i], snapshot_, no_clause);
  for (const wish_list::wish &wish : wishes_.wishes) {
    if (wish.where != nullptr && wish.awaited == event::release)
      watches.watch_release(*wish.where, flag::held);
    else if (wish.where != nullptr)
      watches.watch_change(*wish.where, snapshot_, wish.clause);
  }
  const instant deadline = wishes_.deadline;
  waiting_clauses clauses;
  clauses.take_from(wishes_.clauses);
  end_attempt();

  if (watches.begin() == watches.end() && deadline == forever)
    throw blocked_forever();
  // Destructors may write what it waits for, and a commit that is alone would wake nobody.
  const visitor as_sleeper;
  garbage.collect_if_any();
  while (!clauses.should_wake(watches) && watches.sleep(deadline)) {
    if (deadline != forever && wait::now() >= deadline)
      break;
  }
}

void retry_with_timeout(double nanoseconds, wait_from start) {
  descriptor_for(start == wait_from::now ? "stm::retry_until()" : "stm::retry_for()")
      .retry_with_timeout(nanoseconds, start);
}

void retry_watching(const cell *const *cells, std::size_t count, wait_for quorum,
                    condition *predicate) {
  if (running() == nullptr)
    delete std::exchange(predicate, nullptr);
  descriptor_for(quorum == wait_for::any ? "stm::retry_on()" : "stm::retry_all()")
      .retry_watching(cells, count, quorum, predicate);
}

} // namespace stm::detail

void stm::retry() {
  detail::descriptor &tx = detail::descriptor_for("stm::retry()");
  tx.note_plain_retry();
  tx.signal(detail::outcome::retry);
}
