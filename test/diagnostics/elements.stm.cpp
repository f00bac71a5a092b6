// Which members of a container bind a block to commit, if its elements cannot be copied.
// RUN: %clang -std=c++17 -fplugin=%plugin -isystem %{include} -fsyntax-only -Xclang -verify \
// RUN:   -Xclang -verify-ignore-unexpected=note %s
#include <stm/map.h>
#include <stm/queue.h>
#include <stm/vector.h>

#include <memory>

using Owner = std::unique_ptr<int>;
stm::queue<Owner> queue;
stm::vector<Owner> list;
stm::map<int, Owner> map;
stm::queue<int> numbers;
atomic bool ready;

void waits_too_late(Owner mine) {
  atomic {
    queue.push(std::move(mine));
    if (!ready)
      retry; // expected-error {{a 'retry' could discard this block}}
  }
  atomic {
    list.try_pop_back();
    numbers.pop(); // expected-error {{a 'retry' could discard this block}}
  }
  atomic {
    map[1] = nullptr;
    stm::cancel(); // expected-error {{a 'cancel' or 'abort' could discard this block}}
  }
}

void can_be_undone() {
  atomic {
    numbers.push(1);
    queue.clear();
    list.pop_back();
    list.resize(3);
    swap(list[0], list[1]);
    map.erase(1);
    map.try_emplace(2);
    if (!ready)
      retry;
  }
}
