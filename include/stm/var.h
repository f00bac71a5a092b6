// stm::var<T>, an atomic variable for plain C++. It is also what `atomic T` is translated to.
//
// Inside a transaction every operation is part of it. Outside, each is a transaction of its own.
#pragma once

#include <stm/detail/paths/single_access.h>

namespace stm {

/// T is any type that can be copied or moved.
template <class T> class var {
  struct never;
  static constexpr bool copyable = std::is_copy_constructible_v<T>;
  using copy_source = std::conditional_t<copyable, const var &, const never &>;

  template <class U>
  using if_converts =
      std::enable_if_t<std::conjunction_v<std::negation<std::is_same<std::decay_t<U>, var>>,
                                          std::negation<std::is_same<std::decay_t<U>, T>>,
                                          std::is_convertible<U, T>>,
                       int>;

public:
  using value_type = T;

  constexpr var() : storage_() {}
  constexpr var(const T &value) : storage_(detail::init, value) {}
  constexpr var(T &&value) : storage_(detail::init, std::move(value)) {}
  template <class U, if_converts<U> = 0>
  constexpr var(U &&value) : storage_(detail::init, static_cast<T>(std::forward<U>(value))) {}
  constexpr var(detail::init_t tag, T value) : storage_(tag, std::move(value)) {}

  var(copy_source other) : storage_(detail::init, other.load()) {}
  /// Copies, as other transactions may be reading `other`. A value that cannot be copied is taken
  /// at once and for good, so then `other` must be private to the thread.
  // NOLINTNEXTLINE(performance-noexcept-move-constructor): copying a box can throw.
  var(var &&other) noexcept(detail::is_word<T> || !detail::can_copy<T>())
      : storage_(detail::init, other.take()) {}
  ~var() = default;

  var &operator=(copy_source other) {
    detail::statement<detail::run::repeatable>(
        detail::single_access, [&](detail::transaction &tx) { tx.put(*this, tx.read(other)); });
    return *this;
  }
  // NOLINTNEXTLINE(performance-noexcept-move-constructor): a write allocates.
  var &operator=(var &&other) {
    if constexpr (detail::can_copy<T>())
      *this = std::as_const(other);
    else
      store(other.take());
    return *this;
  }
  // NOLINTNEXTLINE(performance-unnecessary-value-param): it is moved, where T can be.
  var &operator=(T value) {
    store(std::move(value));
    return *this;
  }
  template <class U, if_converts<U> = 0> var &operator=(U &&value) {
    store(static_cast<T>(std::forward<U>(value)));
    return *this;
  }

  T load() const { return detail::load(*this); }
  operator T() const { return load(); }
  // NOLINTNEXTLINE(performance-unnecessary-value-param): it is moved, where T can be.
  void store(T value) { detail::update(*this) = std::move(value); }

  /// The value without a copy, valid until the attempt ends. Only inside a transaction.
  const T &read() const { return transaction_for("stm::var::read()").view(*this); }
  /// The transaction's own copy, to change in place. Only inside a transaction, which must commit
  /// from then on if T cannot be copied.
  T &write() {
    return transaction_for("stm::var::write()").write(detail::lasting_loan().of(*this));
  }

  /// Calls `f(T &)` on the value, or replaces the value by `f(value)` if that returns something.
  /// Like any block, `f` may run more than once.
  template <class F> void update(F f) {
    detail::statement<detail::run::repeatable>(detail::single_access, [&](detail::transaction &tx) {
      detail::loan lent;
      T &own = tx.write(lent.of(*this));
      if constexpr (std::is_void_v<decltype(f(own))>)
        f(own);
      else
        tx.put(*this, T(f(own)));
    });
  }

  template <class U = T, std::enable_if_t<std::is_pointer_v<U>, int> = 0> U operator->() const {
    return load();
  }

  // Scalars yield their new value. Other types yield nothing, to spare a copy.
#define STM_COMPOUND(op)                                                                           \
  template <class U> auto operator op(const U &right) {                                            \
    if constexpr (std::is_scalar_v<T>)                                                             \
      return detail::update(*this) op operand(right);                                              \
    else                                                                                           \
      update([&](T &own) { own op operand(right); });                                              \
  }
  STM_FOR_EACH_COMPOUND_ASSIGNMENT(STM_COMPOUND)
#undef STM_COMPOUND

  T operator++() { return ++detail::update(*this); }
  T operator--() { return --detail::update(*this); }
  T operator++(int) { return detail::update(*this)++; }
  T operator--(int) { return detail::update(*this)--; }

private:
  friend struct detail::access;

  static detail::transaction &transaction_for(const char *call) {
    if (detail::running() == nullptr)
      detail::throw_usage_error("needs a transaction, and none is running", call);
    return *detail::running();
  }

  template <class U> static decltype(auto) operand(const U &value) {
    if constexpr (detail::is_variable<U>)
      return detail::load(value);
    else
      return value;
  }

  T take() {
    if constexpr (detail::can_copy<T>())
      return load();
    else if (detail::transaction *tx = detail::running())
      return std::move(tx->view(*this));
    else
      return std::move(storage_.object(detail::load_word(storage_)));
  }

  detail::storage<T> storage_;
};

namespace detail {
template <class T, class F> auto compare(const var<T> &left, const var<T> &right, F relation) {
  return statement<run::snapshot>(
      single_access, [&](transaction &tx) { return relation(tx.view(left), tx.view(right)); });
}
} // namespace detail

// Both values come from one snapshot. A class can default its comparisons over these.
#define STM_COMPARISON(op)                                                                         \
  template <class T>                                                                               \
  auto operator op(const var<T> &left, const var<T> &right)                                        \
      ->decltype(std::declval<const T &>() op std::declval<const T &>()) {                         \
    return detail::compare(left, right, [](const T &a, const T &b) { return a op b; });            \
  }
STM_COMPARISON(==)
STM_COMPARISON(!=)
STM_COMPARISON(<)
STM_COMPARISON(>)
STM_COMPARISON(<=)
STM_COMPARISON(>=)
#ifdef __cpp_impl_three_way_comparison
// clang-format off
STM_COMPARISON(<=>)
// clang-format on
#endif
#undef STM_COMPARISON

} // namespace stm
