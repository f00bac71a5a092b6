// Large standard containers change in place. Each kind of change is compared with a plain
// container: when it commits, when it is discarded, and as a reader with an older snapshot sees it.
// RUN: %stmcc -std=c++20 -Wall -Wextra -Werror %s -o %t && %run %t
#include "Inputs/expect.h"

#include <algorithm>
#include <deque>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <queue>
#include <set>
#include <stack>
#include <string>
#include <unordered_map>

using Map = std::map<int, std::string>;

struct User {
  bool operator==(const User &) const = default;

  std::deque<int> orders;
  int visits = 0;
};
struct State {
  bool operator==(const State &) const = default;

  int count = 0;
  std::string name;
  std::list<int> recent;
  std::multimap<int, int> events;
  std::map<int, User> by_user;
  std::deque<std::set<int>> groups;
};

// The same text changes an atomic container and a plain one. The arguments are names and types.
// NOLINTBEGIN(bugprone-macro-parentheses)
#define CHANGE_VECTOR(c, n)                                                                        \
  switch (n % 8) {                                                                                 \
  case 0:                                                                                          \
    c.push_back(std::to_string(n));                                                                \
    break;                                                                                         \
  case 1:                                                                                          \
    c.emplace_back(20, 'x') += "y";                                                                \
    break;                                                                                         \
  case 2:                                                                                          \
    c.push_back(c.back()), c.push_back({"ab", 1});                                                 \
    break;                                                                                         \
  case 3:                                                                                          \
    c.pop_back();                                                                                  \
    break;                                                                                         \
  case 4:                                                                                          \
    c[n % c.size()] += "z";                                                                        \
    break;                                                                                         \
  case 5: {                                                                                        \
    std::string &first = c.front();                                                                \
    first = c.at(1);                                                                               \
    first += "w";                                                                                  \
    break;                                                                                         \
  }                                                                                                \
  case 6:                                                                                          \
    std::swap(c.front(), c.back());                                                                \
    break;                                                                                         \
  default:                                                                                         \
    if (n % 64 == 7)                                                                               \
      std::reverse(c.begin(), c.end());                                                            \
    if (n % 64 > 32)                                                                               \
      c.insert(c.begin() + 1, {"two", "more"}), c.erase(c.end() - 3);                              \
    if (n % 64 == 15) {                                                                            \
      c.clear();                                                                                   \
      for (int i = 0; i < 20; ++i)                                                                 \
        c.push_back("new");                                                                        \
    }                                                                                              \
  }
#define CHANGE_DEQUE(c, n)                                                                         \
  switch (n % 6) {                                                                                 \
  case 0:                                                                                          \
    c.push_front(n);                                                                               \
    break;                                                                                         \
  case 1:                                                                                          \
    c.emplace_front(n), c.push_back(n);                                                            \
    break;                                                                                         \
  case 2:                                                                                          \
    c.pop_front();                                                                                 \
    break;                                                                                         \
  case 3:                                                                                          \
    c.pop_back();                                                                                  \
    break;                                                                                         \
  case 4:                                                                                          \
    c.front() += n;                                                                                \
    break;                                                                                         \
  default:                                                                                         \
    c.back() ^= n;                                                                                 \
  }
#define CHANGE_MAP(c, n)                                                                           \
  switch (const int key = n / 10 % 40; n % 10) {                                                   \
  case 0:                                                                                          \
    c[key] += "a";                                                                                 \
    break;                                                                                         \
  case 1:                                                                                          \
    c.insert({key, "b"});                                                                          \
    break;                                                                                         \
  case 2:                                                                                          \
    c.emplace(key, "c").first->second += "d";                                                      \
    break;                                                                                         \
  case 3:                                                                                          \
    if (auto [at, added] = c.try_emplace(key, "e"); !added)                                        \
      at->second = "f";                                                                            \
    break;                                                                                         \
  case 4:                                                                                          \
    c.insert_or_assign(key, "g");                                                                  \
    break;                                                                                         \
  case 5:                                                                                          \
    c.erase(key);                                                                                  \
    break;                                                                                         \
  case 6:                                                                                          \
    if (auto at = c.find(key); at != c.end())                                                      \
      at->second += "h";                                                                           \
    break;                                                                                         \
  case 7:                                                                                          \
    if (auto at = c.find(key); at != c.end())                                                      \
      c.erase(at);                                                                                 \
    break;                                                                                         \
  case 8:                                                                                          \
    if (c.count(key))                                                                              \
      c.at(key) = "i";                                                                             \
    break;                                                                                         \
  default:                                                                                         \
    if (key == 1)                                                                                  \
      for (auto &each : c)                                                                         \
        each.second += "j";                                                                        \
  }
