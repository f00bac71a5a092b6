// Values that cannot be copied, in atomic variables and in the locals that blocks change.
// RUN: %stmcc -std=c++20 -Wall -Wextra -Werror %s %S/Inputs/mailbox.stm.cpp -o %t && %run %t
#include "Inputs/expect.h"
#include "Inputs/mailbox.h"

#include <algorithm>
#include <deque>
#include <future>
#include <map>
#include <optional>
#include <queue>

using Owner = std::unique_ptr<Counted>;
Owner make(int value) { return std::make_unique<Counted>(value); }

template <class T> class Channel {
public:
  void put(T &&item) {
    atomic {
      if (items_.size() == 2)
        retry;
      items_.push(std::move(item));
    }
  }
  bool take(T &into) {
    atomic {
      if (items_.empty() && !closed_)
        retry;
      if (items_.empty())
        return false;
      into = std::move(items_.front());
      items_.pop();
      return true;
    }
  }
  T take() {
    T item;
    take(item);
    return item;
  }
  void close() { closed_ = true; }

private:
  atomic std::queue<T> items_;
  atomic bool closed_;
};

void a_pool_runs_each_task_once() {
  Channel<std::packaged_task<int()>> tasks;
  on_threads(3, [&](int id) {
    if (id != 0) {
      for (std::packaged_task<int()> task; tasks.take(task);)
        task();
      return;
    }
    std::vector<std::future<int>> results;
    for (int i = 0; i < 200; ++i) {
      std::packaged_task<int()> task([owner = make(i)] { return owner->value; });
      results.push_back(task.get_future());
      tasks.put(std::move(task));
    }
    for (int i = 0; i < 200; ++i)
      expect(results[i].get() == i);
    tasks.close();
  });
}

void only_the_instantiation_that_moves_must_commit() {
  Channel<int> numbers;
  numbers.put(1);
  atomic {
    numbers.take();
    stm::cancel();
  }
  expect(numbers.take() == 1);
}

/// It only claims to be copyable.
template <class T> struct Shelf {
  std::vector<T> items;
  int changes = 0;
};

void values_move_between_variables() {
  atomic Owner first = make(1), second;
  atomic Shelf<Owner> shelf;
  atomic Shelf<int> copyable;
  atomic std::map<int, Owner> table;
  Owner local = make(2);
  atomic {
    second = std::move(first);
    shelf.items.push_back(std::move(local));
    table[7] = std::move(second);
    copyable.items.push_back(++shelf.changes);
  }
  shelf.items.push_back(make(0));
  std::swap(first, second);
  expect(!first && !second && !local && table.at(7)->value == 1);
  atomic {
    std::sort(shelf.items.begin(), shelf.items.end(),
              [](const Owner &a, const Owner &b) { return a->value < b->value; });
    const auto &items = shelf.items;
    local = std::move(shelf.items.back());
    shelf = {};
    expect(items.empty());
  }
  expect(local->value == 2 && Counted::alive == 2);
}

void a_block_may_wait_until_it_moves() {
  atomic std::map<int, Owner> replies;
  atomic std::deque<Owner> done;
  Channel<Owner> channel;
  on_threads(2, [&](int id) {
    if (id == 0) {
      replies.emplace(1, nullptr);
      atomic { replies[1] = make(5); }
      channel.put(make(6));
      return;
    }
    atomic {
      auto found = replies.find(1);
      if (found == replies.end() || found->second == nullptr)
        retry;
      done.push_back(std::move(found->second));
      replies.erase(found);
    }
    atomic { done.push_back(channel.take()); }
  });
  expect(done[0]->value == 5 && done[1]->value == 6);

  Channel<Owner> empty;
  channel.put(make(7));
  Owner taken;
  atomic { empty.take(taken); }
  orelse { channel.take(taken); }
  expect(taken->value == 7);
}

void unrelated_blocks_overlap() {
  struct Tray {
    atomic std::vector<Owner> items;
  } trays[2];
  std::atomic<int> inside = 0;
  on_threads(2, [&](int id) {
    Tray &mine = trays[id];
    Owner item = make(id);
    atomic {
      mine.items.push_back(std::move(item));
      ++inside;
      while (inside != 2) {
      }
    }
  });
}

