// The initialiser of a static is not undone with the attempt that first reaches it.
// RUN: %stmcc -std=c++20 -Wall -Wextra -Werror -Wno-stm-unprotected -Wno-stm-side-effect %s -o %t
// RUN: %run %t
#include "Inputs/discarded.h"
#include "Inputs/expect.h"

#include <stm/map.h>

#include <memory>
#include <stdexcept>

atomic int instances;

Counted *make_counted(int value) { return new Counted(value); }

struct Registry {
  Registry() {
    ++instances;
    size = 2;
    entries.insert_or_assign(1, 10);
    entries.insert_or_assign(2, 20);
  }
  atomic int size;
  stm::map<int, int> entries;
  Counted *counted = make_counted(7);
};

template <int> Registry &registry() {
  static Registry only;
  return only;
}

template <int N> bool is_whole() {
  return registry<N>().size == 2 && registry<N>().entries.at(2) == 20 &&
         registry<N>().counted->value == 7;
}

/// These hide the initialiser's writes, which a readonly block may thus reach.
bool (*checks[])() = {is_whole<1>, is_whole<5>};

int per_thread() {
  thread_local std::unique_ptr<Counted> own(make_counted(3));
  return own->value;
}

thread_local Counted *at_namespace_scope = make_counted(4);

int behind_label(int which) {
  switch (which) {
  case 0:
    static Counted *first = make_counted(5);
    return first->value;
  default:
    return 0;
  }
}

std::atomic<int> tries;
int fail_once() { return tries++ == 0 ? throw std::runtime_error("once") : 6; }
int after_failure() {
  static int value = fail_once();
  return value;
}

template <int N> constexpr int twice() { return 2 * N; }
template <int N> int constant() {
  static const int size = twice<N>();
  return sizeof(char[size]);
}

int main() {
  DISCARDED(expect(is_whole<0>()));
  expect(is_whole<0>() && instances == 1 && Counted::alive == 1);
  atomic<readonly> { expect(checks[0]()); }

  // The block has read, or holds, what the initialiser writes.
  atomic {
    instances += 10;
    expect(registry<2>().counted->value == 7);
  }
  atomic {
    stm::lock(instances);
    registry<3>();
    instances += 10;
  }
  expect(is_whole<2>() && is_whole<3>() && instances == 24);
  atomic<irrevocable> { expect(is_whole<4>()); }

  // Another thread initialises it after this block has taken its snapshot.
  atomic<readonly> {
    meanwhile([] { registry<5>(); });
    expect(checks[1]());
  }

  const int before = Counted::alive;
  DISCARDED(per_thread(), behind_label(0), expect(at_namespace_scope->value == 4));
  DISCARDED(static Counted *direct = make_counted(8); expect(direct->value == 8));
  stm::quiesce();
  expect(Counted::alive == before + 4 && per_thread() + behind_label(0) == 8);
  delete at_namespace_scope;

  DISCARDED(throws<std::runtime_error>(after_failure); ++instances);
  expect(after_failure() == 6 && instances == 26 && constant<2>() == 4);
}
