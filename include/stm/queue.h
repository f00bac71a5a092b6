// A first-in, first-out queue, bounded or not, that can be closed. A member that waits is a
// `retry`, so it composes with `orelse`. The two ends conflict only when the queue is empty or
// full. See docs/containers.md.
#pragma once

#include <stm/containers/channel.h>
#include <stm/containers/fifo.h>

namespace stm {

template <class T> class queue : public detail::channel<T, detail::fifo<T>> {
public:
  static constexpr std::size_t unbounded = detail::fifo<T>::unbounded;

  queue() = default;
  explicit queue(std::size_t capacity) : queue::channel(detail::init, capacity) {}

  std::size_t capacity() const noexcept { return this->store().capacity(); }
  bool full() const {
    return detail::reading([&](detail::transaction &tx) { return this->store().full(tx); });
  }

  detail::copy_of<T> front() const { return this->first("stm::queue: front() of an empty queue"); }
};

} // namespace stm
