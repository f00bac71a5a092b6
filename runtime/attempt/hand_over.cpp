// Leaving a line of waiters without waking the next.
//
// Usually the first waiter uses up what it was woken for, and the next would only find the guard
// false again. So just before its commit the first asks the guard once more. If it is false, the
// first makes the next watch all that the attempt has read or written, which includes all that the
// guard depends on:
//
//   read      The usual watch, which proves the variable unchanged since the snapshot.
//   written   The same, but it lets one change pass, as the commit is about to make one. If another
//             commit gets in first, it is the attempt's own that wakes the next waiter.
//
// So the next sleeps on only while the variables are as the commit leaves them. This comes before
// the commit because afterwards nothing keeps them alive. If any step fails, or the commit does,
// the first wakes the next when it leaves, and the watches do no harm.

#include "attempt/attempt.h"
#include "snapshot/helping.h"
#include "wait/waiter.h"

namespace stm::detail {
namespace {

/// Whether the attempt may yet change something, or the guard could make it wait.
bool is_unsettled(const descriptor &tx) noexcept {
  const frame &block = tx.blocks.outermost();
  return tx.depth() != 1 || block.fate != outcome::none || block.error != nullptr ||
         tx.is(mode::doomed) || tx.turn.in_use || tx.blocks.is_in_force(option::nowait) ||
         tx.handlers.has(moment::on_demand) || tx.handlers.has_any_for_commit();
}

/// Other waiters have tokens of their own, which are not stopped. A request may have come between
/// the runtime's look at a token and the block's.
bool may_have_seen_stop(const wait_set &waits) noexcept {
  for (const stop_watch *each = waits.stop_watches(); each != nullptr; each = each->next)
    if (each->is_stopped())
      return true;
  return waits.has_seen_stop;
}

struct used_variable {
  const cell *where;
  bool is_written;
};

class used_variables {
public:
  /// False if they are too many, or not all known.
  bool gather(descriptor &tx) noexcept {
    tx.reads.drop_dead();
    bool fits = tx.reads.is_complete() && !tx.reads.is_stale();
    for (const critical_section::slot &mine : tx.section)
      fits = fits && add(mine.where, mine.written);
    for (const entry &mine : tx.writes)
      fits = fits && add(mine.where, mine.written);
    for (const cell *where : tx.reads.cells())
      fits = fits && add(where, false);
    return fits;
  }

  const used_variable *begin() const noexcept { return all_; }
  const used_variable *end() const noexcept { return all_ + count_; }

private:
  bool add(const cell *where, bool is_written) noexcept {
    for (used_variable *each = all_; each != end(); ++each)
      if (each->where == where)
        return each->is_written |= is_written, true;
    if (where == nullptr || count_ == bequest::capacity)
      return false;
    all_[count_++] = {where, is_written};
    return true;
  }

  used_variable all_[bequest::capacity];
  std::size_t count_ = 0;
};

/// It does not wait for a commit, which could be waiting for the attempt's own locks.
bool try_mark_watched(descriptor &tx, const cell &where) noexcept {
  if (critical_section::slot *mine = tx.section.find(where)) {
    mine->before = where.lock.watch_own();
    return true;
  }
  const lock_word lock = where.lock.load();
  return !lock.is_locked() && lock.version() <= tx.snapshot.time() && where.lock.try_watch(lock);
}

} // namespace

bool may_hand_over_line(transaction &own, const guard_key &key) noexcept {
  const descriptor &tx = enter(own);
  return !is_unsettled(tx) && tx.blocks.outermost().sleeper->has_heir(key);
}

void try_to_hand_over_line(transaction &tx, const guard_key &key, guard_probe probe) noexcept {
  try {
    if (may_hand_over_line(tx, key) && probe.is_false(probe.context, tx))
      hand_over_line(tx, key);
  } catch (...) { // NOLINT(*-empty-catch): the next waiter will meet it itself.
  }
}

void hand_over_line(transaction &own, const guard_key &key) noexcept {
  descriptor &tx = enter(own);
  waiter &self = *tx.blocks.outermost().sleeper;
  if (is_unsettled(tx) || may_have_seen_stop(tx.waits))
    return;
  // A helper must not move the snapshot, as the versions are compared with it.
  const without_helpers undisturbed(tx.snapshot);
  used_variables used;
  auto *const left =
      static_cast<bequest *>(used.gather(tx) ? try_reallocate(nullptr, sizeof(bequest)) : nullptr);
  if (left == nullptr)
    return;
  left->count = 0;
  for (const used_variable &each : used) {
    watch &made = left->watches[left->count++];
    made.where = each.where;
    made.clause = each.is_written ? after_next_change : no_clause;
  }
  if (!self.try_bequeath(key, *left))
    return deallocate(left);
  if (!step::omits(step::safeguard::watching_for_heir) &&
      !std::all_of(used.begin(), used.end(),
                   [&](const used_variable &each) { return try_mark_watched(tx, *each.where); }))
    self.take_back_hand_over();
}

} // namespace stm::detail
