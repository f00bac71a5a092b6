// The library as the language sees it: handlers, locks, commuting updates, cancelling, timeouts and
// selective waits, on atomic variables and beside plain locals.
// RUN: %stmcc -std=c++20 -Wall -Wextra -Werror %s -o %t && %run %t
#include "Inputs/expect.h"

#include <algorithm>
#include <chrono>
#include <memory>
#include <optional>
#include <string>

using namespace std::chrono_literals;

atomic int x, y;

int plus_one(int n) { return n + 1; }

[[stm::safe]] void wait_until_set(const std::atomic<bool> &flag) {
  while (!flag)
    std::this_thread::yield();
}

void order_of_handlers() {
  x = 0;
  std::string trace;
  atomic {
    stm::after_commit([&] { trace += stm::in_transaction() ? "?" : "2"; });
    atomic {
      stm::after_commit([&] { trace += "dropped"; });
      stm::on_commit([&] { trace += "dropped"; });
      retry;
    }
    orelse {
      auto text = std::make_unique<std::string>("3");
      stm::after_commit([&trace, text = std::move(text)] { trace += *text; });
    }
    stm::on_commit([&] { trace += "1"; });
  }
  expect(trace == "123");

  trace.clear();
  expect(throws<int>([&] {
    atomic<rollback> {
      stm::on_abort([&] { trace += "2"; });
      atomic {
        stm::on_abort([&] { trace += "1"; });
      }
      stm::after_commit([&] { trace += "dropped"; });
      x = 1;
      throw 0;
    }
  }));
  expect(trace == "12" && x == 0);
}

void compensation() {
  x = y = 0;
  std::atomic<int> attempts{0};
  int discarded = 0;
  atomic {
    stm::on_abort([&] { ++discarded; });
    y = x;
    if (++attempts == 1)
      meanwhile([] { x = 7; });
  }
  expect(y == 7 && attempts > 1 && discarded == attempts - 1);
}

struct Table {
  atomic int last_key;
  std::vector<int> rows;

  // The compiler locks `last_key`, which is all that protects `rows`.
  void insert() {
    atomic {
      stm::on_commit([this] { rows.push_back(++last_key); });
    }
  }
};

void commit_handlers_are_serial() {
  Table table{};
  on_threads(3, [&](int) {
    for (int i = 0; i < 100; ++i)
      table.insert();
  });
  expect(table.last_key == 300 && table.rows.size() == 300);
  expect(std::is_sorted(table.rows.begin(), table.rows.end()));
}

struct Tally {
  atomic int counts[2];
  atomic std::string marks;

  void add(int slot) {
    atomic {
      stm::commute(counts[slot], plus_one);
      stm::commute(marks, [](const std::string &text) { return text + "|"; });
    }
  }
};

void commuting() {
  Tally tally{};
  std::atomic<int> attempts{0};
  atomic {
    tally.add(1);
    // Every attempt meets another update. Only STM_CHAOS causes a second one.
    ++attempts;
    meanwhile([&] { tally.add(1); });
  }
  expect(attempts <= 2 && tally.counts[0] == 0 && tally.counts[1] == attempts + 1);
  expect(tally.marks == std::string(attempts + 1, '|'));

  x = 5;
  atomic {
    stm::commute(x, plus_one);
    atomic {
      stm::commute(x, plus_one);
      stm::cancel();
    }
    stm::commute(x, [](int n) { return n * 2; });
    y = x;
  }
  expect(x == 12 && y == 12);
}

void spend(int amount) {
  x -= amount;
  if (x < 0)
    stm::cancel();
}

