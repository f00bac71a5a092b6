#include "contention/fight.h"

#include "peers/roster.h"
#include "peers/turn.h"

#include <algorithm>

namespace stm::detail {
namespace {

// Long enough to hide the cache misses of a hand-over, and the second a wake-up too.
constexpr instant short_turn = 50'000;
constexpr instant long_turn = 200'000;
constexpr instant first_trial = 4 * long_turn;
constexpr instant last_trial = 64 * first_trial;
constexpr instant first_calm = 4 * first_trial;
constexpr instant longest_calm = 256 * first_calm;

fight fights[4];

const participant *owner_of_turn(word footprint) noexcept {
  for (const participant &thread : on_roster<>())
    if ((step::peek(thread.turn.bits) & footprint) != 0)
      return &thread;
  return nullptr;
}

} // namespace

instant commit_meter::restart() noexcept {
  const instant now = wait::now();
  const word time = global_clock.now();
  const instant elapsed = std::max<instant>(now - std::exchange(since_, now), 1);
  rate_ = static_cast<double>(time - std::exchange(time_, time)) / 2 / static_cast<double>(elapsed);
  return elapsed;
}

/// Its constructor returns when it is the first. The others sleep, and are woken one at a time.
class fight::place_in_queue : immovable {
public:
  explicit place_in_queue(fight &of) noexcept : of_(of) {
    {
      const guard hold(of.lock_);
      place_in_queue *const before = std::exchange(of.last_, this);
      if (before == nullptr)
        return;
      before->next_ = this;
    }
    while (sync::acquire(is_first_) == 0)
      wait::park(is_first_, 0);
  }

  ~place_in_queue() {
    {
      const guard hold(of_.lock_);
      if (next_ == nullptr) {
        of_.last_ = nullptr;
        return;
      }
    }
    std::uint32_t *const futex = &next_->is_first_;
    sync::release(*futex, 1);
    wait::unpark(futex, 1);
  }

  bool has_slept() const noexcept { return is_first_ != 0; }

private:
  fight &of_;
  place_in_queue *next_ = nullptr;
  std::uint32_t is_first_ = 0;
};

fight *fight::find(word footprint) noexcept {
  for (fight &each : fights)
    if (each.is_on() && (step::peek(each.footprint_) & footprint) != 0)
      return &each;
  return nullptr;
}

fight *fight::open(word footprint, double rate) noexcept {
  // One that is over remembers its calm, unless another needs its place.
  const auto fitness = [&](const fight &each) {
    const word bits = step::peek(each.footprint_);
    return std::pair((bits & footprint) != 0, -step::peek(each.trial_end_));
  };
  fight &chosen = *std::max_element(std::begin(fights), std::end(fights),
                                    [&](auto &a, auto &b) { return fitness(a) < fitness(b); });
  const instant now = wait::now();
  const bool is_same = fitness(chosen).first;
  if (is_same && !chosen.is_on() && now < step::peek(chosen.calm_end_))
    return nullptr;

  const guard hold(chosen.lock_);
  if (chosen.is_on() && now < chosen.trial_end_ + last_trial) {
    if (is_same)
      step::store(chosen.footprint_, chosen.footprint_ | footprint);
    return is_same ? &chosen : nullptr;
  }
  step::store(chosen.footprint_, is_same ? chosen.footprint_ | footprint : footprint);
  chosen.calm_ = is_same ? chosen.calm_ : 0;
  chosen.rate_to_beat_ = rate;
  chosen.meter_.restart();
  chosen.trial_ = first_trial;
  step::store(chosen.trial_end_, now + first_trial);
  step::store(chosen.round_, (chosen.round_ + 1) | 1);
  return &chosen;
}

void fight::reset() noexcept {
  for (fight &each : fights)
    each = {};
}

/// Returns early if the owner does not use its turn. Each look costs it a cache miss.
void fight::let_turn_run(bool has_slept) const noexcept {
  constexpr instant between_looks = 4'000;
  const word footprint = step::peek(footprint_);
  const participant *const owner = owner_of_turn(footprint);
  if (owner == nullptr)
    return;
  const bool is_crowded = single_user.users() > wait::core_count() + 1;
  const instant end = turn_began_ + (is_crowded || has_slept ? long_turn : short_turn);
  // The thread may have been woken on the owner's core.
  if (is_crowded)
    wait::nap(std::clamp<instant>(end - wait::now(), 1, long_turn / 2));
  for (word commits = ~word{0}; (step::peek(owner->turn.bits) & footprint) != 0;) {
    const instant now = wait::now();
    if (now >= end || std::exchange(commits, step::peek(owner->turn.commits)) == commits)
      return;
    while (wait::now() < now + between_looks)
      wait::spin(8);
  }
}

bool fight::judge() noexcept {
  const guard hold(lock_);
  const instant now = wait::now();
  if (!is_on() || now < trial_end_)
    return is_on();
  meter_.restart();
  const bool pays_off = meter_.rate() > rate_to_beat_;
  // Threads that were preempted in transactions take a while to arrive, and hold the others up.
  if (std::exchange(has_grown_, false) && !pays_off) {
    step::store(trial_end_, now + trial_);
    return true;
  }
  // What fails after a good trial has changed, and deserves a new one at once.
  calm_ = pays_off                ? 0
          : trial_ == first_trial ? std::clamp(2 * calm_, first_calm, longest_calm)
                                  : 0;
  step::store(calm_end_, now + calm_);
  if (!pays_off || trial_ >= last_trial) {
    step::store(round_, round_ + 1);
    return false;
  }
  trial_ *= 4;
  step::store(trial_end_, now + trial_);
  return true;
}

void fight::await_turn(participant &own, bool is_newcomer) noexcept {
  end_turn(own);
  const place_in_queue first(*this);
  if (!is_on())
    return;
  let_turn_run(first.has_slept());
  const word footprint = step::peek(footprint_);
  end_turns(footprint);
  has_grown_ |= is_newcomer;
  if (judge())
    try_begin_turn(own, footprint, patience::brief);
  turn_began_ = wait::now();
}

} // namespace stm::detail
