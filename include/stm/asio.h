// Blocks as operations of Asio, for any completion token. See docs/waiting.md.
#pragma once

#include <stm/detail/paths/async_block.h>

#include <asio/associated_cancellation_slot.hpp>
#include <asio/associated_executor.hpp>
#include <asio/async_result.hpp>
#include <asio/error.hpp>
#include <asio/post.hpp>
#include <asio/steady_timer.hpp>
#include <asio/system_error.hpp>

#include <optional>

namespace stm {
namespace detail {

template <class R> struct asio_signature {
  using type = void(std::exception_ptr, R);
};
template <> struct asio_signature<void> {
  using type = void(std::exception_ptr);
};

template <unsigned Options, class Handler, class F>
class asio_task final : public async_block<Options, F> {
  using base = async_block<Options, F>;

public:
  static void start(site where, Handler handler, F f) {
    auto *task = new asio_task(where, std::move(handler), std::move(f));
    owner sole(*task);
    if (auto slot = asio::get_associated_cancellation_slot(task->parts_->handler);
        slot.is_connected())
      slot.assign([alive = async_handle(*task)](asio::cancellation_type_t type) {
        // The block has had no effect yet, so even total cancellation is possible.
        if (type != asio::cancellation_type::none)
          interrupt_async(alive.task());
      });
    task->parts_->anchor.async_wait([kept = std::move(sole)](asio::error_code /*cancelled*/) {});
    task->schedule();
  }

private:
  /// It ends the wait if the execution context shuts down first, and destroys the handlers it has.
  class owner {
  public:
    explicit owner(asio_task &task) noexcept : task_(&task) {}
    owner(owner &&other) noexcept : task_(std::exchange(other.task_, nullptr)) {}
    ~owner() {
      if (task_ == nullptr)
        return;
      if (!task_->is_complete_) {
        cancel_async(*task_);
        task_->parts_.reset();
      }
      task_->release();
    }

  private:
    asio_task *task_;
  };

  struct asio_parts {
    explicit asio_parts(Handler &&from) : handler(std::move(from)) {}

    Handler handler;
    asio::associated_executor_t<Handler> executor = asio::get_associated_executor(handler);
    /// It never expires. Its handler is the `owner`, and keeps the context from running out of
    /// work.
    asio::steady_timer anchor{executor, asio::steady_timer::time_point::max()};
  };

  asio_task(site where, Handler handler, F f)
      : base(where, std::move(f)), parts_(std::in_place, std::move(handler)) {}

  bool attempt() noexcept override {
    if (!step::load(this->is_interrupted))
      return base::attempt();
    this->error_ = std::make_exception_ptr(asio::system_error(asio::error::operation_aborted));
    return true;
  }

  void schedule() noexcept override {
    // The task may complete on another thread before post() has returned.
    const auto executor = parts_->executor;
    asio::post(executor, [alive = async_handle(*this)] {
      alive();
      static_cast<asio_task &>(alive.task()).deliver();
    });
  }

  void complete() noexcept override { completing_ = this; }

  /// The handler may throw, which must reach the caller of run().
  void deliver() {
    if (std::exchange(completing_, nullptr) != this)
      return;
    Handler handler(std::move(parts_->handler));
    asio::get_associated_cancellation_slot(handler).clear();
    is_complete_ = true;
    parts_.reset();
    using R = typename base::result_type;
    if constexpr (std::is_void_v<R>) {
      std::move(handler)(std::move(this->error_));
    } else {
      std::optional<std::decay_t<R>> result;
      std::exception_ptr error;
      try {
        result.emplace(this->take_result());
      } catch (...) {
        error = std::current_exception();
        result.emplace();
      }
      std::move(handler)(std::move(error), *std::move(result));
    }
  }

  /// Only the thread that has completed a task may look at it, as another may be running it again.
  static inline thread_local const asio_task *completing_ = nullptr;

  std::optional<asio_parts> parts_;
  bool is_complete_ = false;
};

} // namespace detail

/// Runs `f()` as a block on the executor of the token's handler, and frees the thread while the
/// block waits. It completes with an `std::exception_ptr`, and the result unless that is void.
template <unsigned Options = option::none, class F, class Token>
auto async_atomically(F f, Token &&token,
                      detail::site where = {__builtin_FILE(), __builtin_LINE()}) {
  using signature = typename detail::asio_signature<std::decay_t<std::invoke_result_t<F &>>>::type;
  return asio::async_initiate<Token, signature>(
      [where](auto handler, F body) {
        detail::asio_task<Options, decltype(handler), F>::start(where, std::move(handler),
                                                                std::move(body));
      },
      token, std::move(f));
}

} // namespace stm
