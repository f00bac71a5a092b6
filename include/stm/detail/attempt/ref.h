// What `atomic T&` becomes: a reference to either an atomic variable or a plain one.
#pragma once

#include <stm/detail/attempt/transaction.h>

namespace stm::detail {

template <class T> class ref {
public:
  using value_type = std::remove_const_t<T>;
  using variable = std::conditional_t<std::is_const_v<T>, const var<value_type>, var<value_type>>;

  // A template, so that no temporary variable is ever made to bind to.
  template <class V, std::enable_if_t<std::is_same_v<const V, const var<value_type>> &&
                                          (std::is_const_v<T> || !std::is_const_v<V>),
                                      int> = 0>
  constexpr ref(V &tracked) noexcept : tracked_(__builtin_addressof(tracked)) {}

  /// Writes are undone only by blocks that begin from now on: `plain` may not outlive the others.
  constexpr ref(T &plain) noexcept : plain_(__builtin_addressof(plain)) {
    if (!at_compile_time() && running() != nullptr)
      depth_ = running()->depth();
  }

  constexpr ref(T &plain, unsigned depth) noexcept
      : plain_(__builtin_addressof(plain)), depth_(depth) {}

  template <class U, std::enable_if_t<std::is_same_v<const U, T> && !std::is_same_v<U, T>, int> = 0>
  constexpr ref(ref<U> other) noexcept
      : tracked_(other.tracked_), plain_(other.plain_), depth_(other.depth_) {}

  /// Null if the referent is plain.
  constexpr variable *tracked() const noexcept { return tracked_; }
  constexpr T &plain() const noexcept { return *plain_; }
  constexpr unsigned depth() const noexcept { return depth_; }

private:
  template <class> friend class ref;

  variable *tracked_ = nullptr;
  T *plain_ = nullptr;
  unsigned depth_ = 0;
};

template <class T> ref(var<T> &) -> ref<T>;
template <class T> ref(const var<T> &) -> ref<const T>;
template <class T> ref(T &) -> ref<T>;

/// A reference to a plain variable that outlives every block, so that all of them undo its writes.
template <class T> constexpr ref<T> lasting_ref(T &plain) noexcept { return ref<T>(plain, 0); }

template <class T> inline constexpr bool is_variable = false;
template <class T> inline constexpr bool is_variable<var<T>> = true;
template <class T> inline constexpr bool is_variable<ref<T>> = true;

/// Null for a plain referent.
template <class T> const cell *cell_of(const var<T> &x) noexcept { return &access::of(x); }
template <class T> const cell *cell_of(ref<T> x) noexcept {
  return x.tracked() != nullptr ? &access::of(*x.tracked()) : nullptr;
}

} // namespace stm::detail
