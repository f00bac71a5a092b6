#include "snapshots.h"

#include "descriptor.h"
#include "threads.h"

#include <algorithm>

namespace stm::detail {

shared_clock global_clock;

namespace {

#ifdef STM_TEST_SCHEDULER
constexpr unsigned exact_tries = 1;
#else
constexpr unsigned exact_tries = 16;
#endif

/// No transaction older than this runs, as far as the thread has found out.
__thread word settled __attribute__((tls_model("initial-exec")));

/// If so, any snapshot that it extends to is yet to be taken.
bool is_still_at(const descriptor &thread, word snapshot) noexcept {
  return step::load(thread.published.offered) == no_snapshot &&
         step::load(thread.published.next) == no_snapshot &&
         step::load(thread.published.current) == snapshot;
}

/// A preempted transaction would get a core again only when others have used up their time slices,
/// and those would be preempted inside transactions in turn. Instead, each yields between two.
void make_room_for_preempted() noexcept {
  if (has_more_users_than_cores())
    for (descriptor &thread : all_descriptors())
      if (&thread != this_thread.self)
        thread.ask_to_give_way();
}

/// A wait for the transactions that are older than `version`.
struct grace_period {
  word version;
  instant patience;
  const cell *dying; ///< If not null, all that the wait is for.

  /// False if its patience ran out.
  bool await_all() noexcept {
    // A thread with a snapshot of its own could wait for one that waits for it.
    if (is_settled(version) || has_snapshot() || step::omits(step::safeguard::wait_before_freeing))
      return true;
    // An open tick stays open. If no transaction is older, all its commits are settled at once.
    word oldest = (step::load(global_clock.time) + 1) & ~word{1};
    version = std::min(version & ~word{1}, oldest);
    const registry_pin descriptors_stay;
    for (descriptor &thread : all_descriptors()) {
      word snapshot = sync::acquire(thread.published.current);
      if (snapshot < version && !await_one(thread, snapshot))
        return false;
      oldest = std::min(oldest, snapshot & ~word{1});
    }
    settled = oldest;
    return true;
  }

  /// Most transactions end within the spin. One that does not is preempted or stalled, and may have
  /// nothing to do with this thread.
  bool await_one(descriptor &thread, word &snapshot) const noexcept {
    const instant deadline = patience == forever ? forever : wait::now() + patience;
    bool helped = false;
    word examined = no_snapshot;
    bool out_of_reach = false;
    for (wait_for_transaction pause; snapshot < version;) {
      if (helped && deadline != forever && wait::now() >= deadline)
        return false;
      if (!pause())
        break;
      const bool helps = helped ? pause.is_napping() : !pause.is_spinning();
      if (helps)
        thread.help_extend();
      helped |= helps;
      snapshot = sync::acquire(thread.published.current);
      if (helps && snapshot < version)
        make_room_for_preempted();
      if (!helped || dying == nullptr || snapshot >= version || (snapshot & 1) != 0)
        continue;
      if (std::exchange(examined, snapshot) != snapshot)
        out_of_reach = is_younger_than(*dying, snapshot);
      if (out_of_reach && is_still_at(thread, snapshot))
        break;
    }
    return true;
  }
};

} // namespace

word publish_moving_snapshot(word &slot) noexcept {
  for (unsigned i = 0; i < exact_tries; ++i) {
    const word snapshot = take_snapshot();
    step::exchange(slot, snapshot);
    if (step::load(global_clock.time) == snapshot)
      return snapshot;
  }
  // An odd slot stands for every later snapshot. That cannot fail, but a thread that is preempted
  // here keeps every old value alive, and not just one for each variable.
  step::fetch_or(slot, 1);
  const word snapshot = take_snapshot();
  step::store(slot, snapshot);
  return snapshot;
}

snapshot_scan::snapshot_scan(word horizon) noexcept : open_from_(horizon), oldest_(horizon) {
  for (const descriptor &thread : all_descriptors()) {
    // The first two become `current` before they are cleared, so this order cannot miss them.
    add(sync::acquire(thread.published.offered));
    add(sync::acquire(thread.published.next));
    add(sync::acquire(thread.published.current));
    ++threads_;
  }
  newest_bound_ = std::min(newest_bound_, horizon);
}

void snapshot_scan::add(word snapshot) noexcept {
  if (snapshot == no_snapshot)
    return;
  found_ = true;
  oldest_ = std::min(oldest_, snapshot & ~word{1});
  newest_bound_ = std::max(newest_bound_, (snapshot & 1) != 0 ? no_snapshot : snapshot + 1);
  if ((snapshot & 1) != 0) {
    open_from_ = std::min(open_from_, snapshot - 1);
    return;
  }
  const std::size_t index = std::lower_bound(exact_, exact_ + count_, snapshot) - exact_;
  if (snapshot >= open_from_ || (index < count_ && exact_[index] == snapshot))
    return;
  if (count_ == capacity) {
    open_from_ = std::min(open_from_, index == count_ ? snapshot : exact_[--count_]);
    if (index == capacity)
      return;
  }
  std::copy_backward(exact_ + index, exact_ + count_, exact_ + count_ + 1);
  exact_[index] = snapshot;
  ++count_;
}

bool snapshot_scan::needs(word from, word until) const noexcept {
  if (until <= oldest_)
    return false;
  if (until > open_from_)
    return true;
  const word *first = std::lower_bound(exact_, exact_ + count_, from);
  return first != exact_ + count_ && *first < until;
}

bool is_settled(word version) noexcept { return (version & ~word{1}) <= settled; }

void await_older_transactions(word version) noexcept {
  grace_period{version, forever, nullptr}.await_all();
}

bool await_older_transactions_for(word version, instant patience) noexcept {
  return grace_period{version, patience, nullptr}.await_all();
}

void await_users_of(const cell &dying, word version) noexcept {
  grace_period{version, forever, &dying}.await_all();
}

} // namespace stm::detail
