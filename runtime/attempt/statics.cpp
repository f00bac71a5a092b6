// The initialiser of a static runs while the transaction that reached it is suspended, so what it
// writes is committed at once. Every transaction that then uses the static must have a snapshot
// with those commits, or it would find the object's atomic fields as they were before.
#include "attempt/attempt.h"
#include "descriptor/pool.h"
#include "peers/exit.h"
#include "snapshot/helping.h"

#include <stm/lowered/statics.h>

namespace stm::detail {

void catch_up_with_initialiser(word version) noexcept {
  descriptor &tx = enter(*running(), mode::words);
  if (tx.is(mode::committing) || tx.snapshot.time() >= version)
    return;
  const without_helpers undisturbed(tx.snapshot);
  tx.snapshot.accept_help();
  tx.update_inline_paths();
  // Even a bounded read set is complete while the reads are few.
  const bool caught_up = tx.snapshot.time() >= version || (tx.reads.is_complete() && extend(tx));
  if (!caught_up && tx.is_revocable())
    doom(tx);
}

/// A transaction that cannot run again keeps its variables to the end, and the initialiser may need
/// them. So that one is not suspended, and only keeps the initialiser's objects.
void initialiser::begin(static_state &state) {
  descriptor *const tx = running() != nullptr ? &enter(*running()) : nullptr;
  if (tx != nullptr)
    give_back_copies(*tx);
  for (backoff pause;; pause()) {
    word found = static_state::pending;
    if (step::compare_exchange(state.ready, found, static_state::under_way))
      break;
    if (found > static_state::under_way)
      return tx != nullptr ? catch_up_with_initialiser(found) : void();
    if (tx != nullptr)
      yield_to_initialiser(*tx);
  }
  suspends_ = tx != nullptr && tx->is_revocable();
  objects_ = tx != nullptr ? tx->allocations.fresh().size() : 0;
  try {
    if (suspends_)
      suspend().runs_initialiser = true;
  } catch (const std::bad_alloc &) {
    step::store(state.ready, static_state::pending);
    throw;
  }
  global_clock
      .take_snapshot(); // From here on, any commit is newer than all that the thread has seen.
  seen_ = this_thread.seen;
  state_ = &state;
}

void initialiser::end(bool completed) noexcept {
  const word version = this_thread.seen != seen_ ? this_thread.seen : static_state::wrote_nothing;
  step::store(std::exchange(state_, nullptr)->ready, completed ? version : static_state::pending);
  exiting.renew_handler();
  if (suspends_)
    resume();
  else if (running() != nullptr)
    enter(*running()).allocations.keep_objects_after(objects_);
  if (running() != nullptr)
    catch_up_with_initialiser(version);
}

} // namespace stm::detail
