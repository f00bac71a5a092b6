// Waiters that look alike and are not, and lines that are handed over.
// RUN: %stmcc -std=c++20 -Wall -Wextra -Werror %s -o %t && %run %t
#include "Inputs/expect.h"

#include <stm/async.h>
#include <stm/queue.h>
#include <stm/semaphore.h>

#include <deque>
#include <fstream>
#include <memory>
#include <optional>
#include <string>

using namespace std::chrono_literals;

void await_waiters(std::size_t count) {
  while (stm::waiters().size() != count)
    std::this_thread::yield();
}

/// Two threads call `wait`, with 0 and then with 1. Each `release` must end that one's wait.
template <class Wait, class Release> void expect_second_to_pass_first(Wait wait, Release release) {
  const std::jthread first(wait, 0);
  await_waiters(1);
  std::jthread second(wait, 1);
  await_waiters(2);
  release(1);
  second.join();
  release(0);
}

atomic std::deque<int> jobs;

struct Worker {
  void take() {
    atomic {
      if (jobs.empty())
        retry;
      jobs.pop_front();
    }
    orelse {
      if (inbox.empty())
        retry;
      inbox.pop_front();
    }
  }

  atomic std::deque<int> inbox;
};

void watches_other_alternatives_of_a_section() {
  Worker workers[2];
  expect_second_to_pass_first([&](int id) { workers[id].take(); },
                              [&](int id) { workers[id].inbox.push_back(1); });
}

atomic int level;

struct Context {
  static inline thread_local int needed = 0;
} context;

void keeps_apart_thread_local_members() {
  level = 0;
  expect_second_to_pass_first(
      [](int id) {
        Context::needed = 2 - id;
        atomic {
          if (level < context.needed) // NOLINT(*-static-accessed-through-instance)
            retry;
        }
      },
      [](int id) { level = 2 - id; });
}

struct Request {
  void wait() const {
    atomic {
      if (level == 0 && !token.stop_requested())
        retry;
    }
  }

  atomic std::stop_token token;
};

void watches_the_way_to_a_token() {
  level = 0;
  std::stop_source stopped;
  stopped.request_stop();
  Request requests[2];
  expect_second_to_pass_first([&](int id) { requests[id].wait(); },
                              [&](int id) { requests[id].token = stopped.get_token(); });
}

struct Cancellation : private std::stop_source {
  using stop_source::request_stop;

  void wait() const {
    atomic {
      if (level == 0 && !stop_requested())
        retry;
    }
  }
};

template <class Handle> void expect_stop_through(const Handle &handle, std::stop_source &source) {
  const std::jthread waiter([&] {
    atomic {
      if (level == 0 && !handle->stop_requested())
        retry;
    }
  });
  await_waiters(1);
  source.request_stop();
}

void finds_tokens_behind_arrows_and_in_bases() {
  level = 0;
  const auto shared = std::make_shared<std::stop_source>();
  expect_stop_through(shared, *shared);
  std::stop_source source;
  expect_stop_through(std::optional(source.get_token()), source);
  std::stop_source array[1];
  expect_stop_through(array, array[0]);
  Cancellation own[2];
  expect_second_to_pass_first([&](int id) { own[id].wait(); },
                              [&](int id) { own[id].request_stop(); });
}

struct NoSource {
  static bool stop_requested() { return false; }
  std::stop_source *operator->() const { std::abort(); }
};

template <class Asked> bool is_stopped(const Asked &asked) {
  atomic { return level < 0 || asked.stop_requested(); }
}

void follows_only_arrows_that_are_written() {
  expect(!is_stopped(std::stop_token()) && !is_stopped(NoSource()));
}

/// Nobody has asked a token when the line forms.
void watches_a_token_behind_a_short_circuit() {
  static atomic bool is_paused = true;
  level = 0;
  std::stop_source sources[2];
  expect_second_to_pass_first(
      [&](int id) {
        const std::stop_token stop = sources[id].get_token();
        atomic {
          if (is_paused || (level == 0 && !stop.stop_requested()))
            retry;
        }
      },
      [&](int id) { sources[id].request_stop(), is_paused = false; });
}

void take_level(const std::stop_source *source) {
  atomic {
    if (level == 0 && !source->stop_requested())
      retry;
    --level;
    source = nullptr;
  }
}

