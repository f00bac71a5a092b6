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

template <template <class> class Callback, class Token>
void note_asked(const Token &token) noexcept {
  // If the request comes between this look and the block's own, the watch goes off at once.
  if (token.stop_requested())
    note_stopped();
  else if (token.stop_possible())
    add_stop_watch(new (std::nothrow) stop_watch_for<Callback, Token>(token));
}

template <class T, class = void> inline constexpr bool has_arrow = std::is_pointer_v<T>;
template <class T>
inline constexpr bool has_arrow<T, std::void_t<decltype(std::declval<T &>().operator->())>> = true;

/// Follows `->` to a token or a source, either of which may be a private base.
template <template <class> class Callback, class Source, class Asker>
void find_asked([[maybe_unused]] Asker &asker) {
  using token = decltype(std::declval<const Source &>().get_token());
  // NOLINTBEGIN(*-cstyle-cast, *-readability-casting)
  if constexpr (std::is_base_of_v<token, Asker>) {
    detail::note_asked<Callback>((const token &)asker);
  } else if constexpr (std::is_base_of_v<Source, Asker>) {
    detail::note_asked<Callback>(((const Source &)asker).get_token());
  } else if constexpr (std::is_pointer_v<Asker>) {
    detail::find_asked<Callback, Source>(*asker);
  } else if constexpr (has_arrow<Asker>) {
    auto &&next = asker.operator->();
    detail::find_asked<Callback, Source>(next);
  }
  // NOLINTEND(*-cstyle-cast, *-readability-casting)
}

/// Goes around the object of a call of `stop_requested()`, which in a template may be anything.
/// `Callback` is std::stop_callback, and `Source` std::stop_source.
template <template <class> class Callback, class Source, class Asker> Asker &&asked(Asker &&asker) {
  if (running() != nullptr)
    detail::find_asked<Callback, Source>(asker);
  return static_cast<Asker &&>(asker);
}

} // namespace stm::detail
