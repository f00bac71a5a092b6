// What the alternatives of an attempt have asked to wait for.
#pragma once

#include "wait/watchers.h"

#include <stm/control.h>
#include <stm/detail/attempt/guard.h>
#include <stm/detail/attempt/stop_watch.h>
#include <stm/detail/logs/read_set.h>

#include <algorithm>
#include <memory>

namespace stm::detail {

class wait_set {
public:
  struct item {
    const cell *where; ///< Null once it has died.
    event awaited;
    std::uint32_t clause;
  };
  struct false_guard {
    guard_key key;
    /// The reads that it alone has needed.
    std::size_t first_read;
    std::size_t end_of_reads;
    overtaking how;
    bool is_claim; ///< It is the claim of another waiter, which has the attempt give way.
    bool is_followed = false; ///< Another waiter watches those reads.
  };
  static constexpr std::size_t most_guards = 3;

  /// Tells whether a predicate holds, or one of the sleeper's variables has died.
  using evaluator = bool (*)(condition &predicate, const sleeper &watches);

  ~wait_set() { clear(); }

  void add_reads() noexcept { includes_reads_ = true; }
  void add_release(const cell &where) { items_.push({&where, event::release, no_clause}); }
  void add_deadline(instant deadline) noexcept { deadline_ = std::min(deadline_, deadline); }
  /// False if there is no room. The guard's reads are then watched like any others.
  bool add_guard(const false_guard &added) noexcept {
    try {
      if (guards_.size() < most_guards)
        return guards_.push(added), true;
    } catch (const std::bad_alloc &) {
      // The same.
    }
    return false;
  }
  /// For a critical section, whose variables come into the read set only when it has ended.
  static constexpr std::size_t every_read = ~std::size_t{0};
  log<false_guard> &guards() noexcept { return guards_; }

  void add_stop_watch(stop_watch &added) noexcept {
    added.next = std::exchange(stop_watches_, &added);
  }
  stop_watch *stop_watches() const noexcept { return stop_watches_; }
  /// A token that it has asked was stopped, which those of other waiters need not be.
  bool has_seen_stop = false;

  /// One call of stm::retry_on or stm::retry_all. Null cells are skipped.
  void add_clause(const cell *const *cells, std::size_t count, wait_for quorum,
                  std::unique_ptr<condition> predicate) {
    items_.reserve(count);
    clauses_.reserve(1);
    const std::size_t before = items_.size();
    for (std::size_t i = 0; i < count; ++i)
      if (cells[i] != nullptr)
        items_.push_reserved(
            {cells[i], event::change, static_cast<std::uint32_t>(clauses_.size())});
    if (items_.size() != before)
      clauses_.push_reserved({quorum, predicate.release(), false});
  }

  void note_death(const cell &where) noexcept {
    for (item &each : items_) {
      if (each.where != &where)
        continue;
      each.where = nullptr;
      if (each.clause < clauses_.size())
        clauses_[each.clause].lost_variable = true;
    }
  }

  bool includes_reads() const noexcept { return includes_reads_; }
  instant deadline() const noexcept { return deadline_; }
  const log<item> &items() const noexcept { return items_; }

  /// The attempt's snapshot must keep the variables alive until this returns.
  void watch_all(sleeper &watches, const read_set &reads, word snapshot) const noexcept {
    const log<const cell *> &read = reads.cells();
    bool changed = false;
    for (std::size_t i = 0; includes_reads_ && i < read.size() && !changed; ++i) {
      if (is_followed(i))
        watches.mention(*read[i]);
      else if (i == 0 || read[i] != read[i - 1] || is_followed(i - 1))
        changed = watches.watch_change(*read[i], snapshot, no_clause);
    }
    for (const item &each : items_) {
      if (each.where != nullptr && each.awaited == event::release)
        watches.watch_release(*each.where, &lock_word::is_held);
      else if (each.where != nullptr)
        watches.watch_change(*each.where, snapshot, each.clause);
    }
  }

  /// Takes what should_wake() needs from a transaction, which others may use during the sleep.
  void take_clauses(wait_set &source) {
    clauses_.reserve(source.clauses_.size());
    for (const clause &each : source.clauses_)
      clauses_.push_reserved(each);
    source.clauses_.clear();
    deadline_ = source.deadline_;
    stop_watches_ = std::exchange(source.stop_watches_, nullptr);
  }

  bool should_wake(const sleeper &watches, evaluator holds) const {
    for (const watch &entry : watches)
      if (step::load(entry.died) || (entry.clause == no_clause && step::load(entry.happened)))
        return true;
    for (std::uint32_t index = 0; index < clauses_.size(); ++index)
      if (const clause &each = clauses_[index];
          has_quorum(watches, index) &&
          (each.predicate == nullptr || each.lost_variable || holds(*each.predicate, watches)))
        return true;
    return false;
  }

  /// Runs the predicates' destructors.
  void clear() noexcept {
    includes_reads_ = has_seen_stop = false;
    deadline_ = forever;
    items_.clear();
    guards_.clear();
    while (stop_watches_ != nullptr)
      delete std::exchange(stop_watches_, stop_watches_->next);
    while (!clauses_.empty())
      delete clauses_.pop().predicate;
  }

private:
  struct clause {
    wait_for quorum;
    condition *predicate;
    bool lost_variable; ///< One of its variables died in the attempt, so the predicate cannot run.
  };

  bool is_followed(std::size_t read) const noexcept {
    return std::any_of(guards_.begin(), guards_.end(), [&](const false_guard &each) {
      return each.is_followed && read >= each.first_read && read < each.end_of_reads;
    });
  }

  bool has_quorum(const sleeper &watches, std::uint32_t index) const noexcept {
    const bool all = clauses_[index].quorum == wait_for::all;
    for (const watch &entry : watches)
      if (entry.clause == index && step::load(entry.happened) != all)
        return !all;
    return all;
  }

  bool includes_reads_ = false;
  instant deadline_ = forever;
  log<item> items_;
  log<clause> clauses_;
  log<false_guard> guards_;
  stop_watch *stop_watches_ = nullptr;
};

} // namespace stm::detail
