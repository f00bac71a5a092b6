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
  virtual bool is_stopped() const noexcept = 0;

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
  bool is_stopped() const noexcept override { return token_.stop_requested(); }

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

/// Goes around the object of a call of `stop_requested()`, which in a template may be anything.
/// `Callback` is std::stop_callback, and `Source` std::stop_source.
template <template <class> class Callback, class Source, class Asker>
Asker &&asked(Asker &&asker) noexcept {
  using token = decltype(std::declval<const Source &>().get_token());
  using plain = std::remove_reference_t<Asker>;
  // NOLINTBEGIN(*-cstyle-cast, *-readability-casting): only such a cast reaches a private base.
  if constexpr (std::is_base_of_v<token, plain>) {
    if (running() != nullptr)
      detail::note_asked<Callback>((const token &)asker);
  } else if constexpr (std::is_base_of_v<Source, plain>) {
    if (running() != nullptr)
      detail::note_asked<Callback>(((const Source &)asker).get_token());
  }
  // NOLINTEND(*-cstyle-cast, *-readability-casting)
  return static_cast<Asker &&>(asker);
}

/// The same before an arrow.
template <template <class> class Callback, class Source, class Asker>
Asker *asked_through(Asker *asker) noexcept {
  detail::asked<Callback, Source>(*asker);
  return asker;
}

} // namespace stm::detail
