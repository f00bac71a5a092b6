// The commit of an outermost block: lock what was written, take a version, validate, publish.
// Everything that can fail comes before the locks, and a committer never waits while it has any.
#include "boxes.h"
#include "descriptor.h"
#include "hardware.h"
#include "holds.h"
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
    } else if (used_nowait_ || (outermost_->options_ & option::nowait) != 0 ||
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
  install(where, version_of(lock), version, mine.own.get());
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
  reserve_history(entry_count_);
  if (boxes + deletions_.size() != 0)
    garbage.reserve(boxes + deletions_.size());

  if (STM_UNLIKELY(hardware_commit != nullptr) && boxes == 0 && hold_count_ == 0 &&
      !has_commit_handlers_) {
    owed = links ? grace_owed() : grace::none;
    step::store(published.busy, true);
    if (hardware_commit(*this, owed, version)) {
      path = commit_path::hardware;
      return true;
    }
    sync::release(published.busy, false);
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
/// anything else, commit_attempt() takes over.
bool descriptor::commit_words(block_base &block) {
  if (STM_UNLIKELY(stale_ || !logs_reads_ || hardware_commit != nullptr ||
                   !has_history_room(entry_count_) ||
                   (used_extras_ && (!dead_.empty() || !garbage.has_room(deletions_.size())))))
    return commit_slowly(block);
  bool links = false;
  for (entry *mine = entries_; mine != nullptr; mine = mine->older) {
    word &lock = mine->where->lock;
    word free = step::load(lock);
    if (STM_UNLIKELY((free & flag::taken) != 0 ||
                     !step::replace(lock, free, free | flag::locked))) {
      unlock_writes();
      return commit_slowly(block);
    }
    mine->locked = true;
    links |= mine->kind->refers_to >= reach::pointers;
  }
  const word version = take_version();
  if (STM_UNLIKELY(version == 0)) {
    wrote_ = true;
    block.outcome_ = outcome::conflict;
    return false;
  }
  const grace owed = links ? grace_owed_for_words() : grace::none;
  if (owed != grace::none)
    note_unlink(version);
  for (const entry *mine = entries_; mine != nullptr; mine = mine->older)
    store_and_unlock(*mine, step::load(mine->where->lock), version);
  if (used_extras_ || owed == grace::at_once || STM_UNLIKELY(!is_free_of_helpers())) {
    finish_commit(block, version, owed);
  } else {
    leave(version);
    drop_entries();
    garbage.collect_if_due();
  }
  return true;
}

bool descriptor::commit_attempt(block_base &block) {
  const auto fail = [&](outcome reason) {
    block.outcome_ = reason;
    return false;
  };
  if (STM_UNLIKELY(observed_) && settings.chaos && !block.pinned_ &&
      (block.options_ & (option::readonly | option::no_chaos)) == 0) {
    block.options_ |= option::no_chaos;
    return fail(outcome::restart);
  }

  word version = 0;
  grace owed = grace::none;
  commit_path path = commit_path::read_only;
  try {
    if (STM_UNLIKELY(has_pending_) && !doomed_)
      apply_all_pending();
    if (STM_UNLIKELY(block.outcome_ != outcome::none))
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
      block.options_ &= ~reader_hints;
      return fail(outcome::restart);
    }
    // One that only read is placed at its snapshot, whatever has happened since.
    if (doomed_ || (stale_ && (wrote_ || hold_count_ != 0)))
      return fail(outcome::conflict);
    if (wrote_ || locks) {
      if (!commit_writes(version, owed, path))
        return block.outcome_ == outcome::none && fail(outcome::conflict);
    } else if (STM_UNLIKELY(has_commit_handlers_)) {
      run_commit_handlers(block);
    }
  } catch (...) {
    block.caught();
    return block.outcome_ == outcome::none && fail(outcome::failure);
  }
  if (STM_UNLIKELY(observed_) && settings.stats)
    count_commit(block.site_, path);
  finish_commit(block, version, owed);
  return true;
}

void descriptor::finish_commit(block_base &block, word version, grace owed) {
  handler *handlers = std::exchange(handlers_, nullptr);
  handler *saved = std::exchange(saved_plain_, nullptr);
  if (STM_UNLIKELY(!deletions_.empty())) {
    if (version == 0)
      version = join_tick();
    for (const deletion &each : deletions_)
      garbage.add(
          {each.doomed.object, each.doomed.deleter, 0, version, retention::until_older_end});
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