void follows_no_pointer_that_the_block_has_cleared() {
  level = 0;
  const std::stop_source source;
  std::jthread first(take_level, &source);
  await_waiters(1);
  const std::jthread second(take_level, &source);
  await_waiters(2);
  ++level;
  first.join();
  ++level;
}

struct Cost {
  int amount;
};

void await_level(const Cost &cost) {
  atomic {
    if (level < cost.amount)
      retry;
  }
}

struct Detached {
  struct promise_type {
    static Detached get_return_object() { return {}; }
    static std::suspend_never initial_suspend() { return {}; }
    static std::suspend_never final_suspend() noexcept { return {}; }
    static void return_void() {}
    static void unhandled_exception() { std::abort(); }
  };
};

Detached await_level_later(std::deque<std::function<void()>> &runnable, int amount, int &done) {
  const auto post = [&runnable](const std::function<void()> &work) { runnable.push_back(work); };
  co_await stm::async(post, [amount] { await_level({amount}); });
  ++done;
}

/// Both costs are at one address on the executor's stack.
void keeps_apart_objects_of_discarded_attempts() {
  std::deque<std::function<void()>> runnable;
  int done = 0;
  const auto reach = [&](int next) {
    for (level = next; !runnable.empty(); runnable.pop_front())
      runnable.front()();
    return done;
  };
  level = 0;
  await_level_later(runnable, 4, done);
  await_level_later(runnable, 3, done);
  expect(reach(1) == 0 && reach(2) == 0 && reach(3) == 1 && reach(4) == 2);
}

void goes_on_beside_a_slow_handler() {
  level = 0;
  std::atomic<bool> has_second_passed = false;
  const auto wait = [&](int id) {
    atomic {
      if (level == 0)
        retry;
      stm::on_commit([&has_second_passed, id] {
        if (id == 0)
          has_second_passed.wait(false);
      });
    }
    has_second_passed = true;
    has_second_passed.notify_all();
  };
  expect_second_to_pass_first(wait, [](int /*id*/) { level = 1; });
}

long sleeps_of(int thread) {
  std::ifstream status("/proc/self/task/" + std::to_string(thread) + "/status");
  for (std::string word; status >> word && word != "voluntary_ctxt_switches:";) {
  }
  long count = -1;
  status >> count;
  expect(count >= 0);
  return count;
}

/// Each job is for the first in line. The second may be woken now and then, but not as a rule.
template <class Give, class Take> void expect_hand_over(Give give, Take take) {
  constexpr int count = 12;
  std::vector<std::jthread> threads;
  for (int id = 0; id < count; ++id)
    threads.emplace_back(take), await_waiters(id + 1);
  int undisturbed = 0;
  for (int id = 0; id + 1 < count; ++id) {
    std::this_thread::sleep_for(2ms);
    const int second = static_cast<int>(stm::waiters()[1].thread);
    const long before = sleeps_of(second);
    give();
    threads[id].join();
    std::this_thread::sleep_for(2ms);
    await_waiters(count - id - 1);
    undisturbed += sleeps_of(second) == before ? 1 : 0;
  }
  give();
  expect(undisturbed > 0 || std::getenv("STM_CHAOS") != nullptr);
}

void hands_lines_over() {
  stm::queue<int> queue;
  expect_hand_over([&] { queue.push(1); }, [&] { queue.pop(); });
  stm::semaphore permits(0);
  expect_hand_over([&] { permits.release(); }, [&] { permits.try_acquire_for(1h); });
  level = 0;
  expect_hand_over([] { jobs.push_back(1); },
                   [] {
                     atomic {
                       if (level != 0)
                         return;
                       if (jobs.empty())
                         retry;
                       jobs.pop_front();
                     }
                   });
}

int main() {
  watches_other_alternatives_of_a_section();
  keeps_apart_thread_local_members();
  watches_the_way_to_a_token();
  finds_tokens_behind_arrows_and_in_bases();
  follows_only_arrows_that_are_written();
  watches_a_token_behind_a_short_circuit();
  follows_no_pointer_that_the_block_has_cleared();
  keeps_apart_objects_of_discarded_attempts();
  goes_on_beside_a_slow_handler();
  hands_lines_over();
}
