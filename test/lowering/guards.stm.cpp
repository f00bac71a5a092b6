// The inputs by which waiters tell whether they wait for the same thing.
// RUN: %stmcc -std=c++20 --emit-cpp %s | grep -oE '\.retry\([^;]*;' | FileCheck %s
// Whether a block hands over depends on what its file can see, so that must add no lambda.
// RUN: %stmcc -std=c++20 --emit-cpp %s > %t.cpp && grep -q '[.]hand_over(' %t.cpp
// RUN: not grep '\[&\]' %t.cpp
#include <deque>
#include <stop_token>

atomic int count, cells[4];
thread_local int own_limit;
int unseen();

struct Pool {
  atomic std::deque<int> jobs;
  atomic bool is_closed;

  bool is_idle() const { return jobs.empty(); }

  // CHECK: .retry(__stm_site{{[0-9]+}}, 0, __stm::input(this));
  int take(const std::stop_token &stop) {
    atomic {
      if (!is_idle()) {
        const int job = jobs.front();
        jobs.pop_front();
        return job;
      }
      if (!is_closed && !stop.stop_requested())
        retry;
      return 0;
    }
  }
};

// CHECK-NEXT: , 0, __stm::input(index));
// CHECK-NEXT: , 1, __stm::input(index), __stm::input(wanted));
void with_locals(int index, int wanted) {
  int found = 0;
  atomic {
    found = cells[index];
    if (found == 0)
      retry;
    if (found < wanted)
      retry;
  }
}

// CHECK-COUNT-6: .retry();
void with_unknown_inputs(int limit, int (*rows)[limit]) {
  atomic {
    if (count < rows[0][0])
      retry;
  }
  atomic {
    if (count < own_limit)
      retry;
  }
  atomic {
    if (count < unseen())
      retry;
  }
  atomic {
    limit -= count;
    if (limit > 0)
      retry;
  }
  atomic {
    if (count < limit) {
      const int limit = count;
      if (limit != 0)
        retry;
    }
  }
  atomic {
    if (++count < 5)
      retry;
  }
}
