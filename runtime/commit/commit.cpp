// Chooses a protocol for each commit, and does what comes before and after it.
#include "commit/commit.h"

#include "commit/hardware.h"
#include "commit/software.h"
#include "descriptor/pool.h"
#include "reclaim/grace_period.h"
#include "wait/waiter.h"

namespace stm::detail {
namespace {

template <entries Entries>
STM_INLINE inline commit_record try_as_single_user(descriptor &tx) noexcept {
  if (!single_user.try_begin_commit())
    return {};
  single_user_protocol protocol{tx.snapshot.time()};
  const commit_record done = commit<Entries>(tx, protocol);
  if (done.version != 0)
    tx.snapshot.refuse_helpers(); // None is at work, as a helper is a user too.
  single_user.end_commit();
  return done;
}

template <entries Entries> commit_record try_in_hardware(descriptor &tx) noexcept {
  const grace owed = grace_owed<Entries>(tx);
  tx.snapshot.refuse_helpers(); // As in tl2_protocol::serialize().
  const word version = hardware_commit(tx, owed);
  if (version == 0)
    tx.snapshot.readmit_helpers();
  return {version, owed};
}

/// Ends the attempt, and does what had to wait for that.
__attribute__((noinline)) void finish(descriptor &tx, commit_record done,
                                      std::exception_ptr &error) {
  for (const allocation_log::deletion &each : tx.allocations.deletions()) {
    if (done.version == 0)
      done.version = global_clock.join_tick();
    tx.garbage.add({each.victim.object, each.victim.deleter, 0, done.version,
                    retention::until_older_end, each.how});
  }
  {
    handler_list handlers(std::move(tx.handlers));
    handler_list saved(tx.undo.take_saved());
    const word footprint = tx.used_footprint();
    tx.end_attempt();
    note_seen(done.version);
    if (STM_UNLIKELY(tx.history.is_oversized()))
      tx.history.shrink();
    if (done.owed == grace::at_once)
      await_readers_of_unlinked(done.version, footprint);
    saved.drop_back_to(nullptr);
    if (STM_UNLIKELY(handlers.newest() != nullptr)) {
      handlers.run(moment::after_commit, error);
      handlers.take_reversed();
    }
  }
  collect_after_commit(tx);
}

/// The block, if it could have used a turn and has not.
const site *candidate_for_turn(const descriptor &tx) noexcept {
  const frame &block = tx.blocks.outermost();
  return (block.options & option::takes_turns) != 0 && !tx.turn.in_use ? block.place : nullptr;
}

/// Helpers must be excluded.
STM_INLINE inline bool finish_words(descriptor &tx, commit_record done) noexcept {
  const site *const candidate = candidate_for_turn(tx);
  if (tx.is(mode::bare) && done.owed != grace::at_once) {
    tx.writes.clear();
    tx.leave(done.version);
    tx.collect_if_asked();
  } else {
    finish(tx, done, tx.blocks.outermost().error);
  }
  if (candidate != nullptr)
    tx.turns.note_commit(*candidate);
  return true;
}

/// For an attempt in mode `words` that has changed all its words in place. It is placed at the last
/// commit that its thread has seen.
bool try_finish_in_turn(descriptor &tx) noexcept {
  const auto &deletions = tx.allocations.deletions();
  const bool frees_now =
      std::all_of(deletions.begin(), deletions.end(),
                  [](const auto &each) { return each.how == ending::silent; }) &&
      (deletions.empty() || !may_have_older_readers(this_thread.seen, any_footprint));
  if (!frees_now && !tx.garbage.has_room(deletions.size()))
    return false;
  if (frees_now) {
    // These start no transaction, so the log stays as it is. They come before others can see the
    // commit, or quiesce() could miss them.
    this_thread.running = nullptr;
    for (const allocation_log::deletion &each : deletions)
      each.victim.deleter(each.victim.object);
    tx.end_attempt();
  } else {
    finish(tx, {this_thread.seen & ~word{1}}, tx.blocks.outermost().error);
  }
  return true;
}

__attribute__((noinline)) bool try_commit_words_in_company(descriptor &tx) noexcept {
  if (STM_UNLIKELY(!tx.history.has_room(tx.writes.size())))
    return false;
  commit_record done;
  if (STM_UNLIKELY(hardware_commit != nullptr))
    done = try_in_hardware<entries::words>(tx);
  if (STM_LIKELY(done.version == 0)) {
    // Other threads have these lines, and each would otherwise be a miss after the last.
    step::prefetch_for_write(&global_clock);
    for (const entry &mine : tx.writes) {
      step::prefetch_for_write(&mine.where->lock);
      step::prefetch_for_write(&chain_of(*mine.where));
    }
    tl2_protocol<entries::words> protocol(tx);
    done = commit<entries::words>(tx, protocol);
    if (STM_UNLIKELY(done.version == 0))
      return false;
  }
  if (STM_UNLIKELY(!tx.snapshot.try_exclude_helpers()))
    tx.snapshot.exclude_helpers();
  return finish_words(tx, done);
}

/// Does everything that can fail before it takes any lock.
commit_record commit_writes(descriptor &tx, bool has_handlers, commit_path &path) {
  using tl2 = tl2_protocol<entries::any>;
  std::size_t boxes = 0;
  for (entry &mine : tx.writes) {
    boxes += mine.kind->is_boxed() || mine.claimed ? 1 : 0;
    if (STM_UNLIKELY(has_handlers) && tl2::must_lock(mine, has_handlers) && !hold(tx, mine))
      return {};
  }
  tx.garbage.reserve(boxes + tx.allocations.deletions().size());
  path = tx.is(mode::pessimistic) && tx.locks.has_token() ? commit_path::exclusive
                                                          : commit_path::software;
  const bool needs_locks = boxes != 0 || tx.locks.count() != 0 || has_handlers;
  commit_record done = needs_locks ? commit_record() : try_as_single_user<entries::any>(tx);
  if (done.version != 0)
    return done;
  tx.history.reserve(tx.writes.size());
  if (STM_UNLIKELY(hardware_commit != nullptr) && !needs_locks)
    done = try_in_hardware<entries::any>(tx);
  if (done.version != 0) {
    path = commit_path::hardware;
    return done;
  }
  tl2 protocol(tx, has_handlers);
  return commit<entries::any>(tx, protocol);
}

/// Returns why it cannot commit, unless the block's `fate` says that already.
outcome try_commit(descriptor &tx, frame &block, commit_record &done, commit_path &path) {
  if (STM_UNLIKELY(settings.chaos) && tx.is_revocable() &&
      (block.options & (option::readonly | option::no_chaos | option::no_undo)) == 0) {
    block.options |= option::no_chaos;
    return outcome::restart;
  }
  if (STM_UNLIKELY(keeps_snapshot(tx)) && tx.is(mode::optimistic))
    read_what_is_replaced(tx);
  if (STM_UNLIKELY(tx.handlers.has(moment::on_demand)) && !tx.is(mode::doomed))
    apply_all_pending(tx);
  if (STM_UNLIKELY(block.fate != outcome::none))
    return block.fate;
  tx.reads.drop_dead();
  const bool has_handlers = tx.handlers.has_any_for_commit();
  if (STM_UNLIKELY(has_handlers))
    let_line_go_on(block);
  const bool writes = has_written(tx);
  const bool must_be_current = writes || tx.locks.count() != 0;
  if (STM_UNLIKELY(tx.reads.is_bounded()) && !tx.turn.in_use &&
      (must_be_current || tx.is(mode::doomed))) {
    block.options &= ~read_only_hints;
    return outcome::restart;
  }
  // One that only read is placed at its snapshot, whatever has happened since.
  if (tx.is(mode::doomed) || (tx.reads.is_stale() && must_be_current))
    return outcome::conflict;
  if (writes || (has_handlers && tx.writes.any_of(&entry::claimed))) {
    done = commit_writes(tx, has_handlers, path);
    return done.version != 0 ? outcome::none : outcome::conflict;
  }
  if (STM_UNLIKELY(has_handlers))
    tl2_protocol<entries::any>::run_commit_handlers(tx);
  return outcome::none;
}

} // namespace

/// At the first sign of trouble it gives up, and leaves the decision to commit_attempt().
bool try_commit_words(transaction &own) noexcept {
  descriptor &tx = enter(own, mode::bare);
  STM_ASSERT(tx.keeps_to_mode());
  if (tx.turn.in_use)
    return tx.is(mode::words) && try_finish_in_turn(tx);
  if (tx.writes.empty())
    return tx.try_commit_reads();
  if (!tx.is(mode::bare) &&
      (!tx.is(mode::words) || !tx.garbage.has_room(tx.allocations.deletions().size())))
    return false;
  const commit_record done = try_as_single_user<entries::words>(tx);
  return done.version != 0 ? finish_words(tx, done) : try_commit_words_in_company(tx);
}

bool commit_attempt(descriptor &tx, frame &block) {
  commit_record done;
  commit_path path = commit_path::read_only;
  outcome reason = outcome::failure;
  for (bool again = true; std::exchange(again, false);) {
    try {
      reason = try_commit(tx, block, done, path);
    } catch (const std::bad_alloc &) {
      again = block.has_moved || tx.writes.any_of(&entry::in_place);
      again ? await_memory() : note_caught(block);
    } catch (...) {
      note_caught(block);
    }
  }
  if (reason != outcome::none) {
    if (block.fate == outcome::none)
      block.fate = reason;
    if (block.sleeper != nullptr)
      block.sleeper->take_back_hand_over();
    return false;
  }
  if (STM_UNLIKELY(settings.stats))
    count_commit(*block.place, path);
  if (STM_UNLIKELY(tx.is(mode::pessimistic)) &&
      (done.version == 0 || tx.reads.cells().size() < contention_manager::long_attempt / 2))
    tx.caution.forget(*block.place);
  stop_waiting(block);
  const site *const candidate = done.version != 0 ? candidate_for_turn(tx) : nullptr;
  finish(tx, done, block.error);
  if (candidate != nullptr)
    tx.turns.note_commit(*candidate);
  return true;
}

} // namespace stm::detail
