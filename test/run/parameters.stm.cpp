// Arguments and parameters, within a file and across two.
// RUN: %stmcc -std=c++17 -Wall -Wextra -Werror %s %S/Inputs/ledger.stm.cpp -o %t && %run %t
#include "Inputs/expect.h"
#include "Inputs/ledger.h"

#include <functional>

atomic int x, y;
atomic std::string name = "old";
int plain_global;

void add(atomic int &to, int amount) { to += amount; }
void add_twice(atomic int &to) { add(to, 1), add(to, 1); }
void add_to_default(atomic int &to = y) { ++to; }
int peek(atomic const int &value) { return value; }
void append(atomic std::string &to, atomic std::string tail) {
  tail += "!";
  to += tail;
}
template <class T> void clear(atomic T &value) { value = T(); }
void zero_all(atomic int (&cells)[2]) {
  for (auto &cell : cells)
    cell = 0;
}

int undone_copy(atomic int n) {
  atomic {
    n = -1;
    if (x >= 0)
      retry;
  }
  orelse { n += 1; }
  return n;
}

struct Gauge {
  Gauge(atomic int start, atomic int &source) : level(start), source(source) {
    start += 1;
    level += start;
  }
  atomic int level;
  atomic int &source;
};

void by_atomic_reference() {
  x = y = 0;
  int plain = 0;
  add(x, 1), add_twice(x), add(plain, 5), add_to_default();
  atomic int &alias = x;
  atomic auto &deduced = y;
  alias += 1, deduced += 1;
  append(name, "er");
  expect(x == 4 && y == 2 && plain == 5 && peek(x) == 4 && peek(plain) == 5 && name == "older!");
  clear(name), clear(plain);
  expect(name.empty() && plain == 0 && undone_copy(x) == 5 && x == 4);

  add(x > 0 ? y : x, 1), add(x < 0 ? y : plain, 1);
  expect(y == 3 && plain == 1);

  atomic int cells[2] = {1, 2};
  add(cells[1], 1);
  expect(cells[1] == 3);
  zero_all(cells);
  Gauge gauge(1, x);
  gauge.source += gauge.level;
  expect(cells[1] == 0 && x == 7);
}

void plain_referents_are_restored() {
  int local = 0;
  auto *heap = new int(0);
  atomic {
    int inner = 0;
    add(local, 1), add(plain_global, 1), add(*heap, 1), add_elsewhere(local), add(inner, 1);
    if (x >= 0)
      retry;
  }
  orelse { add(local, 10), add(plain_global, 10); }
  expect(local == 10 && plain_global == 10 && *heap == 0);
  delete heap;
}

template <class F> void call_with_x(F function) { function(x, 1); }

std::function<int()> counter_of(atomic int &count, atomic int &step) {
  return [&, step] { return [&count, step] { return count += step; }(); };
}

template <class T> auto reader_of(atomic T &value) {
  return [&] {
    clear(value);
    return value;
  };
}

void captured() {
  x = y = 1;
  auto next = counter_of(x, y);
  y = 5;
  next();
  expect(next() == 3 && reader_of(x)() == 0);
  std::thread(add, std::ref(x), 2).join();
  expect(x == 2);
}

void indirectly() {
  x = 0;
  void (*declared)(atomic int &, int) = add;
  auto deduced = &add;
  std::function<void(atomic int &, int)> wrapped = add;
  using Table = void (*[1])(atomic int &, int);
  Table table = {[](atomic int &to, int amount) { to += amount; }};
  auto generic = [](atomic auto &to) { to += 1; };
  on_threads(2, [&](int) {
    for (int i = 0; i < 500; ++i)
      declared(x, 1), deduced(x, 1), wrapped(x, 1), table[0](x, 1), generic(x), call_with_x(&add);
  });
  doubler().adjust(x);
  expect(x == 12000);
}

std::size_t length_after_change(const std::string &text) {
  name = "another, and long enough to be on the heap";
  return text.size();
}

void by_plain_reference() {
  name = "old";
  expect(length_after_change(name) == 3);
  name = "old";
  atomic { expect(length_after_change(name) == 3); }
  x = 1;
  atomic {
    increment_plain(x);
    increment_plain(x);
  }
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wstm-escape"
  increment_plain(x);
  [](int *first, int &second) { *first += 1, second += 1; }(&x, x);
#pragma GCC diagnostic pop
  expect(x == 6);
}

void across_files() {
  Ledger ledger;
  struct {
    long total = 3;
  } plain;
  atomic {
    ledger.note("a");
    ledger.total = 2;
    add_elsewhere(elsewhere, 2);
  }
  expect(ledger.log == "a" && elsewhere == 3 && take_total(ledger) + take_total(plain) == 5);
  ledger.total = 4;
  expect(take_elsewhere(ledger) == 4 && ledger.total == 0);
  write_out();
#pragma GCC diagnostic ignored "-Wstm-side-effect"
  expect(throws<stm::usage_error>([] { stm::atomically([] { write_out(); }); }));
}

int main() {
  by_atomic_reference();
  plain_referents_are_restored();
  captured();
  indirectly();
  by_plain_reference();
  across_files();
}
