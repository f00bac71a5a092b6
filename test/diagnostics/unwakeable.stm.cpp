// Waits that the change which they wait for cannot end. Plain -Werror leaves them warnings.
// RUN: %stmcc -std=c++20 -Werror -fsyntax-only -fno-caret-diagnostics %s 2>&1 | FileCheck --implicit-check-not=warning: %s
// RUN: not %stmcc -std=c++20 -Werror=stm-unwakeable -fsyntax-only %s
#include <atomic>
#include <chrono>
#include <stop_token>
#include <thread>

atomic int jobs;
std::atomic<bool> is_stopping;
bool is_closed;
bool is_verbose = true;

void shut() { is_closed = true; }
bool goes_on() { return !is_stopping; }

void unwakeable(std::chrono::steady_clock::time_point end) {
  atomic {
    if (jobs == 0 && goes_on())
      retry; // CHECK: :[[@LINE]]:7: warning: this wait depends on a 'std::atomic'{{.*}}[-Wstm-unwakeable]
  }
  atomic {
    if (is_closed)
      return;
    if (jobs == 0)
      retry; // CHECK: :[[@LINE]]:7: warning: this wait depends on a flag that is not atomic
  }
  atomic {
    const bool is_early = std::chrono::steady_clock::now() < end;
    if (is_early)
      retry; // CHECK: :[[@LINE]]:7: warning: this wait depends on the clock
  }
  atomic {
    while (jobs == 0) // CHECK: :[[@LINE]]:5: warning: this loop waits for an atomic variable
      ;
  }
  atomic {
    for (int rounds = 0;; ++rounds) // CHECK: :[[@LINE]]:5: warning: this loop waits
      if (jobs != 0)
        break;
  }
}

void wakeable(const std::stop_token &stop) {
  atomic {
    if (jobs == 0 && is_verbose && !stop.stop_requested())
      retry;
  }
  atomic {
    if (jobs == 0 && !is_stopping)
      retry;
  }
  orelse { stm::retry_for(std::chrono::milliseconds(10)); }
  atomic {
    while (jobs == 0)
      retry;
    while (jobs > 1)
      --jobs;
    for (int i = 0; i < jobs; ++i)
      ;
  }
  while (jobs == 0)
    std::this_thread::yield();
}
