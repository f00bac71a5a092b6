#include "harness.h"

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <latch>
#include <string_view>
#include <thread>
#include <vector>

#include <sched.h>

namespace bench {
namespace {

/// Linux often starts threads on one core, and a short run can be over before it spreads them.
class Placement {
public:
  explicit Placement(unsigned index) {
    require(sched_getaffinity(0, sizeof allowed_, &allowed_) == 0, "the cores can be listed");
    unsigned left = index % CPU_COUNT(&allowed_);
    int core = 0;
    while (!CPU_ISSET(core, &allowed_) || left-- != 0)
      ++core;
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(core, &one);
    sched_setaffinity(0, sizeof one, &one);
  }
  Placement(const Placement &) = delete;
  Placement &operator=(const Placement &) = delete;
  ~Placement() { sched_setaffinity(0, sizeof allowed_, &allowed_); }

private:
  cpu_set_t allowed_;
};

} // namespace

Result run_threads(Settings settings, const std::function<long(Worker)> &work) {
  using Clock = std::chrono::steady_clock;
  using Seconds = std::chrono::duration<double>;
  struct alignas(cache_line) {
    std::atomic<bool> flag = false;
  } stop;
  std::atomic<long> operations = 0;
  std::vector<Clock::time_point> ends(settings.threads);
  std::latch ready(settings.threads);
  std::latch go(1);

  std::vector<std::thread> threads;
  for (unsigned index = 0; index < settings.threads; ++index) {
    threads.emplace_back([&, index] {
      {
        const Placement until_the_start(index);
        ready.count_down();
        go.wait();
      }
      const long done = work(Worker(index, stop.flag));
      operations += done;
      // A thread whose work is not counted may go on for long after the others.
      if (done != 0)
        ends[index] = Clock::now();
    });
  }
  ready.wait();
  const std::clock_t cpu_start = std::clock();
  const Clock::time_point start = Clock::now();
  go.count_down();
  std::this_thread::sleep_for(Seconds(settings.seconds));
  stop.flag = true;
  const Clock::time_point stopped = Clock::now();
  for (std::thread &thread : threads)
    thread.join();
  return {.operations = operations,
          .seconds = Seconds(std::max(stopped, std::ranges::max(ends)) - start).count(),
          .cpu_seconds = static_cast<double>(std::clock() - cpu_start) / CLOCKS_PER_SEC};
}

void require(bool holds, const char *invariant) {
  if (!holds) {
    std::fprintf(stderr, "broken invariant: %s\n", invariant);
    std::_Exit(EXIT_FAILURE);
  }
}

int run_command(int count, char **words, const std::vector<Workload> &workloads) {
  if (count == 2 && std::string_view(words[1]) == "--list") {
    for (const Workload &workload : workloads)
      std::puts(workload.name);
    return 0;
  }
  const int threads = count == 4 ? std::atoi(words[2]) : 0;
  const double seconds = count == 4 ? std::atof(words[3]) : 0;
  for (const Workload &workload : workloads) {
    if (threads > 0 && seconds > 0 && std::string_view(words[1]) == workload.name) {
      const Result result = workload.run({static_cast<unsigned>(threads), seconds});
      std::printf(R"({"operations": %ld, "seconds": %f, "cpu_seconds": %f, "scans": %ld})"
                  "\n",
                  result.operations, result.seconds, result.cpu_seconds, result.scans);
      return 0;
    }
  }
  std::fprintf(stderr, "usage: %s WORKLOAD THREADS SECONDS\n       %s --list\n", words[0],
               words[0]);
  return 2;
}

} // namespace bench