void leaving() {
  x = 3;
  int count = 1;
  std::vector<std::string> items{"a"};
  atomic {
    ++count;
    items.emplace_back("b");
    try {
      spend(5);
    } catch (...) {
      count = -1;
    }
  }
  expect(x == 3 && count == 1 && items.size() == 1);

  atomic {
    count = 10;
    try {
      atomic {
        count = 20;
        x = 0;
        stm::abort();
      }
    } catch (const stm::aborted &) {
      y = x + count;
    }
  }
  expect(y == 13 && count == 10);

  expect(throws<stm::usage_error>([] { stm::cancel(); }));
  expect(throws<stm::usage_error>([] { stm::lock(x); }));
  expect(throws<stm::usage_error>([] { stm::commute(x, plus_one); }));
  expect(throws<stm::usage_error>([] { stm::retry_on(x); }));
}

void first_free_variable() {
  x = y = 0;
  std::atomic<bool> held{false}, done{false};
  std::thread holder([&] {
    atomic {
      stm::lock(x);
      stm::on_commit([&] {
        held = true;
        wait_until_set(done);
      });
    }
  });
  wait_until_set(held);
  atomic<nowait> { ++x; }
  orelse { ++y; }
  done = true;
  holder.join();
  expect(x == 0 && y == 1);
}

std::optional<int> take_within(std::chrono::milliseconds limit) {
  atomic {
    if (x == 0) {
      stm::retry_for(limit);
      return std::nullopt;
    }
    return x--;
  }
}

void timeouts() {
  x = 0;
  const auto start = std::chrono::steady_clock::now();
  expect(!take_within(5ms) && std::chrono::steady_clock::now() - start >= 5ms);

  std::thread giver([] { x = 1; });
  expect(take_within(1h) == 1);
  giver.join();

  int taken = 0;
  atomic {
    stm::retry_for(1h);
    taken = 1;
  }
  orelse {
    stm::retry_until(start + 10ms);
    taken = 2;
  }
  expect(taken == 2 && std::chrono::steady_clock::now() >= start + 10ms);
}

/// Runs `changes` on another thread once `waiter` has seen the old values and set its flag.
template <class Waiter, class Changes> void wake(Waiter waiter, Changes changes) {
  x = y = 0;
  std::atomic<bool> begun{false};
  std::thread changer([&] {
    wait_until_set(begun);
    changes();
  });
  waiter(begun);
  changer.join();
}

void selective_waits() {
  const auto count_to_five = [] {
    for (int i = 0; i < 5; ++i)
      ++x;
    y = 1;
  };
  // Neither block tests its condition again, so only the wait can make it true.
  wake(
      [wanted = 5](std::atomic<bool> &begun) {
        atomic {
          if (x == 0 && !begun.exchange(true))
            stm::retry_on(x, [wanted] { return x >= wanted; });
          expect(x == wanted);
        }
      },
      count_to_five);
  wake(
      [](std::atomic<bool> &begun) {
        atomic {
          if (x == 0 && !begun.exchange(true))
            stm::retry_all(x, y);
          expect(x == 5 && y == 1);
        }
      },
      count_to_five);
}

[[stm::io]] void send(std::string &wire) { wire += "s"; }

void irreversible_calls() {
  x = 0;
  std::string wire;
  atomic {
    ++x;
    stm::on_commit([&] { send(wire); });
  }
  atomic<irrevocable> { send(wire); }
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wstm-side-effect"
  expect(throws<stm::usage_error>([] {
    atomic {
      std::string unsent;
      send(unsent);
    }
  }));
#pragma GCC diagnostic pop
  expect(x == 1 && wire == "ss");
}

void library_variables() {
  x = 0;
  std::vector<stm::var<int>> cells(2);
  atomic {
    cells[0] = 1;
    stm::atomically([&] {
      if (cells[1] == 0)
        stm::retry();
    });
  }
  orelse { x = ++cells[1]; }
  expect(cells[0] == 0 && cells[1] == 1 && x == 1);
  expect(stm::atomically([]() -> int { stm::retry(); }, [&] { return x + cells[1]; }) == 2);
}

int main() {
  order_of_handlers();
  compensation();
  commit_handlers_are_serial();
  commuting();
  leaving();
  first_free_variable();
  timeouts();
  selective_waits();
  irreversible_calls();
  library_variables();
}
