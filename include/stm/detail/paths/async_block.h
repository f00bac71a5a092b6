// A block whose body is a callable, and whose wait frees its thread. stm/async.h and stm/asio.h say
// where it runs again, and what becomes of its result.
#pragma once

#include <stm/detail/attempt/async_wait.h>
#include <stm/detail/attempt/stop_watch.h>
#include <stm/stm.h>

#include <tuple>

namespace stm::detail {

template <unsigned Options, class F, class... Alternatives> class async_block : public async_wait {
public:
  using result_type = std::remove_cv_t<std::invoke_result_t<F &>>;

  bool attempt() noexcept override {
    must_wait = false;
    try {
      if (has_transaction())
        throw_usage_error("cannot start or go on in a transaction", "an asynchronous block");
      run();
    } catch (...) {
      must_wait = false;
      error_ = std::current_exception();
    }
    return !must_wait;
  }

protected:
  async_block(site where, F first, Alternatives... alternatives)
      : where_(where), alternatives_(std::move(first), std::move(alternatives)...) {}

  /// Throws what the block has thrown.
  result_type take_result() {
    if (error_ != nullptr)
      std::rethrow_exception(std::exchange(error_, nullptr));
    return result_.take();
  }

  std::exception_ptr error_;

private:
  void run() {
    block<Options | result_options<result_type>()> current(where_, 1 + sizeof...(Alternatives));
    do {
      try {
        make_async(*this);
        result_.fill([&]() -> result_type {
          return std::apply(
              [&](auto &...each) -> result_type {
                return detail::call_alternative<result_type>(current.alternative(), each...);
              },
              alternatives_);
        });
      } catch (...) {
        current.caught();
      }
      if (current.commit())
        return;
      result_.clear();
    } while (current.discard());
  }

  const site where_;
  std::tuple<F, Alternatives...> alternatives_;
  result_slot<result_type> result_;
};

} // namespace stm::detail
