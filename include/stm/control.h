// Calls that steer the running transaction. Each throws stm::usage_error outside one.
#pragma once

#include <stm/detail/attempt/ref.h>
#include <stm/detail/paths/statement.h>

namespace stm {

/// Discards the current alternative and runs the next; with none left, sleeps until a variable that
/// any of them read changes.
[[noreturn]] STM_API void retry();

/// Discards the innermost block and continues after it.
[[noreturn]] STM_API void cancel();

/// Discards the innermost block, which throws stm::aborted.
[[noreturn]] STM_API void abort();

namespace detail {

enum class wait_from : unsigned char { first_wait, now };
enum class wait_for : unsigned char { any, all };

/// Retries, unless that many nanoseconds have passed.
STM_API void retry_with_timeout(double nanoseconds, wait_from start);
/// Takes over `predicate`, which may be null. Null cells are plain referents.
[[noreturn]] STM_API void retry_watching(const cell *const *cells, std::size_t count,
                                         wait_for quorum, condition *predicate);
STM_API void lock_cells(const cell **cells, std::size_t count);
/// Takes over `update`.
STM_API void defer_update(const cell *where, commutation *update);

template <class Duration> double nanoseconds_in(const Duration &duration) {
  using period = typename Duration::period;
  return static_cast<double>(duration.count()) * 1e9 * static_cast<double>(period::num) /
         static_cast<double>(period::den);
}

/// `Call` gives the user's predicate its arguments.
template <class F, class Call> struct condition_for final : condition {
  condition_for(F predicate, Call call) : predicate(std::move(predicate)), call(call) {}
  void run() override { holds = static_cast<bool>(call(predicate)); }
  void list_captured_pointers(log<word> &found) const override {
    if constexpr (std::is_class_v<F>)
      list_pointer_words(__builtin_addressof(predicate), sizeof(F), found);
  }
  F predicate;
  Call call;
};

/// Moves arguments into `Variables` until only a predicate, or nothing, is left.
template <class... Variables> struct watch_list {
  template <class Next, class... Rest>
  [[noreturn]] static void retry(wait_for quorum, Variables... variables, const Next &next,
                                 const Rest &...rest) {
    if constexpr (is_variable<Next>) {
      using variable = ref<const typename Next::value_type>;
      watch_list<Variables..., variable>::retry(quorum, variables..., variable(next), rest...);
    } else {
      static_assert(sizeof...(Rest) == 0, "only the last argument may be a predicate");
      using F = std::decay_t<const Next>;
      auto call = [variables...](auto &predicate) {
        if constexpr (std::is_invocable_v<decltype(predicate)>)
          return (static_cast<void>(variables), ..., predicate());
        else
          return predicate(running()->view(variables)...);
      };
      finish(quorum, new condition_for<F, decltype(call)>(next, call), variables...);
    }
  }

  [[noreturn]] static void retry(wait_for quorum, Variables... variables) {
    finish(quorum, nullptr, variables...);
  }

  [[noreturn]] static void finish(wait_for quorum, condition *predicate, Variables... variables) {
    static_assert(sizeof...(Variables) > 0, "name at least one atomic variable to wait for");
    const cell *const cells[] = {detail::cell_of(variables)...};
    retry_watching(cells, sizeof...(Variables), quorum, predicate);
  }
};

} // namespace detail

/// Like retry(), until the outermost block has waited for this std::chrono::duration; then returns.
template <class Duration> void retry_for(const Duration &duration) {
  detail::retry_with_timeout(detail::nanoseconds_in(duration), detail::wait_from::first_wait);
}

/// Like retry(), until this std::chrono::time_point; then returns.
template <class TimePoint> void retry_until(const TimePoint &time) {
  // Subtracting as doubles cannot overflow, even for time_point::max() in coarse units.
  const auto now = TimePoint::clock::now();
  detail::retry_with_timeout(detail::nanoseconds_in(time.time_since_epoch()) -
                                 detail::nanoseconds_in(now.time_since_epoch()),
                             detail::wait_from::now);
}

#ifdef __STMCC_FRONT_END__

// While stmcc checks a program an atomic variable is a plain T, and nothing is run.
template <class... Variables> void lock(const Variables &.../*variables*/) {}
template <class Variable, class F> void commute(Variable && /*x*/, F /*f*/) {}
template <class... Arguments> [[noreturn]] void retry_on(const Arguments &.../*arguments*/) {
  stm::retry();
}
template <class... Arguments> [[noreturn]] void retry_all(const Arguments &.../*arguments*/) {
  stm::retry();
}

#else

/// Holds the variables until the transaction ends: no other can change them. Never deadlocks.
template <class... Variables> void lock(const Variables &...variables) {
  const detail::cell *cells[] = {detail::cell_of(variables)..., nullptr};
  detail::lock_cells(cells, sizeof...(Variables));
}

/// Applies `x = f(x)` at commit, so that such updates do not conflict with each other.
template <class T, class F> void commute(detail::ref<T> x, F f) {
  auto update = [x, f = std::move(f)]() mutable {
    detail::transaction &tx = *detail::running();
    tx.put(x, static_cast<T>(f(tx.read(x))));
  };
  detail::defer_update(
      detail::cell_of(x),
      new detail::handler_for<decltype(update), detail::commutation>(std::move(update)));
}
template <class T, class F> void commute(var<T> &x, F f) {
  stm::commute(detail::ref<T>(x), std::move(f));
}

/// Like retry(), but sleeps until any of these variables changes. A predicate may come last, taking
/// nothing or their values; the block sleeps on while it is false.
template <class... Arguments> [[noreturn]] void retry_on(const Arguments &...arguments) {
  detail::watch_list<>::retry(detail::wait_for::any, arguments...);
}

/// Like retry_on(), but sleeps until all of the variables have changed.
template <class... Arguments> [[noreturn]] void retry_all(const Arguments &...arguments) {
  detail::watch_list<>::retry(detail::wait_for::all, arguments...);
}

#endif

} // namespace stm
