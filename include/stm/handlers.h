// Side effects that follow the fate of a transaction. A handler is dropped with the alternative or
// inner block that registered it. If one throws, the others still run, and then the first exception
// leaves the block.
#pragma once

#include <stm/detail/attempt/ref.h>

namespace stm {

/// A variable that an on_commit handler may use.
struct held_variable {
  const void *address;
  bool written; ///< False if it is only locked.
};

/// The variables that a committing transaction wrote or locked. Valid while its handler runs.
class held_variables {
public:
  explicit held_variables(const detail::log<held_variable> &list) noexcept : list_(list) {}

  const held_variable *begin() const noexcept { return list_.begin(); }
  const held_variable *end() const noexcept { return list_.end(); }
  std::size_t size() const noexcept { return list_.size(); }

  template <class Variable> bool contains(const Variable &x) const noexcept {
    const void *address = __builtin_addressof(x);
    if constexpr (detail::is_variable<Variable>)
      address = detail::cell_of(x);
    for (const held_variable &variable : *this)
      if (variable.address == address)
        return true;
    return false;
  }

private:
  const detail::log<held_variable> &list_;
};

namespace detail {
/// Takes over `work`.
STM_API void add_handler(moment when, handler *work);
STM_API void list_held_variables(log<held_variable> &list);

template <class F> void add_callable(moment when, F &&f) {
  add_handler(when, new handler_for<std::decay_t<F>>(std::forward<F>(f)));
}
} // namespace detail

/// Runs `f()` once, after the outermost commit and outside the transaction, in order of
/// registration. Outside a transaction it runs at once.
template <class F> void after_commit(F &&f) {
  if (detail::running() == nullptr)
    static_cast<void>(f());
  else
    detail::add_callable(detail::moment::after_commit, std::forward<F>(f));
}

/// Runs `f()` or `f(held_variables)` once, when the commit can no longer fail and before anyone
/// sees it. It may use the atomic variables that the transaction wrote or locked, and no others.
template <class F> void on_commit(F &&f) {
  if constexpr (std::is_invocable_v<std::decay_t<F> &>) {
    detail::add_callable(detail::moment::on_commit, std::forward<F>(f));
  } else {
    detail::add_callable(detail::moment::on_commit, [f = std::forward<F>(f)]() mutable {
      detail::log<held_variable> list;
      detail::list_held_variables(list);
      f(held_variables(list));
    });
  }
}

/// Runs `f()` once, when no conflict can fail the commit, and before any on_commit handler. It may
/// use the same variables as those. If it throws, the transaction is discarded.
template <class F> void before_commit(F &&f) {
  detail::add_callable(detail::moment::before_commit, std::forward<F>(f));
}

/// Runs `f()`, outside the transaction, when the current attempt or alternative is discarded; the
/// last one registered runs first.
template <class F> void on_abort(F &&f) {
  detail::add_callable(detail::moment::on_abort, std::forward<F>(f));
}

} // namespace stm
