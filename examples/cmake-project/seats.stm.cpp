#include "seats.h"

namespace {

atomic bool taken[seat_count];
atomic int sold = 0;

} // namespace

bool book_pair(int first) {
  atomic {
    if (taken[first] || taken[first + 1])
      return false;
    taken[first] = true;
    taken[first + 1] = true;
    sold += 2;
  }
  return true;
}

int seats_sold() { return sold; }
