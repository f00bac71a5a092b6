// Tools for forcing interleavings. Nothing here depends on timing: a wait that fails is a hang,
// which CTest's timeout reports.
#pragma once

#include "descriptor/pool.h"
#include "history/history.h"
#include "snapshot/helping.h"
#include "snapshot/scan.h"

#include <stm/stm.h>

#include <gtest/gtest.h>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <string>
#include <thread>
#include <utility>
#include <vector>

namespace support {

namespace detail = stm::detail;

template <class F> void wait_until(F condition) {
  while (!condition())
    std::this_thread::sleep_for(std::chrono::microseconds(100));
}

class gate {
public:
  void open() {
    const std::lock_guard hold(lock_);
    open_ = true;
    opened_.notify_all();
  }
  bool is_open() const { return open_; }
  void pass() {
    std::unique_lock hold(lock_);
    opened_.wait(hold, [&] { return is_open(); });
  }

private:
  std::mutex lock_;
  std::condition_variable opened_;
  std::atomic<bool> open_{false};
};

class background {
public:
  template <class F> explicit background(F body) : thread_(std::move(body)) {}
  background(const background &) = delete;
  background &operator=(const background &) = delete;
  ~background() { join(); }
  void join() {
    if (thread_.joinable())
      thread_.join();
  }

private:
  std::thread thread_;
};

/// Runs `body` to its end on another thread, typically in the middle of a transaction.
template <class F> void meanwhile(F body) { background(std::move(body)).join(); }

template <class F> void in_parallel(int count, F body) {
  std::vector<std::thread> threads;
  for (int i = 0; i < count; ++i)
    threads.emplace_back(body, i);
  for (std::thread &thread : threads)
    thread.join();
}

/// An idle thread that has used the runtime, so that no other is alone.
class company {
public:
  company() { arrived_.pass(); }
  company(const company &) = delete;
  company &operator=(const company &) = delete;
  ~company() { may_leave_.open(); }

private:
  gate arrived_;
  gate may_leave_;
  background thread_{[this] { detail::own_transaction(), arrived_.open(), may_leave_.pass(); }};
};

/// A transaction that runs `before`, stays open until finish(), and then runs `after`.
class stalled {
public:
  template <class Before, class After>
  stalled(Before before, After after)
      : thread_([this, before, after] {
          stm::atomically([&] {
            before();
            inside_.open();
            resume_.pass();
            after();
          });
        }) {
    inside_.pass();
  }
  template <class Before> explicit stalled(Before before) : stalled(before, [] {}) {}
  stalled(const stalled &) = delete;
  stalled &operator=(const stalled &) = delete;
  ~stalled() { finish(); }

  void finish() {
    resume_.open();
    thread_.join();
  }

private:
  gate inside_;
  gate resume_;
  background thread_;
};

template <class T> detail::lock_word lock_word(const stm::var<T> &x) {
  return detail::cell_of(x)->lock.load();
}

template <class T> void unlink_and_delete(stm::var<T *> &link) {
  delete stm::atomically([&] { return std::exchange(link.write(), nullptr); });
}

template <class T> bool was_written(const stm::var<T> &x) {
  return !detail::is_birth_mark(lock_word(x).version());
}

template <class T> bool is_free(const stm::var<T> &x) { return lock_word(x).is_free(); }

/// Returns once some thread has given up spinning and watches the variable.
template <class T> void await_sleeper(const stm::var<T> &x) {
  wait_until([&] { return lock_word(x).is_watched(); });
}

/// Gives a thread that ought to be blocked the chance to show that it is not.
inline void let_others_run() { std::this_thread::sleep_for(std::chrono::milliseconds(20)); }

/// The message of the usage_error that `body` throws.
template <class F> std::string misuse(F body) {
  try {
    body();
  } catch (const stm::usage_error &error) {
    return error.what();
  }
  return "no usage_error";
}

#define EXPECT_MISUSE(words, ...)                                                                  \
  EXPECT_PRED_FORMAT2(testing::IsSubstring, words, support::misuse([&] { __VA_ARGS__; }))

/// Counts its living instances.
struct counted {
  explicit counted(long value = 0) : value(value) { ++alive; }
  counted(const counted &other) : value(other.value) {
    if (copies_left-- == 0)
      throw std::runtime_error("copy");
    ++alive;
  }
  counted &operator=(const counted &) = default;
  virtual ~counted() { --alive; }

  static inline std::atomic<int> alive{0};
  static inline std::atomic<long> copies_left{-1}; ///< The copy that finds zero here throws.
  long value;
};

/// Turns a switch on for one test, as if it had been in the environment.
class switched_on {
public:
  explicit switched_on(bool &setting) : setting_(setting) { set(true); }
  switched_on(const switched_on &) = delete;
  switched_on &operator=(const switched_on &) = delete;
  ~switched_on() { set(false); }

private:
  void set(bool value) {
    detail::descriptor &tx = detail::own_descriptor();
    setting_ = value;
    tx.slow_paths.set_always(value || detail::sync::annotating());
  }

  bool &setting_;
};

} // namespace support