void readers_see_whole_states() {
  struct Order {
    atomic int size = 1;
  };
  atomic std::deque<std::unique_ptr<Order>> book;
  atomic Order *newest;
  atomic int total;
  on_threads(3, [&](int id) {
    for (int i = 0; i < 300; ++i) {
      if (id == 0) {
        atomic {
          int sum = 0;
          for (const auto &order : book)
            sum += order->size;
          expect(sum == total && (newest == nullptr || newest->size == 1));
        }
        continue;
      }
      atomic {
        book.push_back(std::make_unique<Order>());
        newest = book.back().get();
        total += newest->size;
        if (book.size() > 5) {
          book.clear();
          newest = nullptr, total = 0;
        }
      }
    }
  });
}

atomic int farewells;
struct Polite {
  ~Polite() { ++farewells; }
};

void a_hidden_destructor_may_use_other_variables() {
  atomic std::deque<std::packaged_task<void()>> tasks;
  tasks.emplace_back([last = std::make_shared<Polite>()] {});
  atomic { tasks.pop_front(); }
  expect(farewells == 1);
}

atomic std::vector<Owner> idle;
struct Session {
  ~Session() { idle.push_back(std::move(connection)); }
  Owner connection = make(1);
};

void a_destructor_may_move() {
  atomic std::map<int, std::unique_ptr<Session>> sessions;
  sessions[1] = std::make_unique<Session>();
  sessions.erase(1);
  atomic std::deque<std::packaged_task<void()>> tasks;
  tasks.emplace_back([hidden = std::make_shared<Session>()] {});
  tasks.pop_front();
  expect(idle.size() == 2);
  idle.clear();
}

void a_thread_may_change_what_it_views() {
  atomic std::map<int, Owner> table;
  const auto add = [&](int key) {
    atomic { table[key] = make(key); }
  };
  if (const auto found = table.find(1); found == table.end())
    add(1);
  add(table.at(1)->value + 1);
  expect(table.size() == 2);
}

void a_reset_keeps_the_deleter() {
  int freed = 0;
  const auto deleter = [&freed](int *object) { freed += *object; };
  int one = 1, two = 2;
  {
    struct Slot {
      atomic std::unique_ptr<int, void (*)(int *)> held{nullptr, [](int *object) { *object = 0; }};
    } slot;
    slot.held.reset(&one);
    slot.held = nullptr;
    atomic std::unique_ptr<int, decltype(deleter)> counted{nullptr, deleter};
    counted.reset(&two);
  }
  expect(one == 0 && freed == 2);
}

Owner search(atomic std::vector<Owner> &among, int value) {
  atomic {
    for (auto each = among.begin(); each != among.end(); ++each)
      if ((*each)->value == value)
        return std::move(*each);
    retry;
  }
}

void objects_with_such_fields_can_be_moved() {
  struct Tray {
    atomic std::vector<Owner> items;
  };
  std::vector<Tray> trays(1);
  trays[0].items.push_back(make(3));
  trays.resize(10);
  expect(search(trays[0].items, 3)->value == 3);
}

void a_move_in_another_file_is_found_at_run_time() {
  Mailbox from, to;
  for (int i = 0; i < 100; ++i)
    from.put(std::make_unique<int>(i));
  atomic int moved;
  on_threads(2, [&](int) {
    for (int i = 0; i < 50; ++i) {
      atomic {
        ++moved;
        to.put(from.take());
      }
    }
  });
  expect(moved == 100);
  for (int i = 0; i < 99; ++i)
    expect(*to.take() == i);

  // The block commits, as it does for any exception.
  expect(throws<stm::usage_error>([&] {
    atomic {
      from.put(to.take());
      if (++moved > 0)
        retry;
    }
  }));
  expect(moved == 101 && *from.take() == 99);
}

int main() {
  a_pool_runs_each_task_once();
  only_the_instantiation_that_moves_must_commit();
  values_move_between_variables();
  a_block_may_wait_until_it_moves();
  unrelated_blocks_overlap();
  readers_see_whole_states();
  a_hidden_destructor_may_use_other_variables();
  a_destructor_may_move();
  a_thread_may_change_what_it_views();
  a_reset_keeps_the_deleter();
  objects_with_such_fields_can_be_moved();
  a_move_in_another_file_is_found_at_run_time();
  expect(Counted::alive == 0);
}
