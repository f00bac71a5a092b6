// The two protocols that need no hardware. protocol.h says what their members are for.
#pragma once

#include "attempt/attempt.h"
#include "commit/protocol.h"
#include "peers/single_user.h"

#include <pthread.h>

namespace stm::detail {

template <entries Entries> grace grace_owed(descriptor &tx) noexcept {
  const bool hands_back = (tx.blocks.outermost().options & option::hands_back) != 0;
  if constexpr (Entries == entries::words)
    return tx.privatization.owed_for_words(hands_back);
  else
    return tx.privatization.owed(hands_back || tx.undo.newest_saved() != nullptr ||
                                 tx.handlers.has(moment::after_commit));
}

/// For the runtime's only user: no locks, no validation and no history. The caller closes the gate.
struct single_user_protocol {
  using memory = step::direct;
  static constexpr bool has_company = false;
  word snapshot;

  /// A thread that has come and gone since the snapshot may have committed.
  STM_INLINE word serialize() const noexcept {
    return global_clock.now() == snapshot
               ? global_clock.advance_exclusively<memory>(snapshot, false)
               : 0;
  }
  static grace prepare(word /*version*/) noexcept { return grace::none; }
};

/// TL2: lock the written variables, advance the clock, validate. It never waits while it has locks.
template <entries Entries> class tl2_protocol {
public:
  using memory = step::direct;
  static constexpr bool has_company = true;

  /// The variables must be held if there are handlers, so that others can sleep through those.
  explicit tl2_protocol(descriptor &tx, bool has_handlers = false) noexcept
      : tx_(tx), has_handlers_(has_handlers) {}

  static bool must_lock(const entry &mine, bool has_handlers) noexcept {
    return mine.where != nullptr && (mine.written || (mine.claimed && has_handlers));
  }

  STM_INLINE word serialize() {
    if (STM_UNLIKELY(Entries == entries::words ? try_lock_all() != nullptr : !lock_all()))
      return 0;
    // Until its garbage is listed, quiesce() must find it with a snapshot older than its version.
    tx_.snapshot.refuse_helpers();
    const word time = global_clock.advance();
    // If the clock still showed the snapshot, nobody has committed since.
    if (time == tx_.snapshot.time() || tx_.is(mode::pessimistic) ||
        step::omits(step::safeguard::validation_at_commit) || validate(tx_))
      return version_after(time);
    unlock_all(tx_.writes);
    doom(tx_);
    return 0;
  }

  STM_INLINE grace prepare(word version) {
    if (Entries == entries::any && STM_UNLIKELY(has_handlers_))
      run_commit_handlers(tx_);
    const grace owed =
        may_privatize_ || tx_.privatization.has_removed() ? grace_owed<Entries>(tx_) : grace::none;
    // An object that is deleted, or loses an owner, takes the pointers in it along.
    const bool drops_pointers = owed == grace::at_once || has_owner_ ||
                                (owed != grace::none && !tx_.allocations.deletions().empty());
    if (owed != grace::none || drops_pointers)
      note_unlinking(version, tx_.used_footprint(), drops_pointers);
    return owed;
  }

  static void wake(const cell *where) noexcept { wake_watchers(where, event::change); }

  /// If a before_commit handler throws, so does this, with the attempt doomed and nothing stored.
  static void run_commit_handlers(descriptor &tx) {
    // Cancelling the thread half-way through a commit would leave variables locked for good.
    int cancellation = 0;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
    for (const entry &mine : tx.writes)
      if (mine.locked)
        mine.where->lock.begin_handlers();
    tx.switch_to(mode::committing);
    // Handlers may take long. The commit is validated, so it needs its priority no more, and its
    // own locks need not put helpers off.
    if (!tx.blocks.outermost().irrevocable && !tx.blocks.outermost().has_moved)
      tx.locks.release_unlocked();
    tx.reads.drop_locked(tx.writes);
    tx.snapshot.readmit_helpers();
    try {
      tx.handlers.run_or_throw(moment::before_commit);
    } catch (...) {
      tx.locks.release_all();
      tx.switch_to(mode::doomed);
      pthread_setcancelstate(cancellation, nullptr);
      throw;
    }
    tx.handlers.run(moment::on_commit, tx.blocks.outermost().error);
    // A helper may have moved the snapshot up to the present, where quiesce() would overlook it.
    tx.snapshot.exclude_helpers();
    global_clock.join_tick();
    pthread_setcancelstate(cancellation, nullptr);
  }

private:
  /// Returns the variable that was not free, or null if it has them all.
  STM_INLINE const cell *try_lock_all() noexcept {
    for (entry &mine : tx_.writes) {
      if (Entries == entries::any && !must_lock(mine, has_handlers_))
        continue;
      versioned_lock &lock = mine.where->lock;
      if (Entries == entries::any && mine.held) {
        lock.lock_held();
      } else if (STM_UNLIKELY(!lock.try_lock(lock.load()))) {
        unlock_all(tx_.writes);
        return mine.where;
      }
      mine.locked = true;
      may_privatize_ |= mine.kind->refers_to >= reach::pointers;
      if constexpr (Entries == entries::any) {
        may_privatize_ |= mine.claimed;
        has_owner_ |=
            mine.kind->refers_to == reach::owned_objects || mine.kind->refers_to == reach::anything;
        sync::acquired(lock);
      }
    }
    return nullptr;
  }

  STM_INLINE bool lock_all() {
    constexpr unsigned patience = 16;
    backoff pause;
    for (unsigned tries = 0; const cell *busy = try_lock_all(); ++tries) {
      tx_.contention.blame(*busy);
      if (tries == patience && !tx_.turn.in_use)
        return false;
      if (const lock_word lock = busy->lock.load(); !lock.is_held()) {
        // Two committers that each had what the other wanted must not start again in step.
        pause();
        await_unlock(*busy, lock);
      } else if (tx_.blocks.has_had_nowait() || !await_release(tx_, *busy)) {
        return false;
      }
    }
    return true;
  }

  __attribute__((noinline)) static void unlock_all(const write_set &writes) noexcept {
    for (entry &mine : writes)
      if (std::exchange(mine.locked, false)) {
        sync::releasing(mine.where->lock);
        mine.where->lock.unlock(mine.where->lock.load().unlocked());
      }
  }

  descriptor &tx_;
  const bool has_handlers_;
  bool may_privatize_ = false;
  bool has_owner_ = false;
};

} // namespace stm::detail
