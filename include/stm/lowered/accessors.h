// Accesses whose kind only the back end knows.
#pragma once

#include <stm/guarded.h>
#include <stm/lowered/types.h>

namespace stm::detail {

/// Makes each access a transaction of its own.
struct alone {
  template <class X> auto load(X &&x, const char *name) const { return detail::load(x, name); }
  template <class X> auto update(X &&x, const char *name) const { return detail::update(x, name); }
};

template <class T> inline constexpr bool is_fixed = std::is_const_v<T>;
/// What it points to is not const, and a view would not protect a write there.
template <class T> inline constexpr bool is_fixed<const guarded<T>> = false;

/// In a template, `t.balance` may be atomic in only some instantiations. This passes the access on
/// to a transaction or a scope where it is, and is the identity where it is not.
template <class Agent> class maybe_tracked {
public:
  constexpr explicit maybe_tracked(Agent &agent) noexcept : agent_(agent) {}

#define STM_MAYBE(operation)                                                                       \
  template <class X> constexpr decltype(auto) operation(X &&x, const char *name) const {           \
    if constexpr (is_tracked<X>)                                                                   \
      return agent_.operation(x, name);                                                            \
    else                                                                                           \
      return static_cast<X &&>(x);                                                                 \
  }
  STM_MAYBE(view)
  STM_MAYBE(assign)
  STM_MAYBE(update)
#undef STM_MAYBE

  // A plain bit-field binds only to a reference to const.
  template <class X> constexpr decltype(auto) read(const X &x, const char *name) const {
    if constexpr (is_tracked<X>)
      return agent_.read(x, name);
    else
      return x;
  }
  template <class X> constexpr decltype(auto) load(const X &x, const char *name) const {
    if constexpr (is_tracked<X>)
      return agent_.load(x, name);
    else
      return x;
  }

  // Where another instantiation writes, this one may have a const object.
  template <class X> constexpr decltype(auto) write(X &&x, const char *name) const {
    if constexpr (is_tracked<X> && !is_read_only<X>)
      return agent_.write(x, name);
    else
      return view(static_cast<X &&>(x), name);
  }
  template <class X> constexpr decltype(auto) reach_in_place(X &&x, const char *name) const {
    if constexpr (is_tracked<X> && !is_read_only<X>)
      return agent_.reach_in_place(x, name);
    else
      return view(static_cast<X &&>(x), name);
  }
  template <class X> constexpr decltype(auto) borrow(X &&x, const char *name) const {
    if constexpr (is_tracked<X> && !is_read_only<X>)
      return agent_.borrow(x, name);
    else
      return view(static_cast<X &&>(x), name);
  }

private:
  template <class X>
  static constexpr bool is_read_only = is_fixed<std::remove_reference_t<declared<X>>>;

  Agent &agent_;
};

template <class Agent> constexpr auto maybe(Agent &&agent) noexcept {
  return maybe_tracked<std::remove_reference_t<Agent>>(agent);
}

template <class T> var<T> &writable(const var<T> &x) { return const_cast<var<T> &>(x); }
template <class T> ref<T> writable(ref<T> x) { return x; }
/// A plain referent is not saved, as a depth beyond all blocks says.
template <class T> ref<T> writable(ref<const T> x) {
  return x.tracked() != nullptr ? ref<T>(detail::writable(*x.tracked()))
                                : ref<T>(const_cast<T &>(x.plain()), ~0U);
}

/// For a reference that may only be read, but must show the transaction's later writes: it is of
/// the transaction's own copy, unless the block is `readonly` or the value is changed in place. The
/// variable may be const, or plain.
template <class Agent> class writable_or_view {
public:
  explicit writable_or_view(Agent &agent) noexcept : agent_(agent) {}

#define STM_IF_WRITABLE(operation)                                                                 \
  template <class X> decltype(auto) operation(X &&x, const char *name) const {                     \
    if constexpr (is_tracked<X> && !can_copy<std::remove_reference_t<declared<X>>>()) {            \
      return agent_.view(x, name);                                                                 \
    } else if constexpr (is_tracked<X>) {                                                          \
      using result = decltype(agent_.view(x, name));                                               \
      if (running() != nullptr && running()->is_readonly())                                        \
        return static_cast<result>(agent_.view(x, name));                                          \
      return static_cast<result>(agent_.operation(detail::writable(x), name));                     \
    } else {                                                                                       \
      return static_cast<X &&>(x);                                                                 \
    }                                                                                              \
  }
  STM_IF_WRITABLE(write)
  STM_IF_WRITABLE(borrow)
#undef STM_IF_WRITABLE

private:
  Agent &agent_;
};

template <class Agent> auto if_writable(Agent &&agent) noexcept {
  return writable_or_view<std::remove_reference_t<Agent>>(agent);
}

/// An argument for a function pointer or `std::function` that may take `T&` or `atomic T&`.
template <class T> class either_reference {
public:
  explicit either_reference(ref<T> variable) noexcept : variable_(variable) {}
  operator ref<T>() const noexcept { return variable_; }
  operator T &() { return loan_.borrow(variable_); }

private:
  ref<T> variable_;
  scope loan_;
};

template <class X> decltype(auto) argument(X &x) {
  if constexpr (is_tracked<X>)
    return either_reference<typename X::value_type>(x);
  else
    return x;
}

} // namespace stm::detail
