// Overwritten boxes and deleted objects, waiting for the transactions that may still use them.
#pragma once

#include "os/platform.h"

#include <stm/detail/core/log.h>
#include <stm/detail/values/allocation.h>

namespace stm::detail {

class snapshot_scan;

enum class retention : unsigned char {
  while_visible,    ///< A self-contained value: kept only for the snapshots that contain it.
  prefer_older_end, ///< It owns objects that older snapshots may reach in other ways.
  until_older_end,
};

struct garbage_item {
  void *object;
  void (*destroy)(void *);
  word from;
  word until;
  retention keep;
  ending how;
};

/// Only its owner adds to it, but any thread may collect it. Destructors run under no lock.
class garbage_list {
public:
  /// Makes sure that `count` items can be added without failing.
  void reserve(std::size_t count);
  bool has_room(std::size_t count) const noexcept { return room_ >= count; }
  void add(const garbage_item &item) noexcept;

  /// For the owner, after a commit: collects if that is likely to be worth a scan, and slows the
  /// thread down if a stalled transaction keeps far too much alive.
  void collect_if_due() noexcept {
    if (STM_UNLIKELY(added_ >= due_at_))
      collect_own();
  }
  /// For the owner, before it sleeps.
  void collect_if_any() noexcept {
    if (has_grown())
      collect_own();
  }

  /// Whether the owner has added an item whose end is noticed, since it last asked.
  bool take_news() noexcept { return std::exchange(has_news_, false); }
  /// The least `until` of such items, or `none`.
  word oldest_noticed() const noexcept { return step::load(oldest_noticed_); }
  static constexpr word none = ~word{0};

  /// Destroys what no transaction needs, on the thread that owns `collector`.
  void collect(const snapshot_scan &scan, garbage_list &collector) noexcept;

  /// Waits for the destructors that the owner is running now.
  void await_collector() const noexcept;
  bool is_collecting() const noexcept { return nesting_ != 0; }

  /// For the owner: whether it has added anything since it restarted the count, or collected.
  bool has_grown() const noexcept { return added_ != 0; }
  void restart_count() noexcept { added_ = 0; }

  // For fork.
  void lock() noexcept { lock_.lock(); }
  void unlock() noexcept { lock_.unlock(); }
  void forget_collector() noexcept { rounds_ = 0; }

private:
  void collect_own() noexcept;
  void free_if_empty() noexcept;
  std::size_t next_batch() noexcept;
  std::size_t size() noexcept;

  mutex lock_;
  log<garbage_item> items_;
  word oldest_noticed_ = none;
  word rounds_ = 0; ///< Odd while the owner runs destructors.

  // The owner's alone.
  std::size_t room_ = 0;
  std::size_t added_ = 0; ///< Since the last collection.
  std::size_t added_ever_ = 0;
  std::size_t due_at_ = 1;
  word blocked_by_ = 0; ///< The oldest snapshot at the last collection.
  instant batched_at_ = 0;
  unsigned nesting_ = 0;
  bool has_news_ = false;
};

} // namespace stm::detail
