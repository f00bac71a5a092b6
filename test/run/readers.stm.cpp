// Blocks and statements that only load words, alone, nested and beside writers.
// RUN: %stmcc -std=c++20 -O2 -Wall -Wextra -Werror %s -o %t && %run %t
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
  beside_writers();
}
