// What a block does after a conflict: it steps back for a little longer each time, and then
// insists.
#pragma once

#include "os/platform.h"
#include "statistics/statistics.h"

#include <stm/detail/core/address_map.h>
#include <stm/detail/core/cell.h>

namespace stm::detail {

class contention_manager {
public:
  /// A block that has lost this often takes the token, and runs in mode `pessimistic`.
  static constexpr unsigned char losses_for_priority = 8;
  /// An attempt with this many reads is costly to repeat, and unlikely to win.
  static constexpr std::size_t long_attempt = 256;

  void note_name(const cell &where, const char *name) noexcept {
    if (STM_UNLIKELY(settings.stats) && name != nullptr)
      names_.put(bits_of(&where), bits_of(name));
  }
  const address_map &names() const noexcept { return names_; }

  /// Says which variable the attempt may lose over.
  void blame(const cell &where) noexcept { contested_ = &where; }
  bool has_blamed() const noexcept { return contested_ != nullptr; }

  void note_loss(frame &block, std::size_t reads, bool wrote) noexcept {
    constexpr std::size_t huge = 4096;
    if (settings.stats) {
      const word *name = has_blamed() ? names_.find(bits_of(contested_)) : nullptr;
      count_conflict(*block.place, name ? reinterpret_cast<const char *>(*name) : nullptr);
    }
    precautions_left_ = 32;
    // One that only reads loses but once.
    block.losses += reads >= long_attempt ? losses_for_priority / 2 : 1;
    if (!wrote || reads >= huge)
      block.losses = losses_for_priority;
  }

  /// Whether an attempt that has grown long should hold its variables, as the thread has lately met
  /// a conflict.
  bool is_wary(const site &block) const noexcept {
    return precautions_left_ != 0 && !has_waited_in(block);
  }
  void note_precaution() noexcept { --precautions_left_; }

  /// A block that waits takes no precautions, as each futile run would hold up those it waits for.
  void note_wait(const site &block) noexcept { last_waiter_ = name_of(block); }
  bool has_waited_in(const site &block) const noexcept { return last_waiter_ == name_of(block); }

  /// Two that each had what the other wanted must not start again in step, so `seed` should differ.
  static void back_off(unsigned round, word seed) noexcept {
    wait::spin(hash_address(seed) % contention_backoff::first_spin);
    contention_backoff{round}();
  }

  void clear() noexcept {
    contested_ = nullptr;
    names_.clear();
  }

private:
  const cell *contested_ = nullptr;
  unsigned precautions_left_ = 0;
  word last_waiter_ = 0;
  address_map names_;
};

/// Each time that the hardware gives up on a commit, it is left out of twice as many as before.
class hardware_backoff {
public:
  bool skips_commit() noexcept { return std::exchange(pause_, pause_ != 0 ? pause_ - 1 : 0) != 0; }
  void note_success() noexcept { failures_ = 0; }
  void note_failure() noexcept {
    constexpr unsigned most_doublings = 10;
    failures_ += failures_ < most_doublings ? 1 : 0;
    pause_ = 1U << failures_;
  }

private:
  unsigned pause_ = 0;
  unsigned failures_ = 0;
};

} // namespace stm::detail
