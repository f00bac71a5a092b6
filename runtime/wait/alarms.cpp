#include "wait/alarms.h"

#include "wait/waiter.h"

namespace stm::detail {
namespace {

struct alarm {
  instant time;
  waiter *sleeper;
};

/// A binary heap, counted from 1. It outlives the destructors of statics.
alarm *alarms = nullptr;
std::size_t alarm_count = 0;
std::size_t capacity = 0;
std::size_t reserved_alarms = 0;

bool has_thread = false;
instant thread_wakes_at = 0; ///< Zero while it is awake.
std::uint32_t changes = 0;

void put(std::size_t index, alarm placed) noexcept {
  alarms[index] = placed;
  placed.sleeper->alarm_index = index;
}

/// Puts an alarm into the gap at `index`, or wherever it belongs from there.
void settle(std::size_t index, alarm placed) noexcept {
  for (; index > 1 && placed.time < alarms[index / 2].time; index /= 2)
    put(index, alarms[index / 2]);
  for (std::size_t child = 0; (child = 2 * index) <= alarm_count; index = child) {
    child += child < alarm_count && alarms[child + 1].time < alarms[child].time ? 1 : 0;
    if (placed.time <= alarms[child].time)
      break;
    put(index, alarms[child]);
  }
  put(index, placed);
}

void keep_time() noexcept {
  constexpr instant linger = 100'000'000;
  for (instant idle_until = wait::now() + linger;;) {
    std::unique_lock hold(waiters_lock);
    const instant now = wait::now();
    thread_wakes_at = 0;
    if (alarm_count != 0 && alarms[1].time <= now) {
      waiter &due = *alarms[1].sleeper;
      clear_alarm(due);
      due.ring();
      hold.unlock();
      after_alarms();
      continue;
    }
    idle_until = alarm_count != 0 ? now + linger : idle_until;
    if (alarm_count == 0 && now >= idle_until) {
      has_thread = false;
      return;
    }
    const instant deadline = thread_wakes_at = alarm_count != 0 ? alarms[1].time : idle_until;
    const std::uint32_t seen = changes;
    hold.unlock();
    wait::park(changes, seen, deadline);
  }
}

} // namespace

bool try_reserve_alarm() noexcept {
  const guard hold(waiters_lock);
  if (reserved_alarms + 1 >= capacity) {
    void *grown = try_reallocate(alarms, (2 * reserved_alarms + 16) * sizeof(alarm));
    if (grown == nullptr)
      return false;
    alarms = static_cast<alarm *>(grown);
    capacity = 2 * reserved_alarms + 16;
  }
  ++reserved_alarms;
  return true;
}

void unreserve_alarm() noexcept {
  if (--reserved_alarms == 0) {
    deallocate(std::exchange(alarms, nullptr));
    capacity = 0;
  }
}

void set_alarm(waiter &sleeper, instant time) noexcept {
  if (step::is_explored)
    return;
  settle(sleeper.alarm_index != 0 ? sleeper.alarm_index : ++alarm_count, {time, &sleeper});
  if (!std::exchange(has_thread, true)) {
    start_service_thread(keep_time);
  } else if (time < thread_wakes_at) {
    thread_wakes_at = 0;
    step::fetch_add(changes, 1);
    wait::unpark(&changes, 1);
  }
}

void clear_alarm(waiter &sleeper) noexcept {
  const std::size_t index = std::exchange(sleeper.alarm_index, 0);
  if (index != 0 && index <= --alarm_count)
    settle(index, alarms[alarm_count + 1]);
}

void reset_alarms() noexcept {
  alarm_count = 0;
  has_thread = false;
}

} // namespace stm::detail