#define CHANGE_ORDERED_MAP(c, n)                                                                   \
  if (n % 50 == 0) {                                                                               \
    auto at = c.begin();                                                                           \
    (++at)->second += "neighbour";                                                                 \
  } else if (n % 50 == 1)                                                                          \
    c.erase(c.begin());                                                                            \
  else                                                                                             \
    CHANGE_MAP(c, n)
#define CHANGE_SET(c, n)                                                                           \
  if (n % 3 == 0)                                                                                  \
    c.erase(n / 3 % 40);                                                                           \
  else                                                                                             \
    c.insert(n / 3 % 40);
#define CHANGE_ADAPTOR(c, n)                                                                       \
  if (n % 3 == 0)                                                                                  \
    c.pop();                                                                                       \
  else if (n % 3 == 1)                                                                             \
    c.push(n);                                                                                     \
  else                                                                                             \
    c.emplace(n);
#define CHANGE_STRING(c, n)                                                                        \
  if (n % 4 == 0)                                                                                  \
    c += "abc";                                                                                    \
  else if (n % 4 == 1)                                                                             \
    c.append(2, 'd');                                                                              \
  else if (n % 4 == 2)                                                                             \
    c.pop_back();                                                                                  \
  else                                                                                             \
    c[n % c.size()] = 'e';
#define CHANGE_STATE(c, n)                                                                         \
  switch (const int key = n / 16 % 5; n % 16) {                                                    \
  case 0:                                                                                          \
    c.count++, c.name += "a";                                                                      \
    break;                                                                                         \
  case 1:                                                                                          \
    c.name = std::to_string(n), c.name.insert(0, "b");                                             \
    break;                                                                                         \
  case 2:                                                                                          \
  case 3:                                                                                          \
    c.by_user[key].orders.push_back(n), ++c.by_user.at(key).visits;                                \
    break;                                                                                         \
  case 4:                                                                                          \
    if (!c.by_user[key].orders.empty())                                                            \
      c.by_user[key].orders.erase(c.by_user[key].orders.begin());                                  \
    break;                                                                                         \
  case 5: {                                                                                        \
    auto &users = c.by_user;                                                                       \
    c.by_user[key].orders.push_front(1), c.by_user[key].orders[0] = 2;                             \
    users.erase(key);                                                                              \
    break;                                                                                         \
  }                                                                                                \
  case 6:                                                                                          \
  case 7:                                                                                          \
    c.events.emplace(key, n), c.events.insert(c.events.lower_bound(key), {key, -n});               \
    break;                                                                                         \
  case 8:                                                                                          \
    for (auto at = c.events.begin(); at != c.events.end();)                                        \
      at = at->second % 3 == 0 ? c.events.erase(at) : std::next(at);                               \
    break;                                                                                         \
  case 9:                                                                                          \
    c.events.erase(key);                                                                           \
    break;                                                                                         \
  case 10:                                                                                         \
  case 11:                                                                                         \
    if (auto at = std::find(c.recent.begin(), c.recent.end(), key); at != c.recent.end())          \
      c.recent.splice(c.recent.begin(), c.recent, at);                                             \
    else                                                                                           \
      c.recent.push_front(key);                                                                    \
    break;                                                                                         \
  case 12:                                                                                         \
    c.groups.resize(key + 1), c.groups[key].insert(n);                                             \
    break;                                                                                         \
  case 13:                                                                                         \
    c.groups.emplace_back(), c.groups.back().insert((c.groups.emplace_front(), n));                \
    break;                                                                                         \
  case 14:                                                                                         \
    if (auto at = c.recent.begin(); c.recent.size() > 2)                                           \
      *c.recent.erase(at) += 5;                                                                    \
    break;                                                                                         \
  default:                                                                                         \
    c.recent.reverse();                                                                            \
  }

int next_number() {
  static unsigned state = 1;
  return static_cast<int>((state = state * 1103515245 + 12345) >> 16);
}

