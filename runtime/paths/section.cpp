// The halves of the path of critical sections that are not inline: what keeps one from opening at
// once, and the end of one that has been widened.
#include "paths/section.h"

#include "attempt/attempt.h"
#include "commit/protocol.h"
#include "descriptor/pool.h"
#include "peers/gate.h"
#include "reclaim/grace_period.h"
#include "snapshot/helping.h"
#include "wait/right_of_way.h"

#include <stm/detail/paths/block.h>

namespace stm::detail {
namespace {

using slot = critical_section::slot;

/// What kept a try from succeeding.
enum class obstacle : unsigned char {
  none,
  locked,
  held,
  gate,
  older_reader,
  privatization,
  view,
  hopeless
};

/// The snapshot of the transaction that the thread last waited for in vain.
__thread word stalled_snapshot;

/// The general path may have to copy the values, so the thread waits about as long as that would
/// take.
__thread instant time_to_copy;

instant cost_of_copies(variable_list variables) noexcept {
  constexpr instant for_each_element = 200;
  constexpr instant most = 200'000'000;
  instant cost = 0;
  for (const listed_variable &each : variables)
    cost += each.weigh != nullptr ? for_each_element * static_cast<instant>(each.weigh(*each.where))
                                  : 0;
  return std::min(cost, most);
}

void unlock_unchanged(critical_section &section) noexcept {
  for (const slot &mine : section)
    if (mine.where != nullptr) {
      sync::releasing(mine.where->lock);
      mine.where->lock.unlock(mine.before);
    }
  section.clear();
}

/// The oldest snapshot before `version` that a related transaction has, or zero.
word find_older_reader(descriptor &tx, word version, word footprint) noexcept {
  word oldest = version;
  bool is_clear = true;
  for (const participant &thread : awake_threads())
    if (const word time = sync::acquire(thread.snapshot.published()); time < version) {
      is_clear = false;
      oldest = is_related(thread, footprint) ? std::min(oldest, time) : oldest;
    }
  if (is_clear)
    tx.section.clear_version = version;
  return oldest != version && !step::omits(step::safeguard::wait_for_older_readers) ? oldest : 0;
}

/// It waits only briefly, as a reader may be waiting for its locks.
obstacle check_older(descriptor &tx, word footprint, bool links) noexcept {
  const word version = tx.section.version;
  for (backoff pause; const word oldest = find_older_reader(tx, version, footprint); pause()) {
    if (oldest == stalled_snapshot)
      return obstacle::hopeless;
    if (step::is_explored || !pause.is_spinning())
      return obstacle::older_reader;
  }
  // An unrelated one may still follow a pointer that has since been moved to these variables.
  return !links || tx.section.clear_version == version ||
                 is_settled(global_clock.last_privatization())
             ? obstacle::none
             : obstacle::privatization;
}

obstacle obstacle_among(variable_list variables) noexcept {
  obstacle worst = obstacle::hopeless;
  for (const listed_variable &each : variables)
    if ((each.how & usage::needs_copy) != 0)
      return obstacle::hopeless;
    else if (each.where != nullptr && worst != obstacle::held)
      worst = each.where->lock.load().is_held() ? obstacle::held : obstacle::locked;
  return worst;
}

obstacle lock_and_check(descriptor &tx, word footprint, variable_list variables,
                        bool has_gate) noexcept {
  critical_section &section = tx.section;
  bool is_kept_out = false;
  const bool has_all = section.try_lock(
      variables, [&] { return is_kept_out = !has_gate && tx.turn.is_kept_out(footprint); });
  for (const slot &mine : section)
    sync::acquired(mine.where->lock);
  if (!has_all)
    return is_kept_out ? obstacle::gate : obstacle_among(variables);
  const unsigned written = variables.writes();

  if (written == 0)
    return section.version = 0, obstacle::none;
  section.note_writer();
  section.version = global_clock.join_tick();
  if (STM_UNLIKELY(section.version != section.clear_version))
    if (const obstacle found = check_older(tx, footprint, (written & usage::links) != 0);
        found != obstacle::none)
      return time_to_copy = cost_of_copies(variables), found;
  constexpr unsigned changes_box = usage::writes | usage::boxed;
  for (const slot &mine : section)
    if ((mine.how & changes_box) == changes_box &&
        STM_UNLIKELY(is_viewed(static_cast<const box_cell &>(*mine.where))))
      return obstacle::view;
  return obstacle::none;
}

obstacle try_open(descriptor &tx, word footprint, variable_list variables, bool has_gate) noexcept {
  tx.footprint.announce(footprint);
  const obstacle found = lock_and_check(tx, footprint, variables, has_gate);
  if (STM_LIKELY(found == obstacle::none)) {
    tx.begin_section();
  } else {
    unlock_unchanged(tx.section);
    tx.footprint.withdraw();
  }
  return found;
}

/// With the gate closed, no new readers come meanwhile. False if one seems stalled.
bool outwait_readers(descriptor &tx, word footprint) noexcept {
  const instant deadline = wait::now() + time_to_copy;
  for (backoff pause;
       const word oldest = find_older_reader(tx, transaction_snapshot::none, footprint); pause()) {
    if (pause.is_napping() && wait::now() >= deadline)
      return stalled_snapshot = oldest, false;
    if (!pause.is_spinning())
      make_room_for_preempted();
  }
  return true;
}

/// With the gate closed, which it opens, neither new readers nor other sections get in the way.
obstacle open_behind_gate(obstacle found, descriptor &tx, word footprint,
                          variable_list variables) noexcept {
  for (backoff pause;
       (found == obstacle::locked || found == obstacle::older_reader) && !pause.is_napping();
       pause()) {
    found = found == obstacle::older_reader && !outwait_readers(tx, footprint)
                ? obstacle::hopeless
                : try_open(tx, footprint, variables, /*has_gate=*/true);
    if (found == obstacle::none || step::is_explored)
      break;
  }
  open_gate(footprint);
  return found;
}

/// The general path is slower, but guarantees progress. So each wait here has a limit.
bool open_after(obstacle found, descriptor &tx, const site &block,
                variable_list variables) noexcept {
  constexpr unsigned most_rounds = step::is_explored ? 2 : 256;
  constexpr unsigned rounds_to_starve = step::is_explored ? 1 : 48;
  constexpr unsigned rounds_for_view = 4;
  constexpr instant patience_for_grace = 100'000;
  const word footprint = block.footprint;
  contention_backoff brief;
  backoff pause;
  if (settings.stats && found == obstacle::locked)
    count_conflict(block, nullptr);
  for (unsigned round = 0; found != obstacle::none && round < most_rounds; ++round) {
    const bool wants_gate =
        found == obstacle::older_reader || (found == obstacle::locked && round >= rounds_to_starve);
    if (wants_gate && try_close_gate(footprint)) {
      found = open_behind_gate(found, tx, footprint, variables);
      if (found != obstacle::locked)
        continue;
    }
    switch (found) {
    case obstacle::locked:
      brief.is_exhausted() ? pause() : brief();
      break;
    case obstacle::held:
    case obstacle::view:
      if (found == obstacle::held ? brief.is_exhausted() : round >= rounds_for_view)
        return false;
      brief();
      break;
    case obstacle::gate:
    case obstacle::older_reader:
      await_gate(tx, footprint);
      break;
    case obstacle::privatization:
      if (!await_grace_period_for(global_clock.last_privatization(), patience_for_grace))
        return false;
      break;
    case obstacle::hopeless:
    case obstacle::none:
      return false;
    }
    found = try_open(tx, footprint, variables, /*has_gate=*/false);
  }
  return found == obstacle::none;
}

bool prepare_slowly(descriptor &tx, unsigned options) noexcept {
  if (tx.slow_paths.take_yield())
    give_way();
  try {
    tx.history.reserve_for_block();
  } catch (const std::bad_alloc &) {
    return false; // The general path can report it.
  }
  return !settings.chaos || (options & option::moves) != 0;
}

void publish(descriptor &tx) noexcept {
  for (const slot &mine : tx.section)
    if (mine.where != nullptr)
      sync::releasing(mine.where->lock);
  sync::releasing(tx.footprint.announced());
  publish_section(tx);
}

/// Unrelated transactions that are older may still reach the removed objects in other ways.
void dispose_of(change *removed, descriptor &tx, word version) noexcept {
  if (version != tx.section.clear_version || running() != nullptr) {
    try {
      tx.garbage.reserve(1);
      tx.garbage.add({removed, [](void *list) { delete_changes(static_cast<change *>(list)); }, 0,
                      version, retention::until_older_end, ending::noticed});
      return running() == nullptr ? collect_after_commit(tx) : void();
    } catch (const std::bad_alloc &) {
      await_grace_period(version);
    }
  }
  delete_changes(removed);
}

} // namespace

bool open_section(descriptor &tx, const site &block, unsigned options,
                  variable_list variables) noexcept {
  // A stand-in could be waiting for its own suspended transaction.
  if (STM_UNLIKELY(tx.suspended != nullptr))
    return false;
  if (STM_UNLIKELY(tx.slow_paths.any_for_section()) && !prepare_slowly(tx, options))
    return false;
  const obstacle found = try_open(tx, block.footprint, variables, /*has_gate=*/false);
  return STM_LIKELY(found == obstacle::none) || open_after(found, tx, block, variables);
}

void begin_section_slowly(transaction &own, const site &where, unsigned alternatives,
                          unsigned options, variable_list variables) {
  unlock_unchanged(own.section);
  own.footprint.withdraw();
  if (STM_UNLIKELY(!open_section(static_cast<descriptor &>(own), where, options, variables)))
    return begin_block(own, where, alternatives, options & ~option::section);
  own.blocks.open_ready(where, alternatives, options);
  own.blocks.outermost().variables = variables;
}

void commit_section_slowly(transaction &own) noexcept {
  auto &tx = static_cast<descriptor &>(own);
  publish(tx);
  tx.end_section();
  if (STM_UNLIKELY(settings.stats))
    count_commit(*tx.blocks.outermost().place, commit_path::lock_first);
  if (tx.section.removed != nullptr)
    dispose_of(std::exchange(tx.section.removed, nullptr), tx, tx.section.version);
  tx.collect_if_asked();
}

void closed_section::close(closing how) noexcept {
  removed_ = std::exchange(tx_.section.removed, nullptr);
  version_ = tx_.section.version;
  if (how == closing::commit)
    return publish(tx_);
  {
    const without_helpers undisturbed(tx_.snapshot);
    for (const slot &mine : tx_.section)
      if (mine.where != nullptr && !tx_.reads.try_add_held(*mine.where) && tx_.is_revocable())
        doom(tx_); // There is no room, so the block runs again without a wait.
  }
  // Its records hold only copies of what is still there.
  delete_changes(std::exchange(removed_, nullptr));
  unlock_unchanged(tx_.section);
}

void closed_section::dispose() noexcept { dispose_of(removed_, tx_, version_); }

void critical_section::refuse_write() noexcept {
  fatal("a destructor changes an atomic variable that the block around it has locked only to read");
}

} // namespace stm::detail
