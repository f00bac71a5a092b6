// A meeting point for a group of threads, used over and over. The wait is a `retry`.
// See docs/containers.md.
#pragma once

#include <stm/containers/operation.h>

namespace stm {
namespace detail {
struct no_completion {
  void operator()() const noexcept {}
};
} // namespace detail

/// `completion()` runs once for each phase, outside any transaction, after the last arrival has
/// committed and before the waiters go on.
template <class Completion = detail::no_completion> class barrier {
public:
  /// The phase in which a thread arrived.
  enum class arrival_token : std::uint64_t {};

  explicit barrier(std::ptrdiff_t expected, Completion completion = Completion())
      : expected_(expected), missing_(expected), completion_(std::move(completion)) {
    if (expected < 0)
      detail::throw_usage_error("its count cannot be negative", name);
  }
  barrier(const barrier &) = delete;
  barrier &operator=(const barrier &) = delete;
  ~barrier() = default;

  [[nodiscard]] arrival_token arrive(std::ptrdiff_t count = 1) {
    return detail::writing([&](detail::transaction &tx) { return arrive(tx, count, 0); });
  }

  /// Arrives, and leaves the group for all later phases.
  void arrive_and_drop() {
    detail::writing([&](detail::transaction &tx) { arrive(tx, 1, 1); });
  }

  bool try_wait(arrival_token phase) const {
    return detail::load(completed_, name) > static_cast<std::uint64_t>(phase);
  }
  void wait(arrival_token phase) const {
    detail::waiting([&](detail::transaction & /*tx*/) { return try_wait(phase); });
  }

  /// Two transactions, so only outside a block.
  void arrive_and_wait() {
    detail::refuse_in_transaction("stm::barrier::arrive_and_wait()");
    wait(arrive());
  }

private:
  static constexpr const char *name = "stm::barrier";

  arrival_token arrive(detail::transaction &tx, std::ptrdiff_t count, std::ptrdiff_t leaving) {
    const std::ptrdiff_t missing = tx.read(missing_, name);
    if (count <= 0 || count > missing)
      detail::throw_usage_error("arrivals must number from 1 to what the phase still expects",
                                name);
    const std::uint64_t phase = tx.read(filling_, name);
    if (leaving != 0)
      tx.write(expected_, name) -= leaving;
    tx.put(missing_, count < missing ? missing - count : tx.read(expected_, name), name);
    if (count == missing) {
      tx.put(filling_, phase + 1, name);
      if constexpr (std::is_same_v<Completion, detail::no_completion>)
        tx.put(completed_, phase + 1, name);
      else
        stm::after_commit([this, phase] { complete(phase); });
    }
    return arrival_token{phase};
  }

  void complete(std::uint64_t phase) {
    // Threads that arrive without waiting can fill a phase before the last one is complete.
    detail::waiting([&](detail::transaction &tx) { return tx.read(completed_, name) == phase; });
    struct release {
      var<std::uint64_t> &completed;
      ~release() { ++completed; }
    } const even_if_it_throws{completed_};
    completion_();
  }

  var<std::ptrdiff_t> expected_;
  var<std::ptrdiff_t> missing_;
  var<std::uint64_t> filling_;   ///< The phase that arrivals count towards.
  var<std::uint64_t> completed_; ///< The number of phases whose waiters may go on.
  Completion completion_;
};

} // namespace stm
