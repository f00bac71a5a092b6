// The inputs of a `retry` that waiters can share; see stm/detail/attempt/guard.h.
#pragma once

#include <stm/detail/attempt/stop_watch.h>
#include <stm/stm.h>

// A translation that asks a stop token names std::stop_callback, which libc++'s <thread> lacks.
#if defined(_LIBCPP_VERSION) && __cplusplus >= 202002L && __has_include(<stop_token>)
#include <stop_token>
#endif

namespace stm::detail {

/// Two locals that give the same word are alike to a block that only reads them.
template <class T> word input(const T &local) noexcept {
  if constexpr (std::is_scalar_v<T> && size_of<T> <= sizeof(word))
    return detail::to_bits(local);
  else if constexpr (is_named<T>("std::shared_ptr<"))
    return bits_of(local.get());
  else
    return bits_of(__builtin_addressof(local));
}

template <class T> word input(const ref<T> &local) noexcept {
  return local.tracked() != nullptr ? bits_of(local.tracked())
                                    : bits_of(__builtin_addressof(local.plain()));
}

} // namespace stm::detail
