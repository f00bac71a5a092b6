// Parts of the statements that are transactions outside blocks.
#pragma once

#include <stm/stm.h>

namespace stm::detail {

/// The result of a call that ran before its statement's transaction. It lives, like any temporary,
/// until the end of the full expression.
template <class T> struct call_result {
  T &&get() const noexcept { return static_cast<T &&>(*value); }

  std::remove_reference_t<T> *value;
};

template <class T> call_result<T> evaluated(T &&value) noexcept {
  return {__builtin_addressof(value)};
}

template <class F> STM_INLINE inline auto reading_statement(site where, F read) {
  reader snapshot(where);
  return read(snapshot);
}

/// Tries `locked`, which says whether it got all its locks, and else runs `general`.
template <std::size_t Slots, class Locked, class General>
void short_statement(site where, Locked locked, General general) {
  {
    lock_first<Slots, option::none> locks(where);
    do {
      if (locks.begin() && locked(locks))
        return locks.commit();
    } while (locks.again());
  }
  statement<run::repeatable>(where, general);
}

/// What `x->` goes on with.
template <class X> constexpr decltype(auto) after_arrow(X &&x) {
  if constexpr (std::is_class_v<std::remove_reference_t<X>>)
    return detail::after_arrow(static_cast<X &&>(x).operator->());
  else
    return std::decay_t<X>(x);
}

} // namespace stm::detail
