// Templates whose members are atomic in some instantiations, and keywords and accesses in macros.
// RUN: %stmcc -std=c++20 -Wall -Wextra -Werror %s -o %t && %run %t
#include "Inputs/expect.h"

#include <algorithm>
#include <cassert>
#include <chrono>
#include <memory>
#include <string>
#include <unordered_set>

atomic int x, y;

struct Tracked {
  atomic int a = 1, b = 2;
  atomic std::string text = "t";
  atomic int cells[2] = {1, 2};
  static inline atomic int total;
};
struct Plain {
  int a = 1, b = 2;
  std::string text = "t";
  int cells[2] = {1, 2};
  static inline int total;
};
struct Half {
  int a = 1;
  atomic long b = 2;
  std::string text = "t";
  int cells[2] = {1, 2};
  static inline int total;
};

int (*volatile opaque_zero)() = [] { return 0; };

template <class T, class... Arguments> T build(Arguments... arguments) { return T(arguments...); }

template <class T> void exercise() {
  T t;
  t.a += 1;
  t.a = t.a * t.b;
  t.a -= 1, t.b += 1;
  t.text += "x";
  T::total += t.a;
  t.a += (x + y) * opaque_zero();
  for (auto &cell : t.cells)
    cell += 1;
  int sum = 0;
  for (auto cell : t.cells)
    sum += cell;
  auto copy = t.text;
  static_assert(std::is_same_v<decltype(t.a), int> && sizeof(t.a) == sizeof(int));
  expect(t.a == 3 && t.b == 3 && copy == "tx" && t.text.size() == 2 && T::total == 3 && sum == 5);
}

template <class T> void bump_in_block(T &t) {
  atomic { t.a += x + 1; }
}
template <class T>
concept Counts = requires(T t) {
  { t.a } -> std::same_as<int &>;
  t.text.size();
};
template <class T> auto first_of(const T &t) -> decltype(t.a) { return t.a; }
template <class T> constexpr int sum_of(const T &t) { return t.a; }
struct Literal {
  int a;
};
static_assert(Counts<Tracked> && Counts<Plain> && sum_of(Literal{4}) == 4);

template <class T> class Box {
public:
  Box() = default;
  template <class... Arguments> explicit Box(int, Arguments... arguments) : value(arguments...) {}
  T exchange(T next);
  T get() const { return value; }
  void never_instantiated() {
    atomic {
      if (!full)
        retry;
      value.no_such_member(x);
    }
  }

protected:
  atomic T value{};
  atomic bool full = false;
};
template <class T> T Box<T>::exchange(T next) {
  atomic {
    full = true;
    std::swap(value, next);
    return next;
  }
}
template <class T> struct Counter : Box<T> {
  void bump() { this->value += 1, Box<T>::full = true; }
};

template <class... Ts> int fold(Ts &...ts) {
  ((ts.a += 1), ...);
  x = x + (ts.a + ...);
  atomic { (..., (y += ts.b)); }
  return (0 + ... + ts.a);
}

template <class T> struct std::hash<Box<T>> {
  std::size_t operator()(const Box<T> &box) const { return box.get() + Tracked::total; }
};

template <class T> auto later(T &t) {
  using namespace std::chrono_literals;
  return 1s * t.a + 2s * t.b;
}

void templates() {
  exercise<Tracked>(), exercise<Plain>(), exercise<Half>();
  Tracked tracked;
  Plain plain;
  bump_in_block(tracked), bump_in_block(plain);
  expect(first_of(tracked) == 2 && first_of(plain) == 2 && sum_of(tracked) == 2);
  expect(later(tracked).count() == 6);

  expect(*build<std::unique_ptr<int>>(new int(1)) == 1 && build<std::string>(2, 'b') == "bb");
  Box<std::string> words(0, 2, 'w');
  Counter<long> counter;
  counter.bump();
  expect(words.exchange("new") == "ww" && words.get() == "new" && counter.exchange(5) == 1);
  expect(fold(tracked, plain) == 6 && x == 6 && y == 4 &&
         std::hash<Box<int>>()(Box<int>(0, 1)) == 4);

  std::vector<Tracked> all(3);
  all[1].a = 9;
  std::sort(all.begin(), all.end(), [](const auto &l, const auto &r) { return l.a > r.a; });
  std::for_each(all.begin(), all.end(), [](auto &each) {
    atomic { each.b += each.a; }
  });
  expect(all[0].b == 11);
}

#define SHARED atomic
#define TRANSACTION(...)                                                                           \
  atomic { __VA_ARGS__; }
#define WAIT_UNTIL(condition)                                                                      \
  do {                                                                                             \
    if (!(condition))                                                                              \
      retry;                                                                                       \
  } while (false)
#define FIELD(type, name)                                                                          \
  atomic type name##_ = type();                                                                    \
  type name() const { return name##_; }
#define CURRENT x
#define TWICE(e) ((e) + (e))
#define QUOTED(e) ((void)(e), #e)
#define LEAVE(value) return value
#define JOIN2(a, b) a##b
#define JOIN(a, b) JOIN2(a, b)
#define UNIQUE_COPY(e) [[maybe_unused]] int JOIN(copy, __COUNTER__) = (e)

struct Generated {
  FIELD(int, count)
  FIELD(std::string, label)
  SHARED long other = 1;
};

int offset = 1;
#define offset (offset + 1)

int leaves() { TRANSACTION(LEAVE(x + offset)) }

// The lock-first path has a copy of the text, where the macro must not expand a second time.
void copied_macro_expands_once() {
  x = 1;
  atomic { y = x + offset; }
  expect(y == 3);
  y = x + offset;
  expect(y == 3);
}

struct Offset {};
int offsets_added = 0;
int operator+(int value, Offset) { return ++offsets_added, value + x; }

// What is a statement of built-in operators for `int` has a call for Offset.
template <class T> void assign_sum(T addend) { x = y + addend; }
template <class T> int sum_of_all(T addend) { return x + addend + y; }

void operators_of_one_instantiation() {
  x = 1, y = 10;
  assign_sum(2);
  assign_sum(Offset());
  expect(x == 22 && offsets_added == 1);
  expect(sum_of_all(1) == 33 && sum_of_all(Offset()) == 54 && offsets_added == 2);
}

void macros() {
  x = 1;
  Generated made;
  TRANSACTION(made.count_ = CURRENT, made.label_ += "l");
  TRANSACTION(WAIT_UNTIL(x == 0)) orelse { made.other += TWICE(x); }
  SHARED { CURRENT += 1; }
  assert(x == 2 && made.other == 3);
  int line = __LINE__;
  UNIQUE_COPY(x);
  UNIQUE_COPY(1);
  expect(line == __builtin_LINE() - 3 && std::string(QUOTED(x + 1)) == "x + 1" && leaves() == 4);
  expect(made.count() == 1 && made.label() == "l");
}

int main() {
  templates();
  macros();
  operators_of_one_instantiation();
  copied_macro_expands_once();
}
