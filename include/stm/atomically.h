// Atomic blocks for plain C++.
#pragma once

#include <stm/detail/paths/statement.h>

namespace stm {

/// Options of atomically(), to be combined with `|`. They mean what they mean on a block.
namespace option {
using detail::option::irrevocable;
using detail::option::none;
using detail::option::nowait;
using detail::option::readonly;
using detail::option::rollback;
} // namespace option

/// Runs `f()` as a block and returns its result. Unlike a block that stmcc compiled, it does not
/// restore the plain variables that a discarded attempt changed, nor undo its `new` and `delete`.
template <unsigned Options = option::none, class F>
decltype(auto) atomically(F &&f, detail::site where = {__builtin_FILE(), __builtin_LINE()}) {
  using R = decltype(f());
  return detail::run_block<R, Options>(where, 1,
                                       [&](detail::transaction &, unsigned) -> R { return f(); });
}

namespace detail {
template <class R, class F, class... Rest> R call_alternative(unsigned index, F &f, Rest &...rest) {
  if constexpr (sizeof...(Rest) > 0) {
    if (index > 0)
      return detail::call_alternative<R>(index - 1, rest...);
  }
  return static_cast<R>(f());
}
} // namespace detail

/// Runs the first of the alternatives that does not retry. The first gives the type of the result.
template <unsigned Options = option::none, class F, class G, class... Rest,
          class = decltype(std::declval<G &>()())>
decltype(auto) atomically(F &&first, G &&second, Rest &&...rest) {
  using R = decltype(first());
  static constexpr detail::site where{"(stm::atomically with alternatives)", 0};
  return detail::run_block<R, Options>(
      where, 2 + sizeof...(Rest), [&](detail::transaction &, unsigned alternative) -> R {
        return detail::call_alternative<R>(alternative, first, second, rest...);
      });
}

/// False in after_commit and on_abort handlers, which run outside the transaction.
inline bool in_transaction() noexcept { return detail::running() != nullptr; }

/// Waits until all that was overwritten or deleted before the call has been destroyed.
STM_API void quiesce();

} // namespace stm
