// Blocks and statements that only load words, alone, nested and beside writers.
// RUN: %stmcc -std=c++20 -O2 -Wall -Wextra -Werror -Wno-vla %s -o %t && %run %t
#include "Inputs/expect.h"

#include <list>

struct Account {
  atomic long balance = 10;
};
struct PlainAccount {
  long balance = 1;
};
std::vector<Account> accounts(500);
atomic int x = 1, y = 2;

template <class Range> long total(const Range &range) {
  long sum = 0;
  atomic {
    for (const auto &account : range)
      sum += account.balance;
  }
  return sum;
}

int index_of(long balance) {
  for (int from = 0;; ++from) {
    atomic<readonly> {
      if (from == 0)
        continue;
      if (balance < 0)
        break;
      for (std::size_t i = from; i < accounts.size(); ++i)
        if (accounts[i].balance == balance)
          return static_cast<int>(i);
      return -1;
    }
  }
  return -2;
}

int twice(atomic int &value) {
  atomic { return value + value; }
}

void alone_and_nested() {
  int plain = 4;
  expect(total(accounts) == 5000 && total(std::list<PlainAccount>(3)) == 3);
  expect(twice(x) == 2 && twice(plain) == 8 && x + y == 3);
  atomic {
    accounts[7].balance = 15, x = 5;
    if (total(accounts) == 5005 && index_of(15) == 7 && twice(x) == 10)
      stm::cancel();
  }
  expect(index_of(15) == -1 && index_of(-1) == -2 && index_of(10) == 1);
}

// Its initialiser is a transaction, which starts in the middle of the block below.
thread_local const long first_total = total(accounts);

long growth() {
  atomic { return x + first_total; }
}

template <bool Waits> int current_x() {
  atomic {
    const int value = x;
    if constexpr (Waits)
      if (value == 0)
        retry;
    return value;
  }
}

// Code that hides in types and in other instantiations needs a real transaction.
int one_if_inside() { return stm::in_transaction() ? 1 : 2; }
int current_y() { return y; }

struct Probe {};
int operator+(int value, Probe) { return value + one_if_inside(); }
struct Boxed {
  Boxed(int value) : value(value) {}
  operator int() const { return value; }
  int value;
};

template <class Result, class T> int initialised(T addend) {
  const Result result(x + addend + y);
  return result;
}
template <class... T> int last_of_pack(T... addends) {
  const int sums[] = {(x + addends + y)...};
  return sums[sizeof...(T) - 1];
}

struct Later {};
atomic bool is_later;
int operator+(int value, Later) {
  atomic {
    if (!is_later)
      retry;
  }
  return value;
}

void hidden_calls() {
  expect(current_x<false>() == 1);
  expect(initialised<int>(0) == 3 && initialised<Boxed>(Probe()) == 4);
  expect(last_of_pack(0, Probe()) == 4);
  std::thread setter([] { is_later = true; });
  expect(initialised<int>(Later()) == 3);
  setter.join();

  std::size_t size = 0;
  atomic {
    char(*row)[one_if_inside()] = nullptr;
    size = sizeof *row + x;
  }
  expect(size == 2);
  atomic {
    ++y;
    size = sizeof(char[current_y()]);
  }
  expect(size == 3 && sizeof(char[y]) == 3);
  --y;
}

void beside_writers() {
  on_threads(3, [](int id) {
    for (std::size_t i = 0; i < 2000; ++i) {
      if (id == 0) {
        expect(total(accounts) == 5000 && x + y == 3 && growth() != 0);
        continue;
      }
      Account &from = accounts[i * id % 500], &to = accounts[i * 7 % 500];
      atomic { --from.balance, ++to.balance; }
      ++x, --y;
    }
  });
}

int main() {
  alone_and_nested();
  hidden_calls();
  beside_writers();
}
