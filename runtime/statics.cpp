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

/// A transaction that cannot run again keeps its variables to the end, and the initialiser may need
/// them. So that one is not suspended, and only keeps the initialiser's objects.
void initialiser::begin(static_state &state) {
  descriptor *const tx = running_descriptor();
  suspends_ = tx != nullptr && tx->is_revocable();
  objects_ = tx != nullptr ? tx->object_count() : 0;
  if (suspends_)
    suspend().runs_initialiser = true;
  take_snapshot(); // From here on, any commit is newer than all that the thread has seen.
  seen_ = this_thread.seen;
  step::fetch_add(state.threads, 1);
  state_ = &state;
}

/// A thread may leave before the one that ran the initialiser, and cannot know then what that
/// wrote. The last one publishes it.
void initialiser::end(bool completed) noexcept {
  static_state &state = *std::exchange(state_, nullptr);
  for (word known = step::load(state.version);
       this_thread.seen != seen_ && known < this_thread.seen &&
       !step::replace(state.version, known, this_thread.seen);) {
  }
  const bool is_last = step::fetch_add(state.threads, ~word{0}) == 1;
  const word version = is_last ? step::load(state.version) : take_snapshot();
  if (is_last && completed)
    step::store(state.ready, version);
  if (suspends_)
    resume();
  else if (running() != nullptr)
    running_descriptor()->keep_objects_after(objects_);
  if (running() != nullptr)
    catch_up_with_initialiser(version);
}

} // namespace stm::detail
