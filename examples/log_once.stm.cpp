// Logging from blocks that may run more than once. Each kind of handler gives exactly one line for
// each event: on_commit in the order of the commits, after_commit without holding anyone up, and
// on_abort for an attempt that was thrown away.
#include "check.h"

#include <algorithm>
#include <atomic>
#include <cstdio>
#include <numeric>
#include <thread>
#include <vector>

constexpr int clerks = 4;
constexpr int seats = 400;

atomic int sold = 0;

/// False when the house is full.
bool sell_ticket(std::FILE *ledger, std::FILE *receipts, std::atomic<int> &discarded) {
  atomic {
    if (sold == seats)
      return false;
    const int seat = ++sold;
    // Runs while `sold` is still held, so no later sale can get its line in first.
    stm::on_commit([=] { std::fprintf(ledger, "%d\n", seat); });
    stm::after_commit([=] { std::fprintf(receipts, "%d\n", seat); });
    stm::on_abort([&] { ++discarded; });
    return true;
  }
}

std::vector<int> read_and_close(std::FILE *file) {
  std::vector<int> numbers;
  check(std::fseek(file, 0, SEEK_SET) == 0, "the log can be read");
  for (int number = 0; std::fscanf(file, "%d", &number) == 1;)
    numbers.push_back(number);
  std::fclose(file);
  return numbers;
}

int main() {
  std::FILE *ledger = std::tmpfile();
  std::FILE *receipts = std::tmpfile();
  check(ledger != nullptr && receipts != nullptr, "temporary files can be made");
  std::atomic<int> discarded = 0;

  std::vector<std::thread> threads;
  for (int clerk = 0; clerk < clerks; ++clerk) {
    threads.emplace_back([&] {
      while (sell_ticket(ledger, receipts, discarded)) {
      }
    });
  }
  for (std::thread &thread : threads)
    thread.join();

  std::vector<int> every_seat(seats);
  std::iota(every_seat.begin(), every_seat.end(), 1);
  check(read_and_close(ledger) == every_seat, "the ledger has every seat once, in order");
  std::vector<int> printed = read_and_close(receipts);
  std::sort(printed.begin(), printed.end());
  check(printed == every_seat, "every seat has one receipt");
  std::printf("%d sales were logged once each; %d discarded attempts logged nothing\n", sold,
              discarded.load());
}
