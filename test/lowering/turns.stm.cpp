// Which blocks may change words in place during their thread's turn.
// RUN: %stmcc -std=c++20 --emit-cpp %s | grep -E '^void|::block<' | FileCheck %s
#include <stm/map.h>
#include <stm/queue.h>
#include <stm/unordered_map.h>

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

void none_above() {}
