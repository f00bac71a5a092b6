// The commit of an outermost block: lock what was written, take a version, validate, publish.
// Everything that can fail comes before the locks, and a committer never waits while it has any.
#include "boxes.h"
#include "descriptor.h"
#include "hardware.h"
#include "holds.h"
#include "solitude.h"
#include "statistics.h"
#include "threads.h"

namespace stm::detail {
namespace {

garbage_item retired(box *value, const value_kind &kind, word from, word until) noexcept {
  return {value, [](void *object) { release(static_cast<box *>(object)); }, from, until,
          kind.refers_to == reach::nothing ? retention::while_visible
                                           : retention::prefer_older_end};
}

} // namespace

/// Returns the variable that was busy, or null if it has them all.
STM_INLINE inline const cell *descriptor::try_lock_writes() noexcept {
  for (entry *mine = entries_; mine != nullptr; mine = mine->older) {
    if (!must_lock(*mine))
      continue;
    word &lock = mine->where->lock;
    if (mine->held) {
      step::fetch_or(lock, flag::locked);
    } else {
      word free = step::load(lock);
      if ((free & flag::taken) != 0 || !step::replace(lock, free, free | flag::locked))
        return mine->where;
      sync::acquired(lock);
    }
    mine->locked = true;
  }
  return nullptr;
}

void descriptor::unlock_writes() noexcept {
  for (entry *mine = entries_; mine != nullptr; mine = mine->older)
    if (std::exchange(mine->locked, false))
      sync::release(mine->where->lock, step::load(mine->where->lock) & ~flag::locked);
}

STM_INLINE inline bool descriptor::lock_writes() {
  constexpr unsigned patience = 16;
  backoff pause;
  for (unsigned tries = 0;; ++tries) {
    const cell *busy = try_lock_writes();
    if (STM_LIKELY(busy == nullptr))
      return true;
    unlock_writes();
    contested_ = busy;
    if (tries == patience)
      return false;
    const word lock = step::load(busy->lock);
    if ((lock & flag::held) == 0) {
      // Two committers that each had what the other wanted must not start again in step.
      pause();
      await_unlock(*busy, lock);
    } else if (used_nowait_ || (outermost_->options & option::nowait) != 0 ||
               !await_release(*busy)) {
      return false;
    }
  }
}

/// With the writes locked, advances the clock and validates. After a conflict it unlocks them and
/// returns zero.
STM_INLINE inline word descriptor::take_version() noexcept {
  // Until its garbage is listed, quiesce() must find it with a snapshot older than its version.
  step::store(published.busy, true);
  const word time = step::fetch_add(global_clock.time, 2);
  // If the clock still showed the snapshot, nobody has committed since.
  if (time == snapshot_ || pessimistic_ || step::omits(step::safeguard::validation_at_commit) ||
      validate())
    return version_after(time);
  unlock_writes();
  return 0;
}

STM_INLINE inline void descriptor::store_and_unlock(const entry &mine, word lock,
                                                    word version) noexcept {
  const cell &where = *mine.where;
  if (version_of(lock) != version)
    record(where, version_of(lock), version);
  step::store(where.value(), mine.own.get());
  // From here on the variable may be destroyed at any moment.
  if (STM_UNLIKELY((lock & flag::watched) != 0))
    unlock_and_wake(where, version);
  else
    step::store(where.lock, version);
}

STM_INLINE inline void descriptor::publish(word version) noexcept {
  for (entry *mine = entries_; mine != nullptr; mine = mine->older) {
    if (!mine->locked || !mine->written)
      continue;
    const cell &where = *mine->where;
    // Without the seal, sleepers can no longer set their flag behind this thread's back.
    const word lock =
        in_handlers_ ? step::fetch_and(where.lock, ~flag::sealed) : step::load(where.lock);
    if (mine->kind->is_boxed())
      garbage.add(retired(owner_of(where, step::load(where.value())), *mine->kind, version_of(lock),
                          version));
    hold_count_ -= std::exchange(mine->held, false) ? 1 : 0;
    sync::releasing(where.lock);
    store_and_unlock(*mine, lock, version);
  }
}

bool descriptor::try_hardware(grace owed, word &version) noexcept {
  step::store(published.busy, true); // As in take_version().
  if (hardware_commit(*this, owed, version))
    return true;
  sync::release(published.busy, false);
  return false;
}

/// False after a conflict. Once the locks are taken, nothing throws.
STM_INLINE inline bool descriptor::commit_writes(word &version, grace &owed, commit_path &path) {
  std::size_t boxes = 0;
  bool links = false;
  for (entry *mine = entries_; mine != nullptr; mine = mine->older) {
    boxes += mine->kind->is_boxed() || mine->claimed ? 1 : 0;
    links |= mine->kind->refers_to >= reach::pointers || mine->claimed;
    // Others must be able to sleep through a slow handler, which they can only on held variables.
    if (STM_UNLIKELY(has_commit_handlers_) && must_lock(*mine) && !hold(*mine))
      return false;
  }
  reserve_history(entry_count());
  if (boxes + deletions_.size() != 0)
    garbage.reserve(boxes + deletions_.size());

  if (STM_UNLIKELY(hardware_commit != nullptr) && boxes == 0 && hold_count_ == 0 &&
      !has_commit_handlers_) {
    owed = links ? grace_owed() : grace::none;
    if (try_hardware(owed, version)) {
      path = commit_path::hardware;
      return true;
    }
  }

  if (!lock_writes())
    return false;
  version = take_version();
  if (version == 0)
    return false;
  path = pessimistic_ && has_token_ ? commit_path::exclusive : commit_path::software;
  if (STM_UNLIKELY(has_commit_handlers_))
    run_commit_handlers(*outermost_);
  owed = links ? grace_owed() : grace::none;
  if (owed != grace::none)
    note_unlink(version);
  publish(version);
  return true;
}

/// The usual commit: every entry is a written word, and there is no handler. At the first sign of
/// anything else it gives up, and commit_attempt() takes over.
STM_INLINE inline bool descriptor::try_commit_regular() noexcept {
  if (entries_ == nullptr)
    return try_commit_reads();
  if (STM_UNLIKELY(irregular_))
    return false;
  return solitude.try_begin_commit() ? try_commit_alone() : try_commit_words();
}

bool transaction::try_commit() noexcept {
  return static_cast<descriptor *>(this)->try_commit_regular();
}

/// Nobody sleeps on the variables, as a sleeper is a user too.
STM_INLINE inline bool descriptor::try_commit_alone() noexcept {
  const word version = snapshot_ + 2;
  // A thread that has come and gone since the snapshot may have committed.
  if (STM_UNLIKELY(step::load(global_clock.time) != snapshot_ ||
                   (has_objects_ && !garbage.has_room(deletions_.size())))) {
    solitude.end_commit();
    return false;
  }
  const entry *mine = entries_;
  do {
    const cell &where = *mine->where;
    step::store(where.value(), mine->own.get());
    step::store(where.lock, version);
  } while ((mine = mine->older) != nullptr);
  step::store(global_clock.time, version);
  step::store(published.busy, true); // No helper is at work, and none may start.
  solitude.end_commit();
  return finish_words(version, grace::none);
}

STM_INLINE inline bool descriptor::finish_words(word version, grace owed) noexcept {
  if (has_objects_ || used_extras_ || owed == grace::at_once)
    return finish_with_extras(version, owed);
  leave(version);
  drop_entries();
  return true;
}

__attribute__((noinline)) bool descriptor::finish_with_extras(word version, grace owed) noexcept {
  if (used_extras_ || owed == grace::at_once) {
    finish_commit(ready_frame_, version, owed);
    return true;
  }
  retire_deletions(version);
  leave(version);
  drop_entries();
  drop_objects();
  garbage.collect_if_due();
  return true;
}

inline void descriptor::retire_deletions(word version) noexcept {
  for (const deletion &each : deletions_)
    garbage.add({each.doomed.object, each.doomed.deleter, 0, version, retention::until_older_end});
}

__attribute__((noinline)) bool descriptor::try_commit_words() noexcept {
  if (STM_UNLIKELY(stale_ || !has_history_room(entry_count()) || (used_extras_ && !dead_.empty()) ||
                   (has_objects_ && !garbage.has_room(deletions_.size()))))
    return false;
  if (STM_UNLIKELY(hardware_commit != nullptr)) {
    const grace owed = grace_owed_for_words();
    if (word version = 0; try_hardware(owed, version)) {
      turn_helpers_away();
      return finish_words(version, owed);
    }
  }
  // Other threads have these lines, and each would otherwise be a miss after the last.
  step::prefetch_for_write(&global_clock.time);
  for (const entry *mine = entries_; mine != nullptr; mine = mine->older) {
    step::prefetch_for_write(&mine->where->lock);
    step::prefetch_for_write(&chain_of(*mine->where));
  }
  bool links = false;
  for (entry *mine = entries_; mine != nullptr; mine = mine->older) {
    word &lock = mine->where->lock;
    word free = step::load(lock);
    if (STM_UNLIKELY((free & flag::taken) != 0 ||
                     !step::replace(lock, free, free | flag::locked))) {
      unlock_writes();
      return false;
    }
    mine->locked = true;
    links |= mine->kind->refers_to >= reach::pointers;
  }
  const word version = take_version();
  if (STM_UNLIKELY(version == 0)) {
    wrote_ = irregular_ = true;
    ready_frame_.fate = outcome::conflict;
    return false;
  }
  const grace owed = links ? grace_owed_for_words() : grace::none;
  if (owed != grace::none)
    note_unlink(version);
  for (entry *mine = entries_; mine != nullptr; mine = mine->older) {
    store_and_unlock(*mine, step::load(mine->where->lock), version);
    mine->locked = false;
  }
  turn_helpers_away();
  return finish_words(version, owed);
}

bool descriptor::commit_attempt(frame &block) {
  const auto fail = [&](outcome reason) {
    block.fate = reason;
    return false;
  };
  if (STM_UNLIKELY(observed_) && settings.chaos && !block.pinned &&
      (block.options & (option::readonly | option::no_chaos)) == 0) {
    block.options |= option::no_chaos;
    return fail(outcome::restart);
  }

  irregular_ = true;
  word version = 0;
  grace owed = grace::none;
  commit_path path = commit_path::read_only;
  try {
    if (STM_UNLIKELY(has_pending_) && !doomed_)
      apply_all_pending();
    if (STM_UNLIKELY(block.fate != outcome::none))
      return false;
    if (STM_UNLIKELY(!dead_.empty()))
      drop_dead_reads();
    has_commit_handlers_ = handlers_ != nullptr && has_handler(moment::on_commit);
    wrote_ = !deletions_.empty();
    bool locks = false;
    for (const entry *mine = entries_; mine != nullptr && !wrote_; mine = mine->older) {
      wrote_ = mine->written;
      locks |= must_lock(*mine);
    }
    if (STM_UNLIKELY(!logs_reads_) && (wrote_ || hold_count_ != 0 || doomed_)) {
      block.options &= ~reader_hints;
      return fail(outcome::restart);
    }
    // One that only read is placed at its snapshot, whatever has happened since.
    if (doomed_ || (stale_ && (wrote_ || hold_count_ != 0)))
      return fail(outcome::conflict);
    if (wrote_ || locks) {
      if (!commit_writes(version, owed, path))
        return block.fate == outcome::none && fail(outcome::conflict);
    } else if (STM_UNLIKELY(has_commit_handlers_)) {
      run_commit_handlers(block);
    }
  } catch (...) {
    caught(block);
    return block.fate == outcome::none && fail(outcome::failure);
  }
  if (STM_UNLIKELY(observed_) && settings.stats)
    count_commit(*block.place, path);
  finish_commit(block, version, owed);
  return true;
}

void descriptor::finish_commit(frame &block, word version, grace owed) {
  handler *handlers = std::exchange(handlers_, nullptr);
  handler *saved = std::exchange(saved_plain_, nullptr);
  if (STM_UNLIKELY(!deletions_.empty())) {
    if (version == 0)
      version = join_tick();
    retire_deletions(version);
  }
  end_attempt();
  note_seen(version);
  if (STM_UNLIKELY(ring.oversized != nullptr)) {
    try {
      recycle_history(0);
    } catch (const std::bad_alloc &) {
      // The next commit tries again.
    }
  }
  if (owed == grace::at_once)
    await_older_transactions(version);
  if (STM_UNLIKELY(saved != nullptr))
    delete_handlers(saved);
  if (STM_UNLIKELY(handlers != nullptr))
    run_after_commit(handlers, block);
  garbage.collect_if_due();
}

} // namespace stm::detail
