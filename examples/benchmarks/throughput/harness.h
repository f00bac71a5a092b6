// What every benchmark program shares. A program measures one workload in one run:
//
//   PROGRAM WORKLOAD THREADS SECONDS    prints a JSON object, or fails if an invariant is broken
//   PROGRAM ... --latency               the same, but times each operation, which slows it down
//   PROGRAM --list                      prints the names of its workloads
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

namespace bench {

inline constexpr std::size_t cache_line = 64;

struct Settings {
  unsigned threads;
  double seconds;
};

struct Result {
  long operations = 0;
  double seconds = 0;
  double cpu_seconds = 0;
  long scans = 0;
};

/// What a worker does between two operations.
enum class Signal : unsigned char { go_on, note_time, stop };

/// Counts the time since the thread's last call as that of one operation.
void note_time();

/// One thread's part in a run.
class Worker {
public:
  Worker(unsigned index, const std::atomic<Signal> &signal)
      : index_(index), state_(0x9e3779b97f4a7c15 * (index + 1)), signal_(signal) {}

  unsigned index() const { return index_; }
  bool running() const {
    const Signal signal = signal_.load(std::memory_order_relaxed);
    if (signal == Signal::go_on) [[likely]]
      return true;
    note_time();
    return signal != Signal::stop;
  }

  /// A pseudo-random number below `limit`, from the high bits of a linear congruential generator.
  unsigned below(unsigned limit) {
    state_ = state_ * 6364136223846793005 + 1442695040888963407;
    return static_cast<unsigned>(((state_ >> 32) * limit) >> 32);
  }

  /// Calls `operation` until the time is up, and returns how often.
  template <class F> long repeat(F operation) {
    long count = 0;
    do {
      operation();
      ++count;
    } while (running());
    return count;
  }

private:
  unsigned index_;
  std::uint64_t state_;
  const std::atomic<Signal> &signal_;
};

/// Starts the threads together, and adds up the operations that each `work` returns. Even a single
/// worker has a thread of its own, as glibc's mutex is cheaper in a process that never had two.
Result run_threads(Settings settings, const std::function<long(Worker)> &work);

/// Ends the program with a failure unless `holds`.
void require(bool holds, const char *invariant);

struct Workload {
  const char *name;
  Result (*run)(Settings);
};

/// Does what the command line asks, and returns the exit status.
int run_command(int count, char **words, const std::vector<Workload> &workloads);

} // namespace bench
