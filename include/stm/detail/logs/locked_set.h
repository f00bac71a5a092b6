// The variables of a lock-first block, in a form that shared code can commit or release.
#pragma once

#include <stm/detail/values/storage.h>

namespace stm::detail {

struct site;

/// One bit for each slot of a `locked_set`.
using slot_mask = unsigned;

/// The block knows which slots are in use, and passes that on as a `slot_mask`.
struct locked_set {
  static constexpr std::size_t capacity = 16;
  /// A lock word is below this exactly if it is free.
  static constexpr word any_free_lock = 2 * first_time;
  /// The bit of the clock that is set while a tick is open.
  static constexpr word any_open_tick = 1;

  bool is_in_hardware() const noexcept { return lock_limit == 0; }
  /// For a block that has needed the runtime.
  void end_block() noexcept {
    tick_mask = any_open_tick;
    has_met_commit = false;
    tries = 0;
    counted = nullptr;
  }

  // Inline code must test each lock word and the clock anyway, and tests them against these. To be
  // called for each variable or for the commit of one block, the runtime sets them to zero. So
  // other blocks pay nothing for hardware transactions or statistics.
  word lock_limit = any_free_lock;
  word tick_mask = any_open_tick;

  bool has_met_commit = false;   ///< A variable was busy, and will soon be free.
  unsigned tries = 0;            ///< How often the block has started again for that reason.
  const site *counted = nullptr; ///< The block, if statistics are kept.
  const cell *cells[capacity];
  word_buffer copies[capacity];
};

} // namespace stm::detail
