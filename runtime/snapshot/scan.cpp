#include "snapshot/scan.h"

#include "peers/roster.h"
#include "snapshot/helping.h"

#include <algorithm>

namespace stm::detail {

snapshot_scan::snapshot_scan(word horizon) noexcept : open_from_(horizon), oldest_(horizon) {
  for (const participant &thread : on_roster<>()) {
    thread.snapshot.for_each_published([&](word time) { add(time); });
    ++threads_;
  }
  newest_bound_ = std::min(newest_bound_, horizon);
}

void snapshot_scan::add(word snapshot) noexcept {
  if (snapshot == transaction_snapshot::none)
    return;
  found_ = true;
  oldest_ = std::min(oldest_, snapshot & ~word{1});
  newest_bound_ =
      std::max(newest_bound_, (snapshot & 1) != 0 ? transaction_snapshot::none : snapshot + 1);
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

} // namespace stm::detail
