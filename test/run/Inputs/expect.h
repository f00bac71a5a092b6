// What the compile-and-run tests share.
#pragma once

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <thread>
#include <vector>

inline void expect(bool holds, const char *file = __builtin_FILE(), int line = __builtin_LINE()) {
  if (holds)
    return;
  std::fprintf(stderr, "%s:%d: expectation failed\n", file, line);
  std::abort();
}

template <class Error, class F> bool throws(F action) {
  try {
    action();
  } catch (const Error &) {
    return true;
  }
  return false;
}

template <class F> void on_threads(int count, F body) {
  std::vector<std::thread> threads;
  for (int id = 0; id < count; ++id)
    threads.emplace_back(body, id);
  for (std::thread &thread : threads)
    thread.join();
}

/// Commits `action` on another thread, in the middle of the caller's attempt.
template <class F> [[stm::safe]] void meanwhile(F action) { std::thread(action).join(); }

/// Counts the objects that are alive and the copies that have been made.
struct Counted {
  static inline std::atomic<int> alive{0}, copies{0};

  Counted(int value = 0) : value(value) { ++alive; }
  Counted(const Counted &other) : value(other.value) { ++alive, ++copies; }
  Counted(Counted &&other) noexcept : value(other.value) { ++alive; }
  Counted &operator=(const Counted &) = default;
  Counted &operator=(Counted &&) = default;
  ~Counted() { --alive; }

  int value;
};
