// What `container[key]` returns. A `T &` would make every read a write, and could not be used
// outside a transaction; this finds the element anew in each operation, which is one transaction.
#pragma once

#include <stm/containers/holder.h>

#include <iosfwd>

namespace stm::detail {

template <class Place> class element;

template <class T> inline constexpr bool is_element = false;
template <class Place> inline constexpr bool is_element<element<Place>> = true;

/// The value of an operand that may be an element.
template <class U> decltype(auto) value_of(U &&operand) {
  if constexpr (is_element<std::decay_t<U>>)
    return std::forward<U>(operand).load();
  else
    return std::as_const(operand);
}

/// Place has `view(tx)`, `write(tx, loan)` and `put(tx, value)` for a `value_type`. If that
/// cannot be copied, it also has `move_in(value)`, and `slot(tx)` for its held_slot.
template <class Place> class [[nodiscard]] element {
  using T = typename Place::value_type;

public:
  using value_type = T;

  explicit element(Place place) : place_(std::move(place)) {}
  element(element &&) = default; // NOLINT(performance-noexcept-move-constructor)
  ~element() = default;

  T load() const & {
    if constexpr (check_copyable<T>())
      return run([&](transaction &tx) -> T { return place_.view(tx); });
  }
  operator T() const & { return load(); }

  // After `auto x = c[key]`, x would follow the element rather than keep its value.
  T load() & = delete;     // Write `T x = c[key]`, not `auto x = c[key]`.
  operator T() & = delete; // Write `T x = c[key]`, not `auto x = c[key]`.

  /// The value without a copy. Only inside a transaction.
  const T &read() && { return place_.view(transaction_for("operator[]().read()")); }
  /// The transaction's own copy, to change in place. Only inside a transaction.
  T &write() && { return place_.write(transaction_for("operator[]().write()"), lasting_loan()); }

  /// Calls `f(T &)`, which like any block may run more than once.
  template <class F> void update(F f) && {
    run([&](transaction &tx) { f(place_.write(tx, loan())); });
  }

  std::conditional_t<can_copy<T>(), T, const T &> operator->() && {
    if constexpr (can_copy<T>())
      return std::as_const(*this).load();
    else
      return place_.view(transaction_to_view("operator[]()->"));
  }

  void operator=(const T &value) && {
    if constexpr (check_copyable<T>())
      run([&](transaction &tx) { place_.put(tx, value); });
  }
  template <class U = T, if_held<U> = 0> void operator=(T &&value) && {
    check_not_escaped();
    place_.move_in(std::move(value));
  }
  // NOLINTNEXTLINE(performance-noexcept-move-constructor)
  void operator=(element &&other) && {
    if constexpr (check_copyable<T>())
      run([&](transaction &tx) { place_.put(tx, std::move(other).load()); });
  }

  friend void swap(element &&a, element &&b) { // NOLINT(performance-noexcept-swap)
    detail::all_or_nothing([&](transaction &tx) {
      if constexpr (can_copy<T>()) {
        const T first = a.place_.view(tx);
        a.place_.put(tx, T(b.place_.view(tx)));
        b.place_.put(tx, first);
      } else {
        a.place_.slot(tx).swap(tx, b.place_.slot(tx));
      }
    });
  }

  // Scalars yield their new value. Other types yield nothing, to spare a copy.
#define STM_COMPOUND(op)                                                                           \
  template <class U> auto operator op(U &&right) && {                                              \
    return run([&](transaction &tx) {                                                              \
      const auto &operand = detail::value_of(std::forward<U>(right));                              \
      if constexpr (std::is_scalar_v<T>)                                                           \
        return place_.write(tx, no_loan()) op operand;                                             \
      else                                                                                         \
        place_.write(tx, no_loan()) op operand;                                                    \
    });                                                                                            \
  }
  STM_FOR_EACH_COMPOUND_ASSIGNMENT(STM_COMPOUND)
#undef STM_COMPOUND

  T operator++() && {
    return run([&](transaction &tx) -> T { return ++place_.write(tx, no_loan()); });
  }
  T operator--() && {
    return run([&](transaction &tx) -> T { return --place_.write(tx, no_loan()); });
  }
  T operator++(int) && {
    return run([&](transaction &tx) -> T { return place_.write(tx, no_loan())++; });
  }
  T operator--(int) && {
    return run([&](transaction &tx) -> T { return place_.write(tx, no_loan())--; });
  }

  template <class Char, class Traits>
  friend std::basic_ostream<Char, Traits> &operator<<(std::basic_ostream<Char, Traits> &out,
                                                      const element &shown) {
    return out << shown.load();
  }

private:
  template <class F> auto run(F f) const {
    check_not_escaped();
    return detail::modifying<T>(f);
  }

  void check_not_escaped() const {
    if (STM_UNLIKELY(made_in_transaction_ && running() == nullptr))
      throw_usage_error("its result left the block unread; convert it to the element's type there",
                        "operator[]");
  }

  Place place_;
  bool made_in_transaction_ = running() != nullptr;
};

template <class A, class B>
using if_either_is_element =
    std::enable_if_t<is_element<std::decay_t<A>> || is_element<std::decay_t<B>>, bool>;

// The comparisons of class templates such as std::string do not look for conversions. A constant
// that was fine in the user's comparison is a variable here, hence the pragma.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wsign-compare"
#define STM_COMPARISON(op)                                                                         \
  template <class A, class B> if_either_is_element<A, B> operator op(A && left, B && right) {      \
    return detail::writing([&](transaction & /*tx*/) -> bool {                                     \
      return detail::value_of(std::forward<A>(left)) op detail::value_of(std::forward<B>(right));  \
    });                                                                                            \
  }
STM_COMPARISON(==)
STM_COMPARISON(!=)
STM_COMPARISON(<)
STM_COMPARISON(>)
STM_COMPARISON(<=)
STM_COMPARISON(>=)
#undef STM_COMPARISON
#pragma GCC diagnostic pop

} // namespace stm::detail
