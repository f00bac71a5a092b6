#include "reclaim/grace_period.h"

#include "history/history.h"
#include "peers/exit.h"
#include "peers/roster.h"
#include "reclaim/linked_footprints.h"
#include "snapshot/helping.h"

#include <stm/detail/attempt/transaction.h>

#include <algorithm>
#include <optional>

namespace stm::detail {
namespace {

/// No transaction older than this runs, as far as the thread has found out.
__thread word settled;

/// The footprint is loaded after the snapshot. If it is a later transaction's, the older is over.
bool may_have_reached(const participant &thread, word snapshot, word footprint) noexcept {
  if (footprint == any_footprint)
    return true;
  const word announced = sync::acquire(thread.footprint.announced());
  return announced == 0 || snapshot < global_clock.last_blind_privatization() ||
         (announced & pointer_links.linked_to(footprint)) != 0;
}

/// A wait for the transactions that are older than `version`.
struct grace_period {
  word version;
  instant patience;
  const cell *dying; ///< If not null, all that the wait is for.
  /// If it is known, the wait is only for what a commit with this footprint has unlinked.
  word footprint = any_footprint;

  /// False if its patience ran out.
  bool await_all() noexcept {
    // A thread with a snapshot of its own could wait for one that waits for it.
    if (is_settled(version) || has_transaction() ||
        step::omits(step::safeguard::wait_before_freeing))
      return true;
    // An open tick stays open. If no transaction is older, all its commits are settled at once.
    word oldest = (global_clock.now() + 1) & ~word{1};
    version = std::min(version & ~word{1}, oldest);
    std::optional<visitor> keeps_roster;
    if (this_thread.self == nullptr) {
      const guard hold(roster.lock);
      keeps_roster.emplace();
    }
    for (participant &thread : awake_threads()) {
      word snapshot = sync::acquire(thread.snapshot.published());
      if (snapshot < version && may_have_reached(thread, snapshot, footprint) &&
          !await_one(thread, snapshot))
        return false;
      oldest = std::min(oldest, snapshot & ~word{1});
    }
    settled = oldest;
    return true;
  }

  /// Most transactions end within the spin. One that does not is preempted or stalled, and may have
  /// nothing to do with this thread.
  bool await_one(participant &thread, word &snapshot) const noexcept {
    const instant deadline = patience == forever ? forever : wait::now() + patience;
    bool helped = false;
    word examined = transaction_snapshot::none;
    bool out_of_reach = false;
    for (wait_for_transaction pause; snapshot < version;) {
      if (helped && deadline != forever && wait::now() >= deadline)
        return false;
      if (!pause())
        break;
      const bool helps = helped ? pause.is_napping() : !pause.is_spinning();
      if (helps)
        thread.snapshot.help([&](word time) {
          return thread.reads.is_current_for_helper(time) &&
                 thread.reader_reads.is_current_for_helper(time);
        });
      helped |= helps;
      snapshot = sync::acquire(thread.snapshot.published());
      if (helps && snapshot < version)
        make_room_for_preempted();
      if (!helped || dying == nullptr || snapshot >= version || (snapshot & 1) != 0)
        continue;
      if (std::exchange(examined, snapshot) != snapshot)
        out_of_reach = is_younger_than(*dying, snapshot);
      if (out_of_reach && thread.snapshot.is_only_at(snapshot))
        break;
    }
    return true;
  }
};

} // namespace

bool is_settled(word version) noexcept { return (version & ~word{1}) <= settled; }

void await_grace_period(word version) noexcept {
  grace_period{version, forever, nullptr}.await_all();
}

bool await_grace_period_for(word version, instant patience) noexcept {
  return grace_period{version, patience, nullptr}.await_all();
}

void await_readers_of_unlinked(word version, word footprint) noexcept {
  grace_period{version, forever, nullptr, footprint}.await_all();
}

bool may_have_older_readers(word version, word footprint) noexcept {
  if (is_settled(version))
    return false;
  word oldest = (global_clock.now() + 1) & ~word{1};
  version = std::min(version & ~word{1}, oldest);
  for (const participant &thread : awake_threads()) {
    const word snapshot = sync::acquire(thread.snapshot.published());
    if (snapshot < version && &thread != this_thread.self &&
        may_have_reached(thread, snapshot, footprint))
      return true;
    oldest = std::min(oldest, snapshot & ~word{1});
  }
  settled = oldest;
  return false;
}

void note_unlinking(word version, word footprint, bool hands_back) noexcept {
  const bool is_blind = footprint == any_footprint;
  if (!is_blind)
    pointer_links.link(footprint);
  if (!is_blind && hands_back)
    pointer_links.note_handing_back(footprint);
  global_clock.note_privatization(version, is_blind, hands_back);
  // Another thread's commit would have ended the turn. This may have moved a pointer into it.
  this_thread.self->turn.checked_handing_back = transaction_snapshot::none;
}

void await_users_of(const cell &dying, word version) noexcept {
  grace_period{version, forever, &dying}.await_all();
}

} // namespace stm::detail
