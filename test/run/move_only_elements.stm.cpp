// Blocks move elements that cannot be copied into, between and out of the library's containers.
// RUN: %stmcc -std=c++17 -Wall -Wextra -Werror %s -o %t
// RUN: %run %t
#include "Inputs/expect.h"

#include <stm/map.h>
#include <stm/queue.h>
#include <stm/vector.h>

#include <future>
#include <memory>

using Owner = std::unique_ptr<Counted>;

void thread_pool() {
  stm::queue<std::packaged_task<void()>> tasks(4);
  std::thread worker([&] {
    while (auto task = tasks.pop())
      (*task)();
  });
  std::vector<std::future<int>> results;
  for (int i = 0; i < 50; ++i) {
    std::packaged_task<int()> task([i] { return i; });
    results.push_back(task.get_future());
    tasks.emplace(std::move(task));
  }
  tasks.close();
  for (int i = 0; i < 50; ++i)
    expect(results[i].get() == i);
  worker.join();
}

atomic int pushes;

void moves_in_blocks() {
  stm::queue<Owner> urgent, normal;
  stm::map<int, Owner> by_key;
  stm::vector<Owner> list;
  Owner local = std::make_unique<Counted>(1);
  atomic {
    ++pushes;
    normal.push(std::move(local));
  }
  atomic { local = *urgent.pop(); }
  orelse { local = *normal.pop(); }
  atomic { by_key[1] = std::move(local); }
  atomic { list.push_back(*by_key.take(1)); }
  atomic { local = std::move(list[0].write()); }
  atomic { by_key.try_emplace(2, std::move(local)); }
  int seen = 0;
  atomic { seen = by_key.at(2)->value; }
  expect(seen == 1 && pushes == 1 && local == nullptr && Counted::alive == 1);
  atomic {
    by_key.erase(2);
    stm::cancel();
  }
  atomic { urgent.try_push(*by_key.take(2)); }
  urgent.clear();
  expect(Counted::alive == 0);
}

/// It declares a copy constructor, which would not compile.
using Batch = std::vector<Owner>;

void only_claims_to_be_copyable() {
  stm::queue<Batch> batches;
  Batch batch;
  batch.push_back(std::make_unique<Counted>(2));
  atomic { batches.push(std::move(batch)); }
  expect(batches.pop()->front()->value == 2);
}

void queues_compose() {
  stm::queue<std::packaged_task<int()>> in, out;
  in.push(std::packaged_task<int()>([] { return 7; }));
  std::optional<std::packaged_task<int()>> task;
  atomic { out.push(*in.pop()); }
  atomic { task = out.pop(); }
  (*task)();
  expect(task->get_future().get() == 7);
}

void members_are_not_overloaded() {
  stm::queue<int> numbers;
  std::thread(&stm::queue<int>::push, &numbers, 1).join();
  expect(numbers.pop() == 1);
}

int main() {
  thread_pool();
  moves_in_blocks();
  only_claims_to_be_copyable();
  queues_compose();
  members_are_not_overloaded();
  expect(Counted::alive == 0);
}
