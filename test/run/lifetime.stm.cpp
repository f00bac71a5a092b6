// Objects are neither leaked nor freed twice, whoever owns them and whenever they die.
// RUN: %stmcc -std=c++20 -Wall -Wextra -Werror %s -o %t && %run %t
#include "Inputs/discarded.h"
#include "Inputs/expect.h"

#include <algorithm>
#include <memory>
#include <string>

atomic int population;

struct Node {
  explicit Node(Node *next = nullptr) : next(next) {}
  Counted counted;
  atomic Node *next;
};
atomic Node *head;

/// Deletes the rest of the list with itself.
struct Chain {
  explicit Chain(Chain *rest) : rest(rest) { ++population; }
  ~Chain() {
    delete rest;
    --population;
  }
  Chain *const rest;
};
atomic Chain *chain;

struct Parent {
  ~Parent() { delete child; }
  atomic Node *child = new Node;
};

struct Buffer {
  explicit Buffer(int size) : size(size), cells(new Counted[size]) {}
  Buffer(const Buffer &other) : Buffer(other.size) { std::copy_n(other.cells, size, cells); }
  Buffer &operator=(Buffer other) {
    std::swap(size, other.size), std::swap(cells, other.cells);
    return *this;
  }
  ~Buffer() { delete[] cells; }
  int &operator[](int index) { return cells[index].value; }
  int size;
  Counted *cells;
};

struct Base {
  virtual ~Base() = default;
};
struct Other {
  virtual ~Other() = default;
};
struct Derived : Other, Base {
  Counted counted;
};

class SelfDeleting {
public:
  static SelfDeleting *make() { return new SelfDeleting; }
  void drop() { delete this; }

private:
  ~SelfDeleting() = default;
  Counted counted;
};

bool all_gone() {
  stm::quiesce();
  return Counted::alive == 0;
}

Node *make_node() { return new Node(head); }

void raw_pointers() {
  DISCARDED(head = new Node, head = make_node(), new Counted[3], SelfDeleting::make());
  DISCARDED(Base *base = new Derived; delete base; delete[] new Counted[2]);
  expect(all_gone());
  atomic {
    head = new Node;
    head = make_node();
    SelfDeleting::make()->drop();
  }
  DISCARDED(delete head, head = nullptr);
  stm::quiesce();
  expect(Counted::alive == 2);
  atomic {
    while (Node *node = head) {
      head = node->next;
      delete node;
    }
  }
  expect(all_gone());

  atomic { chain = new Chain(nullptr); }
  DISCARDED(chain = new Chain(chain), chain = new Chain(chain));
  stm::quiesce();
  expect(population == 1 && chain->rest == nullptr);
  atomic {
    delete chain;
    chain = nullptr;
  }
  stm::quiesce();
  expect(population == 0);
}

void smart_pointers() {
  atomic std::unique_ptr<Counted> unique;
  atomic std::shared_ptr<Counted> shared;
  DISCARDED(std::unique_ptr<Counted> owner(new Counted); unique.reset(new Counted));
  DISCARDED(auto *raw = new Counted; std::shared_ptr<Counted> owner(raw); shared = owner);
  DISCARDED(std::vector<std::unique_ptr<Counted>> all; all.emplace_back(new Counted));
  DISCARDED(head = std::make_unique<Node>().release());
  expect(all_gone());
  atomic {
    unique = std::make_unique<Counted>(1);
    shared.reset(new Counted(2));
  }
  DISCARDED(unique.reset(), shared = nullptr);
  expect(unique->value + shared->value == 3);
  atomic {
    unique.reset();
    shared = nullptr;
  }
  head = new Node;
  DISCARDED(std::unique_ptr<Node> owner(head); head = owner->next);
  atomic {
    std::unique_ptr<Node> owner(head);
    head = owner->next;
  }
  atomic std::shared_ptr<Parent> parent;
  DISCARDED(parent = std::make_shared<Parent>());
  expect(all_gone());
}

void classes_that_own_memory() {
  {
    Buffer local(1);
    atomic Buffer tracked(1);
    DISCARDED(Buffer inner(2); local = inner; tracked[0] = 5; tracked.cells[0].value = 6);
    expect(local.size == 1 && tracked[0] == 0);
    atomic {
      local = Buffer(3);
      tracked[0] += 1;
    }
    expect(local.size == 3 && tracked[0] == 1);
  }
  expect(all_gone());
}

void variables_that_die() {
  atomic {
    for (int i = 0; i < 100; ++i) {
      atomic int scalar = i;
      atomic std::string text(40, 't');
      std::vector<Node> nodes(2);
      scalar += 1, text += "x", nodes[0].next = &nodes[1];
      population += scalar - i;
    }
  }
  expect(population == 100 && all_gone());
}

void unlinking_beside_readers() {
  on_threads(3, [](int id) {
    for (int i = 0; i < 2000; ++i) {
      if (id == 0) {
        atomic {
          for (Node *node = head; node; node = node->next)
            expect(node->counted.value == 0);
        }
        continue;
      }
      atomic { head = new Node(head); }
      Node *taken;
      atomic {
        taken = head;
        head = taken->next;
      }
      std::unique_ptr<Node> owner(taken);
    }
  });
  expect(all_gone());
}

struct Farewell {
  ~Farewell() {
    atomic { population += 1; }
  }
} at_exit;

int main() {
  raw_pointers();
  smart_pointers();
  classes_that_own_memory();
  variables_that_die();
  unlinking_beside_readers();
  std::thread([] { thread_local Farewell at_thread_exit; }).join();
  expect(population == 101);
}
