// What the alternatives of an attempt have asked to wait for.
#pragma once

#include "wait/watchers.h"

#include <stm/control.h>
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
  /// Tells whether a predicate holds, or one of the sleeper's variables has died.
  using evaluator = bool (*)(condition &predicate, const sleeper &watches);

  ~wait_set() { clear(); }

  void add_reads() noexcept { includes_reads_ = true; }
  void add_release(const cell &where) { items_.push({&where, event::release, no_clause}); }
  void add_deadline(instant deadline) noexcept { deadline_ = std::min(deadline_, deadline); }
  /// One call of stm::retry_on or stm::retry_all. Null cells are skipped.
  void add_clause(const cell *const *cells, std::size_t count, wait_for quorum,
                  std::unique_ptr<condition> predicate);
  void note_death(const cell &where) noexcept;

  bool includes_reads() const noexcept { return includes_reads_; }
  instant deadline() const noexcept { return deadline_; }
  const log<item> &items() const noexcept { return items_; }

  /// The attempt's snapshot must keep the variables alive until this returns.
  void watch_all(sleeper &watches, const read_set &reads, word snapshot) const noexcept;
  /// Takes what should_wake() needs from a transaction, which others may use during the sleep.
  void take_clauses(wait_set &source);
  bool should_wake(const sleeper &watches, evaluator holds) const;

  /// Runs the predicates' destructors.
  void clear() noexcept {
    includes_reads_ = false;
    deadline_ = forever;
    items_.clear();
    while (!clauses_.empty())
      delete clauses_.pop().predicate;
  }

private:
  struct clause {
    wait_for quorum;
    condition *predicate;
    bool lost_variable; ///< One of its variables died in the attempt, so the predicate cannot run.
  };

  bool has_quorum(const sleeper &watches, std::uint32_t index) const noexcept;

  bool includes_reads_ = false;
  instant deadline_ = forever;
  log<item> items_;
  log<clause> clauses_;
};

} // namespace stm::detail
