// A counter that threads wait to see reach zero. The wait is a `retry`. See docs/containers.md.
#pragma once

#include <stm/containers/operation.h>

namespace stm {

class latch {
public:
  explicit constexpr latch(std::ptrdiff_t expected) : missing_(expected), open_(expected == 0) {
    if (expected < 0)
      detail::throw_usage_error("its count cannot be negative", name);
  }
  latch(const latch &) = delete;
  latch &operator=(const latch &) = delete;
  ~latch() = default;

  void count_down(std::ptrdiff_t count = 1) {
    detail::writing([&](detail::transaction &tx) {
      const std::ptrdiff_t missing = tx.read(missing_, name);
      if (count < 0 || count > missing)
        detail::throw_usage_error("count_down() needs a number from 0 to what is left", name);
      tx.put(missing_, missing - count, name);
      if (count == missing)
        tx.put(open_, true, name);
    });
  }

  bool try_wait() const { return detail::load(open_, name); }
  void wait() const {
    detail::waiting([&](detail::transaction & /*tx*/) { return try_wait(); });
  }
  template <class Duration> bool try_wait_for(const Duration &limit) const {
    return detail::waiting_until([&](detail::transaction & /*tx*/) { return try_wait(); },
                                 [&] { stm::retry_for(limit); });
  }

  /// Two transactions, so only outside a block.
  void arrive_and_wait(std::ptrdiff_t count = 1) {
    detail::refuse_in_transaction("stm::latch::arrive_and_wait()");
    count_down(count);
    wait();
  }

private:
  static constexpr const char *name = "stm::latch";

  var<std::ptrdiff_t> missing_;
  var<bool> open_; ///< What waiters read, so that only the last arrival wakes them.
};

} // namespace stm
