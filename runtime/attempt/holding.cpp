// When an attempt takes pessimistic locks, and what becomes of it if it cannot get one.
#include "attempt/attempt.h"
#include "peers/gate.h"

#include <algorithm>
#include <functional>

namespace stm::detail {
namespace {

/// Marks a wait that an urgent closer of the gate cannot end, and so must not wait for.
class parked : immovable {
public:
  parked(participant &own, bool is_parked) noexcept : own_(own) {
    step::store(own.is_parked, is_parked);
  }
  ~parked() { step::store(own_.is_parked, false); }

private:
  participant &own_;
};

bool try_take_token(descriptor &tx) noexcept {
  const parked meanwhile(tx, tx.locks.count() == 0);
  return tx.locks.try_take_token();
}

} // namespace

bool await_release(descriptor &tx, const cell &where) {
  for (descriptor *inner = &tx; inner->runs_initialiser && inner->suspended->locks.holds(where);
       inner = inner->suspended)
    yield_to_initialiser(*inner->suspended);
  if (tx.suspended != nullptr && tx.suspended->locks.holds(where))
    throw_usage_error("its handler changes a variable that the enclosing transaction still holds",
                      "stm::on_abort()");
  for (backoff pause; !pause.is_napping(); pause())
    if (!where.lock.load().is_held())
      return true;
  give_back_copies(tx);
  if (tx.may_give_up() && urgent_closer::exists())
    return false;
  const parked meanwhile(tx, !tx.may_give_up() && tx.locks.count() == 0);
  return tx.locks.await_release(where, !tx.may_give_up());
}

bool hold(descriptor &tx, entry &mine, intent_to purpose) {
  using result = pessimistic_locks::result;
  constexpr unsigned patience = 8;
  if (mine.held) {
    if (purpose == intent_to::write)
      mine.where->lock.forbid_rereads();
    return true;
  }
  // A destructor that the compiler could not see has left the section's footprint.
  if (tx.section.is_open())
    tx.locks.forbid_turns();
  const cell &where = *mine.where;
  unsigned disappointments = 0;
  for (backoff pause; !tx.is(mode::doomed);) {
    lock_word seen;
    const result found = tx.locks.try_acquire(mine, seen);
    if (found == result::acquired)
      return true;
    if (found == result::busy) {
      if (pause.is_napping())
        give_back_copies(tx);
      pause();
      continue;
    }
    if (retry_if_held(tx, where, seen))
      return false;
    const bool impatient = ++disappointments > patience && !tx.locks.has_token();
    if (impatient && tx.locks.count() == 0 && !tx.section.is_open() && tx.locks.closed_gate() == 0)
      try_take_token(tx);
    tx.locks.reserve(where);
    if ((impatient && tx.locks.count() != 0 && tx.may_give_up()) || !await_release(tx, where)) {
      tx.contention.blame(where);
      give_back_copies(tx);
      purpose == intent_to::read ? give_up_locks(tx) : doom(tx);
      return false;
    }
  }
  return false;
}

/// It is the nearest block that can do something about it that retries.
bool retry_if_held(descriptor &tx, const cell &where, lock_word lock) {
  if (!lock.is_held() || !tx.is_nowait())
    return false;
  if (const entry *mine = tx.writes.find(where); mine != nullptr && mine->held)
    return false;
  // It goes on without the variable, so from now on its reads must be validated.
  if (!tx.is(mode::optimistic) && !tx.is(mode::doomed))
    tx.switch_to(mode::optimistic);
  tx.waits.add_release(where);
  tx.waits.add_reads();
  frame *block = &tx.blocks.innermost();
  while ((block->options & option::nowait) == 0 && block->alternative + 1 == block->alternatives)
    block = block->parent;
  if (block->fate == outcome::none)
    block->fate = outcome::retry;
  return true;
}

bool hold_everything(descriptor &tx) {
  if (tx.is(mode::pessimistic))
    return !tx.may_give_up() || try_take_token(tx);
  if (tx.reads.is_stale() || tx.is(mode::doomed) || tx.reads.is_bounded() || !try_take_token(tx))
    return false;
  tx.reads.drop_dead();
  for (const cell *where : tx.reads.cells())
    entry_for(tx, *where);
  for (entry &mine : tx.writes)
    if (mine.where != nullptr && !hold(tx, mine))
      return false;
  if (validate(tx))
    tx.switch_to(mode::pessimistic);
  return tx.is(mode::pessimistic);
}

/// If the token is taken, its owner may well be another long writer. Waiting for that would make
/// this attempt stale, and it could not be cut short.
void protect_if_long_writer(descriptor &tx) {
  if (!tx.contention.is_wary(*tx.blocks.outermost().place) ||
      tx.current_mode() > mode::optimistic || tx.reads.is_stale() || tx.blocks.has_had_nowait() ||
      !tx.writes.any_of(&entry::written))
    return;
  tx.raise_to(mode::optimistic);
  if (!validate(tx) || !tx.locks.take_token_if_free())
    return;
  tx.contention.note_precaution();
  if (!hold_everything(tx) && !tx.is(mode::doomed))
    doom(tx);
}

void release_locks(descriptor &tx) noexcept {
  tx.locks.release_all();
  if (tx.is(mode::pessimistic))
    tx.switch_to(mode::optimistic);
}

/// A block that only reads must never run again, and can do without its locks.
void give_up_locks(descriptor &tx) {
  give_back_copies(tx);
  if (tx.writes.any_of(&entry::written) || tx.writes.any_of(&entry::claimed))
    doom(tx);
  else
    release_locks(tx);
}

void doom(descriptor &tx) noexcept {
  STM_ASSERT(tx.is_revocable());
  tx.raise_to(mode::optimistic);
  tx.locks.release_all();
  if (!tx.is(mode::doomed))
    tx.switch_to(mode::doomed);
}

void yield_to_initialiser(descriptor &tx) noexcept {
  if (tx.is_revocable() && (tx.locks.count() != 0 || tx.locks.has_token()))
    doom(tx);
}

void lock_cells(const cell **cells, std::size_t count) {
  descriptor &tx = enter("stm::lock()");
  if (tx.is_readonly())
    throw_usage_error("cannot be used in a readonly block", "stm::lock()");
  // One order for everybody makes deadlocks, and so second attempts, rare.
  std::sort(cells, cells + count, std::less<>());
  for (std::size_t i = 0; i < count; ++i) {
    if (cells[i] == nullptr)
      continue;
    if (tx.is(mode::committing))
      check_handler_may_use(tx, *cells[i]);
    else if (entry &mine = entry_for(tx, *cells[i]); hold(tx, mine))
      mine.claimed = true;
    else if (!tx.is(mode::doomed))
      unwind(tx, outcome::retry);
  }
}

void require_irrevocable(const char *function) {
  if (running() != nullptr && enter(*running()).is_revocable())
    throw_usage_error("is marked [[stm::io]], and was called in a transaction that may run again; "
                      "use atomic<irrevocable> or stm::after_commit",
                      function);
}

} // namespace stm::detail
