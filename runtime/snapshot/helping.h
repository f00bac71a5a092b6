// Moving a snapshot forward. Its owner does that to read something newer. Another thread, a helper,
// does it so as not to wait for a stalled transaction that has nothing to do with it: if all that
// the transaction has read is still current, it cannot have reached an object that was privatized
// since, and with the later snapshot it never will.
//
// The owner pays no fence for this. It stores (to its read set, or `busy_`) and then loads (a lock
// word or `helped_`); the helper stores, runs a barrier on every thread, and loads. So one of the
// two sees the other.
#pragma once

#include "os/platform.h"

#include <stm/detail/core/snapshot.h>

namespace stm::detail {

/// While it lives, no helper looks at the read set or changes the published time.
class transaction_snapshot::without_helpers : immovable {
public:
  explicit without_helpers(transaction_snapshot &own) noexcept : own_(own), was_busy_(own.busy_) {
    own.exclude_helpers();
  }
  ~without_helpers() { sync::release(own_.busy_, was_busy_); }

private:
  transaction_snapshot &own_;
  bool was_busy_;
};
using without_helpers = transaction_snapshot::without_helpers;

template <class F> bool transaction_snapshot::extend(F are_reads_current) noexcept {
  STM_ASSERT(busy_);
  const word later = publish(next_);
  const bool valid = are_reads_current();
  if (valid)
    sync::release(current_, time_ = later);
  step::store(next_, none);
  return valid;
}

template <class F> void transaction_snapshot::help(F are_reads_current_at) noexcept {
  if (step::exchange(helped_, true))
    return;
  sync::acquired(helped_);
  const word later = publish(offered_);
  if (wait::barrier_on_all_threads() && !sync::acquire(busy_)) {
    word time = sync::acquire(current_);
    if ((time & 1) == 0 && time < later &&
        (step::omits(step::safeguard::check_before_helping) || are_reads_current_at(time)))
      step::compare_exchange(current_, time, later);
  }
  step::store(offered_, none);
  sync::release(helped_, false);
}

/// The first two become `current_` before they are cleared, so this order cannot miss them.
template <class F> void transaction_snapshot::for_each_published(F visit) const noexcept {
  visit(sync::acquire(offered_));
  visit(sync::acquire(next_));
  visit(sync::acquire(current_));
}

} // namespace stm::detail
