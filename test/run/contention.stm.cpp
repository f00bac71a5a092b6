// Blocks that fight over the same variables, and what a stalled block does not delay.
// RUN: %stmcc -std=c++20 -O1 -Wall -Wextra -Werror -Wno-stm-side-effect %s -o %t && %run %t
#include "Inputs/expect.h"

#include <stm/unordered_map.h>

#include <memory_resource>
#include <semaphore>
#include <thread>
#include <vector>

struct Node {
  long value;
  atomic Node *next;
};

class Registry {
public:
  void add(long value) {
    atomic {
      top_ = new Node{value, top_};
      by_value_.emplace(value, top_);
      sum_ += value;
    }
  }

  long remove() {
    atomic {
      if (top_ == nullptr)
        retry;
      Node *node = top_;
      const long value = node->value;
      top_ = node->next;
      by_value_.erase(value);
      sum_ -= value;
      delete node;
      return value;
    }
  }

  bool is_consistent() {
    atomic {
      long sum = 0;
      for (Node *node = top_; node != nullptr; node = node->next)
        sum += by_value_.at(node->value)->value;
      return sum == sum_;
    }
  }

  long sum() const { return sum_; }

private:
  atomic Node *top_ = nullptr;
  atomic long sum_ = 0;
  stm::unordered_map<long, Node *> by_value_;
};

void fight() {
  constexpr long threads = 4, each = 3000;
  Registry registry;
  std::atomic<long> removed = 0;
  {
    std::vector<std::jthread> all;
    for (long first = 0; first < threads * each; first += each)
      all.emplace_back([&, first] {
        for (long value = first; value < first + each; ++value) {
          registry.add(value);
          if (value % 500 == 0)
            expect(registry.is_consistent() && registry.sum() >= 0);
          if (value % 100 != 0)
            removed += registry.remove();
        }
      });
  }
  expect(removed + registry.sum() == threads * each * (threads * each - 1) / 2);
  for (long left = threads * each / 100; left > 0; --left)
    registry.remove();
}

atomic Node *pile;
std::binary_semaphore has_read{0}, may_go_on{0};

Node *pop() {
  atomic {
    Node *node = pile;
    pile = node->next;
    return node;
  }
}

/// The reader goes on only after the deletions, so a wait for it would be a hang.
void delete_under_a_stalled_reader() {
  for (long value = 1; value <= 3; ++value) {
    atomic { pile = new Node{value, pile}; }
  }
  std::jthread reader([] {
    long sum = 0;
    atomic<readonly> {
      Node *node = pile;
      has_read.release();
      may_go_on.acquire();
      for (; node != nullptr; node = node->next)
        sum += node->value;
    }
    expect(sum == 6);
  });
  has_read.acquire();
  for (int i = 0; i < 3; ++i) {
    atomic { delete pop(); }
  }
  may_go_on.release();
}

/// The reader can go on from the node to other data, so the pop waits although a delete follows.
void take_back_what_a_node_leads_to() {
  static int table[1] = {1};
  atomic { pile = new Node{0, nullptr}; }
  const std::jthread reader([] {
    atomic<readonly> {
      const long index = pile->value;
      has_read.release();
      expect(!may_go_on.try_acquire_for(std::chrono::milliseconds(50)) && table[index] == 1);
    }
  });
  has_read.acquire();
  Node *node = pop();
  const long index = node->value;
  delete node;
  table[index] = 2;
  may_go_on.release();
}

struct Pooled {
  std::pmr::vector<int> numbers;
};

/// Its resource may die next, so it cannot be left for later as plain memory is.
void delete_with_an_allocator() {
  struct Counting : std::pmr::memory_resource {
    void *do_allocate(std::size_t size, std::size_t) override {
      return ++alive, ::operator new(size);
    }
    void do_deallocate(void *memory, std::size_t, std::size_t) override {
      --alive, ::operator delete(memory);
    }
    bool do_is_equal(const memory_resource &other) const noexcept override {
      return this == &other;
    }
    std::atomic<int> alive = 0;
  } resource;
  static atomic int unread, changed;
  std::jthread reader([&] {
    atomic<readonly> {
      if (unread == 0)
        has_read.release(), may_go_on.acquire();
    }
  });
  has_read.acquire();
  expect(++changed == 1);
  delete new Pooled{std::pmr::vector<int>(3, &resource)};
  expect(resource.alive == 0);
  may_go_on.release();
}

int main() {
  fight();
  delete_under_a_stalled_reader();
  delete_with_an_allocator();
  take_back_what_a_node_leads_to();
}
