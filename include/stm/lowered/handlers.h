// The locks that the compiler takes for an `on_commit` handler.
#pragma once

#include <stm/lowered/types.h>

namespace stm::detail {

/// Locks variables and whole arrays of them. In a template, some arguments may be plain.
template <class... Variables> void lock_for_handler(const Variables &...variables) {
  const auto lock_one = [](const auto &variable) {
    if constexpr (is_tracked<decltype(variable)>)
      stm::lock(variable);
    else if constexpr (std::is_array_v<std::remove_reference_t<decltype(variable)>>)
      for (const auto &element : variable)
        detail::lock_for_handler(element);
  };
  (lock_one(variables), ...);
}

/// The value of a pointer or index that leads to a variable. It must not change before it is
/// locked.
template <class X> decltype(auto) on_path(X &x) {
  if constexpr (is_tracked<X>)
    return stm::lock(x), detail::load(x);
  else
    return x;
}

} // namespace stm::detail
