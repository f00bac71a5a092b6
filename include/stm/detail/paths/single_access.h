// Reads and updates of one variable outside a lexical block. Each joins the running transaction if
// there is one, and is otherwise a transaction of its own that runs exactly once.
#pragma once

#include <stm/detail/attempt/loan.h>
#include <stm/detail/attempt/ref.h>
#include <stm/detail/paths/lock_first.h>
#include <stm/detail/paths/statement.h>

#define STM_FOR_EACH_COMPOUND_ASSIGNMENT(define)                                                   \
  define(+=) define(-=) define(*=) define(/=) define(%=) define(&=) define(|=) define(^=)          \
      define(<<=) define(>>=)

namespace stm::detail {

/// A load outside any transaction.
STM_API word load_word(const cell &where, word footprint = any_footprint) noexcept;

/// The current value of a boxed variable, kept alive until `owner` is released.
struct pinned_value {
  box *owner;
  word bits;
};
STM_API pinned_value pin(const box_cell &where, const value_kind &kind);

/// A load of a word that is not inline: one outside a transaction, or the slow half of one inside.
STM_API word load_slowly(const cell &where, const char *name, word footprint);

template <class T>
T load(const var<T> &x, const char *name = nullptr,
       [[maybe_unused]] word footprint = any_footprint) {
  transaction *tx = running();
  if constexpr (is_word<T>) {
    word bits = 0;
    if (STM_UNLIKELY(tx == nullptr || !tx->read_quickly(access::of(x), bits)))
      bits = load_slowly(access::of(x), name, footprint);
    return from_bits<T>(bits);
  } else if (tx != nullptr) {
    return tx->read(x, name);
  } else if constexpr (reach_of<T>() == reach::anything) {
    // It may contain atomic variables, which must be copied from the same snapshot.
    return statement<run::snapshot>(single_access, [&](transaction &tx) { return tx.read(x); });
  } else {
    struct guard {
      pinned_value value;
      ~guard() { release(value.owner); }
    } const pinned{pin(access::of(x), kind_of<T>())};
    return std::as_const(access::of(x).object(pinned.value.bits));
  }
}

template <class T> std::remove_const_t<T> load(ref<T> x, const char *name = nullptr) {
  if (x.tracked() != nullptr)
    return detail::load(*x.tracked(), name);
  return x.plain();
}

/// Calls `change(context, copy)` on a word that it holds, in a transaction of its own.
STM_API void change_word(const cell &where, const value_kind &kind, const char *name,
                         void (*change)(void *, word_buffer &), void *context);

template <class T, class F>
__attribute__((noinline)) T modify_alone(var<T> &x, const char *name, word footprint, F change) {

  lock_first<1, option::no_user_code> quick(single_access, footprint);
  if (STM_LIKELY(quick.begin() && quick.template acquire<0>(x, name))) {
    const T result = change(quick.template write<0>(x));
    quick.commit();
    return result;
  }
  struct call {
    F change;
    word result;
  } slow{change, 0};
  change_word(
      access::of(x), kind_of<T>(), name,
      [](void *context, word_buffer &own) {
        call &self = *static_cast<call *>(context);
        self.result = detail::to_bits<T>(self.change(own.as<T>()));
      },
      &slow);
  return from_bits<T>(slow.result);
}

/// Locks a variable that already has the version of the open tick, and so no old value to keep and
/// no sleepers. It calls nothing, which spares its caller from saving registers.
STM_INLINE inline bool try_lock_in_tick(const cell &where, word footprint, word &version) noexcept {
  transaction *tx = own_thread().self;
  const word time = global_clock.now();
  step::prefetch_for_write(&where.lock);
  const lock_word lock = where.lock.load();
  version = time + 1;
  if (STM_UNLIKELY(tx == nullptr || tx->slow_paths.any() ||
                   (time & locked_set::any_open_tick) == 0 || !lock.is_just(version) ||
                   !where.lock.try_lock_below(~word{0}, lock)))
    return false;
  if (STM_LIKELY(
          !tx->turn.meets_other_turn(footprint) &&
          (global_clock.now() == time || step::omits(step::safeguard::check_of_tick_after_lock))))
    return true;
  where.lock.unlock(lock);
  return false;
}

template <class T, class F>
__attribute__((noinline)) T modify_within(transaction &tx, var<T> &x, intent purpose,
                                          const char *name, F change) {
  return change(tx.open_word(access::of(x), kind_of<T>(), purpose, name).template as<T>());
}

/// Applies `change(T &)`, which must be short and touch nothing else, and returns its result.
template <class T, class F>
T modify(var<T> &x, intent purpose, const char *name, word footprint, F change) {
  if (transaction *tx = running())
    return detail::modify_within(*tx, x, purpose, name, change);
  const cell &where = access::of(x);
  word version = 0;
  if (reach_of<T>() != reach::nothing || !try_lock_in_tick(where, footprint, version))
    return detail::modify_alone(x, name, footprint, change);
  word_buffer own;
  own.set(step::load(where.value()));
  const T result = change(own.as<T>());
  where.publish(own.get(), version);
  own_thread().seen = version;
  return result;
}

template <class T, class F>
T modify(ref<T> x, intent purpose, const char *name, word footprint, F change) {
  if (x.tracked() != nullptr)
    return detail::modify(*x.tracked(), purpose, name, footprint, change);
  return change(running() != nullptr ? running()->write(x) : x.plain());
}

// The conversions in `x += y` are the user's, and are diagnosed on the user's line.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wconversion"
#pragma GCC diagnostic ignored "-Wsign-conversion"
#pragma GCC diagnostic ignored "-Wfloat-conversion"

/// The left-hand side of an update. Target is `var<T> &` or `ref<T>`.
template <class Target, links Links> class updater {
  using T = typename std::remove_reference_t<Target>::value_type;

  /// The operand is converted first, so that no code of the user's runs under the lock.
  template <class U> static auto operand(U &&value) {
    using plain = std::decay_t<U>;
    if constexpr (is_variable<plain>)
      return detail::load(value);
    else if constexpr (std::is_class_v<plain> && std::is_arithmetic_v<T>)
      return +std::forward<U>(value);
    else
      return plain(std::forward<U>(value));
  }

  template <class F> T apply(F change) {
    // An overloaded operator may do anything, so only built-in ones run under the bare lock.
    if constexpr (is_word<T> && (std::is_arithmetic_v<T> || std::is_pointer_v<T>))
      return detail::modify(target_, intent::modify, name_, footprint_, change);
    else
      return statement<std::is_arithmetic_v<T> ? run::once_one_variable : run::once>(
          single_access, [&](transaction &tx) -> T { return change(tx.write(target_, name_)); });
  }

public:
  updater(Target target, const char *name, word footprint = any_footprint) noexcept
      : target_(target), name_(name), footprint_(footprint) {}
  updater(const updater &) = delete;

  std::conditional_t<std::is_scalar_v<T>, T, void> operator=(T value) && {
    if constexpr (is_word<T>) {
      detail::modify(target_, intent::replace, name_, footprint_, [value](T &own) {
        return *::new (static_cast<void *>(__builtin_addressof(own))) T(value);
      });
    } else {
      statement<run::once_one_variable>(single_access, [&](transaction &tx) {
        if constexpr (std::is_scalar_v<T>)
          tx.put<Links>(target_, T(value), name_);
        else
          tx.put<Links>(target_, std::move(value), name_);
      });
    }
    if constexpr (std::is_scalar_v<T>)
      return value;
  }

  template <class... Arguments> void reset(Arguments &&...arguments) && {
    std::move(*this) = T(std::forward<Arguments>(arguments)...);
  }

#define STM_COMPOUND(op)                                                                           \
  template <class U> T operator op(U value) && {                                                   \
    return apply([right = operand(std::move(value))](T &own) -> T {                                \
      own op right;                                                                                \
      return own;                                                                                  \
    });                                                                                            \
  }
  STM_FOR_EACH_COMPOUND_ASSIGNMENT(STM_COMPOUND)
#undef STM_COMPOUND

  T operator++() && {
    return apply([](T &own) -> T { return ++own; });
  }
  T operator--() && {
    return apply([](T &own) -> T { return --own; });
  }
  T operator++(int) && {
    return apply([](T &own) -> T { return own++; });
  }
  T operator--(int) && {
    return apply([](T &own) -> T { return own--; });
  }

private:
  Target target_;
  const char *name_;
  word footprint_;
};

#pragma GCC diagnostic pop

template <links Links = links::by_type, class T>
updater<var<T> &, Links> update(var<T> &x, const char *name = nullptr,
                                word footprint = any_footprint) noexcept {
  return {x, name, footprint};
}
template <links Links = links::by_type, class T>
updater<ref<T>, Links> update(ref<T> x, const char *name = nullptr) noexcept {
  return {x, name};
}

} // namespace stm::detail
