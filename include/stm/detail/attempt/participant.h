// The parts of a thread's transaction that other threads look at.
#pragma once

#include <stm/detail/core/turn.h>
#include <stm/detail/history/ring.h>
#include <stm/detail/logs/read_set.h>

namespace stm::detail {

/// Reasons why a thread's next block must call the runtime. Nothing depends on when they are seen.
class slow_path_requests {
public:
  STM_INLINE bool any() const noexcept { return (step::peek(bits_) & ~hardware) != 0; }
  /// For the lock-first path, the only one that can run whole in a hardware transaction.
  STM_INLINE bool any_or_hardware() const noexcept { return step::peek(bits_) != 0; }
  void offer_hardware() noexcept { __atomic_fetch_or(&bits_, hardware, __ATOMIC_RELAXED); }
  /// The inline paths leave out statistics, chaos and the annotations for ThreadSanitizer.
  void set_always(bool wanted) noexcept { __atomic_store_n(&bits_, wanted, __ATOMIC_RELAXED); }
  /// For other threads: the owner is to yield its core.
  void ask_to_yield() noexcept { __atomic_fetch_or(&bits_, yield, __ATOMIC_RELAXED); }
  bool take_yield() noexcept {
    return (step::peek(bits_) & yield) != 0 &&
           __atomic_fetch_and(&bits_, always | hardware, __ATOMIC_RELAXED);
  }

private:
  static constexpr unsigned char always = 1;
  static constexpr unsigned char yield = 2;
  static constexpr unsigned char hardware = 4;
  unsigned char bits_ = 0;
};

/// Another thread's garbage is waiting for the owner's snapshot, so the owner is to collect it.
/// runtime/descriptor/prompt_garbage.cpp has the protocol.
struct collection_request {
  static constexpr unsigned char expected = 1; ///< The owner fences before it looks for `made`.
  static constexpr unsigned char made = 2;
  /// The owner has woken a task, which it is to schedule. It shares the check, and nothing else.
  static constexpr unsigned char tasks_due = 4;

  STM_INLINE bool is_possible() const noexcept {
    step::keep_order();
    return step::load(state) != 0;
  }

  unsigned char state = 0;
};

/// The editable boxes that an attempt is reading. A writer must not take their values.
struct alignas(64) hazard_slots {
  static constexpr std::size_t count = 8;
  word boxes[count] = {};
};

struct roster_page;

struct participant {
  read_set reads{snapshot}; ///< First, so that the inline reads have short offsets.
  transaction_snapshot snapshot;
  slow_path_requests slow_paths;
  collection_request collection;
  bool is_parked = false; ///< It sleeps in mid-transaction, and cannot be made to give up.
  footprint_slot footprint;

  turn_slot turn;
  hazard_slots hazards;
  reader_log reader_reads;
  history_ring history;
  roster_page *page = nullptr;
  word bit_in_page = 0;
};

} // namespace stm::detail
