// What an `stm::guarded` value does not protect.
// RUN: %clang -std=c++20 -fplugin=%plugin -isystem %{include} -fsyntax-only -Xclang -verify \
// RUN:   -Xclang -verify-ignore-unexpected=note -ferror-limit=0 %s
#include <list>

// clang-format off
struct Data {
  std::list<int> numbers;
  std::list<int>::iterator mark;
  int *cells = nullptr;
};

atomic stm::guarded<Data> data, other;
atomic stm::uncopied<Data> unguarded;
int *elsewhere;

void own_pointers() {
  atomic {
    data.mark = data.numbers.begin();
    *data.mark = data.cells[0] = 1;
  }
}

void other_pointers() {
  atomic {
    data.cells[0] = 1;
    elsewhere[0] = 1; // expected-warning {{writes to plain data}}
  }
  atomic {
    unguarded.cells[0] = 1; // expected-warning {{writes to plain data}}
  }
}

void pointer_from_another_block() {
  int *cells = nullptr;
  atomic { cells = data.cells; }
  atomic {
    cells[0] = 1; // expected-warning {{writes to plain data}}
  }
}

void pointer_into_another_value() {
  atomic {
    other.mark = data.numbers.begin(); // expected-error {{would escape}}
  }
}

struct Counter {
  void add() { ++count; }
  int count = 0;
};
atomic stm::guarded<std::list<Counter *>> counters;

void outside_a_block() {
  ++counters.front()->count;
  Counter *first = counters.front(); // expected-error {{only in an atomic block}}
  first->add();
  counters.front()->add(); // expected-error {{only in an atomic block}}
}

void wait_after_a_write() {
  atomic {
    int *cells = data.cells;
    cells[0] = 1;
    if (cells[1] == 0)
      retry; // expected-error {{could discard this block after it has changed 'data'}}
  }
}

void jump_back_to_a_wait() {
  atomic {
  again:
    if (data.numbers.empty())
      retry; // expected-error {{could discard this block after it has changed 'data'}}
    data.numbers.pop_back();
    goto again;
  }
}
