// The members that queue and priority_queue share: blocking, timed and try_ forms, and closing.
#pragma once

#include <stm/containers/operation.h>

#include <stdexcept>

namespace stm::detail {

/// Store has size, empty, `push` (false if it is full), `peek` and `pop` (empty if it is empty).
template <class T, class Store> class channel {
public:
  using value_type = T;
  using size_type = std::size_t;

  channel(const channel &) = delete;
  channel &operator=(const channel &) = delete;

  size_type size() const {
    return detail::reading([&](transaction &tx) { return store_.size(tx); });
  }
  [[nodiscard]] bool empty() const {
    return detail::reading([&](transaction &tx) { return store_.empty(tx); });
  }

  /// From now on pushes fail, and so do pops once the elements are gone. Wakes all who wait.
  void close() { closed_ = true; }
  bool is_closed() const { return closed_.load(); }

  /// Waits for room. False if the queue is closed.
  bool push(const T &value) {
    bool pushed = push_lock_first(value);
    if (!pushed)
      detail::waiting(pusher(value, pushed));
    return pushed;
  }
  template <class... Arguments> bool emplace(Arguments &&...arguments) {
    const T value(std::forward<Arguments>(arguments)...);
    return push(value);
  }
  bool try_push(const T &value) {
    bool pushed = push_lock_first(value);
    if (!pushed)
      detail::writing(pusher(value, pushed));
    return pushed;
  }
  template <class Duration> bool try_push_for(const T &value, const Duration &limit) {
    bool pushed = false;
    detail::waiting(pusher(value, pushed), [&] { stm::retry_for(limit); });
    return pushed;
  }

  /// Waits for an element. Empty if the queue is closed and has none left.
  std::optional<T> pop() {
    std::optional<T> value;
    if (!pop_lock_first(value))
      detail::waiting(popper(value));
    return value;
  }
  std::optional<T> try_pop() {
    std::optional<T> value;
    if (!pop_lock_first(value))
      detail::writing([&](transaction &tx) { store_.pop(tx, value); });
    return value;
  }
  template <class Duration> std::optional<T> try_pop_for(const Duration &limit) {
    std::optional<T> value;
    detail::waiting(popper(value), [&] { stm::retry_for(limit); });
    return value;
  }

  /// What try_pop() would return, without removing it.
  std::optional<T> peek() const {
    return detail::reading([&](transaction &tx) { return store_.peek(tx); });
  }

  void clear() {
    detail::all_or_nothing([&](transaction & /*tx*/) {
      while (try_pop()) {
      }
    });
  }

protected:
  channel() = default;
  template <class Setting> channel(init_t /*tag*/, const Setting &setting) : store_(setting) {}
  ~channel() = default;

  const Store &store() const noexcept { return store_; }

  T first(const char *complaint) const {
    std::optional<T> value = peek();
    if (!value)
      throw std::out_of_range(complaint);
    return *std::move(value);
  }

private:
  bool push_lock_first([[maybe_unused]] const T &value) {
    if constexpr (Store::has_lock_first_path)
      return store_.push_lock_first(closed_, value);
    return false;
  }
  bool pop_lock_first([[maybe_unused]] std::optional<T> &value) {
    if constexpr (Store::has_lock_first_path)
      return store_.pop_lock_first(value);
    return false;
  }

  // Each of these returns an attempt, which is true if there is no need to wait.
  auto pusher(const T &value, bool &pushed) {
    return [this, &value, &pushed](transaction &tx) {
      const bool closed = tx.read(closed_);
      pushed = !closed && store_.push(tx, value);
      return pushed || closed;
    };
  }
  auto popper(std::optional<T> &value) {
    return [this, &value](transaction &tx) {
      store_.pop(tx, value);
      return value.has_value() || tx.read(closed_);
    };
  }

  Store store_;
  var<bool> closed_; ///< Each push locks it, so it follows the gap at the end of the store.
};

} // namespace stm::detail
