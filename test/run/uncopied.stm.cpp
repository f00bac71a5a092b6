// A value that is wrapped so that blocks never copy it.
// RUN: %stmcc -std=c++17 -Wall -Wextra -Werror %s -o %t && %run %t
#include "Inputs/expect.h"

#include <algorithm>
#include <map>
#include <memory>
#include <queue>
#include <string>

struct Store {
  atomic stm::uncopied<std::shared_ptr<int>> current;
  atomic stm::uncopied<std::queue<std::shared_ptr<int>>> queue;
  atomic stm::uncopied<std::map<int, std::shared_ptr<int>>> table;
  atomic stm::uncopied<std::vector<Counted>> items{Counted(1), Counted(2)};
  atomic stm::uncopied<std::string> name = "a";
} store;

/// No block that goes through this can be a critical section.
Store &found() { return store; }

std::shared_ptr<int> watched(std::weak_ptr<int> &observer) {
  auto made = std::make_shared<int>(1);
  observer = made;
  return made;
}

void values_end_where_they_are_removed() {
  std::weak_ptr<int> observer;
  store.current = watched(observer);
  atomic {
    found().current.reset();
    expect(observer.expired());
  }
  store.queue.push(watched(observer));
  atomic {
    found().queue = {};
    expect(observer.expired());
  }
  store.table[1] = watched(observer);
  atomic {
    store.table.erase(1);
    expect(observer.expired());
  }
}

void no_change_copies() {
  const int before = Counted::copies;
  on_threads(2, [](int) {
    for (int i = 0; i < 200; ++i)
      atomic {
        std::reverse(found().items.begin(), found().items.end());
        ++found().items.front().value;
      }
  });
  int sum = 0;
  atomic {
    for (const Counted &item : store.items)
      sum += item.value;
  }
  expect(sum == 403 && Counted::copies == before);
}

void it_mixes_with_the_plain_type() {
  std::string other = "b";
  atomic {
    std::swap(store.name, other);
    store.name += other;
  }
  std::string copy;
  atomic { copy = store.name; }
  expect(copy == "ba" && other == "a");
}

void assignment_keeps_the_capacity() {
  atomic stm::uncopied<std::vector<int>> numbers;
  numbers.reserve(100);
  numbers = {1, 2};
  expect(numbers.capacity() == 100 && numbers.size() == 2);
  numbers = {};
  expect(numbers.capacity() == 100 && numbers.empty());
}

int main() {
  assignment_keeps_the_capacity();
  values_end_where_they_are_removed();
  no_change_copies();
  it_mixes_with_the_plain_type();
}
