// Jumps, results, exceptions, options and waiting.
// RUN: %stmcc -std=c++20 -Wall -Wextra -Werror %s -o %t && %run %t
#include "Inputs/expect.h"

#include <coroutine>
#include <cstring>
#include <memory>
#include <optional>
#include <source_location>
#include <stdexcept>
#include <string>

atomic int x, y;
atomic std::string name = "n";

struct BumpOnExit {
  ~BumpOnExit() { y += 1; }
};

void jumps() {
  x = y = 0;
  for (int i = 0; i < 5; ++i)
    atomic {
      BumpOnExit guard;
      switch (i) {
      case 0:
        continue;
      case 1:
        break;
      default:
        atomic {
          if (i == 3)
            goto out;
        }
      }
      for (int j = 0;; ++j)
        atomic {
          x += 1;
          if (j == 1)
            break;
        }
    }
  expect(false);
out:
  expect(x == 4 && y == 4);

  switch (x) {
  case 4:
    atomic {
      x = 5;
      break;
    }
  default:
    x = 6;
  }
  int rounds = 0;
again:
  atomic {
    if (++x < 8) {
      ++rounds;
      goto again;
    }
  }
  expect(x == 8 && rounds == 2);
  do
    atomic { x -= 1; }
  while (x > 6);
  if (x == 0)
    atomic { x = 1; }
  orelse { x = 2; }
  else x = 3;
  expect(x == 3);
}

struct Pair {
  int first, second;
};
Pair braced() {
  atomic { return {x, y}; }
}
const char *null() {
  atomic {
    x += 0;
    return 0;
  }
}
std::string converted() {
  atomic { return name.c_str(); }
}
std::optional<int> maybe(bool some) {
  atomic {
    if (!some)
      return std::nullopt;
    return x;
  }
}
std::unique_ptr<int> moved() {
  atomic {
    auto made = std::make_unique<int>(x);
    return made;
  }
}
std::unique_ptr<int> outer_moved(std::unique_ptr<int> given) {
  atomic {
    x += 1;
    return given;
  }
}
auto deduced() {
  atomic {
    struct Local {
      int n;
    };
    BumpOnExit guard;
    return Local{y};
  }
}
auto deduced_text(bool twice) {
  atomic {
    if (twice)
      return name + name;
    return name;
  }
}
auto recursive(int n) {
  atomic {
    if (n == 0)
      return 0;
    return x + recursive(n - 1);
  }
}
int plain = 0;
int &reference() {
  atomic {
    x += 1;
    return plain;
  }
}
decltype(auto) deduced_reference() {
  atomic {
    x += 1;
    return (plain);
  }
}
Pair const &east_const() {
  static Pair kept{1, 2};
  atomic {
    x += 1;
    return kept;
  }
}
void nothing() {
  atomic { return jumps(); }
}
int comma() {
  atomic { return x = 7, x + 1; }
}
auto trailing() -> std::vector<std::vector<int>> {
  atomic { return {{x}}; }
}
int (*picks())() {
  atomic { return x ? comma : nullptr; }
}
template <class F> auto locked(F f) {
  atomic { return f(); }
}
template <class R, class F> R typed(F f) {
  atomic { return f(); }
}
template <class T> auto only_numbers(T value) {
  atomic {
    if constexpr (std::is_arithmetic_v<T>)
      return value + x;
  }
  return 0;
}
struct Flag {
  atomic bool set = true;
  explicit operator bool() const {
    atomic { return set; }
  }
};

