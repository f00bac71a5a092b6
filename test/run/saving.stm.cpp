// A block saves each plain object once in an attempt, however often it changes it.
// RUN: %stmcc -std=c++17 -Wall -Wextra -Werror %s -o %t && %run %t
#include "Inputs/discarded.h"
#include "Inputs/expect.h"

#include <stm/lowered/saved.h>

#include <map>
#include <memory>
#include <string>
#include <vector>

void many_updates_of_few_elements() {
  std::vector<Counted> bins(100);
  std::map<int, Counted> named;
  int most_alive = 0;
  atomic {
    for (int i = 0; i < 10'000; ++i) {
      bins[i % 100] = Counted(i);
      named[i % 10] = Counted(i);
    }
    most_alive = Counted::alive;
  }
  expect(most_alive <= 220);
  DISCARDED(for (int i = 0; i < 1000; ++i) bins[i % 100] = Counted(-1));
  expect(bins[0].value == 9900 && bins[99].value == 9999);
}

void objects_at_one_address() {
  struct Pair {
    int first, second;
  } pair{1, 2};
  stm::detail::undo_log log;
  log.save(pair.first) = 3;
  log.save(pair) = {4, 5};
  log.save(pair.first) = 6;
  log.restore();
  expect(pair.first == 1 && pair.second == 2);
  log.save(pair.first) = 7;
  log.restore();
  expect(pair.first == 1);
}

void pointees() {
  int number = 1, *none = nullptr;
  auto owner = std::make_unique<std::string>("old");
  std::map<int, int> entries{{1, 1}};
  std::vector<bool> bits(2);
  stm::detail::undo_log log;
  *log.save_pointee(&number) = 2;
  *log.save_pointee(owner) = "new";
  log.save_pointee(entries.begin())->second = 2;
  *log.save_pointee(bits.begin()) = true;
  expect(&log.save_pointee(none) == &none && !log.save_pointee(std::shared_ptr<int>()));
  log.save_pointee(static_cast<void *>(&number));
  log.save_pointee(std::move(owner));
  log.restore();
  expect(number == 1 && *owner == "old" && entries[1] == 1 && !bits[0]);
}

int main() {
  many_updates_of_few_elements();
  objects_at_one_address();
  pointees();
}
