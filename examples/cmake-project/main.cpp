// Two clerks race to sell the same pairs of seats. No seat may be sold twice.

#include "seats.h"

#include <cstdio>
#include <thread>

int main() {
  const auto sell_all = [] {
    for (int first = 0; first < seat_count; first += 2)
      book_pair(first);
  };
  std::thread colleague(sell_all);
  sell_all();
  colleague.join();

  std::printf("sold %d of %d seats\n", seats_sold(), seat_count);
  return seats_sold() == seat_count ? 0 : 1;
}
