// Blocks for coroutines: a wait suspends the coroutine, and frees its thread. See docs/waiting.md.
#pragma once

#include <stm/detail/paths/async_block.h>

#include <coroutine>
#include <functional>

namespace stm {
namespace detail {

template <unsigned Options, class Post, class... Bodies> class [[nodiscard]] awaitable_block {
  class task final : public async_block<Options, Bodies...> {
  public:
    task(site where, Post post, Bodies... bodies)
        : async_block<Options, Bodies...>(where, std::move(bodies)...), post_(std::move(post)) {}

    using async_block<Options, Bodies...>::take_result;

    std::coroutine_handle<> suspended;

  private:
    void schedule() noexcept override { post_(std::function<void()>(async_handle(*this))); }
    void complete() noexcept override { std::exchange(suspended, nullptr).resume(); }

    Post post_;
  };

public:
  awaitable_block(site where, Post post, Bodies... bodies)
      : task_(new task(where, std::move(post), std::move(bodies)...)) {}
  awaitable_block(awaitable_block &&other) noexcept
      : task_(std::exchange(other.task_, nullptr)), is_over_(other.is_over_) {}
  ~awaitable_block() {
    if (task_ == nullptr)
      return;
    if (!is_over_)
      cancel_async(*task_);
    task_->release();
  }

  bool await_ready() {
    if (is_over_)
      throw_usage_error("its result can be awaited only once", "stm::async()");
    return task_->attempt();
  }
  void await_suspend(std::coroutine_handle<> coroutine) noexcept {
    task_->suspended = coroutine;
    suspend_async(*task_);
  }
  typename task::result_type await_resume() {
    is_over_ = true;
    return task_->take_result();
  }

private:
  task *task_;
  bool is_over_ = false;
};

} // namespace detail

/// `co_await stm::async(post, f)` is like `stm::atomically(f)`, but a wait suspends the coroutine.
/// `post` takes a `std::function<void()>` and has it run, which tries the block again and resumes
/// the coroutine. It is called on any thread, outside transactions, and must not throw.
template <unsigned Options = option::none, class Post, class F>
auto async(Post post, F f, detail::site where = {__builtin_FILE(), __builtin_LINE()}) {
  return detail::awaitable_block<Options, Post, F>(where, std::move(post), std::move(f));
}

/// Each further callable is an `orelse`.
template <unsigned Options = option::none, class Post, class F, class G, class... Rest,
          class = decltype(std::declval<G &>()())>
auto async(Post post, F first, G second, Rest... rest) {
  return detail::awaitable_block<Options, Post, F, G, Rest...>(
      {"(stm::async with alternatives)", 0}, std::move(post), std::move(first), std::move(second),
      std::move(rest)...);
}

} // namespace stm
