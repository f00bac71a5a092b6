#include "snapshots.h"

#include "descriptor.h"
#include "threads.h"

#include <algorithm>

namespace stm::detail {

shared_clock global_clock;

namespace {

/// No transaction older than this runs, as far as the thread has found out.
__thread word settled __attribute__((tls_model("initial-exec")));

} // namespace

snapshot_scan::snapshot_scan() noexcept : open_from_(take_snapshot()), oldest_(open_from_) {
  for (const descriptor &thread : all_descriptors()) {
    // `next` becomes `current` before it is cleared, so this order cannot miss it.
    add(sync::acquire(thread.published.next));
    add(sync::acquire(thread.published.current));
    ++threads_;
  }
}

void snapshot_scan::add(word snapshot) noexcept {
  if (snapshot == no_snapshot)
    return;
  found_ = true;
  oldest_ = std::min(oldest_, snapshot & ~word{1});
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
  // A thread with a snapshot of its own could wait for one that waits for it.
  if (is_settled(version) || has_snapshot())
    return;
  word oldest = take_snapshot();
  version = std::min(version & ~word{1}, oldest);
  const registry_pin descriptors_stay;
  for (const descriptor &thread : all_descriptors()) {
    word snapshot = sync::acquire(thread.published.current);
    for (wait_for_transaction pause; snapshot < version && pause();)
      snapshot = sync::acquire(thread.published.current);
    oldest = std::min(oldest, snapshot & ~word{1});
  }
  settled = oldest;
}

} // namespace stm::detail
