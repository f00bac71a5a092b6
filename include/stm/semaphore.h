// A counting semaphore whose waits are `retry`, so that several can be acquired at once, or one of
// several with `orelse`. See docs/containers.md.
#pragma once

#include <stm/containers/operation.h>

namespace stm {

class semaphore {
public:
  explicit constexpr semaphore(std::ptrdiff_t permits = 0) : permits_(checked(permits)) {}
  semaphore(const semaphore &) = delete;
  semaphore &operator=(const semaphore &) = delete;
  ~semaphore() = default;

  std::ptrdiff_t available() const { return detail::load(permits_, name); }

  void release(std::ptrdiff_t count = 1) { detail::update(permits_, name) += checked(count); }

  void acquire(std::ptrdiff_t count = 1) {
    const taker take{*this, checked(count)};
    detail::waiting(take, take.line());
  }
  bool try_acquire(std::ptrdiff_t count = 1) {
    return detail::writing(taker{*this, checked(count)});
  }
  template <class Duration> bool try_acquire_for(const Duration &limit, std::ptrdiff_t count = 1) {
    const taker take{*this, checked(count)};
    return detail::waiting_until(take, [&] { stm::retry_for(limit); }, take.line());
  }
  template <class Time> bool try_acquire_until(const Time &limit, std::ptrdiff_t count = 1) {
    const taker take{*this, checked(count)};
    return detail::waiting_until(take, [&] { stm::retry_until(limit); }, take.line());
  }

private:
  static constexpr const char *name = "stm::semaphore";

  struct taker {
    bool operator()(detail::transaction &tx) const {
      if (must_wait(this, tx))
        return false;
      tx.write(from.permits_, name) -= count;
      return true;
    }

    static bool must_wait(const void *own, detail::transaction &tx) {
      const auto &self = *static_cast<const taker *>(own);
      return tx.read(self.from.permits_, name) < self.count;
    }

    detail::turnstile line() const noexcept {
      return {{&from, {static_cast<detail::word>(count)}}, {must_wait, this}};
    }

    semaphore &from;
    std::ptrdiff_t count;
  };

  static constexpr std::ptrdiff_t checked(std::ptrdiff_t count) {
    if (count < 0)
      detail::throw_usage_error("a number of permits cannot be negative", name);
    return count;
  }

  var<std::ptrdiff_t> permits_;
};

} // namespace stm
