// Named events with a payload, and listeners at three scopes. However often a block runs, its
// listeners are registered, used up and dismissed as if it had run once. See docs/events.md.
#pragma once

#include <stm/stm.h>

#include <functional>
#include <string>
#include <tuple>
#include <typeinfo>

namespace stm {

enum class event_scope : unsigned char {
  global,      ///< All threads. Only outside a transaction.
  thread,      ///< The calling thread. In a block, listeners are called after the commit.
  transaction, ///< The running transaction. Listeners are called as part of it, and end with it.
};

/// A handle for dismiss(). The default one stands for no listener.
struct listener {
  event_scope scope = event_scope::thread;
  std::uint64_t number = 0;
};

/// False if the listener was already gone, or belongs to another thread or transaction.
STM_API bool dismiss(listener handle);

namespace detail {

struct event_key {
  std::string name;
  const std::type_info *payload;
};

enum class lifetime : bool { until_dismissed, one_call };
using event_callback = std::function<void(const void *payload)>;

STM_API listener add_listener(event_scope scope, const event_key &key, lifetime life,
                              event_callback callback);
STM_API void call_listeners(event_scope scope, const event_key &key, const void *payload);

} // namespace detail

/// A key for listeners. Events with the same name are the same event.
template <class... Payload> class event {
  using arguments = std::tuple<const Payload &...>;

public:
  explicit event(std::string name) : key_{std::move(name), &typeid(arguments)} {}

  const std::string &name() const noexcept { return key_.name; }

  /// Has `f(payload...)` called for each notify() in this scope.
  template <class F> listener listen(event_scope scope, F f) const {
    return detail::add_listener(scope, key_, detail::lifetime::until_dismissed, wrap(std::move(f)));
  }

  /// The same for the next notify() only, even if several threads race for it.
  template <class F> listener listen_once(event_scope scope, F f) const {
    return detail::add_listener(scope, key_, detail::lifetime::one_call, wrap(std::move(f)));
  }

  /// Calls the listeners of this scope, oldest first. If one throws, the others still run, and then
  /// the first exception is rethrown.
  void notify(event_scope scope, const Payload &...payload) const {
    if (scope == event_scope::thread && in_transaction()) {
      stm::after_commit(
          [self = *this, payload...] { self.notify(event_scope::thread, payload...); });
      return;
    }
    const arguments packed(payload...);
    detail::call_listeners(scope, key_, &packed);
  }

private:
  template <class F> static detail::event_callback wrap(F f) {
    static_assert(std::is_invocable_v<F &, const Payload &...>,
                  "a listener must take the event's payload, by value or by const reference");
    return [f = std::move(f)](const void *payload) mutable {
      static_cast<void>(std::apply(f, *static_cast<const arguments *>(payload)));
    };
  }

  detail::event_key key_;
};

} // namespace stm
