// A block that reads a clock sees no commit from a later time.
// RUN: %stmcc -std=c++17 -Wall -Wextra -Werror %s -o %t && %run %t
#include "Inputs/expect.h"

#include <chrono>

using Clock = std::chrono::steady_clock;

atomic Clock::time_point last;
atomic int stamps;
std::atomic<int> overtakings;

Clock::time_point now() { return Clock::now(); }

/// Stores a time that is later than any that the caller has read.
[[stm::safe]] void overtake() {
  if (overtakings-- > 0)
    meanwhile([] {
      const Clock::time_point start = Clock::now();
      while (Clock::now() == start) {
      }
      last = Clock::now();
    });
}

void stamp() {
  atomic {
    const Clock::time_point time = now();
    overtake();
    expect(last <= time);
    last = time;
    ++stamps;
  }
}

int main() {
  overtakings = 2;
  stamp();
  overtakings = 1;
  atomic {
    const Clock::time_point time = now();
    overtake();
    expect(last <= time);
  }
  overtakings = 1;
  const Clock::time_point start = now();
  int runs = 0;
  atomic {
    const Clock::time_point time = now();
    overtake();
    last = time;
    stm::on_abort([&runs] { ++runs; });
  }
  expect(runs > 0 && last > start);
  on_threads(4, [](int) {
    for (int i = 0; i < 2000; ++i)
      atomic {
        const Clock::time_point time = now();
        expect(last <= time);
        last = time;
        ++stamps;
      }
  });
  expect(stamps == 8001);
}
