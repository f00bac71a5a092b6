// The Santa Claus problem. Santa sleeps until all nine reindeer are back, or three of his ten elves
// need help; the reindeer go first. santa_claus_locks.cpp is the same program with a mutex.
#include "check.h"

#include <chrono>
#include <cstdio>
#include <thread>
#include <vector>

constexpr int least_of_each = 30;

atomic bool retired = false;

/// Gathers a fixed number of helpers. Later ones wait until these have been with Santa.
class Group {
public:
  explicit Group(int size) : size_(size) {}

  /// Waits for a place, and then until Santa is done. False if he retires instead.
  bool visit() {
    long turn = 0;
    atomic {
      if (is_full() && !retired)
        retry;
      if (retired)
        return false;
      ++waiting_;
      turn = dismissed_;
    }
    atomic {
      if (dismissed_ == turn && !retired)
        retry;
      return dismissed_ != turn;
    }
  }

  void await_full() const {
    atomic {
      if (!is_full())
        retry;
    }
  }

  void dismiss() {
    atomic {
      waiting_ = 0;
      ++dismissed_;
    }
  }

  bool is_full() const { return waiting_ == size_; }

private:
  const int size_;
  atomic int waiting_ = 0;
  atomic long dismissed_ = 0;
};

Group reindeer(9);
Group elves(3);

/// The order of the alternatives is the priority.
Group &sleep_until_needed() {
  atomic {
    reindeer.await_full();
    return reindeer;
  }
  orelse {
    elves.await_full();
    return elves;
  }
}

void live(Group &group, atomic int &visits) {
  while (group.visit()) {
    ++visits;
    std::this_thread::sleep_for(std::chrono::microseconds(200)); // A holiday, or a toy.
  }
}

int main() {
  atomic int flights = 0;
  atomic int questions = 0;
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
  retired = true;
  for (std::thread &helper : helpers)
    helper.join();

  check(flights == 9 * deliveries, "all nine reindeer flew each time");
  check(questions == 3 * meetings, "the elves came in threes");
  std::printf("Santa delivered toys %d times and met the elves %d times\n", deliveries, meetings);
}
