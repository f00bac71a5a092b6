// A job scheduler. Workers wait on two queues at once, prefer the urgent one, tidy up when they
// have been idle for a while, and leave when the scheduler has been shut down and all work is done.
#include "check.h"

#include <stm/queue.h>
#include <stm/vector.h>

#include <chrono>
#include <cstdio>
#include <functional>
#include <optional>
#include <thread>
#include <vector>

using Job = std::function<void()>;
enum class Priority { urgent, normal };

class Scheduler {
public:
  explicit Scheduler(int workers) {
    for (int i = 0; i < workers; ++i)
      workers_.emplace_back([this] { work(); });
  }
  Scheduler(const Scheduler &) = delete;
  Scheduler &operator=(const Scheduler &) = delete;
  ~Scheduler() { shut_down(); }

  /// Waits while the queue is full. False after shut_down().
  bool submit(Priority priority, const Job &job) {
    return (priority == Priority::urgent ? urgent_ : normal_).push(job);
  }

  /// Refuses new jobs, and waits for those that were accepted.
  void shut_down() {
    atomic {
      urgent_.close();
      normal_.close();
    }
    for (std::thread &worker : workers_)
      worker.join();
    workers_.clear();
  }

  void await_tidying() const {
    atomic {
      if (times_tidied_ == 0)
        retry;
    }
  }

private:
  /// Empty when it is time to leave.
  std::optional<Job> next_job() {
    atomic {
      // A closed and empty queue does not wait, but the other one may have jobs left.
      std::optional<Job> job = urgent_.pop();
      return job ? job : normal_.pop();
    }
    orelse { return normal_.pop(); }
    orelse {
      stm::retry_for(std::chrono::milliseconds(5));
      return [this] { ++times_tidied_; };
    }
  }

  void work() {
    while (const std::optional<Job> job = next_job())
      (*job)();
  }

  stm::queue<Job> urgent_;
  stm::queue<Job> normal_{16};
  atomic int times_tidied_ = 0;
  std::vector<std::thread> workers_;
};

void urgent_jobs_go_first() {
  stm::vector<int> order;
  Scheduler scheduler(1);
  // One block, so the worker finds all of them at once.
  atomic {
    scheduler.submit(Priority::normal, [&] { order.push_back(3); });
    scheduler.submit(Priority::urgent, [&] { order.push_back(1); });
    scheduler.submit(Priority::urgent, [&] { order.push_back(2); });
  }
  scheduler.shut_down();
  check(order.snapshot() == std::vector{1, 2, 3}, "urgent jobs overtake normal ones");
}

void shutting_down_loses_nothing() {
  constexpr int jobs = 1'000;
  atomic int done = 0;
  Scheduler scheduler(3);
  scheduler.await_tidying();
  for (int i = 0; i < jobs; ++i)
    scheduler.submit(i % 10 == 0 ? Priority::urgent : Priority::normal, [&] { ++done; });
  scheduler.shut_down();

  check(done == jobs, "every accepted job ran once");
  check(!scheduler.submit(Priority::urgent, [] {}), "a late job is refused");
  std::printf("3 workers timed out while idle, ran %d jobs and shut down\n", done);
}

int main() {
  urgent_jobs_go_first();
  shutting_down_loses_nothing();
}
