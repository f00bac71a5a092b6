// Each form of expression gives what it gives with plain variables: outside a block, inside one,
// and, to check the expectations themselves, with the keyword defined away.
// RUN: %stmcc -std=c++20 -Wall -Wextra -Werror %s -o %t && %run %t
// RUN: %clang -std=c++20 -w -DPLAIN %s -o %t.plain && %t.plain
#include "Inputs/expect.h"

#include <algorithm>
#include <array>
#include <bitset>
#include <complex>
#include <cstring>
#include <functional>
#include <map>
#include <memory>
#include <numeric>
#include <optional>
#include <set>
#include <sstream>
#include <string>
#include <tuple>
#include <typeinfo>
#include <utility>
#include <variant>

#ifdef PLAIN
#define atomic
#endif

enum class Colour { red, green };
enum Bits { one = 1, two = 2 };
Bits &operator|=(Bits &left, Bits right) { return left = Bits(left | right); }

struct Point {
  int x = 0, y = 0;
  int sum() const { return x + y; }
  void shift(int by) { x += by; }
  Point operator+(Point other) const { return {x + other.x, y + other.y}; }
  bool operator==(const Point &) const = default;
};
struct Nested {
  Point corner;
  std::string label;
  int cells[2];
  unsigned flag : 1;
};
struct Node {
  int plain = 3;
  atomic Node *next = nullptr;
  atomic int value = 4;
  int twice() const { return value * 2; }
};

int kind(int &) { return 1; }
int kind(const int &) { return 2; }
int kind(int &&) { return 3; }
int kind(double) { return 4; }
int negate(int n) { return -n; }

struct Variables {
  atomic int i = 6, j = 2;
  atomic bool flag = false;
  atomic char letter = 'a';
  atomic unsigned char byte = 255;
  atomic double real = 1.5;
  atomic long double wide = 2;
  atomic Colour colour = Colour::red;
  atomic Bits bits = one;
  atomic const char *text = "abc";
  atomic int (*function)(int) = negate;
  atomic int Point::*member = &Point::y;
  atomic Point point{1, 2};
  atomic Nested nested{{1, 2}, "l", {3, 4}, 1};
  atomic Node *head = nullptr;
  atomic int row[3] = {1, 2, 3}, grid[2][2] = {{1, 2}, {3, 4}};
  atomic std::string s = "ab", t;
  atomic std::vector<int> v{3, 1, 2};
  atomic std::vector<bool> marks = std::vector<bool>(2);
  atomic std::map<std::string, int> m{{"a", 1}};
  atomic std::set<int> keys;
  atomic std::optional<int> some;
  atomic std::variant<int, std::string> either = 1;
  atomic std::pair<int, std::string> pair{1, "p"};
  atomic std::array<int, 2> array{5, 6};
  atomic std::bitset<8> set = 0;
  atomic std::complex<double> z{1, 2};
  atomic std::shared_ptr<const Point> shared;
  atomic std::unique_ptr<int> unique;
  atomic std::function<int(int)> callback = negate;
  Node first, second;

  void arithmetic();
  void pointers_and_arrays();
  void classes();
  void containers();
  void unevaluated();
};

