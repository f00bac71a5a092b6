// A value that blocks never copy.
#pragma once

#include <initializer_list>
#include <type_traits>
#include <utility>

namespace stm {

/// A T without its copy constructor. An atomic variable of this type is a move-only value: a block
/// changes it in place, once, and destroys what it removes there and then, as under a mutex.
template <class T> class uncopied : public T {
public:
  using T::T;
  uncopied() = default;
  uncopied(const T &value) : T(value) {}
  uncopied(T &&value) noexcept(std::is_nothrow_move_constructible_v<T>) : T(std::move(value)) {}

  uncopied(const uncopied &) = delete;
  uncopied(uncopied &&) = default;
  uncopied &operator=(const uncopied &) = default;
  uncopied &operator=(uncopied &&) = default;
  ~uncopied() = default;

  // The assignments of T, which keep a container's comparison and capacity. They are templates, as
  // `= {}` would otherwise be ambiguous.
  template <class U, class = std::enable_if_t<std::is_assignable_v<T &, U> &&
                                              !std::is_same_v<std::decay_t<U>, uncopied>>>
  uncopied &operator=(U &&value) {
    return T::operator=(std::forward<U>(value)), *this;
  }
  template <class Base = T, class List = std::initializer_list<typename Base::value_type>,
            class = std::enable_if_t<std::is_assignable_v<Base &, List>>>
  uncopied &operator=(std::initializer_list<typename Base::value_type> values) {
    return T::operator=(values), *this;
  }
};

} // namespace stm
