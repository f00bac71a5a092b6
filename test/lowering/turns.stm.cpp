// Which blocks may change words in place during their thread's turn.
// RUN: %stmcc -std=c++20 --emit-cpp %s | grep -E '^void|::block<' | FileCheck %s
#include <stm/map.h>
#include <stm/queue.h>
#include <stm/unordered_map.h>

#include <algorithm>
#include <atomic>
#include <functional>
#include <memory>
#include <string>

atomic int slots[64], count;
atomic std::shared_ptr<int> owner;
std::atomic<bool> flag;
stm::unordered_map<std::string, long> totals;
stm::queue<int> jobs;
void elsewhere();

static void bump() {
  for (int i = 0; i < 64; ++i)
    ++slots[i];
}

struct Loud {
  ~Loud() { ++count; }
};
struct Virtual {
  virtual ~Virtual();
};
struct ByCount {
  bool operator()(int a, int b) const { return a % count < b % count; }
};
atomic Loud *loud;
atomic Virtual *polymorphic;
stm::map<int, int, ByCount> ordered_by_variable;
stm::map<int, std::function<void()>> callbacks;

// CHECK-LABEL: void calls(
// CHECK-NEXT: takes_turns
void calls() {
  atomic { bump(); }
}

// CHECK-LABEL: void waits_first(
// CHECK-NEXT: takes_turns
void waits_first() {
  atomic {
    if (count == 0)
      retry;
    bump();
  }
}

// CHECK-LABEL: void uses_containers(
// CHECK-NEXT: takes_turns
void uses_containers(const std::string &name) {
  atomic {
    const int job = *jobs.pop();
    if (totals.find(name) == totals.end())
      ++count;
    totals[name] += job;
  }
}

// CHECK-LABEL: void none_below(
// CHECK-NOT: takes_turns
// CHECK-LABEL: void none_above(
void none_below() {}

void waits_late() {
  atomic {
    bump();
    if (count == 0)
      retry;
  }
}

void waits_after_a_member() {
  atomic {
    totals.erase("");
    count = *jobs.pop();
  }
}

void rolls_back() {
  atomic<rollback> { bump(); }
}

void clears() {
  atomic { totals.clear(); }
}

void calls_unseen_code() {
  atomic { bump(), elsewhere(); }
}

void polls() {
  atomic {
    while (!flag.load())
      bump();
  }
}

void drops_an_owner() {
  atomic { bump(), owner = nullptr; }
}

void may_delete_with_effects() {
  atomic {
    Loud *made = new Loud;
    if (slots[0] == 0)
      retry;
    loud = made;
  }
}

void may_delete_unseen() {
  atomic { polymorphic = new Virtual; }
}

void compares_with_a_variable() {
  atomic { ordered_by_variable.erase(1); }
}

void destroys_a_callback() {
  atomic { callbacks.erase(1); }
}

static long next_number() { return ++count; }
static long awaited() {
  atomic {
    if (count == 0)
      retry;
    return count;
  }
}
static void take(long = awaited()) {}
static void undoes_a_member() {
  atomic<rollback> { totals.erase(""); }
}
struct Numbered {
  long number = next_number();
};
struct Waiting {
  long number = awaited();
};
struct Undoing {
  ~Undoing() { undoes_a_member(); }
};
struct Cancelling {
  operator int() const { stm::cancel(); }
};
struct Registered {
  Registered() { static Numbered first; }
};
struct Pooled {
  static void operator delete(void *) { ++count; }
};
stm::map<int, Numbered> numbered;
thread_local long own_number = next_number();

void constructs_an_element() {
  atomic { numbered.try_emplace(1); }
}

void rolls_a_member_back() {
  atomic { bump(), undoes_a_member(); }
}

void rolls_back_in_an_algorithm(int *all) {
  atomic {
    bump();
    std::for_each(all, all + 1, [](int) { undoes_a_member(); });
  }
}

void rolls_back_in_a_destructor() {
  atomic {
    Undoing local;
    bump();
  }
}

void waits_in_a_default_argument() {
  atomic { bump(), take(); }
}

void waits_in_an_initialiser() {
  atomic {
    bump();
    Waiting local{};
  }
}

void cancels_after_a_macro(bool gives_up) {
  atomic {
    (count == 0) ? void() : (stm::cancel());
    bump();
    if (gives_up)
      stm::cancel();
  }
}

void cancels_in_a_conversion() {
  atomic { bump(), jobs.emplace(Cancelling{}); }
}

void initialises_a_static() {
  atomic {
    bump();
    Registered local;
  }
}

void initialises_a_thread_local() {
  atomic { bump(), slots[0] = own_number; }
}

void frees_with_its_own_operator() {
  atomic { bump(), delete new Pooled; }
}

void drops_a_plain_owner(std::shared_ptr<Loud> last) {
  atomic { bump(), last.reset(); }
}

void none_above() {}
