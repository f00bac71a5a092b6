// A smart pointer with a deleter of its own frees its object exactly once, also in a discard.
// RUN: %stmcc -std=c++20 -Wall -Wextra -Werror -fsanitize=address %s -o %t && %run %t
// UNSUPPORTED: thread
#include "Inputs/discarded.h"
#include "Inputs/expect.h"

#include <cstring>
#include <memory>

struct Delete {
  void operator()(Counted *object) const { delete object; }
};
struct Free {
  void operator()(void *memory) const { std::free(memory); }
};
void dispose(Counted *object) { std::default_delete<Counted>()(object); }

class Guarded {
  ~Guarded() = default;
  Counted counted;

public:
  struct Deleter {
    void operator()(Guarded *object) const { delete object; }
  };
};

atomic std::shared_ptr<Counted> shared;
atomic std::unique_ptr<Counted, Delete> unique;
atomic Counted *raw;

bool all_gone() {
  stm::quiesce();
  return Counted::alive == 0;
}

void deleters() {
  DISCARDED(shared = std::shared_ptr<Counted>(new Counted, [](Counted *p) { delete p; }));
  DISCARDED(shared = std::shared_ptr<Counted>(new Counted, dispose));
  DISCARDED(std::unique_ptr<Counted, Delete> owner(new Counted); owner.reset(new Counted));
  DISCARDED(unique.reset(new Counted));
  DISCARDED(std::unique_ptr<Counted, void (*)(Counted *)> owner(new Counted, dispose));
  DISCARDED(std::unique_ptr<Guarded, Guarded::Deleter> owner(new Guarded));
  DISCARDED(std::unique_ptr<char, Free> owner(strdup("text")));
  DISCARDED(std::unique_ptr<char, void (*)(void *)> owner(strdup("text"), std::free));
  DISCARDED(shared = std::shared_ptr<Counted>(new (std::malloc(sizeof(Counted))) Counted,
                                              [](Counted *p) { p->~Counted(), std::free(p); }));
  DISCARDED(std::unique_ptr<Counted, Delete> owner(new Counted); raw = owner.release());
  DISCARDED(raw = new Counted; std::shared_ptr<Counted> view(raw, [](Counted *) {}));
  expect(all_gone());

  atomic {
    shared = std::shared_ptr<Counted>(new Counted, Delete());
    unique.reset(new Counted);
    raw = new Counted;
  }
  DISCARDED(shared = nullptr, unique.reset(), dispose(raw));
  DISCARDED(std::unique_ptr<Counted, Delete> owner(raw));
  expect(Counted::alive == 3);
  atomic { shared = nullptr, unique.reset(), dispose(raw); }
  expect(all_gone());
}

struct Padding {
  virtual ~Padding() = default;
  char bytes[1000] = {};
};
struct Base {
  virtual ~Base() = default;
};
struct Derived : Padding, Base {
  Counted counted;
};
struct Holder {
  ~Holder() { delete held; }
  atomic Base *held;
};

/// The object is undone before its holder dies, and deletes it through a distant base.
void distant_base() {
  atomic std::shared_ptr<Holder> holder;
  DISCARDED(holder = std::make_shared<Holder>(); holder->held = new Derived);
  expect(all_gone());
}

template <class T> void make_without_initialiser(atomic T *&target) {
  target = new T;
  delete[] new T[2];
  delete new (T);
}

int main() {
  deleters();
  distant_base();
  DISCARDED(make_without_initialiser<Counted>(raw));
  expect(all_gone());
}
