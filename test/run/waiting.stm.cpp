// Lines of waiters, stop tokens, and the containers and handlers that go with them.
// RUN: %stmcc -std=c++20 -Wall -Wextra -Werror %s -o %t && %run %t
// RUN: %stmcc -std=c++20 --backend=g++ -Wall -Wextra -Werror %s -o %t && %t
#include "Inputs/expect.h"

#include <stm/broadcast.h>
#include <stm/queue.h>
#include <stm/semaphore.h>

#include <memory>
#include <optional>
#include <stdexcept>
#include <string>

using namespace std::chrono_literals;

void await_waiters(std::size_t count) {
  while (stm::waiters().size() != count)
    std::this_thread::yield();
}

/// Each has begun to wait before the next is started.
template <class F> std::vector<std::jthread> line_up(int count, F body) {
  std::vector<std::jthread> threads;
  for (int id = 0; id < count; ++id) {
    threads.emplace_back(body, id);
    await_waiters(id + 1);
  }
  return threads;
}

template <class Give, class Take> void expect_order_of_arrival(Give give, Take take) {
  stm::queue<int> served;
  const auto threads = line_up(8, [&](int id) { take(), served.push(id); });
  for (int id = 0; id < 8; ++id) {
    await_waiters(8 - id);
    give();
    expect(served.pop() == id);
  }
}

atomic int tickets;

void serves_in_order() {
  stm::queue<int> jobs;
  expect_order_of_arrival([&] { jobs.push(1); }, [&] { jobs.pop(); });
  stm::semaphore permits(0);
  expect_order_of_arrival([&] { permits.release(); }, [&] { permits.acquire(); });
  expect_order_of_arrival([] { ++tickets; },
                          [] {
                            atomic {
                              if (tickets == 0)
                                retry;
                              --tickets;
                            }
                          });
}

void keeps_apart_those_with_other_inputs() {
  atomic int turn = 8;
  const auto threads = line_up(8, [&](int id) {
    atomic {
      if (turn != id)
        retry;
      --turn;
    }
  });
  --turn;
}

void passes_a_wake_up_on_after_an_exception() {
  const auto threads = line_up(4, [](int id) {
    expect(throws<int>([id] {
             atomic<rollback> {
               if (tickets == 0)
                 retry;
               --tickets;
               if (id != 3)
                 throw id;
             }
           }) == (id != 3));
  });
  ++tickets;
}

void serves_one_who_wants_all_permits() {
  stm::semaphore permits(2);
  std::vector<std::jthread> users;
  stm::semaphore started(0);
  for (int i = 0; i < 2; ++i)
    users.emplace_back([&](const std::stop_token &stop) {
      for (permits.acquire(), started.release(); !stop.stop_requested(); permits.acquire())
        std::this_thread::sleep_for(100us), permits.release();
      permits.release();
    });
  started.acquire(2);
  permits.acquire(2);
  permits.release(2);
}

bool is_stopping(const std::stop_token *stop) { return stop->stop_requested(); }

void wakes_for_a_stop_request() {
  std::vector<std::jthread> threads;
  for (int i = 0; i < 3; ++i) {
    threads.emplace_back([](const std::stop_token &stop) {
      atomic {
        if (tickets == 0 && !stop.stop_requested())
          retry;
      }
    });
    await_waiters(i + 1);
  }
  // The last in the line, and then the first.
  threads.pop_back();
  threads.erase(threads.begin());
  await_waiters(1);
  stm::queue<int> jobs;
  const std::jthread helped([&](const std::stop_token &stop) {
    atomic {
      if (!is_stopping(&stop))
        jobs.pop();
    }
  });
  await_waiters(2);
}

void sleeps_through_pthread_cancel() {
  std::atomic<int> progress = 0;
  auto threads = line_up(1, [&](int) {
    atomic {
      if (tickets == 0)
        retry;
      --tickets;
    }
    // AddressSanitizer does not survive the unwinding that the request would start.
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, nullptr);
    ++progress;
  });
  pthread_cancel(threads[0].native_handle());
  std::this_thread::sleep_for(10ms);
  ++tickets;
  threads.clear();
  expect(progress == 1);
}

void lists_waiters() {
  atomic int other;
  const unsigned line = __LINE__ + 2;
  const auto threads = line_up(1, [](int) {
    atomic {
      if (tickets == 0)
        retry;
      --tickets;
    }
  });
  const stm::waiter_list all = stm::waiters();
  expect(all[0].line == line && all[0].thread != 0 && all[0].variables.size() == 1);
  expect(all[0].waits_for(tickets) && !all[0].waits_for(other));
  ++tickets;
}

void broadcasts() {
  {
    stm::broadcast<Counted> news;
    news.push(0);
    auto early = news.subscribe();
    news.push(1);
    std::optional late = news.subscribe();
    news.push(2);
    expect(early.pop().value().value == 1 && early.pop().value().value == 2 && !early.try_pop());
    expect(!early.try_pop_for(1ms));
    late.reset();
    stm::quiesce();
    expect(Counted::alive == 0 && news.subscribers() == 1);
    const auto threads =
        line_up(1, [&](int) { expect(early.pop().value().value == 3 && !early.pop()); });
    news.push(3);
    news.close();
    expect(!news.push(4));
  }
  stm::quiesce();
  expect(Counted::alive == 0);
}

/// The sanitizers see what this leaves behind.
void undoes_a_subscription() {
  using Channel = stm::broadcast<int>;
  atomic std::shared_ptr<Channel> channel;
  atomic std::shared_ptr<Channel::subscription> reader;
  for (const bool cancels : {true, false}) {
    atomic {
      const auto made = std::make_shared<Channel>();
      reader = std::make_shared<Channel::subscription>(made->subscribe());
      made->push(1);
      channel = made;
      if (cancels)
        stm::cancel();
    }
  }
  const std::shared_ptr<Channel::subscription> kept = reader;
  expect(kept->pop() == 1 && channel->subscribers() == 1);
}

void drains() {
  stm::queue<std::string> words;
  words.push("a"), words.push("b");
  atomic { words.drain(), stm::cancel(); }
  expect(words.drain() == std::vector<std::string>{"a", "b"} && words.drain().empty());
  stm::queue<std::unique_ptr<int>> owners;
  owners.push(std::make_unique<int>(7));
  expect(*owners.drain().at(0) == 7 && owners.empty());
}

atomic std::vector<int> rows;

void refuses_a_commit() {
  std::string order;
  const auto add_row = [&](bool refuses) {
    atomic {
      rows.push_back(1);
      stm::on_commit([&] { order += 'c'; });
      stm::after_commit([&] { order += 'a'; });
      stm::before_commit([&, refuses] {
        order += 'b';
        if (refuses)
          throw std::range_error("refused");
      });
    }
  };
  for (int i = 0; i < 200; ++i)
    add_row(false), expect(std::exchange(order, "") == "bca");
  expect(throws<std::range_error>([&] { add_row(true); }));
  expect(order == "b" && rows.size() == 200);
}

int main() {
  serves_in_order();
  keeps_apart_those_with_other_inputs();
  passes_a_wake_up_on_after_an_exception();
  serves_one_who_wants_all_permits();
  wakes_for_a_stop_request();
  sleeps_through_pthread_cancel();
  lists_waiters();
  broadcasts();
  undoes_a_subscription();
  drains();
  refuses_a_commit();
}
