// The dining philosophers. Everyone reaches left first, which with locks ends in deadlock. Here a
// philosopher who finds the second fork taken has never picked up the first.
#include "check.h"

#include <cstdio>
#include <thread>
#include <vector>

constexpr int seats = 5;
constexpr int meals_each = 500;

class Fork {
public:
  void pick_up() {
    atomic {
      if (in_use_)
        retry;
      in_use_ = true;
    }
  }
  void put_down() { in_use_ = false; }

  /// Plain data, which only the holder of the fork may touch.
  int bites = 0;

private:
  atomic bool in_use_ = false;
};

Fork forks[seats];
atomic bool eating[seats];

void dine(int seat) {
  const int next = (seat + 1) % seats;
  const int previous = (seat + seats - 1) % seats;
  Fork &left = forks[seat];
  Fork &right = forks[next];

  for (int meal = 0; meal < meals_each; ++meal) {
    atomic {
      left.pick_up();
      right.pick_up();
      eating[seat] = true;
    }

    ++left.bites;
    ++right.bites;
    check(!eating[previous] && !eating[next], "neighbours never eat together");

    atomic {
      eating[seat] = false;
      left.put_down();
      right.put_down();
    }
  }
}

int main() {
  std::vector<std::thread> philosophers;
  for (int seat = 0; seat < seats; ++seat)
    philosophers.emplace_back(dine, seat);
  for (std::thread &philosopher : philosophers)
    philosopher.join();

  for (const Fork &fork : forks)
    check(fork.bites == 2 * meals_each, "each fork served both of its neighbours");
  std::printf("%d philosophers ate %d meals each\n", seats, meals_each);
}
