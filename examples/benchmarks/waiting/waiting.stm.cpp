// Measures one kind of wait, and prints its figures as a JSON object. ../waiting.py runs it.
//
//   waiting queue|retry|condition WORKERS JOBS
//   waiting coroutines COUNT WAKES
#include "../../check.h"

#include <stm/async.h>
#include <stm/queue.h>

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include <malloc.h>
#include <sys/resource.h>

namespace {

using namespace std::chrono_literals;

long nanoseconds() {
  return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

struct Usage {
  Usage() {
    rusage own{};
    getrusage(RUSAGE_SELF, &own);
    sleeps = static_cast<double>(own.ru_nvcsw);
    timespec time{};
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
    microseconds = static_cast<double>(time.tv_sec) * 1e6 + static_cast<double>(time.tv_nsec) / 1e3;
  }
  double sleeps;
  double microseconds;
};

class LockedQueue {
public:
  void push(long job) {
    std::unique_lock hold(mutex_);
    jobs_.push_back(job);
    hold.unlock();
    ready_.notify_one();
  }
  std::optional<long> pop() {
    std::unique_lock hold(mutex_);
    ready_.wait(hold, [&] { return !jobs_.empty(); });
    const long job = jobs_.front();
    jobs_.pop_front();
    return job;
  }

private:
  std::mutex mutex_;
  std::condition_variable ready_;
  std::deque<long> jobs_;
};

class RetryingQueue {
public:
  void push(long job) { jobs_.push_back(job); }
  std::optional<long> pop() {
    atomic {
      if (jobs_.empty())
        retry;
      const long job = jobs_.front();
      jobs_.pop_front();
      return job;
    }
  }

private:
  atomic std::deque<long> jobs_;
};

/// A job is the time of its push, or zero to end a worker.
template <class Queue> void measure_idle_workers(int workers, int jobs) {
  Queue queue;
  std::vector<long> latencies(jobs);
  std::atomic<int> done = 0;
  std::vector<std::jthread> pool;
  pool.reserve(workers);
  for (int i = 0; i < workers; ++i)
    pool.emplace_back([&] {
      while (const long pushed = queue.pop().value_or(0))
        latencies[done++] = nanoseconds() - pushed;
    });
  std::this_thread::sleep_for(100ms);
  const Usage before;
  for (int i = 0; i < jobs; ++i) {
    queue.push(nanoseconds());
    std::this_thread::sleep_for(500us);
  }
  const Usage after;
  for (int i = 0; i < workers; ++i)
    queue.push(0);
  pool.clear();
  check(done == jobs, "each job is done once");
  std::sort(latencies.begin(), latencies.end());
  // One sleep for each job is the producer's.
  std::printf("{\"sleeps\": %f, \"cpu\": %f, \"median\": %f, \"p99\": %f}\n",
              (after.sleeps - before.sleeps) / jobs - 1,
              (after.microseconds - before.microseconds) / jobs,
              static_cast<double>(latencies[jobs / 2]) / 1e3,
              static_cast<double>(latencies[jobs * 99 / 100]) / 1e3);
}

std::size_t frame_bytes = 0;

struct Detached {
  struct promise_type {
    static void *operator new(std::size_t size) {
      return frame_bytes += size, ::operator new(size);
    }
    static void operator delete(void *frame) { ::operator delete(frame); }
    static Detached get_return_object() { return {}; }
    static std::suspend_never initial_suspend() { return {}; }
    static std::suspend_never final_suspend() noexcept { return {}; }
    static void return_void() {}
    static void unhandled_exception() { std::abort(); }
  };
};

stm::queue<std::function<void()>> runnable;
stm::queue<int> requests, replies;

Detached answer_requests() {
  const auto post = [](const std::function<void()> &work) { runnable.push(work); };
  while (const std::optional<int> request =
             co_await stm::async(post, [] { return requests.pop(); }))
    replies.push(*request);
  replies.push(0);
}

void measure_coroutines(int count, int wakes) {
  const auto run = [] {
    while (const std::optional<std::function<void()>> work = runnable.pop())
      (*work)();
  };
  const std::jthread pool[] = {std::jthread(run), std::jthread(run)};
  const auto heap = [] { return mallinfo2().uordblks + mallinfo2().hblkhd; };
  const std::size_t empty = heap();
  for (int i = 0; i < count; ++i)
    answer_requests();
  const std::size_t bytes = (heap() - empty - frame_bytes) / count;
  const Usage at_rest;
  std::this_thread::sleep_for(200ms);
  const Usage before;
  for (int i = 0; i < wakes; ++i)
    requests.push(i), check(replies.pop() == i, "each request is answered");
  const Usage after;
  requests.close();
  for (int i = 0; i < count; ++i)
    replies.pop();
  runnable.close();
  std::printf("{\"bytes\": %zu, \"idle\": %f, \"cpu\": %f}\n", bytes,
              before.microseconds - at_rest.microseconds,
              (after.microseconds - before.microseconds) / wakes);
}

} // namespace

int main(int count, char **arguments) {
  check(count == 4, "there are three arguments");
  const std::string kind = arguments[1];
  const int waiters = std::stoi(arguments[2]);
  const int jobs = std::stoi(arguments[3]);
  check(waiters > 0 && jobs > 0, "both numbers are positive");
  if (kind == "queue")
    measure_idle_workers<stm::queue<long>>(waiters, jobs);
  else if (kind == "retry")
    measure_idle_workers<RetryingQueue>(waiters, jobs);
  else if (kind == "condition")
    measure_idle_workers<LockedQueue>(waiters, jobs);
  else
    check(kind == "coroutines", "the kind is known"), measure_coroutines(waiters, jobs);
}
