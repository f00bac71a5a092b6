// Keeps a thread that scans without a break from slowing the writers of what it scans.
//
// Writers never wait for a reader, but each scan takes all their cache lines away, and a thread
// that scans again at once leaves them none. So such a scan is stretched, by a rest at its end,
// to a time for each value that was overwritten under it. A scan that is short, meets few writes
// or follows a break is not delayed.
#pragma once

#include "platform.h"

#include <algorithm>

namespace stm::detail {

class scan_pacer {
public:
  /// A scan counts from this many old values on.
  static constexpr std::size_t many = 64;

  /// To be called when the running transaction has read that many.
  void note_scan(instant now) noexcept { noticed_at_ = now; }

  /// How long to rest after it has ended.
  instant rest_after(std::size_t old_values, instant now) noexcept {
    constexpr instant per_old_value = 1000;
    constexpr instant most_per_run_time = 4;
    constexpr instant longest = 1'000'000; // Long enough for a writer to fill its cache again.
    const instant ran = now - noticed_at_;
    const bool had_break = noticed_at_ - ended_at_ > ran + slack;
    const instant due = static_cast<instant>(old_values) * per_old_value;
    const instant rest =
        had_break ? 0
                  : std::clamp<instant>(due - ran, 0, std::min(ran * most_per_run_time, longest));
    ended_at_ = now + rest;
    return rest;
  }

private:
  static constexpr instant slack = 100'000; ///< By which a nap may be longer than was asked.

  instant noticed_at_ = 0;
  instant ended_at_ = 0; ///< The last scan, with its rest.
};

} // namespace stm::detail
