// What every generated program starts with. The plain program gets it without the keyword.
#include <algorithm>
#include <cstdio>
#include <deque>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <numeric>
#include <optional>
#include <queue>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>
#include <variant>
#include <vector>
#if __cplusplus >= 202002L
#include <ranges>
#include <span>
#endif

#define TWICE(value) ((value) + (value))
#define LARGER(a, b) ((a) > (b) ? (a) : (b))
#define SAME(value) value
#define ADD_TO(place, value) ((place) += (value))
#define TOGETHER(...)                                                                              \
  atomic { __VA_ARGS__; }

struct Failure {
  unsigned code;
};

struct Discard {};

enum class Phase : char { early, late };

struct Point {
  unsigned x = 1, y = 2;

  unsigned sum() const { return x + y; }
  void shift(unsigned by) { x += by, y ^= by; }
};

struct Node {
  atomic unsigned value = 0;
  atomic Node *next = nullptr;
};

// Templates are instantiated with both of these.
struct Tracked {
  atomic unsigned first = 3, second = 4;
};

struct Untracked {
  unsigned first = 5, second = 6;
};

template <class T> struct Cell {
  atomic T content = T();

  T get() const { return content; }
  T replace(T value) {
    atomic {
      T old = content;
      content = std::move(value);
      return old;
    }
  }
};

// Its destructor runs on every way out of a scope.
struct Tally {
  atomic unsigned &count;

  ~Tally() { count = count * 3 + 1; }
};

// A view of the user's own: it is const, and what it refers to is not.
struct Cursor {
  unsigned *at;

  unsigned &word() const { return *at; }
};

struct Stir {
  unsigned by;

  void operator()(unsigned &word) const { word = word * 3 + by; }
  void operator()(Point &point) const { point.shift(by); }
};

struct FirstWord {
  unsigned &operator()(unsigned &word) const { return word; }
  unsigned &operator()(Point &point) const { return point.x; }
};

inline unsigned by_value(unsigned value) { return value * 7 + 1; }
inline unsigned by_const_reference(const unsigned &value) { return value ^ 0x55U; }
inline void by_reference(unsigned &value) { value = value * 5 + 3; }
inline void by_pointer(unsigned *value) { *value += 11; }
inline unsigned &either_of(bool first, unsigned &a, unsigned &b) { return first ? a : b; }
template <class Callable> void call_twice(Callable call, unsigned &word) { call(word), call(word); }
template <class... T> unsigned sum_of(const T &...values) { return (0U + ... + values); }

inline unsigned digest(const Point &point) { return point.x * 31 + point.y; }
inline unsigned digest(const std::optional<unsigned> &maybe) { return maybe ? *maybe + 1 : 0; }
inline unsigned digest(const std::variant<unsigned, Point> &choice) {
  const Point *point = std::get_if<Point>(&choice);
  return point ? digest(*point) + 1 : std::get<unsigned>(choice);
}
inline unsigned digest(const std::map<unsigned, unsigned> &entries) {
  unsigned hash = 0;
  for (const auto &[key, value] : entries)
    hash = (hash * 31 + key + 1) * 31 + value;
  return hash;
}
template <class Sequence> unsigned digest(const Sequence &elements) {
  unsigned hash = 0;
  for (auto element : elements)
    hash = hash * 31 + element + 1;
  return hash;
}

inline std::vector<unsigned> numbers(unsigned first) {
  std::vector<unsigned> all(first % 4 == 0 ? 2 : 140, 7U);
  all.front() = first;
  return all;
}

struct User {
  std::deque<unsigned> orders;
  unsigned visits = 0;
};
/// `recent` and `best` are never empty.
struct Store {
  unsigned count = 0;
  std::list<unsigned> recent;
  std::priority_queue<unsigned> best;
  std::multimap<unsigned, unsigned> events;
  std::map<unsigned, User> users;
};

inline Store stocked(unsigned value) {
  Store store;
  for (unsigned i = 0; i < 5; ++i) {
    store.recent.push_back(value + i);
    store.best.push(value * i % 50);
    store.events.emplace(i % 3, i);
  }
  return store;
}
inline unsigned digest(const Store &store) {
  unsigned hash = store.count * 31 + digest(store.recent);
  for (auto rest = store.best; !rest.empty(); rest.pop())
    hash = hash * 31 + rest.top();
  for (const auto &[key, value] : store.events)
    hash = (hash * 31 + key) * 31 + value;
  for (const auto &[key, user] : store.users)
    hash = ((hash * 31 + key) * 31 + user.visits) * 31 + digest(user.orders);
  return hash;
}

inline void print(const char *name, unsigned value) { std::printf("%s %u\n", name, value); }
