// The parts of a thread's transaction that other threads look at.
#pragma once

#include <stm/detail/core/turn.h>
#include <stm/detail/history/ring.h>
#include <stm/detail/logs/read_set.h>

namespace stm::detail {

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
  history_ring history{slow_paths};
  roster_page *page = nullptr;
  word bit_in_page = 0;
};

} // namespace stm::detail