#define COMPARE(Type, CHANGE, ...)                                                                 \
  {                                                                                                \
    Type model = __VA_ARGS__;                                                                      \
    atomic Type shared = model;                                                                    \
    atomic int steps = 0;                                                                          \
    const auto step = [&] {                                                                        \
      const int first = next_number(), second = next_number(), fate = next_number() % 4;           \
      atomic {                                                                                     \
        ++steps;                                                                                   \
        CHANGE(shared, first)                                                                      \
        atomic { CHANGE(shared, second) if (fate == 0) retry; }                                    \
        orelse {}                                                                                  \
        if (fate == 1)                                                                             \
          stm::cancel();                                                                           \
      }                                                                                            \
      if (fate != 1) {                                                                             \
        CHANGE(model, first)                                                                       \
      }                                                                                            \
      if (fate > 1) {                                                                              \
        CHANGE(model, second)                                                                      \
      }                                                                                            \
      atomic { CHANGE(shared, second) CHANGE(shared, first) if (fate == 2) stm::cancel(); }        \
      if (fate != 2) {                                                                             \
        CHANGE(model, second) CHANGE(model, first)                                                 \
      }                                                                                            \
    };                                                                                             \
    const auto simple_step = [&] {                                                                 \
      const int number = next_number();                                                            \
      atomic {                                                                                     \
        ++steps;                                                                                   \
        CHANGE(shared, number)                                                                     \
      }                                                                                            \
      CHANGE(model, number)                                                                        \
    };                                                                                             \
    for (int round = 0; round < 60; ++round) {                                                     \
      step(), simple_step();                                                                       \
      const Type before = model;                                                                   \
      atomic<readonly> {                                                                           \
        [[maybe_unused]] const int seen = steps;                                                   \
        meanwhile([&] { simple_step(), simple_step(), step(); });                                  \
        check(shared == before);                                                                   \
      }                                                                                            \
      check(shared == model);                                                                      \
    }                                                                                              \
  }

// NOLINTEND(bugprone-macro-parentheses)

[[stm::safe]] void check(bool holds, int line = __builtin_LINE()) { expect(holds, __FILE__, line); }

template <class Keyed> Keyed with_keys() {
  Keyed made;
  for (int key = 0; key < 40; ++key)
    made[key] = "first";
  return made;
}

void every_change_can_be_taken_back() {
  using Hashed = std::unordered_map<int, std::string>;
  COMPARE(std::vector<std::string>, CHANGE_VECTOR, std::vector<std::string>(50, "first"))
  COMPARE(std::deque<int>, CHANGE_DEQUE, std::deque<int>(300))
  COMPARE(std::list<int>, CHANGE_DEQUE, std::list<int>(300))
  COMPARE(Map, CHANGE_ORDERED_MAP, with_keys<Map>())
  COMPARE(Hashed, CHANGE_MAP, with_keys<Hashed>())
  COMPARE(std::set<int>, CHANGE_SET, {1, 2, 3, 4, 5, 6})
  COMPARE(std::queue<int>, CHANGE_ADAPTOR, std::queue<int>(std::deque<int>(50)))
  COMPARE(std::stack<int>, CHANGE_ADAPTOR, std::stack<int>(std::deque<int>(50)))
  COMPARE(std::string, CHANGE_STRING, std::string(1000, 'a'))
  COMPARE(State, CHANGE_STATE, State())
}

atomic std::vector<Counted> items(1000);
atomic std::map<int, Counted> table;

void add(int value) {
  atomic { items.emplace_back(value); }
}

void the_cost_follows_the_change() {
  for (int key = 0; key < 1000; ++key)
    atomic { table[key].value = key; }
  add(0);
  Counted::copies = 0;
  for (int i = 0; i < 20; ++i) {
    atomic {
      if (items.size() > 10)
        add(items.back().value + 1);
      if (auto found = table.find(i); found != table.end())
        table.erase(found);
    }
    atomic {
      items[i].value = -1;
      retry;
    }
    orelse { ++items[i].value; }
  }
  expect(Counted::copies < 500 && items.size() == 1021 && table.size() == 980);
  expect(items.back().value == 20 && items[3].value == 1);
}

struct Ranked : Counted {
  bool operator<(const Ranked &other) const { return value < other.value; }
};
struct Store {
  int count = 0;
  std::vector<Counted> items;
  std::map<int, std::deque<Counted>> lines;
  std::priority_queue<Ranked> best;
  std::unordered_multimap<int, Counted> notes;
};

void the_cost_follows_the_change_of_a_part() {
  atomic Store store;
  const auto change = [&](int i) {
    atomic {
      ++store.count;
      store.items.insert(store.items.end(), 2, i), store.items.erase(store.items.end() - 1);
      store.lines[1].emplace_back(i), store.lines[1].front().value += store.lines[1].size();
      store.best.push({i}), store.best.push({i}), store.best.pop();
      store.notes.emplace(i, i), store.notes.emplace(-1, i), store.notes.erase(-1);
    }
  };
  for (int i = 1; i < 1000; ++i)
    change(i);
  change(0);
  Counted::copies = 0;
  for (int i = 0; i < 10; ++i)
    atomic<rollback> {
      for (int times = 0; times < 10; ++times)
        change(i);
      if (i % 2 == 0)
        stm::cancel();
    }
  expect(Counted::copies < 2000);
  expect(store.count == 1050 && store.items.size() == 1050 && store.lines.at(1).size() == 1050);
  expect(store.best.size() == 1050 && store.notes.size() == 1050);
}

