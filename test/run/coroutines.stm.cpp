// Blocks whose wait suspends a coroutine, with stm::async and with Asio.
// RUN: %stmcc -std=c++20 -fsanitize=address -Wall -Wextra -Werror %s -o %t && %run %t
#include "Inputs/expect.h"

#include <stm/asio.h>
#include <stm/async.h>
#include <stm/queue.h>

#include <asio/bind_cancellation_slot.hpp>
#include <asio/bind_executor.hpp>
#include <asio/io_context.hpp>

#include <stop_token>
#include <string>

using namespace std::chrono_literals;

class Task {
public:
  struct promise_type {
    Task get_return_object() {
      return Task(std::coroutine_handle<promise_type>::from_promise(*this));
    }
    static std::suspend_never initial_suspend() { return {}; }
    static std::suspend_always final_suspend() noexcept { return {}; }
    static void return_void() {}
    static void unhandled_exception() { std::abort(); }
  };
  Task(Task &&other) noexcept : handle_(std::exchange(other.handle_, nullptr)) {}
  ~Task() {
    if (handle_)
      handle_.destroy();
  }
  bool is_done() const { return handle_.done(); }

private:
  explicit Task(std::coroutine_handle<> handle) : handle_(handle) {}

  std::coroutine_handle<> handle_;
};

stm::queue<std::function<void()>> ready;
stm::queue<int> numbers;
atomic int flag;

void post(const std::function<void()> &work) {
  expect(!stm::in_transaction());
  ready.push(work);
}

void finish(const Task &task) {
  while (!task.is_done())
    ready.pop().value()();
}

template <class... F> Task expect_result(int expected, F... alternatives) {
  int result = 0;
  try {
    result = co_await stm::async(post, alternatives...);
  } catch (int thrown) {
    result = -thrown;
  }
  expect(result == expected);
}

int next_number() { return numbers.pop().value(); }

void suspends() {
  expect(expect_result(1, [] { return 1; }).is_done());
  const Task first = expect_result(5, next_number);
  const Task second = expect_result(-6, []() -> int { throw next_number(); });
  expect(stm::waiters().size() == 2 && stm::waiters()[0].thread == 0 && ready.empty());
  meanwhile([] { numbers.push(5), numbers.push(6); });
  finish(first), finish(second);
  finish(expect_result(2, next_number, [] { return stm::retry_for(2ms), 2; }));

  std::stop_source source;
  const Task stopped =
      expect_result(3, [&] { return source.stop_requested() ? 3 : next_number(); });
  source.request_stop();
  finish(stopped);
}

void ends_its_wait_when_destroyed() {
  for (const bool is_scheduled : {false, true}) {
    std::optional<Task> doomed = expect_result(0, next_number);
    const Task heir = expect_result(7, next_number);
    if (is_scheduled)
      numbers.push(7), doomed.reset();
    else
      doomed.reset(), numbers.push(7);
    finish(heir);
    expect(stm::waiters().empty());
  }
}

void works_with_asio() {
  std::string log;
  {
    asio::io_context context;
    asio::cancellation_signal cancel;
    auto handler = asio::bind_executor(context, [&](const std::exception_ptr &error, int number) {
      log += error ? "cancelled " : std::to_string(number);
    });
    stm::async_atomically(next_number, asio::bind_cancellation_slot(cancel.slot(), handler));
    stm::async_atomically(next_number, handler);
    context.poll();
    expect(stm::waiters().size() == 2 && log.empty());
    cancel.emit(asio::cancellation_type::total);
    context.poll();
    const std::jthread giver([] { numbers.push(8); });
    context.run();

    // This one is still waiting when its context goes.
    context.restart();
    stm::async_atomically(next_number, handler);
    context.poll();
  }
  expect(log == "cancelled 8" && stm::waiters().empty());
}

int main() {
  suspends();
  ends_its_wait_when_destroyed();
  works_with_asio();
}
