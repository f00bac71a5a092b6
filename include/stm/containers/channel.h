// The members that queue and priority_queue share: blocking, timed and try_ forms, and closing.
#pragma once

#include <stm/containers/holder.h>

#include <stdexcept>
#include <vector>

namespace stm::detail {

/// Store has size, empty, full, clear, `push` (false if it is full), `peek` and `pop` (empty if it
/// is empty). Where T cannot be copied, those take an arrival and a departure of its `holder`.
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

  /// Waits for room. False if the queue is closed. A push that fails leaves `value` as it was.
  bool push(given<T> value) { return put_in(static_cast<given<T>>(value), until_done()); }
  bool try_push(given<T> value) { return put_in(static_cast<given<T>>(value), at_once()); }
  template <class Duration> bool try_push_for(given<T> value, const Duration &limit) {
    return put_in(static_cast<given<T>>(value), within(limit, entrance()));
  }

  template <class... Arguments> bool emplace(Arguments &&...arguments) {
    if constexpr (can_copy<T>()) {
      const T value(std::forward<Arguments>(arguments)...);
      return push(value);
    } else if constexpr (adopts<T, Arguments...>) {
      return push(T(arguments...));
    } else {
      return move_in(until_done(), std::forward<Arguments>(arguments)...);
    }
  }

  /// Waits for an element. Empty if the queue is closed and has none left.
  std::optional<T> pop() {
    return take_out([&](auto &value) { detail::waiting(popper(value), exit()); });
  }
  std::optional<T> try_pop() {
    return take_out(
        [&](auto &value) { detail::writing([&](transaction &tx) { store_.pop(tx, value); }); });
  }
  template <class Duration> std::optional<T> try_pop_for(const Duration &limit) {
    return take_out([&](auto &value) { within(limit, exit())(popper(value)); });
  }

  /// Removes all the elements, and returns them in the order of pop(). It does not wait.
  std::vector<T> drain() {
    const auto take_all = [&](transaction & /*tx*/) {
      std::vector<T> all;
      all.reserve(size());
      while (std::optional<T> next = try_pop())
        all.push_back(*std::move(next));
      return all;
    };
    if constexpr (can_copy<T>())
      return detail::run_block<std::vector<T>, option::rollback>(
          container_site, 1, [&](transaction &tx, unsigned) { return take_all(tx); });
    else
      return detail::run_member<Store::holder::has_readers ? option::moves | option::excludes
                                                           : option::moves>(take_all);
  }

  /// What try_pop() would return, without removing it.
  std::optional<T> peek() const {
    static_assert(can_copy<T>(),
                  "peek(), front() and top() of an stm queue return a copy, and this "
                  "element cannot be copied; use pop() or try_pop()");
    if constexpr (can_copy<T>())
      return detail::reading([&](transaction &tx) { return store_.peek(tx); });
  }

  void clear() {
    detail::all_or_nothing([&](transaction &tx) { store_.clear(tx); });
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
  turnstile entrance() const noexcept { return {{&closed_}, {is_open_and<&Store::full>, this}}; }
  turnstile exit() const noexcept { return {{&store_}, {is_open_and<&Store::empty>, this}}; }
  template <auto Test> static bool is_open_and(const void *queue, transaction &tx) {
    const auto &self = *static_cast<const channel *>(queue);
    return (self.store_.*Test)(tx) && !tx.read(self.closed_);
  }
  static bool may_be_claimed(turnstile at) noexcept { return claims.may_be_on(at.key.subject); }

  // The ways to run an attempt.
  auto until_done() const {
    return [this](auto attempt) { detail::waiting(attempt, entrance()); };
  }
  static auto at_once() {
    return [](auto attempt) { detail::writing(attempt); };
  }
  template <class Duration> static auto within(const Duration &limit, turnstile at) {
    return [&limit, at](auto attempt) {
      detail::waiting_until(attempt, [&] { stm::retry_for(limit); }, at);
    };
  }

  template <class Run> bool put_in(T &&value, Run run) { return move_in(run, std::move(value)); }
  template <class Run> bool put_in(const T &value, Run run) {
    bool pushed = false;
    if constexpr (check_copyable<T>()) {
      if constexpr (Store::has_lock_first_path)
        pushed = !may_be_claimed(entrance()) && store_.push_lock_first(closed_, value);
      if (!pushed)
        run(pusher(value, pushed));
    }
    return pushed;
  }

  template <class Run, class... Arguments> bool move_in(Run run, Arguments &&...arguments) {
    arrival<typename Store::holder, Arguments...> source(std::forward<Arguments>(arguments)...);
    bool pushed = false;
    if constexpr (Store::has_lock_first_path)
      pushed = source.early() != nullptr && !may_be_claimed(entrance()) &&
               store_.push_lock_first(closed_, detail::address_of_holder(source.early()));
    if (!pushed)
      run(pusher(source, pushed));
    source.settle(pushed);
    return pushed;
  }

  template <class Pop> std::optional<T> take_out(Pop pop) {
    std::conditional_t<can_copy<T>(), std::optional<T>, departure<typename Store::holder>> value;
    bool popped = false;
    if constexpr (Store::has_lock_first_path)
      popped = !may_be_claimed(exit()) && store_.pop_lock_first(value);
    if (!popped)
      pop(value);
    if constexpr (can_copy<T>())
      return value;
    else
      return value.finish();
  }

  // Each of these returns an attempt, which is true if there is no need to wait.
  template <class Source> auto pusher(const Source &value, bool &pushed) {
    return [this, &value, &pushed](transaction &tx) {
      const bool closed = tx.read(closed_);
      pushed = !closed && store_.push(tx, value);
      return pushed || closed;
    };
  }
  template <class Optional> auto popper(Optional &value) {
    return [this, &value](transaction &tx) {
      store_.pop(tx, value);
      return value.has_value() || tx.read(closed_);
    };
  }

  Store store_;
  var<bool> closed_; ///< Each push locks it, so it follows the gap at the end of the store.
};

} // namespace stm::detail
