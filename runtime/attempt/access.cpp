// Reads and writes that left the inline path, and the validation of reads.
#include "attempt/attempt.h"
#include "history/history.h"
#include "reclaim/boxes.h"
#include "snapshot/helping.h"

namespace stm::detail {
namespace {

/// For a variable that is newer than the snapshot. False if its old value must be read instead.
bool catch_up_with(descriptor &tx, const cell &where) {
  const without_helpers undisturbed(tx.snapshot);
  const bool must_stay = keeps_snapshot(tx);
  if (must_stay && tx.is(mode::pessimistic))
    give_up_locks(tx);
  if (tx.snapshot.accept_help()) {
    if (must_stay) { // The old value may be gone, but what follows from the new must not commit.
      tx.raise_to(mode::optimistic);
      tx.reads.add_overwritten(where);
    }
    tx.update_inline_paths();
    return true;
  }
  if (!must_stay && !tx.reads.is_bounded() && extend(tx))
    return true;
  tx.raise_to(mode::optimistic);
  if (!tx.reads.is_stale() && !tx.contention.has_blamed())
    tx.contention.blame(where);
  tx.reads.add_overwritten(where);
  return false;
}

/// Ignores what the attempt has written.
word read_snapshot(descriptor &tx, const cell &where) {
  if (tx.turn.in_use)
    return read_in_turn(where);
  if (tx.is(mode::committing)) {
    check_handler_may_use(tx, where);
    return step::load(where.value());
  }
  if (STM_UNLIKELY(tx.reads.is_about_to_grow()))
    protect_if_long_writer(tx);
  if (tx.is(mode::pessimistic))
    hold(tx, entry_for(tx, where), intent_to::read);
  for (lock_word lock = sync::acquire(where.lock);;) {
    // A holder in its handlers has committed, but they have yet to decide the value.
    if (STM_UNLIKELY(lock.is_held()) && retry_if_held(tx, where, lock) && lock.is_in_handlers())
      unwind(tx, outcome::retry);
    if (lock.version() > tx.snapshot.time()) {
      if (!catch_up_with(tx, where))
        return read_old_value(where, tx.snapshot.time());
    } else if (!lock.is_locked()) {
      const without_helpers undisturbed(tx.snapshot);
      const word bits = step::load(where.value());
      if (sync::acquire(where.lock) == lock) {
        tx.reads.add(where);
        return bits;
      }
    } else if (tx.is_nowait()) {
      wait::yield(); // The commit may start its handlers, which `nowait` must not sleep through.
    } else {
      if (lock.is_in_handlers())
        give_back_copies(tx);
      await_unlock(where, lock);
    }
    lock = sync::acquire(where.lock);
  }
}

__attribute__((noinline)) word read_in_any_mode(descriptor &tx, const cell &where, entry *mine,
                                                const char *name) {
  tx.contention.note_name(where, name);
  if (mine != nullptr) {
    if (STM_UNLIKELY(mine->pending != nullptr))
      apply_pending(tx, *mine);
    if (mine->written)
      return mine->own.get();
  }
  const word bits = read_snapshot(tx, where);
  // Most variables are read only once, and have no entry before that.
  if (mine != nullptr && mine->held && tx.is(mode::pessimistic) && tx.locks.has_token() &&
      where.lock.load().version() <= tx.snapshot.time())
    where.lock.allow_rereads();
  return bits;
}

} // namespace

bool validate(descriptor &tx) noexcept {
  const cell *changed = tx.reads.find_conflict(tx.writes);
  if (changed != nullptr)
    tx.contention.blame(*changed);
  return changed == nullptr && !tx.is(mode::doomed) && !tx.reads.is_stale();
}

bool extend(descriptor &tx) noexcept {
  const bool cannot_fail = tx.is(mode::pessimistic);
  if (tx.reads.is_stale() || tx.is(mode::doomed) ||
      !(cannot_fail || tx.reads.can_afford_extension()))
    return false;
  const bool extended = tx.snapshot.extend([&] {
    return cannot_fail || step::omits(step::safeguard::validation_at_extension) || validate(tx);
  });
  tx.update_inline_paths();
  return extended;
}

entry &entry_for(descriptor &tx, const cell &where) {
  STM_ASSERT(tx.current_mode() >= mode::optimistic);
  if (entry *mine = tx.writes.find(where))
    return *mine;
  entry &added = tx.writes.add(where, plain_word, 0, tx.blocks.innermost().serial);
  added.written = false;
  return added;
}

void check_writable(const descriptor &tx) {
  if (tx.is_readonly())
    throw_usage_error("an atomic variable is written in a readonly block");
}

void check_handler_may_use(descriptor &tx, const cell &where) {
  if (const entry *mine = tx.writes.find(where); mine == nullptr || !mine->locked)
    throw_usage_error("its handler uses an atomic variable that the block neither wrote nor "
                      "locked; name it in stm::lock() first",
                      "stm::on_commit()");
}

word transaction::read_slowly(const cell &where, const char *name) {
  if (mode_ == mode::pessimistic && static_cast<descriptor *>(this)->locks.has_token() &&
      where.lock.load().is_rereadable())
    return step::load(where.value());
  if (const critical_section::slot *locked = section.find(where))
    return locked->own.get();
  entry *mine = writes.find(where);
  if (turn.in_use)
    return mine != nullptr && mine->written ? mine->own.get() : read_in_turn(where);
  if (STM_LIKELY(reads.allows_inline())) {
    if (word bits = 0; mine == nullptr && reads.try_read(where, bits)) {
      sync::acquired(where.lock);
      return bits;
    }
    if (mine != nullptr && mine->written && mine->pending == nullptr)
      return mine->own.get();
  }
  return read_in_any_mode(enter(*this, mode::words), where, mine, name);
}

word transaction::read_committed(const cell &where) { return read_snapshot(enter(*this), where); }

word_buffer &transaction::view_word_slowly(const cell &where, const char *name) {
  if (critical_section::slot *locked = section.find(where))
    return locked->own;
  const word bits = read_slowly(where, name);
  if (entry *mine = writes.find(where); mine != nullptr && mine->written)
    return mine->own;
  if (!viewed_words.has_room(sizeof(word_buffer)))
    enter(*this, mode::words).viewed_words.reserve(sizeof(word_buffer));
  return keep_for_view(bits);
}

word_buffer &transaction::open_word_slowly(const cell &where, const value_kind &kind,
                                           intent purpose, const char *name) {
  if (critical_section::slot *locked = section.find_to_write(where))
    return locked->own;
  if (turn.in_use)
    return prepare_write_in_turn(enter(*this, mode::bare), where), committed_word(where);
  if (STM_LIKELY(writes.allows_inline())) {
    entry *mine = writes.find(where);
    if (mine != nullptr && mine->written && mine->pending == nullptr) {
      enter(*this, mode::bare).undo.back_up(*mine);
      mine->kind = &kind;
      return mine->own;
    }
    if (word bits = 0;
        mine == nullptr && (purpose == intent::replace || reads.try_read(where, bits))) {
      sync::acquired(where.lock);
      return writes.add(where, kind, bits, blocks.innermost().serial).own;
    }
  }
  return open(where, kind, purpose, name).own;
}

__attribute__((noinline)) entry &transaction::open(const cell &where, const value_kind &kind,
                                                   intent purpose, const char *name) {
  descriptor &tx = enter(*this);
  check_writable(tx);
  tx.contention.note_name(where, name);
  if (STM_UNLIKELY(tx.is(mode::committing)))
    check_handler_may_use(tx, where);
  entry &mine = entry_for(tx, where);
  if (STM_UNLIKELY(tx.is(mode::pessimistic)))
    hold(tx, mine);
  else if (STM_UNLIKELY(tx.is_nowait()))
    retry_if_held(tx, where, where.lock.load());
  if (STM_UNLIKELY(mine.pending != nullptr) && purpose == intent::modify)
    apply_pending(tx, mine);
  if (STM_UNLIKELY(mine.taken))
    give_back_copy(tx, mine);
  tx.undo.back_up(mine);
  mine.kind = &kind;
  if (mine.written)
    return mine;
  if (kind.is_boxed()) {
    // The commit will retire the first value, and must not have to allocate for that.
    if (step::load(where.value()) == 0)
      anchor_of(static_cast<const box_cell &>(where), kind);
    if (STM_UNLIKELY(tx.locks.closed_gate() != 0) && purpose == intent::modify)
      try_to_spare_copy(tx, mine);
  } else {
    mine.own.set(purpose == intent::modify ? read_snapshot(tx, where) : 0);
    mine.written = true;
    mine.pending = nullptr;
  }
  return mine;
}

// A loan that is taken back leaves nothing to clear. A critical section needs no backups.
void transaction::lend(const cell &where) {
  if (section.find(where) == nullptr)
    enter(*this, mode::bare).undo.lend(where);
}
void transaction::take_back(const cell &where) noexcept {
  if (section.find(where) == nullptr)
    enter(*this, mode::bare).undo.take_back(where);
}
void transaction::lend_for_attempt(const cell &where) {
  if (section.find(where) == nullptr)
    enter(*this, mode::words).undo.lend_for_attempt(where);
}

log<word> &transaction::removed_pointers() noexcept {
  return enter(*this, mode::words).privatization.removed();
}

bool transaction::is_saved(const void *object, std::size_t size) noexcept {
  return enter(*this).undo.is_saved(object, size);
}
void transaction::save_plain(saved_plain *saved, const void *object, std::size_t size) noexcept {
  enter(*this).undo.save(saved, object, size);
}

} // namespace stm::detail
