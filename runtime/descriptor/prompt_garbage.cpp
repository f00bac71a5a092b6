// Garbage whose destructor a program could notice is destroyed by the last transaction that could
// see it. A thread waits briefly for older transactions, and helps those that cannot see it, so
// that destructors mostly run where the value was removed. If it still has to leave some behind, it
// asks the oldest transaction to collect when it ends, and that one asks the next.
//
// A transaction withdraws its snapshot and then looks for a request; the asker makes the request
// and then scans again. One of them must see the other, but a fence would slow every transaction
// down. So the first request is followed by a barrier on all threads, and leaves its thread
// `expected` to use a fence from then on, until it has not been asked for a while.
#include "descriptor/pool.h"
#include "descriptor/tasks.h"
#include "reclaim/grace_period.h"
#include "snapshot/scan.h"

namespace stm::detail {
namespace {

using request = collection_request;

/// The transactions that the thread has ended since it was last asked.
__thread unsigned unasked;

enum class asking : unsigned char { look_again, done };

asking ask_oldest(const word version) noexcept {
  constexpr instant patience = step::is_explored ? 0 : 50'000;
  word until = version;
  participant *oldest = nullptr;
  for (participant &thread : awake_threads())
    if (const word time = sync::acquire(thread.snapshot.published()); time < until)
      oldest = &thread, until = time;
  if (oldest == nullptr)
    return asking::look_again;
  // Whoever has asked already sees to it that the request is not missed.
  if ((step::load(oldest->collection.state) & request::made) != 0)
    return asking::done;
  if (!has_transaction() && await_grace_period_for(version, patience) &&
      step::load(oldest->snapshot.published()) != until)
    return asking::look_again;
  if ((step::fetch_or(oldest->collection.state, request::expected | request::made) &
       request::expected) == 0)
    wait::barrier_on_all_threads();
  return asking::look_again;
}

/// Returns the least `until` of what is left.
word collect_noticed(garbage_list &own) noexcept {
  const snapshot_scan scan;
  word left = garbage_list::none;
  for (descriptor &thread : on_roster<descriptor>()) {
    if (thread.garbage.oldest_noticed() <= scan.oldest())
      thread.garbage.collect(scan, own);
    left = std::min(left, thread.garbage.oldest_noticed());
  }
  return left;
}

bool take_request(participant &own) noexcept {
  return (step::load(own.collection.state) & request::made) != 0 &&
         step::fetch_and(own.collection.state, request::expected | request::tasks_due) != 0;
}

} // namespace

void collect_promptly(descriptor &own) noexcept {
  // A destructor's transaction leaves the work to the loop that runs the destructor.
  if (own.garbage.is_collecting()) {
    step::fetch_or(own.collection.state, request::made);
    return;
  }
  do {
    // What other threads add from now on is their own concern.
    const word horizon = global_clock.now() + 1;
    backoff pause;
    bool has_asked = false;
    for (word left = 0; (left = collect_noticed(own.garbage)) <= horizon;) {
      if (step::omits(step::safeguard::collection_by_last_reader) ||
          ask_oldest(left) == asking::done)
        break;
      // A thread that is only about to publish an old time keeps garbage, but cannot be asked.
      if (std::exchange(has_asked, true))
        pause();
    }
  } while (!has_transaction() && take_request(own));
}

void collect_on_request(participant &own) noexcept {
  constexpr unsigned patience = step::is_explored ? 1 : 1024;
  auto &whole = static_cast<descriptor &>(own);
  if ((step::peek(own.collection.state) & request::tasks_due) != 0) {
    step::fetch_and(own.collection.state, request::expected | request::made);
    run_due_tasks();
  }
  if (whole.garbage.is_collecting())
    return;
  // The fence.
  if ((step::fetch_and(own.collection.state, request::expected | request::tasks_due) &
       request::made) != 0) {
    unasked = 0;
    collect_promptly(whole);
  } else if (unsigned char idle = request::expected; ++unasked >= patience) {
    step::compare_exchange(own.collection.state, idle, 0);
  }
}

} // namespace stm::detail
