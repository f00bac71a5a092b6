// Every way to declare and initialise an atomic variable.
// RUN: %stmcc -std=c++20 -Wall -Wextra -Wno-missing-braces -Werror %s -o %t && %run %t
#include "Inputs/expect.h"

#include <array>
#include <map>
#include <memory>
#include <optional>
#include <string>

struct Point {
  int x, y;
};
struct Explicit {
  explicit Explicit(int n) : n(n) {}
  int n;
};
int half(int n) { return n / 2; }

extern atomic int late;
extern atomic Point late_point;
int early = late + late_point.y;
atomic int late = 5;
atomic Point late_point{1, 2};
constinit atomic long constant = 7;
constinit atomic std::shared_ptr<int> no_owner;

atomic int zero, *pointer, numbers[] = {1, 2, 3}, (*function)(int) = half;
static atomic unsigned long long big = 1ULL << 40;
atomic static const char *const *words;
inline atomic double ratio{0.5};
thread_local atomic int per_thread = 1;
alignas(64) atomic int aligned;
[[maybe_unused]] atomic ::std::size_t qualified;
atomic char greeting[] = "hi";
atomic enum State { idle, busy } state = busy;
static atomic struct {
  int n = 2;
} unnamed;
static_assert(std::size(numbers) == 3);
using Row = int[2];
atomic Row row = {1, 2};
atomic auto deduced = 2.5;
atomic auto *deduced_pointer = &early;
atomic std::vector guessed{1, 2, 3};
atomic decltype(late) same_type = late + 1;
template <class T> atomic T per_type = T(3);

atomic std::vector<int> sized(3, 7), listed{3, 7}, assigned = {3, 7}, empty{};
atomic std::string filled(2, 'x'), names[2] = {"a", {2, 'b'}};
atomic Explicit direct(1), direct_list{2};
atomic Point designated = {.x = 1, .y = 2}, points[2] = {{1, 2}, {3, 4}}, elided[2] = {1, 2, 3, 4};
atomic std::array<int, 2> array = {1, 2};
atomic std::map<int, std::vector<int>> nested{{1, {2, 3}}};
atomic bool truth(std::optional<int>(1));

namespace outer::inner {
atomic int scoped = 1;
}

struct Aggregate {
  atomic int n;
  int plain;
  atomic Point point;
  atomic std::string text = "default";
  atomic std::vector<int> list;
  atomic Aggregate *link;
  atomic short pair[2];
};

class Account {
public:
  Account(long balance, const std::string &owner)
      : balance(balance), owner(owner, 0, 2), history{1, 2}, tag(3), limits{4, 5} {
    ++count;
  }
  Account() : Account(0, "nobody") {}
  long read() const { return ++reads, balance; }
  auto operator<=>(const Account &) const = delete;

  static atomic int count;
  static inline atomic std::string bank = "b";
  atomic long balance;
  atomic std::string owner;
  atomic std::vector<int> history;
  atomic Explicit tag;
  atomic int limits[2];
  atomic long doubled = balance * 2;
  mutable atomic int reads;
};
int Account::count = 0;

struct Comparable {
  atomic int major, minor;
  auto operator<=>(const Comparable &) const = default;
};

struct Tree {
  atomic std::vector<Tree> children;
  atomic std::shared_ptr<Tree> sibling;
  atomic int depth = 1;
};

void globals() {
  expect(early == 7 && constant == 7 && !no_owner && zero == 0 && !pointer && numbers[2] == 3);
  expect(function(4) == 2 && big >> 40 == 1 && !words && ratio == 0.5 && per_thread == 1);
  expect(aligned == 0 && greeting[1] == 'i' && sizeof greeting == 3 && state == busy);
  expect(unnamed.n == 2 && row[1] == 2 && deduced == 2.5 && *deduced_pointer == 7);
  expect(guessed.size() == 3 && same_type == 6 && ++per_type<long> == 4 && per_type<int> == 3);
  expect(sized.size() == 3 && listed.size() == 2 && assigned.size() == 2 && empty.empty());
  expect(filled == "xx" && names[0] == "a" && names[1].size() == 2 &&
         direct.n + direct_list.n == 3);
  expect(designated.y == 2 && points[1].x == 3 && elided[1].y == 4 && array[1] == 2);
  expect(nested.at(1)[1] == 3 && truth && outer::inner::scoped == 1);
}

void classes() {
  Aggregate listed{1, 2, {3, 4}, "text", {5, 6}, nullptr, {7, 8}};
  Aggregate blank{};
  Aggregate named{.n = 1, .plain = 0, .point{.x = 1, .y = 9}, .list = {1}, .link = &blank, .pair{}};
  expect(listed.point.y == 4 && listed.list[1] == 6 && listed.pair[1] == 8 && blank.n == 0);
  expect(named.point.y == 9 && named.text == "default" && named.link == &blank);
  auto [n, plain, point, text, list, link, pair] = listed;
  n += 1;
  text += "!";
  expect(n == 2 && listed.n == 1 && text == "text!" && pair[0] == 7 && point.x + plain == 5);

  Account first(10, "alice"), second = first;
  second.balance += 1;
  first = second;
  std::vector<Account> many(3, first);
  many.emplace_back();
  many.erase(many.begin());
  expect(many[0].read() == 11 && many[2].owner == "no" && many[0].reads == 1);
  expect(first.doubled == 20 && first.history.size() == 2 && first.tag.n + first.limits[1] == 8);
  expect(Account::count == 2 && first.bank == "b" && Account(1, "tmp").owner.size() == 2);
  expect(Comparable{1, 2} < Comparable{1, 3} && Comparable{1, 2} == Comparable{1, 2});

  Tree tree;
  tree.children.emplace_back();
  expect(tree.children[0].depth == 1);
}

int locals(int seed) {
  static atomic int calls;
  atomic int untouched, a = seed, b(a), c{b + 1};
  atomic std::string text = "t";
  atomic auto copy = text;
  for (atomic int i = 0, step = 1; i < 3; i += step)
    a += i;
  if (atomic int tested = a)
    b = tested + 1;
  for (atomic int each : {1, 2})
    c += ++each;
  [&] { a += 1; }();
  [b, &c]() mutable { c += ++b; }();
  expect(untouched == 0 && a == 5 && b == 5 && c == 13 && copy == "t");
  return ++calls;
}

std::string returns_local() {
  atomic std::string text = "kept";
  return text;
}

int main() {
  globals();
  classes();
  expect(locals(1) == 1 && locals(1) == 2 && returns_local() == "kept");
}