void results() {
  x = 1, y = 2;
  expect(braced().second == 2 && null() == nullptr && converted() == "n");
  expect(!maybe(false) && maybe(true) == 1 && *moved() == 1);
  expect(*outer_moved(std::make_unique<int>(4)) == 4);
  expect(recursive(3) == 6 && deduced().n == 2);
  expect(y == 3 && deduced_text(true) == "nn" && deduced_text(false) == "n");
  expect(&reference() == &plain && &deduced_reference() == &plain && east_const().second == 2);
  nothing();
  expect(comma() == 8 && trailing()[0][0] == 7 && picks() == comma);
  locked([] { x = 2; });
  typed<void>([] { x += 1; });
  expect(locked([] { return name; }) == "n" && typed<long>([] { return x; }) == 3);
  expect(only_numbers(1) == 4 && only_numbers("") == 0 && static_cast<bool>(Flag()));
  expect([] {
    atomic { return std::string(__func__); }
  }() == "operator()");
  atomic {
    expect(std::strcmp(__func__, "results") == 0);
    expect(std::source_location::current().line() == __LINE__);
  }
}

void wait_for_nine() {
  atomic {
    if (x != 9)
      retry;
  }
}

void exceptions() {
  x = y = 0;
  int local = 0;
  expect(throws<int>([&] {
    atomic {
      x = 1;
      local = 1;
      throw 1;
    }
  }));
  expect(throws<int>([&] {
    atomic<rollback> {
      x = 2;
      local = 2;
      throw 1;
    }
  }));
  expect(x == 1 && local == 1);
  atomic {
    y = 1;
    try {
      atomic<rollback> {
        y = 2;
        throw std::runtime_error("inner");
      }
    } catch (const std::exception &) {
      x = y + 10;
    }
  }
  expect(x == 11 && y == 1);

  atomic {
    try {
      wait_for_nine();
    } catch (...) {
      y = -1;
    }
    y = -2;
  }
  orelse { y += 1; }
  atomic {
    try {
      throw 1;
    } catch (int) {
      retry;
    }
  }
  orelse { y += 1; }
  expect(y == 3);
  expect(throws<stm::blocked_forever>([] {
    atomic { retry; }
  }));
}

[[stm::io]] void irreversible() {}
void (*volatile unseen_write)() = [] { x = 0; };
void (*volatile unseen_io)() = irreversible;

void options() {
  std::atomic<int> runs{0};
  x = y = 0;
  atomic<readonly> {
    int before = x;
    if (++runs == 1)
      meanwhile([] { x = 1, y = 1; });
    expect(before == y);
  }
  atomic {
    x += 1;
    atomic<irrevocable> {
      ++runs;
      irreversible();
    }
  }
  expect(runs == 2 && x == 2);
  expect(throws<stm::usage_error>([] {
    atomic<readonly> { unseen_write(); }
  }));
  expect(throws<stm::usage_error>([] {
    atomic { unseen_io(); }
  }));
  expect(throws<int>([] {
    atomic<irrevocable, rollback> {
      x = 3;
      throw 1;
    }
  }));
  atomic<rollback, nowait> {
    x = 5;
    stm::cancel();
  }
  expect(x == 2);
}

void conflicts() {
  std::atomic<int> runs{0};
  x = y = 0;
  std::string seen;
  atomic {
    seen += std::to_string(x);
    if (++runs == 1)
      meanwhile([] { x = 1, y = 1; });
    expect(x == y);
    name = seen;
  }
  expect(runs >= 2 && seen == "1" && name == "1");
}

void waiting() {
  x = y = 0;
  std::thread setter([] {
    atomic {
      if (y == 0)
        retry;
      x = 9;
    }
  });
  y = 1;
  atomic { wait_for_nine(); }
  orelse {
    if (y == 0)
      x = 1;
    else
      retry;
  }
  setter.join();
}

struct Task {
  struct promise_type {
    Task get_return_object() { return {}; }
    std::suspend_never initial_suspend() { return {}; }
    std::suspend_never final_suspend() noexcept { return {}; }
    void return_value(const std::string &text) { name = text; }
    void unhandled_exception() {}
  };
};
Task coroutine() {
  co_await std::suspend_never();
  atomic {
    x = 4;
    co_return std::to_string(x);
  }
}

int main() {
  results();
  exceptions();
  options();
  conflicts();
  waiting();
  coroutine();
  expect(name == "4");
}
