// What the compiler adds to handlers: the locks of their variables, and captures that last.
// RUN: %stmcc -std=c++20 -Wall -Wextra -Werror %s -o %t && %run %t
#include "Inputs/expect.h"

#include <memory>
#include <string>

struct Row {
  atomic int key;
  atomic Row *next;
  void set(int value) { store(value); }
  void store(int value) { key = value; }
};

class Table {
  atomic int last;
  void publish(int key) { last = key; }

public:
  int insert() {
    atomic {
      stm::on_commit([this] { publish(7); });
    }
    return last;
  }
};

atomic int x, y, cells[2];
atomic Row *head;
stm::var<int> library_variable;

void set_row(Row &row) { row.key = 3; }

void locks() {
  std::vector<Row> rows(4);
  auto shared = std::make_shared<Row>();
  Row local;
  int index = 1;
  head = &rows[0];
  atomic {
    stm::on_commit([&] {
      head->key = 1, rows[index].key = 2, set_row(rows[2]), shared->set(4), local.set(5);
      library_variable = 6;
      for (int i = 0; i < 2; ++i)
        cells[i] = i;
    });
  }
  expect(rows[0].key == 1 && rows[1].key == 2 && rows[2].key == 3 && shared->key == 4);
  expect(local.key == 5 && library_variable == 6 && cells[1] == 1 && Table().insert() == 7);
  atomic {
    x = 1;
    stm::on_commit([](const auto &held) { expect(held.contains(x) && !held.contains(y)); });
  }
}

int reported;
void add_and_report(int amount) {
  stm::commute(x, [&](int value) { return value + amount; });
  stm::after_commit([&] { reported += amount; });
}

struct Journal {
  void note(const std::string &text) {
    stm::after_commit([&] { lines += text; });
  }
  std::string lines;
};
void count_aborts(int &aborts) {
  stm::on_abort([&aborts] { ++aborts; });
}
void commute_one(atomic int &n) {
  stm::commute(n, [](int value) { return value + 1; });
}
int cancelled() {
  atomic {
    if (x >= 0)
      stm::cancel();
    return 1;
  }
}

void callees() {
  static Journal journal;
  int aborts = 0, plain = 0;
  atomic {
    journal.note("a temporary that is long enough to be on the heap");
    int length = 1;
    auto named = [&] { journal.lines.resize(length); };
    stm::after_commit(named);
  }
  atomic { count_aborts(aborts), commute_one(plain), stm::cancel(); }
  expect(journal.lines == "a" && aborts == 1 && plain == 0 && throws<stm::usage_error>(cancelled));
}

void captures() {
  x = 0;
  atomic {
    for (int i = 1; i <= 2; ++i)
      stm::commute(x, [&](int value) { return value + i; });
    add_and_report(10), add_and_report(20);
  }
  expect(x == 33 && reported == 30);

  int wanted = 100;
  std::thread setter([] { y = 5; });
  atomic {
    wanted = 5;
    if (y < wanted)
      stm::retry_on(y, [&] { return y >= wanted; });
  }
  setter.join();
}

int main() {
  locks();
  callees();
  captures();
}
