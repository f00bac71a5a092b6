// Outside a block, a statement is one transaction, and its calls run once and outside it.
// RUN: %stmcc -std=c++20 -Wall -Wextra -Werror %s -o %t && %run %t
#include "Inputs/expect.h"

#include <algorithm>
#include <map>
#include <numeric>
#include <string>

struct Link {
  atomic Link *next;
  atomic long visits;
};
Link ring[3] = {{&ring[1], 0}, {&ring[2], 0}, {&ring[0], 0}};

atomic long a = 100, b = 100, counter, total, tickets, mailed, locked;
atomic Link *cursor = ring;
atomic std::vector<long> list;
atomic std::string text;
std::atomic<long> calls{0};

long one() {
  expect(!stm::in_transaction());
  ++calls;
  return 1;
}
const std::string &same(const std::string &given) {
  ++calls;
  return given;
}

long initial = a + b;
struct Defaults {
  long sum = a + b + one();
};
long with_default(long sum = a + b) { return sum; }

void move_in_block(long amount) {
  atomic {
    a -= amount;
    b += amount;
  }
}
void move_in_general_block(long amount) {
  atomic {
    for (long i = 0; i < amount; ++i)
      ++a, --b;
  }
}

constexpr long rounds = 3000, threads = 3, all = rounds * threads;

void work(int /*id*/) {
  long plain = 0;
  for (long i = 0; i < rounds; ++i) {
    counter = counter + 1;
    a -= i, b += i;
    std::swap(a, b);
    move_in_block(i);
    move_in_general_block(2);
    expect(a + b == 200 && with_default() == 200);
    total += one();
    total = total + one();
    a -= one(), b += one();
    expect(a + one() + b == 201);
    tickets = tickets + (++plain > 0);
    cursor->visits += 1, cursor = cursor->next;
    mailed += std::exchange(locked, 1);
    if (i % 100 == 0) {
      std::string piece(20, 'p');
      list.push_back(one());
      text.append(std::move(piece));
      text = text + same(std::string(20, 'q'));
      expect(std::accumulate(list.begin(), list.end(), 0L) > 0 && text.size() % 20 == 0);
    }
  }
  expect(plain == rounds);
}

atomic std::map<int, std::string> table{{1, "one"}, {2, "two"}};

void kept_values() {
  auto found = table.find(1);
  std::string_view second = table.at(2);
  meanwhile([] { table.clear(); });
  stm::quiesce();
  expect(found != table.end() && found->second == "one" && second == "two");
  table[3] = "three";
  std::size_t letters = 0;
  for (auto at = table.begin(); at != table.end(); ++at)
    letters += at->second.size();
  if (auto third = table.find(3); third != table.end())
    letters += third->second.size();
  expect(letters == 10);
}

// Only a block calls these, so references last and no call can split a statement.
std::string &entry(int key) { return table[key]; }
void rename_third() {
  std::string &third = entry(3);
  third += "!";
  text = same(text);
}

Link &link_at(int index) { return ++calls, ring[index]; }
long next_ticket() { return ++tickets; }

void calls_among_accesses() {
  link_at(0).visits = link_at(1).visits + 1;
  expect(ring[0].visits == 1 && calls == 2);
  atomic long cells[2];
  cells[next_ticket()] = tickets;
  long plain = 0;
  (calls > 0 ? plain : counter) += 2;
  calls > 0 ? (plain += counter) : (cells[0] += cells[1] + one());
  expect(cells[1] == 0 && tickets == 1 && plain == 2);
  ring[0].visits = tickets = 0;
}

int main() {
  calls_among_accesses();
  kept_values();
  atomic { rename_third(); }
  expect(table.at(3) == "three!");
  calls = 0;

  on_threads(threads, work);
  expect(counter == all && total == 2 * all && tickets == all && mailed == all - 1);
  expect(ring[0].visits == all / 3 && ring[2].visits == all / 3 && cursor == ring);
  expect(list.size() == all / 100 && text.size() == 40 * all / 100);
  expect(calls == 5 * all + 2 * all / 100 && initial == 200 && Defaults().sum == 201);

  calls = 0;
  bool skipped = a + b == 0 && one() == 1;
  counter = skipped ? one() : 2;
  expect(calls == 0 && counter == 2);
}
