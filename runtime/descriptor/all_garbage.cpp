// Collecting the garbage of every thread.
#include "descriptor/pool.h"
#include "peers/exit.h"
#include "snapshot/scan.h"

#include <stm/atomically.h>

namespace stm::detail {
namespace {

/// True if the destructors left more garbage, which lands in the thread's own list.
bool collect_everywhere(garbage_list &own, const snapshot_scan &scan) noexcept {
  own.restart_count();
  for (descriptor &thread : on_roster<descriptor>())
    thread.garbage.collect(scan, own);
  return own.has_grown();
}

/// Waits for the transactions that run now, and gives a scan that finds none of them.
snapshot_scan scan_after_running_transactions() noexcept {
  // A commit adds its garbage before it withdraws its snapshot, which is older than its version.
  const word now = global_clock.take_snapshot();
  await_grace_period(now);
  // A thread that read the clock earlier may still announce that time, before it corrects itself.
  for (wait_for_transaction pause;;)
    if (const snapshot_scan scan; scan.oldest() >= now || !pause())
      return scan;
}

} // namespace

void collect_all_garbage() noexcept {
  garbage_list &own = own_descriptor().garbage;
  while (collect_everywhere(own, snapshot_scan())) {
  }
}

void destroy_old_values() noexcept {
  if (!has_transaction())
    quiesce();
}

} // namespace stm::detail

void stm::quiesce() {
  using namespace detail;
  if (has_transaction())
    throw_usage_error("would wait for the transaction that it is called in", "stm::quiesce()");
  garbage_list &own = own_descriptor().garbage;
  while (collect_everywhere(own, scan_after_running_transactions())) {
  }
  // Two destructors that both call quiesce() must not wait for each other.
  if (!own.is_collecting())
    for (const descriptor &thread : on_roster<descriptor>())
      thread.garbage.await_collector();
}
