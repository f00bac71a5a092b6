#include "harness.h"

#include <algorithm>
#include <array>
#include <bit>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <latch>
#include <mutex>
#include <numeric>
#include <string_view>
#include <thread>
#include <utility>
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

using Clock = std::chrono::steady_clock;

/// Nanoseconds, to within 3%.
class Histogram {
public:
  void add(std::uint64_t time) {
    const unsigned shift = std::max<int>(std::bit_width(time), precision + 1) - (precision + 1);
    ++counts_[(shift << precision) + (time >> shift)];
  }

  void add(const Histogram &other) {
    std::ranges::transform(counts_, other.counts_, counts_.begin(), std::plus());
  }

  std::uint64_t percentile(double percent) const {
    double above =
        static_cast<double>(std::reduce(counts_.begin(), counts_.end())) * (1 - percent / 100);
    std::size_t index = counts_.size() - 1;
    while (index > 0 && (above -= static_cast<double>(counts_[index])) >= 0)
      --index;
    const std::size_t shift = std::max<std::size_t>(index >> precision, 1) - 1;
    return (index - (shift << precision)) << shift;
  }

private:
  static constexpr int precision = 5;
  std::array<long, 64 << precision> counts_ = {};
};

bool measures_latency = false;
std::mutex latencies_lock;
Histogram all_latencies;
thread_local Histogram own_latencies;
thread_local Clock::time_point last_time;

} // namespace

void note_time() {
  const Clock::time_point now = Clock::now();
  own_latencies.add(std::chrono::nanoseconds(now - std::exchange(last_time, now)).count());
}

Result run_threads(Settings settings, const std::function<long(Worker)> &work) {

  using Seconds = std::chrono::duration<double>;
  struct alignas(cache_line) {
    std::atomic<Signal> now = measures_latency ? Signal::note_time : Signal::go_on;
  } signal;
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
      last_time = Clock::now();
      const long done = work(Worker(index, signal.now));
      operations += done;
      // A thread whose work is not counted may go on for long after the others.
      if (done != 0) {
        ends[index] = Clock::now();
        const std::lock_guard hold(latencies_lock);
        all_latencies.add(own_latencies);
      }
    });
  }
  ready.wait();
  const std::clock_t cpu_start = std::clock();
  const Clock::time_point start = Clock::now();
  go.count_down();
  std::this_thread::sleep_for(Seconds(settings.seconds));
  signal.now = Signal::stop;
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
  measures_latency = count == 5 && std::string_view(words[4]) == "--latency";
  count -= measures_latency ? 1 : 0;
  const int threads = count == 4 ? std::atoi(words[2]) : 0;
  const double seconds = count == 4 ? std::atof(words[3]) : 0;
  for (const Workload &workload : workloads) {
    if (threads > 0 && seconds > 0 && std::string_view(words[1]) == workload.name) {
      const Result result = workload.run({static_cast<unsigned>(threads), seconds});
      std::printf(R"({"operations": %ld, "seconds": %f, "cpu_seconds": %f, "scans": %ld)",
                  result.operations, result.seconds, result.cpu_seconds, result.scans);
      if (measures_latency)
        std::printf(R"(, "nanoseconds": [%lu, %lu, %lu])", all_latencies.percentile(50),
                    all_latencies.percentile(99), all_latencies.percentile(99.9));
      std::puts("}");
      return 0;
    }
  }
  std::fprintf(stderr, "usage: %s WORKLOAD THREADS SECONDS [--latency]\n       %s --list\n",
               words[0], words[0]);
  return 2;
}

} // namespace bench