void Variables::arithmetic() {
  expect(i + j == 8 && i / j == 3 && -i == -6 && ~j == -3 && !flag && (i << j) == 24);
  expect((i <=> j) > 0 && (flag ? i : j) == 2 && (i > j ? real : j) == 1.5);
  int old = i++;
  expect(old == 6 && i == 7);
  old = --i;
  i *= 2.5, i %= 8, i <<= 1, i ^= 1, i -= j;
  expect(old == 6 && i == 13);
  i = j = 3;
  (i += 1) += 2;
  ++ ++j;
  (flag ? i : j) = 9;
  (flag = false, j) += 1;
  expect(i == 6 && j == 10);
  flag = !flag, flag |= false, letter += 1, ++byte, real /= 2, wide *= wide;
  expect(flag && letter == 'b' && byte == 0 && real == 0.75 && wide == 4);
  i = {};
  j = {4};
  colour = Colour::green;
  bits |= two;
  switch (colour) {
  case Colour::red:
    expect(false);
  case Colour::green:
    break;
  }
  expect(bits == 3 && static_cast<int>(real * 4) == 3 && (long)j == 4 && double(j) == 4);
  expect(kind(std::as_const(i)) == 2 && kind(i + 0) == 3 && kind(real) == 4 && kind(j) == 1);
  expect(std::max(i, j) == 4 && std::clamp(j, i, 2) == 2 && std::min({i, j, 7}) == 0);
  std::swap(i, j);
  old = std::exchange(i, 1);
  expect(old == 4 && i == 1 && j == 0 && function(i) == -1 && (*function)(2) == -2);
  char buffer[32];
  std::snprintf(buffer, sizeof buffer, "%d %c %.2f %s %s", i, letter, real, text, s.c_str());
  expect(std::strcmp(buffer, "1 b 0.75 abc ab") == 0);
  std::ostringstream out;
  out << i << s << letter << ++j;
  expect(out.str() == "1abb1" && std::to_string(i) == "1" && std::vector<int>(j, i).size() == 1);
  auto add = [this, copy = i](int n) { return n + copy + j; };
  expect(add(1) == 3);
}

void Variables::pointers_and_arrays() {
  expect(*text == 'a' && text[1] == 'b' && *++text == 'b' && text - 1 != nullptr);
  expect(Point{1, 2}.*member == 2);
  head = &first;
  head->next = &second;
  head->next->value += head->value;
  head = head->next;
  expect(head->value == 8 && (*head).plain == 3 && head->twice() == 16 && !head->next);
  i = 1;
  row[i] += row[0], grid[i][0] = 2 [row];
  int sum = 0;
  for (int value : row)
    sum += value;
  for (auto &line : grid)
    for (auto &cell : line)
      cell += 1;
  for (const auto &line : grid)
    for (auto cell : line)
      sum += cell;
  expect(sum == 21 && std::size(row) == 3 && sizeof row / sizeof row[0] == 3);
  expect(std::accumulate(row, row + 3, 0) == 7 && *std::max_element(&row[0], &row[3]) == 3);
}

void Variables::classes() {
  point.x += 2;
  point.shift(point.y);
  expect(point.sum() == 7 && point == Point{5, 2} && (point + point).y == 4);
  point = {.x = 7, .y = 8};
  auto [px, py] = point;
  const auto &[cx, cy] = point;
  const Point &alias = point;
  expect(px == 7 && py == 8 && cx == 7 && cy == 8 && alias.x == 7);
  nested.corner.y++, nested.label += "x", nested.cells[1] = 0, nested.flag = 0;
  expect(nested.corner.y == 3 && nested.label == "lx" && !nested.cells[1] && !nested.flag);
  s += "c";
  s = s + s;
  s[0] = 'A';
  t = s.substr(0, 2);
  t.swap(s);
  expect(s == "Ab" && t.size() == 6 && s < t && "x" + s == "xAb" && t.find("ca") == 2);
  std::string taken = std::move(t);
  t = 'c';
  expect(taken == "Abcabc" && t == "c" && std::string_view(s).size() == 2);
  expect(!some && some.value_or(2) == 2);
  some = 3;
  *some += 1;
  expect(some == 4 && some.value() == 4);
  some.reset();
  either = "text";
  std::get<std::string>(either) += "!";
  expect(std::visit([](const auto &held) { return sizeof held; }, either) == sizeof(std::string));
  pair.second += "q", std::get<0>(pair)++, array[1] += array[0], set[1] = true, z *= z;
  expect(pair == std::pair<int, std::string>(2, "pq") && array.back() == 11 && set.count() == 1);
  expect(z.real() == -3 && !some.has_value() && std::get<1>(either) == "text!");
  shared = std::make_shared<Point>(point);
  unique = std::make_unique<int>(shared->x);
  unique.reset(new int(shared->x + 1));
  expect(*unique == 8 && unique.get() != nullptr && (*shared).y == 8 && callback(2) == -2);
  shared.reset(), unique = nullptr;
  callback = [](int n) { return n; };
  expect(!shared && unique == nullptr && callback(2) == 2);
}

