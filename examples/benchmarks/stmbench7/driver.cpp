#include "driver.h"

#include <sys/resource.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <latch>
#include <optional>
#include <string_view>
#include <thread>

namespace sb7 {
namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

int weight_of(Category category, const Settings &settings) {
  switch (category) {
  case Category::long_traversal:
    return settings.long_traversals ? 5 : 0;
  case Category::short_traversal:
    return 40;
  case Category::short_operation:
    return 45;
  case Category::modification:
    return settings.modifications ? 10 : 0;
  }
  return 0;
}

/// Chooses operations. A category's weight is divided between readers and writers by the read
/// share, and then evenly.
class Mix {
public:
  explicit Mix(const Settings &settings) {
    double total = 0;
    for (const Operation &operation : all_operations()) {
      const bool reads = operation.writes == 0;
      const auto alike = std::ranges::count_if(all_operations(), [&](const Operation &other) {
        return other.category == operation.category && (other.writes == 0) == reads;
      });
      const double share = reads ? settings.read_percent : 100 - settings.read_percent;
      if (settings.manual || ((operation.reads | operation.writes) & region::manual) == 0)
        total += weight_of(operation.category, settings) * share / alike;
      bounds_.push_back(total);
    }
  }

  std::size_t choose(Random &random) const {
    constexpr int steps = 1 << 30;
    const double point = bounds_.back() * random.below(steps) / steps;
    return std::ranges::upper_bound(bounds_, point) - bounds_.begin();
  }

private:
  std::vector<double> bounds_;
};

/// Deals out the seeds of the operations. A counted run deals them from one sequence, so that its
/// work does not depend on the number of threads.
class Schedule {
public:
  Schedule(long operations, std::uint64_t first_seed)
      : operations_(operations), first_seed_(first_seed) {}

  std::optional<std::uint64_t> next(Random &own) {
    if (operations_ == 0)
      return stopped_.load(std::memory_order_relaxed) ? std::nullopt : std::optional(own.next());
    const long turn = dealt_.fetch_add(1, std::memory_order_relaxed);
    return turn < operations_ ? std::optional(first_seed_ + turn) : std::nullopt;
  }

  void stop() { stopped_ = true; }

private:
  const long operations_;
  const std::uint64_t first_seed_;
  std::atomic<long> dealt_ = 0;
  std::atomic<bool> stopped_ = false;
};

std::vector<Tally> work(Design &design, const Mix &mix, Schedule &schedule, Random own) {
  std::vector<Tally> tallies(all_operations().size());
  Clock::time_point before = Clock::now();
  while (const std::optional<std::uint64_t> seed = schedule.next(own)) {
    Random random(*seed);
    const std::size_t index = mix.choose(random);
    Tally attempt;
    try {
      attempt.checksum = execute(all_operations()[index], design, random.next());
      attempt.successes = 1;
    } catch (const Failure &) {
      attempt.failures = 1;
    }
    const Clock::time_point after = Clock::now();
    attempt.seconds = attempt.worst_seconds = Seconds(after - before).count();
    before = after;
    tallies[index].add(attempt);
  }
  return tallies;
}

long peak_kib() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_maxrss;
}

History history_of(const Outcome &outcome, Size size) {
  const auto successes = [&](std::string_view name) {
    const auto found = std::ranges::find(all_operations(), name, &Operation::name);
    return outcome.tallies.at(found - all_operations().begin()).successes;
  };
  return {size.composite_parts + successes("SM1") - successes("SM2"), successes("OP11")};
}

} // namespace

void Tally::add(const Tally &other) {
  successes += other.successes;
  failures += other.failures;
  seconds += other.seconds;
  worst_seconds = std::max(worst_seconds, other.worst_seconds);
  checksum += other.checksum;
}

Outcome run(const Settings &settings) {
  Random seeds(settings.seed);
  const std::shared_ptr<Design> design = make_design(settings.size, seeds.next());
  const Mix mix(settings);

  std::vector<std::vector<Tally>> results(settings.threads);
  std::vector<std::thread> threads;
  std::latch ready(settings.threads + 1);
  Schedule schedule(settings.operations, seeds.next());
  for (std::vector<Tally> &result : results) {
    threads.emplace_back([&, seed = seeds.next()] {
      ready.arrive_and_wait();
      result = work(*design, mix, schedule, Random(seed));
    });
  }

  Outcome outcome;
  const Clock::time_point start = Clock::now();
  ready.count_down();
  if (settings.operations == 0) {
    std::this_thread::sleep_until(start + Seconds(settings.seconds / 2));
    outcome.half_time_kib = peak_kib();
    std::this_thread::sleep_until(start + Seconds(settings.seconds));
    schedule.stop();
  }
  for (std::thread &thread : threads)
    thread.join();
  outcome.seconds = Seconds(Clock::now() - start).count();
  outcome.final_kib = peak_kib();

  outcome.tallies.resize(all_operations().size());
  for (const std::vector<Tally> &result : results)
    for (std::size_t index = 0; index < result.size(); ++index)
      outcome.tallies[index].add(result[index]);
  check_invariants(*design, history_of(outcome, settings.size));
  return outcome;
}

} // namespace sb7
