// A std::stop_token that an attempt has asked, and that must wake it if it goes on to wait. This
// header names no class of <stop_token>, which needs C++20 and is slow to parse.
#pragma once

#include <stm/detail/values/copies.h>

#include <new>
#include <type_traits>
#include <utility>

namespace stm::detail {

class waiter;

STM_API void call_waiter(waiter &sleeper) noexcept;

struct stop_watch : immovable {
  /// No call comes after it has returned.
  virtual ~stop_watch() = default;

  virtual void arm(waiter &sleeper) noexcept = 0;

  stop_watch *next = nullptr;
};

/// Takes over `watch`. Null stands for one that there was no memory for.
STM_API void add_stop_watch(stop_watch *watch) noexcept;

template <template <class> class Callback, class Token>
class stop_watch_for final : public stop_watch {
public:
  explicit stop_watch_for(Token token) noexcept : token_(std::move(token)) {}
  ~stop_watch_for() override {
    if (is_armed_)
      callback_.~callback();
  }

  void arm(waiter &sleeper) noexcept override {
    ::new (static_cast<void *>(&callback_)) callback(token_, wake{&sleeper});
    is_armed_ = true;
  }

private:
  struct wake {
    void operator()() const noexcept { call_waiter(*sleeper); }
    waiter *sleeper;
  };
  using callback = Callback<wake>;

  Token token_;
  bool is_armed_ = false;
  union {
    callback callback_;
  };
};

/// The answer is "stop", so a wait that follows is not for this token. Nor is it like that of
/// others.
STM_API void note_stopped() noexcept;

/// What `token.stop_requested()` becomes. `Callback` is std::stop_callback.
template <template <class> class Callback, class Token> class asked_token {
public:
  explicit asked_token(const Token &token) noexcept : token_(token) {}

  const asked_token *operator->() const noexcept { return this; }

  bool stop_requested() const noexcept {
    const bool is_stopped = token_.stop_requested();
    if (running() != nullptr && is_stopped)
      note_stopped();
    else if (running() != nullptr && token_.stop_possible())
      add_stop_watch(new (std::nothrow) stop_watch_for<Callback, decltype(token_of(token_, 0))>(
          token_of(token_, 0)));
    return is_stopped;
  }

private:
  template <class Source>
  static auto token_of(const Source &source, int /*first choice*/) noexcept
      -> decltype(source.get_token()) {
    return source.get_token();
  }
  static Token token_of(const Token &token, long /*second choice*/) noexcept { return token; }

  const Token &token_;
};

template <class T, class = void> inline constexpr bool is_stoppable = false;
template <class T>
inline constexpr bool
    is_stoppable<T, std::void_t<decltype(std::declval<const T &>().stop_possible())>> = true;

template <class T, class = void> inline constexpr bool points_to_stoppable = false;
template <class T>
inline constexpr bool points_to_stoppable<T, std::void_t<decltype(*std::declval<T &>())>> =
    is_standard<std::decay_t<decltype(*std::declval<T &>())>> &&
    is_stoppable<std::decay_t<decltype(*std::declval<T &>())>>;

/// `asker` is a std::stop_token or a std::stop_source, or a pointer to one. In a template, it may
/// be anything else too.
template <template <class> class Callback, class Asker>
decltype(auto) asked(Asker &&asker) noexcept {
  using plain = std::remove_cv_t<std::remove_reference_t<Asker>>;
  if constexpr (is_standard<plain> && is_stoppable<plain>)
    return asked_token<Callback, plain>(asker);
  else if constexpr (points_to_stoppable<plain>)
    return asked_token<Callback, std::decay_t<decltype(*asker)>>(*asker);
  else
    return static_cast<Asker &&>(asker);
}

} // namespace stm::detail
