// Blocks whose body is a callable: single statements, and the plain C++ interface.
#pragma once

#include <stm/detail/paths/block.h>

namespace stm::detail {

// GCC at -O1 does not see that `full_` guards the value.
#pragma GCC diagnostic push
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

/// Keeps the result of an attempt until it is known to have committed.
template <class R> class result_slot : immovable {
  struct holder {
    R value;
  };

public:
  result_slot() noexcept {}
  ~result_slot() { clear(); }

  template <class F> void fill(F &&produce) {
    ::new (static_cast<void *>(&held_)) holder{produce()};
    full_ = true;
  }
  void clear() noexcept {
    if (std::exchange(full_, false))
      held_.~holder();
  }
  R take() {
    if (!full_)
      cancelled_without_result();
    return std::forward<R>(held_.value);
  }

private:
  [[noreturn]] static void cancelled_without_result();

  union {
    holder held_;
  };
  bool full_ = false;
};

template <> class result_slot<void> {
public:
  template <class F> void fill(F &&produce) { produce(); }
  void clear() noexcept {}
  void take() noexcept {}
};

[[noreturn]] STM_API void throw_usage_error(const char *message, const char *subject = nullptr);

template <class R> void result_slot<R>::cancelled_without_result() {
  throw_usage_error("stm::cancel() left a block that must return a value; use stm::abort()");
}

template <class R> constexpr unsigned result_options() noexcept {
  if constexpr (std::is_void_v<R>)
    return option::none;
  else if constexpr (std::is_reference_v<R>)
    return option::hands_back;
  else
    return reach_of<R>() >= reach::pointers ? option::hands_back : option::none;
}

/// Runs `body(transaction &, alternative)` as a block.
template <class R, unsigned Options, class Body>
R run_block(const site &where, unsigned alternatives, Body &&body, variable_list variables = {}) {
  result_slot<std::remove_cv_t<R>> result;
  block<Options | result_options<R>()> current(where, alternatives, variables);
  do {
    STM_TRY {
      result.fill(
          [&]() -> std::remove_cv_t<R> { return body(current.tx(), current.alternative()); });
    }
    STM_CATCH_ALL { current.caught(); }
    if (current.commit())
      break;
    result.clear();
  } while (current.discard());
  return result.take();
}

#pragma GCC diagnostic pop

/// How a statement outside blocks may be run.
enum class run : unsigned char {
  snapshot,          ///< It only reads, and runs once.
  repeatable,        ///< It has no other effects, and may run again.
  once,              ///< It writes, and must run exactly once.
  once_one_variable, ///< The same, and it touches a single variable.
};

constexpr unsigned options_for(run kind) noexcept {
  switch (kind) {
  case run::snapshot:
    return option::no_writes | option::no_waits | option::no_chaos;
  case run::repeatable:
    return option::none;
  case run::once:
    return option::irrevocable;
  case run::once_one_variable:
    return option::irrevocable | option::one_variable;
  }
  return option::none;
}

/// Calls `f(transaction &)` in the running transaction, or else in one of its own.
template <run Kind, unsigned More = option::none, class F, class... Listed>
decltype(auto) statement(site where, F &&f, Listed... variables) {
  using R = decltype(f(std::declval<transaction &>()));
  constexpr unsigned options = options_for(Kind) | More;
  if (transaction *tx = running())
    return f(*tx);
  const listed_variable listed[] = {variables..., {}};
  return detail::run_block<R, options>(where, 1,
                                       [&](transaction &tx, unsigned) -> R { return f(tx); },
                                       {listed, sizeof...(variables)});
}

/// Where statistics count the accesses that stand in no block or statement.
inline constexpr site single_access{"(single access)", 0};

} // namespace stm::detail
