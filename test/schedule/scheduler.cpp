#include "scheduler.h"

#include "failure.h"
#include "fiber.h"
#include "heap.h"
#include "os/platform.h"

#include <algorithm>
#include <memory>
#include <utility>

namespace schedule {
namespace {

using stm::detail::forever;
using stm::detail::instant;

enum class state : unsigned char { finished, runnable, parked, stalled };

struct thread {
  state is = state::finished;
  const std::uint32_t *futex = nullptr;
  instant deadline = forever;
  unsigned yields = 0; ///< Since it last got its turn.
  unsigned uninterrupted = 0;
};

constexpr std::size_t outside = most_threads;
constexpr std::size_t most_steps = 500'000;

choices *decisions = nullptr;
std::optional<stm::detail::step::safeguard> omitted_safeguard;
const std::function<void(std::size_t)> *thread_body = nullptr;
std::unique_ptr<fiber> fibers[most_threads + 1];
thread threads[most_threads + 1];
std::size_t current = outside;
std::size_t steps = 0;
instant clock = 0;

bool can_run(const thread &candidate) noexcept {
  if (candidate.is != state::stalled)
    return candidate.is == state::runnable;
  return std::all_of(threads, threads + most_threads, [](const thread &each) {
    return each.is == state::finished || each.is == state::stalled;
  });
}

/// Threads that could run next, in the order of their turns.
class candidates {
public:
  void add(std::size_t index) noexcept { list_[count_++] = index; }

  template <class Test> void add_others(Test is_wanted) noexcept {
    for (std::size_t distance = 1; distance <= most_threads; ++distance) {
      const std::size_t index = (current + distance) % (most_threads + 1);
      if (index != outside && is_wanted(threads[index]))
        add(index);
    }
  }

  /// To run one of these is to let its time run out.
  void add_sleepers_with_deadlines() noexcept {
    add_others(
        [](const thread &each) { return each.is == state::parked && each.deadline != forever; });
  }

  bool empty() const noexcept { return count_ == 0; }

  void switch_to_one(cost price) const noexcept {
    const std::size_t next = empty() ? outside : list_[decisions->choose(count_, price)];
    if (next == current)
      return;
    threads[next].yields = 0;
    fiber &from = *fibers[std::exchange(current, next)];
    from.switch_to(*fibers[next]);
  }

private:
  std::size_t list_[most_threads]{};
  unsigned count_ = 0;
};

void count_step() noexcept {
  require(++steps < most_steps, "no progress: a thread waits for something that does not come");
}

void allow_preemption() noexcept {
  if (current == outside || threads[current].uninterrupted != 0)
    return;
  candidates next;
  next.add(current);
  next.add_others(can_run);
  next.add_sleepers_with_deadlines();
  next.switch_to_one(cost::preemption);
}

/// For a thread that polls. Turns go round, so two pollers cannot shut out a third for free.
void give_way() noexcept {
  count_step();
  candidates next;
  next.add_others(can_run);
  if (next.empty())
    next.add_sleepers_with_deadlines();
  if (!next.empty())
    next.switch_to_one(cost::preemption);
}

/// For a thread that cannot go on.
void block(state reason) noexcept {
  threads[current].is = reason;
  candidates next;
  next.add_others(can_run);
  if (next.empty() && (can_run(threads[current]) || threads[current].deadline != forever))
    next.add(current);
  if (next.empty())
    next.add_sleepers_with_deadlines();
  next.switch_to_one(cost::nothing);
}

[[noreturn]] void run_fiber() {
  for (;;) {
    fiber::reset_thread_locals();
    (*thread_body)(current);
    block(state::finished);
  }
}

} // namespace

void set_up_scheduler(choices &source, std::optional<stm::detail::step::safeguard> omitted) {
  decisions = &source;
  omitted_safeguard = omitted;
  // The first call on a thread reads /proc. This way every fiber inherits the answer.
  stm::detail::is_on_own_stack(nullptr);
  for (std::size_t index = 0; index < most_threads; ++index)
    fibers[index] = std::make_unique<fiber>(run_fiber);
  fibers[outside] = std::make_unique<fiber>();
}

void reset_scheduler() noexcept {
  fiber::reset_thread_locals();
  steps = 0;
  clock = 1;
}

std::size_t run_threads(std::size_t count, const std::function<void(std::size_t)> &body) {
  thread_body = &body;
  std::fill_n(threads, count, thread{state::runnable});
  block(state::finished);
  return std::count_if(threads, threads + count,
                       [](const thread &each) { return each.is == state::parked; });
}

std::size_t current_thread() noexcept { return current; }

void stall() noexcept {
  block(state::stalled);
  threads[current].is = state::runnable;
}

unsigned choose(unsigned options) noexcept { return decisions->choose(options, cost::preemption); }

uninterrupted::uninterrupted() noexcept { ++threads[current].uninterrupted; }
uninterrupted::~uninterrupted() { --threads[current].uninterrupted; }

} // namespace schedule

namespace stm::detail {

using namespace schedule;

void step::before(const void *address) noexcept {
  count_step();
  allow_preemption();
  heap::check(address);
}

bool step::omits(safeguard which) noexcept { return omitted_safeguard == which; }

instant wait::now() noexcept { return schedule::clock; }

// If spinning and yielding gave way, a waiter would rarely get as far as its sleep.
void wait::spin(unsigned /*count*/) noexcept {}

void wait::yield() noexcept {
  constexpr unsigned most_in_vain = 20;
  if (++threads[current].yields > most_in_vain)
    give_way();
}

void wait::nap(instant nanoseconds) noexcept {
  schedule::clock += nanoseconds;
  give_way();
}

void wait::park(std::uint32_t &futex, std::uint32_t expected, instant deadline) noexcept {
  if (step::load(futex) != expected)
    return;
  require(current != outside, "a lock is left held");
  thread &self = threads[current];
  self.futex = &futex;
  self.deadline = deadline;
  block(state::parked);
  if (std::exchange(self.is, state::runnable) == state::parked)
    schedule::clock = std::max(schedule::clock, deadline);
  self.deadline = forever;
}

void wait::unpark(std::uint32_t *futex, int count) noexcept {
  allow_preemption();
  for (thread &each : threads)
    if (each.is == state::parked && each.futex == futex && count-- > 0)
      each.is = state::runnable;
}

bool wait::barrier_on_all_threads() noexcept { return true; }

std::size_t wait::core_count() noexcept { return 1; }

word wait::thread_id() noexcept { return current + 2; }

} // namespace stm::detail
