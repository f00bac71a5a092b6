// A discarded attempt leaves no trace in plain locals, and saves only what it changes.
// RUN: %stmcc -std=c++20 -Wall -Wextra -Werror %s -o %t && %run %t
#include "Inputs/discarded.h"
#include "Inputs/expect.h"

#include <algorithm>
#include <cstring>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

atomic std::string mailbox;
atomic std::vector<Counted> shelf;

struct Record {
  int n = 1;
  std::string text = "t";
  unsigned bit : 1 = 0;
  void rename() { text += "x"; }
  int peek() { return n; }
};
void bump(int &n) { ++n; }
void bump(int *n) { ++*n; }
void fill(std::vector<int> &out) { out.assign(9, 9); }

void (*volatile unseen_caller)(const std::function<void()> &) = [](auto &action) { action(); };

void locals(int parameter, std::string text) {
  int scalar = 1, array[2] = {1, 2}, unset;
  char buffer[4] = "ab";
  Record record, *pointer = &record;
  std::vector<int> list{3, 1, 2};
  std::map<int, int> map;
  std::optional<std::string> maybe;
  std::vector<std::unique_ptr<int>> owners;
  auto fresh = std::make_unique<Record>();
  auto [first, second] = std::pair(1, 2);
  int &alias = scalar, &element = list[0];
  auto earlier = [&] { ++scalar, list.push_back(0); };

  DISCARDED(parameter++, scalar = 5, array[1] = 0, unset = 1, mailbox = std::move(text));
  DISCARDED(bump(scalar), bump(&array[0]), std::strcpy(buffer, "z"), record.rename());
  DISCARDED(record.n = 2, record.bit = 1, pointer->n = 3, fresh->n = 4, alias = 6, ++first);
  DISCARDED(list[1] = 0, list[2] = 0, map[1] += 1, maybe = "x", owners.push_back(nullptr));
  DISCARDED(std::sort(list.begin(), list.end()));
  DISCARDED(for (int &each : list) each = 0);
  DISCARDED(std::for_each(array, array + 2, [&](int each) { scalar += each; }));
  expect(element == 3);
  DISCARDED(earlier());
  std::function<void()> wrapped = earlier;
  DISCARDED(wrapped());
  DISCARDED(unseen_caller([&] { ++parameter; }));
  DISCARDED(list[0] = 7, fill(list), list[8] = 1);
  expect(parameter == 1 && text == "text" && scalar == 1 && array[0] == 1 && array[1] == 2);
  expect(buffer[0] == 'a' && record.n == 1 && record.text == "t" && !record.bit && fresh->n == 1);
  expect(list == std::vector{3, 1, 2} && map.empty() && !maybe && owners.empty());
  expect(first == 1 && second == 2);
  unset = 0;

  atomic {
    scalar += 1, list.push_back(4);
    DISCARDED(scalar += 10, list.push_back(5));
    int inner = 0;
    DISCARDED(inner = 1);
    scalar += inner + unset;
  }
  expect(scalar == 2 && list.size() == 4);
}

void references_from_an_outer_block() {
  atomic std::vector<int> list{1};
  atomic {
    auto &whole = list;
    int &first = list[0];
    DISCARDED(first = 5);
    DISCARDED(whole.clear());
    whole[0] += 1;
  }
  expect(list == std::vector{2});
}

void through_reference(int &out, Record &record, std::string &whole) {
  DISCARDED(out += 1, record.n += 1, whole = "changed");
  atomic { out += 1; }
}

void references_and_captures() {
  int out = 0;
  Record record;
  std::string whole;
  through_reference(out, record, whole);
  DISCARDED(through_reference(out, record, whole));
  std::vector<int> results(2);
  on_threads(2, [&](int id) {
    atomic { results[id] += never + 1; }
  });
  [&, copy = 1]() mutable {
    DISCARDED(++out, ++copy);
    expect(copy == 1);
  }();
  expect(out == 1 && record.n == 1 && whole.empty() && results == std::vector{1, 1});

  std::atomic<int> attempts{0};
  volatile int seen = 0;
  DISCARDED(++attempts; seen = 1);
  expect(attempts >= 1 && seen == 1);
}

template <class F> void in_block(F action) {
  atomic { action(); }
}
void in_block_indirectly(const std::function<void()> &action) {
  atomic { action(); }
}

struct Numbered {
  Numbered() {
    atomic { id += never + 1; }
  }
  int id = 0;
};

void closures(int &borrowed) {
  int n = 0;
  std::vector<int> list;
  in_block([&] { n += never + 1, list.push_back(n); });
  in_block_indirectly([&] { [&] { n += never + 1; }(); });
  stm::atomically([&] { n += never + 1; });
  auto earlier = [&] { ++n, ++borrowed; };
  auto counts = [calls = 0]() mutable { return ++calls; };
  {
    int n = 5;
    DISCARDED(earlier(), counts(), std::bind([](int &target) { ++target; }, std::ref(borrowed))(),
              mailbox = std::to_string(n));
  }
  atomic {
    std::string text = mailbox + "long enough to be on the heap";
    stm::after_commit([&] { n += static_cast<int>(text.size()); });
  }
  expect(n == 32 && borrowed == 0 && list.size() == 1 && counts() == 1 && Numbered().id == 1);

  std::map<std::string, Counted> tally{{"old", 1}};
  Counted::copies = 0;
  for (auto &entry : tally)
    DISCARDED(tally[entry.first].value += 1; atomic { tally["new"].value = 1; });
  expect(tally.size() == 1 && tally["old"].value == 1 && Counted::copies <= 2);
}

std::string returns(std::string text) {
  atomic {
    mailbox = text;
    text += "!";
    return text;
  }
}

struct Incomplete;
void (*volatile unseen_reader)(Incomplete *, Counted &) = [](Incomplete *, Counted &) {};
void (*volatile unseen_user)(Incomplete &) = [](Incomplete &) {};
void lends(Incomplete &handle, Counted &shared) {
  atomic { unseen_reader(&handle, shared), unseen_user(handle); }
}

void nothing_is_copied() {
  std::vector<Counted> list(3);
  std::map<int, Counted> map{{1, 1}};
  Counted single;
  shelf.resize(3);
  Counted::copies = 0;
  int sum = 0;
  lends(reinterpret_cast<Incomplete &>(sum), single);
  atomic {
    sum += list[0].value + list.back().value + map.find(1)->second.value + single.value;
    for (auto &each : list)
      sum += each.value;
    for (auto &each : shelf)
      sum += each.value;
    auto found = std::find_if(shelf.begin(), shelf.end(), [](auto &each) { return each.value; });
    sum += found == shelf.end() ? shelf[0].value : found->value;
    list[1].value = 1;
    if (never)
      map.clear();
  }
  for (const Counted &each : shelf)
    sum += each.value + static_cast<int>(shelf.size());
  expect(sum == 10 && Counted::copies == 0);
}

int main() {
  locals(1, "text");
  references_and_captures();
  references_from_an_outer_block();
  expect(returns("a") == "a!" && mailbox == "a");
  int borrowed = 0;
  mailbox.clear();
  closures(borrowed);
  nothing_is_copied();
}
