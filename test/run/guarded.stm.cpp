// A value that also protects what it points to.
// RUN: %stmcc -std=c++17 -Wall -Wextra -Werror -Werror=stm-unproven %s -o %t && %run %t
#include "Inputs/expect.h"

#include <cstdlib>
#include <list>
#include <memory>
#include <queue>
#include <unordered_map>
#include <utility>

struct Lru {
  using Order = std::list<std::pair<int, long>>;
  Order order;
  std::unordered_map<int, Order::iterator> index;

  void add(int key, long amount) {
    if (auto found = index.find(key); found != index.end()) {
      found->second->second += amount;
      return order.splice(order.begin(), order, found->second);
    }
    order.emplace_front(key, amount);
    index[key] = order.begin();
  }
};

struct Node {
  long value = 0;
  std::unique_ptr<Node> next;
};

atomic stm::guarded<Lru> left, right;
atomic stm::guarded<std::unique_ptr<Node>> chain = std::make_unique<Node>();

void two_values_change_together() {
  on_threads(3, [](int id) {
    for (int i = 0; i < 1000; ++i)
      if (id == 0)
        atomic {
          long sum = 0;
          for (const auto &entry : left.index)
            sum += entry.second->second + right.index.at(entry.first)->second;
          expect(sum == 0);
        }
      else
        atomic {
          left.add(i % 7, id);
          right.add(i % 7, -id);
        }
  });
  expect(left.order.size() == 7);
}

/// Nothing but the pointee changes, and that must still exclude others and wake them.
void a_write_through_a_pointer_is_a_change() {
  on_threads(2, [](int id) {
    for (int i = 0; i < 300; ++i)
      atomic {
        Node *node = chain.get();
        if (node->value % 2 != id)
          retry;
        ++node->value;
      }
  });
  expect(chain->value == 600);
}

struct Tally {
  struct Cells {
    std::unique_ptr<long> total = std::make_unique<long>();
    mutable long visits = 0;
  };
  atomic stm::guarded<Cells> cells;

  void add() const {
    atomic {
      ++*cells.total;
      ++cells.visits;
    }
  }
};

template <class T> void add_to(const T &tally) {
  atomic { ++*tally.cells.total; }
}

void a_const_value_guards_too() {
  const Tally tally{};
  on_threads(2, [&](int) {
    for (int i = 0; i < 20000; ++i)
      tally.add(), add_to(tally);
  });
  expect(*tally.cells.total == 80000 && tally.cells.visits == 40000);
}

/// It has a copy constructor that must not run, and could not be restored through a reference.
struct Shy {
  Shy() = default;
  Shy(const Shy &) { std::abort(); }
  Shy(Shy &&other) noexcept : value(std::exchange(other.value, 0)) {}
  Shy &operator=(Shy &&other) noexcept { return value = std::exchange(other.value, 0), *this; }
  virtual ~Shy() = default;
  int value = 0;
};

atomic stm::guarded<std::queue<Shy>> shy;

void give(Shy &&item) {
  atomic { shy.push(std::move(item)); }
}

void take(Shy &out) {
  atomic {
    if (shy.empty())
      retry;
    out = std::move(shy.front());
    shy.pop();
  }
}

void nothing_is_saved_after_a_move() {
  Shy first, second;
  first.value = 5;
  give(std::move(first));
  take(second);
  expect(second.value == 5);
}

atomic int rounds;

/// Only the first run of the block makes that move.
void a_static_moves_only_once() {
  int counted = 0;
  auto first_node = std::make_unique<Node>();
  for (int i = 0; i < 100; ++i)
    atomic {
      static const std::unique_ptr<Node> kept(std::move(first_node));
      ++counted;
      ++rounds;
    }
  expect(counted == 100);
}

/// The move is committed by the jump, so the wait that follows it discards nothing.
void a_block_is_entered_again() {
  bool is_back = false;
again:
  atomic {
    if (is_back) {
      if (chain->value != 0)
        retry;
    } else {
      chain->value = 0;
      is_back = true;
      goto again;
    }
  }
  expect(is_back);
}

int main() {
  two_values_change_together();
  a_write_through_a_pointer_is_a_change();
  a_const_value_guards_too();
  nothing_is_saved_after_a_move();
  a_static_moves_only_once();
  a_block_is_entered_again();
}
