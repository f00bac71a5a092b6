// The initialiser of a static runs while the transaction that reached it is suspended, so what it
// writes is committed at once. Every transaction that then uses the static must have a snapshot
// with those commits, or it would find the object's atomic fields as they were before.
#include "descriptor.h"
#include "threads.h"

#include <stm/lowered/statics.h>

namespace stm::detail {

void descriptor::catch_up_with_initialiser(word version) noexcept {
  if (in_handlers_ || snapshot_ >= version)
    return;
  const without_helpers alone(*this);
  accept_help();
  // A block that needs no log of its reads still has one while they are few.
  const bool logs_reads = std::exchange(logs_reads_, !has_lost_reads() && !keeps_snapshot_);
  const bool caught_up = snapshot_ >= version || extend();
  logs_reads_ = logs_reads;
  if (!caught_up && is_revocable())
    doomed_ = irregular_ = true;
}

void catch_up_with_initialiser(word version) noexcept {
  running_descriptor()->catch_up_with_initialiser(version);
}

void descriptor::yield_to_initialiser() noexcept {
  if (!is_revocable() || (hold_count_ == 0 && !has_token_))
    return;
  doomed_ = irregular_ = true;
  release_holds();
}

/// A transaction that cannot run again keeps its variables to the end, and the initialiser may need
/// them. So that one is not suspended, and only keeps the initialiser's objects.
void initialiser::begin(static_state &state) {
  descriptor *const tx = running_descriptor();
  for (backoff pause;; pause()) {
    word found = static_state::pending;
    if (step::replace(state.ready, found, static_state::under_way))
      break;
    if (found > static_state::under_way)
      return tx != nullptr ? tx->catch_up_with_initialiser(found) : void();
    if (tx != nullptr)
      tx->yield_to_initialiser();
  }
  suspends_ = tx != nullptr && tx->is_revocable();
  objects_ = tx != nullptr ? tx->object_count() : 0;
  try {
    if (suspends_)
      suspend().runs_initialiser = true;
  } catch (const std::bad_alloc &) {
    step::store(state.ready, static_state::pending);
    throw;
  }
  take_snapshot(); // From here on, any commit is newer than all that the thread has seen.
  seen_ = this_thread.seen;
  state_ = &state;
}

void initialiser::end(bool completed) noexcept {
  const word version = this_thread.seen != seen_ ? this_thread.seen : static_state::wrote_nothing;
  step::store(std::exchange(state_, nullptr)->ready, completed ? version : static_state::pending);
  if (suspends_)
    resume();
  else if (running() != nullptr)
    running_descriptor()->keep_objects_after(objects_);
  if (running() != nullptr)
    catch_up_with_initialiser(version);
}

} // namespace stm::detail