void Variables::containers() {
  v.push_back(v[0] + v.size());
  v.emplace_back(v.front());
  std::sort(v.begin(), v.end());
  v.erase(std::unique(v.begin(), v.end()), v.end());
  v.insert(v.begin(), 0);
  expect(v == std::vector{0, 1, 2, 3, 6} && std::accumulate(v.begin(), v.end(), 0) == 12);
  std::ranges::reverse(v);
  std::erase_if(v, [](int n) { return n < 2; });
  std::for_each(v.begin(), v.end(), [](int &n) { ++n; });
  int sum = 0;
  for (auto &n : v)
    sum += n;
  std::vector<int> copy(v.begin(), v.end());
  expect(sum == 14 && copy == v && std::find(v.begin(), v.end(), 4) != v.end() && v.at(0) == 7);
  v = {1, 2};
  marks[1] = true;
  m["b"] = 2;
  m["a"] += m["b"];
  ++m["c"];
  m.erase(m.find("c"));
  for (const auto &[key, value] : m)
    sum += value + static_cast<int>(key.size());
  auto [where, inserted] = keys.insert(1);
  expect(sum == 21 && inserted && !keys.insert(1).second && m.contains("b") && marks[1]);
  expect(m.find("a")->second == 3 && m.find("z") == m.end() && v.size() == 2);
}

void Variables::unevaluated() {
  static_assert(std::is_same_v<decltype(i), int> && std::is_same_v<decltype((i)), int &>);
  static_assert(std::is_same_v<decltype(row), int[3]> && std::is_same_v<decltype(row[0]), int &>);
  static_assert(std::is_same_v<decltype(v)::value_type, int> && sizeof(letter) == 1);
  static_assert(std::is_same_v<decltype(Node::value), int> && noexcept(i + 1));
  static_assert(std::is_same_v<decltype(head->next), Node *> && requires { s.size() + i; });
  decltype(auto) copy = s;
  auto &&temporary = i + 1;
  static_assert(std::is_same_v<decltype(copy), std::string>);
  expect(typeid(i) == typeid(int) && typeid(s) == typeid(copy) && temporary == i + 1);
}

void run(Variables &all) {
  all.arithmetic();
  all.pointers_and_arrays();
  all.classes();
  all.containers();
  all.unevaluated();
}

/// The forms that only a block allows, because they keep a reference to the value.
void in_block(Variables &all) {
  atomic {
    int &alias = all.i;
    int *pointer = &all.i;
    alias = 1;
    *pointer += all.i;
    auto &[x, y] = all.point;
    x = y = all.i;
    expect(all.i == 2 && all.point.sum() == 4);

    auto found = all.m.find("a");
    all.m["new"] = 5;
    if (found != all.m.end())
      found->second = 9;
    for (auto at = all.m.begin(); at != all.m.end();)
      at = at->second == 2 ? all.m.erase(at) : std::next(at);
    auto &values = all.v;
    all.v.push_back(3);
    for (int &value : all.v)
      value *= 2;
    expect(all.m.size() == 2 && all.m.at("a") == 9 && values.size() == 3 && values[2] == 6);

    std::fill(std::begin(all.row), std::end(all.row), 4);
    std::tie(all.i, all.s) = std::pair(7, "tied");
    std::istringstream("12") >> all.j;
    std::string_view view = all.s;
    expect(all.row[2] == 4 && all.i == 7 && view == "tied" && all.j == 12);
    for (Node **link = &all.head; *link; link = &(*link)->next)
      (*link)->value = 0;
    expect(all.second.value == 0);
  }
}

int main() {
  Variables outside;
  run(outside);
  in_block(outside);
  atomic {
    Variables inside;
    run(inside);
    in_block(inside);
  }
}
