// A value that blocks never copy.
#pragma once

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
  // A T is assigned by way of a temporary. Operators of its own would make `= {}` ambiguous.
  uncopied &operator=(const uncopied &) = default;
  uncopied &operator=(uncopied &&) = default;
  ~uncopied() = default;
};

} // namespace stm