void an_inner_block_undoes_writes_through_references_to_parts() {
  atomic State state;
  for (int i = 0; i < 3; ++i)
    atomic {
      int &count = state.count;
      auto &orders = state.by_user[1].orders;
      ++count, orders.push_back(i);
      atomic {
        count = -1, orders.clear();
        retry;
      }
      orelse {}
    }
  expect(state.count == 3 && state.by_user.at(1).orders.size() == 3);
}

void a_job_outlives_the_block_that_takes_it() {
  atomic std::deque<std::function<void()>> jobs;
  const auto owner = std::make_shared<int>();
  for (int i = 0; i < 10; ++i)
    atomic {
      jobs.emplace_back([owner] { ++*owner; });
    }
  for (int i = 0; i < 20; ++i) {
    std::function<void()> job;
    if (i % 2 == 0)
      atomic {
        job = std::move(jobs.front());
        jobs.pop_front();
        stm::cancel();
      }
    else
      atomic {
        job = std::move(jobs.front());
        jobs.pop_front();
      }
    if (job)
      job();
  }
  stm::quiesce();
  expect(*owner == 10 && owner.use_count() == 1);
}

void a_view_keeps_its_value() {
  const auto first = items.begin();
  const int before = first->value;
  meanwhile([] {
    atomic { ++items[0].value; }
  });
  expect(first->value == before);
}

/// The loop's view must outlive the edits, also when a block calls it.
void repeat_all() {
  std::size_t left = 3;
  for (const Counted &each : items)
    if (left != 0)
      add(each.value), --left;
}

void a_block_that_may_block_keeps_no_reader_waiting() {
  add(0);
  const std::size_t size = items.size();
  atomic {
    items.emplace_back(1);
    meanwhile([size] { expect(items.size() == size); });
  }
}

struct Awkward {
  explicit Awkward(int value) : value(value) {}
  explicit Awkward(const Awkward &) = default;
  static const int undefined = 7;
  static const char letter = 'a', other = 'z';
  int value : 8;
};

void any_argument_is_accepted() {
  Awkward one(1);
  atomic std::set<int> numbers;
  atomic std::set<int *> pointers;
  atomic std::string text;
  atomic std::list<Awkward> line;
  atomic {
    numbers.insert(one.value), numbers.insert(+Awkward::undefined),
        pointers.insert(0); // NOLINT(modernize-use-nullptr)
    text += one.value ? Awkward::letter : Awkward::other;
    text.append(one.value, 'b'), text.append("cd", 1);
    text.insert(text.begin(), +Awkward::letter), text.insert(0, 1, Awkward::other),
        text.erase(0, 2);
    line.emplace_back(2), line.emplace_back(3), line.pop_back(), line.front().value = 4;
  }
  expect(numbers.size() == 2 && pointers.size() == 1 && text == "abc" && line.back().value == 4);
}

void threads_share_two_containers() {
  atomic std::deque<int> left(100, 1), right(100, 1);
  atomic int moves = 0;
  on_threads(4, [&](int id) {
    for (int i = 0; i < 2000; ++i) {
      std::size_t total = 0;
      if (id == 0)
        atomic<readonly> { total = moves * 0 + right.size() + left.size(); }
      else if (id % 2 == i % 2)
        atomic {
          left.push_back(right.front()), right.pop_front(), ++moves;
          total = 200;
        }
      else
        atomic {
          ++moves, right.push_back(left.front()), left.pop_front();
          total = 200;
        }
      expect(total == 200);
    }
  });
  expect(moves == 6000 && left.size() == 100 && right.size() == 100);
}

int main() {
  every_change_can_be_taken_back();
  the_cost_follows_the_change();
  the_cost_follows_the_change_of_a_part();
  an_inner_block_undoes_writes_through_references_to_parts();
  a_job_outlives_the_block_that_takes_it();
  a_view_keeps_its_value();
  repeat_all();
  a_block_that_may_block_keeps_no_reader_waiting();
  any_argument_is_accepted();
  threads_share_two_containers();
  items = std::vector<Counted>();
  table.clear();
  stm::quiesce();
  expect(Counted::alive == 0);
}
