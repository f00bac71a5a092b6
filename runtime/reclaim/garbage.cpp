#include "reclaim/garbage.h"

#include "peers/exit.h"
#include "reclaim/grace_period.h"
#include "snapshot/scan.h"

#include <algorithm>
#include <utility>

namespace stm::detail {
namespace {

/// Beyond this many items, boxes that own objects are kept only for snapshots that contain them.
constexpr std::size_t crowded = 4096;
/// Beyond this many, each commit that adds to the list pauses.
constexpr std::size_t overflowing = std::size_t{1} << 18;
constexpr instant overflow_pause = 100'000;
/// Beyond this many, it waits for the oldest transaction.
constexpr std::size_t full = 2 * overflowing;
constexpr std::size_t usual_batch = 64;

bool is_needed(const garbage_item &item, const snapshot_scan &scan, std::size_t count) noexcept {
  const bool exact = item.keep == retention::while_visible ||
                     (item.keep == retention::prefer_older_end && count > crowded);
  return !step::omits(step::safeguard::delay_of_garbage) &&
         scan.needs(exact ? item.from : 0, item.until);
}

} // namespace

void garbage_list::reserve(std::size_t count) {
  if (room_ >= count)
    return;
  const guard hold(lock_);
  items_.reserve(count);
  room_ = items_.room();
}

void garbage_list::add(const garbage_item &item) noexcept {
  const guard hold(lock_);
  items_.push_reserved(item);
  if (item.how == ending::noticed) {
    has_news_ = true;
    step::store(oldest_noticed_, std::min(oldest_noticed_, item.until));
  }
  --room_;
  ++added_;
  // A renewal costs a little memory for good, so they soon become rare. The lock keeps fork() from
  // copying the C library's list of handlers in mid-change.
  ++added_ever_;
  if (added_ever_ <= usual_batch || (added_ever_ & (added_ever_ - 1)) == 0)
    exiting.renew_handler();
}

/// What a stall has made the list grow to need not stay.
void garbage_list::free_if_empty() noexcept {
  const guard hold(lock_);
  if (items_.empty()) {
    items_.clear_and_free();
    room_ = 0;
  }
}

std::size_t garbage_list::size() noexcept {
  const guard hold(lock_);
  return items_.size();
}

void garbage_list::collect(const snapshot_scan &scan, garbage_list &collector) noexcept {
  // Announced before anything is taken, so that quiesce() finds each item in one place or the
  // other.
  if (collector.nesting_++ == 0)
    step::fetch_add(collector.rounds_, 1);
  for (bool more = true; more;) {
    garbage_item few[usual_batch];
    garbage_item *batch = few;
    std::size_t capacity = usual_batch;
    std::size_t taken = 0;
    {
      const guard hold(lock_);
      const std::size_t count = items_.size();
      if (void *many = count > capacity ? try_reallocate(nullptr, count * sizeof *few) : nullptr) {
        batch = static_cast<garbage_item *>(many);
        capacity = count;
      }
      garbage_item *kept = items_.begin();
      for (const garbage_item &item : items_)
        (taken == capacity || is_needed(item, scan, count) ? *kept++ : batch[taken++]) = item;
      items_.truncate_at(kept);
      word oldest = none;
      for (const garbage_item &item : items_)
        oldest = item.how == ending::noticed ? std::min(oldest, item.until) : oldest;
      if (oldest != oldest_noticed_)
        step::store(oldest_noticed_, oldest);
      more = taken == capacity && !items_.empty();
    }
    // Nobody can reach these objects, so the variables in them have no one to wait for.
    word newest = this_thread.seen;
    for (std::size_t i = 0; i < taken; ++i) {
      this_thread.seen = 0;
      batch[i].destroy(batch[i].object);
      newest = std::max(newest, this_thread.seen);
    }
    this_thread.seen = newest;
    if (batch != few)
      deallocate(batch);
  }
  if (--collector.nesting_ == 0)
    sync::release(collector.rounds_, step::load(collector.rounds_) + 1);
}

/// As many items as came in a period that dwarfs a scan. Large values take long to make, so few of
/// them pile up.
std::size_t garbage_list::next_batch() noexcept {
  constexpr instant period = 50'000;
  const instant now = wait::now();
  const instant elapsed = std::max<instant>(now - std::exchange(batched_at_, now), 1);
  return std::min<std::size_t>(added_ * period / elapsed, usual_batch / 2);
}

void garbage_list::collect_own() noexcept {
  // A destructor's transaction leaves its garbage to the loop below, which bounds the recursion.
  if (is_collecting())
    return;
  do {
    const snapshot_scan scan;
    if (scan.oldest() == blocked_by_ && size() > overflowing) {
      await_grace_period_for(blocked_by_ + 2, size() > full ? forever : overflow_pause);
      added_ = 0;
      due_at_ = 1;
      return;
    }
    blocked_by_ = scan.oldest();
    const std::size_t batch = scan.found_none() ? 0 : next_batch();
    added_ = 0;
    collect(scan, *this);
    // With no transaction running it destroys at once. Beside others it batches, as a scan reads
    // their cache lines.
    const std::size_t left = scan.found_none() ? 0 : size();
    due_at_ = 1 + scan.threads() / 16 + batch + left / 2;
    due_at_ = std::min(due_at_, left > overflowing ? 1 : overflowing + 1 - left);
  } while (added_ >= due_at_);
  if (STM_UNLIKELY(items_.capacity() > crowded))
    free_if_empty();
}

void garbage_list::await_collector() const noexcept {
  const word rounds = sync::acquire(rounds_);
  for (backoff pause; (rounds & 1) != 0 && sync::acquire(rounds_) == rounds;)
    pause();
}

} // namespace stm::detail
