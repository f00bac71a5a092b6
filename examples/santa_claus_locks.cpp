// The Santa Claus problem with locks, to compare with santa_claus.stm.cpp.
#include "check.h"

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdio>
#include <mutex>
#include <thread>
#include <vector>

constexpr int least_of_each = 30;

// Santa waits for either group, so both must share his mutex and his condition variable.
std::mutex north_pole;
std::condition_variable santa_is_needed;
bool retired = false;

/// Gathers a fixed number of helpers. Later ones wait until these have been with Santa.
class Group {
public:
  explicit Group(int size) : size_(size) {}

  /// Waits for a place, and then until Santa is done. False if he retires instead.
  bool visit() {
    std::unique_lock lock(north_pole);
    changed_.wait(lock, [&] { return !is_full_locked() || retired; });
    if (retired)
      return false;
    ++waiting_;
    if (is_full_locked())
      santa_is_needed.notify_one();
    const long turn = dismissed_;
    changed_.wait(lock, [&] { return dismissed_ != turn || retired; });
    return dismissed_ != turn;
  }

  void dismiss() {
    const std::lock_guard lock(north_pole);
    waiting_ = 0;
    ++dismissed_;
    changed_.notify_all();
  }

  bool is_full() const {
    const std::lock_guard lock(north_pole);
    return is_full_locked();
  }

  /// The caller holds `north_pole`.
  bool is_full_locked() const { return waiting_ == size_; }

  void wake_all() { changed_.notify_all(); }

private:
  const int size_;
  int waiting_ = 0;
  long dismissed_ = 0;
  std::condition_variable changed_;
};

Group reindeer(9);
Group elves(3);

Group &sleep_until_needed() {
  std::unique_lock lock(north_pole);
  santa_is_needed.wait(lock, [] { return reindeer.is_full_locked() || elves.is_full_locked(); });
  return reindeer.is_full_locked() ? reindeer : elves;
}

void retire() {
  const std::lock_guard lock(north_pole);
  retired = true;
  reindeer.wake_all();
  elves.wake_all();
}

void live(Group &group, std::atomic<int> &visits) {
  while (group.visit()) {
    ++visits;
    std::this_thread::sleep_for(std::chrono::microseconds(200)); // A holiday, or a toy.
  }
}

int main() {
  std::atomic<int> flights = 0;
  std::atomic<int> questions = 0;
  std::vector<std::thread> helpers;
  for (int i = 0; i < 9; ++i)
    helpers.emplace_back([&] { live(reindeer, flights); });
  for (int i = 0; i < 10; ++i)
    helpers.emplace_back([&] { live(elves, questions); });

  int deliveries = 0;
  int meetings = 0;
  while (deliveries < least_of_each || meetings < least_of_each) {
    const bool reindeer_were_back = reindeer.is_full();
    Group &group = sleep_until_needed();
    check(&group == &reindeer || !reindeer_were_back, "the reindeer go first");
    ++(&group == &reindeer ? deliveries : meetings);
    group.dismiss();
  }
  retire();
  for (std::thread &helper : helpers)
    helper.join();

  check(flights == 9 * deliveries, "all nine reindeer flew each time");
  check(questions == 3 * meetings, "the elves came in threes");
  std::printf("Santa delivered toys %d times and met the elves %d times\n", deliveries, meetings);
}
