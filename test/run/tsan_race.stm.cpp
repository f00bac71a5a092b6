// ThreadSanitizer still reports a race on plain data in a program that uses transactions.
// UNSUPPORTED: sanitizers, gcc-backend
// RUN: %stmcc -g1 -fsanitize=thread %s -o %t
// RUN: not %t 2>&1 | FileCheck %s
#include <atomic>
#include <thread>

atomic int left, right;
int plain;

/// Relaxed, so it fixes the order of the writes and synchronises nothing.
std::atomic<int> stage{0};

void await_stage(int wanted) {
  while (stage.load(std::memory_order_relaxed) < wanted)
    std::this_thread::yield();
}

void next_stage() { stage.fetch_add(1, std::memory_order_relaxed); }

int main() {
  std::thread other([] {
    atomic { ++left; }
    next_stage();
    await_stage(2);
    // CHECK: ThreadSanitizer: data race
    // CHECK-DAG: tsan_race.stm.cpp:[[@LINE+1]]
    plain = 1;
    atomic { ++left; }
    next_stage();
    await_stage(4);
  });
  await_stage(1);
  atomic { ++right; }
  next_stage();
  await_stage(3);
  atomic { ++right; }
  // CHECK-DAG: tsan_race.stm.cpp:[[@LINE+1]]
  plain = 2;
  next_stage();
  other.join();
}
