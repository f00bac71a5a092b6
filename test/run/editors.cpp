// Each editor makes random changes beside a plain container. Every change is first tried with a
// failure at each of its copies, comparisons and allocations. Whatever it has done by then, its
// records must bring the old value back, both in place and in a copy.
// RUN: %stmcc -std=c++20 -Wall -Wextra -Werror %s -o %t && %t
#include "Inputs/expect.h"

#include <stm/lowered/edits.h>

#include <algorithm>
#include <deque>
#include <list>
#include <map>
#include <queue>
#include <random>
#include <set>
#include <string>
#include <unordered_map>
#include <unordered_set>

namespace detail = stm::detail;

/// The number of risky operations that will still succeed. Negative if all will.
int until_failure = -1;
void may_fail() {
  if (until_failure >= 0 && until_failure-- == 0)
    throw std::bad_alloc();
}

void *operator new(std::size_t size) { return may_fail(), std::malloc(size); }
void *operator new[](std::size_t size) { return operator new(size); }
void operator delete(void *memory) noexcept { std::free(memory); }
void operator delete[](void *memory) noexcept { std::free(memory); }
void operator delete(void *memory, std::size_t /*size*/) noexcept { std::free(memory); }
void operator delete[](void *memory, std::size_t /*size*/) noexcept { std::free(memory); }

/// Many have the same key, and a move leaves a trace.
struct Item {
  Item(int value = 0) : value(value) { may_fail(); }
  Item(const Item &other) : Item(other.value) {}
  Item(Item &&other) noexcept : value(std::exchange(other.value, -1)) {}
  Item &operator=(const Item &other) { return *this = Item(other); }
  Item &operator=(Item &&other) noexcept { return value = std::exchange(other.value, -1), *this; }
  ~Item() = default;

  int key() const { return value % 7; }
  bool operator==(const Item &other) const { return value == other.value; }
  bool operator<(const Item &other) const { return may_fail(), key() < other.key(); }

  int value;
  Counted life;
};
struct ByKey {
  std::size_t operator()(const Item &item) const noexcept { return item.key(); }
  bool operator()(const Item &a, const Item &b) const { return a.key() == b.key(); }
};

template <class T> bool is_same_value(const T &one, const T &other) {
  if constexpr (requires { one.bucket_count(); })
    return one.size() == other.size() && std::all_of(one.begin(), one.end(), [&](const auto &each) {
             const auto &key = detail::ranks<T>::key_of(each);
             const auto [first, last] = one.equal_range(key);
             const auto [begin, end] = other.equal_range(key);
             return std::equal(first, last, begin, end);
           });
  else
    return detail::elements_of(one) == detail::elements_of(other);
}

/// Stands in for an atomic variable whose value a transaction has taken.
template <class T> struct Taken {
  detail::opened_value<T> open() const { return {*value, {&state->changes, state}}; }
  void stop_recording() const { expect(false); }

  T *value;
  detail::edit_state *state;
};

template <class T>
void discard(T &value, detail::change *&newest, const detail::change *mark, const T &before) {
  T copy = value;
  for (const detail::change *each = newest; each != mark; each = each->earlier)
    each->undo_in_copy(&copy);
  while (newest != mark) {
    newest->undo(&value);
    delete std::exchange(newest, newest->earlier);
  }
  expect(is_same_value(copy, before) && is_same_value(value, before));
}

/// `change` is given a container or its editor, the container for positions, and a number.
template <class T, class Change> void compare(Change change) {
  std::minstd_rand random(1); // NOLINT(cert-msc51-cpp)
  T value;
  detail::edit_state state{nullptr};
  const auto editor =
      detail::editor_for(Taken<T>{&value, &state}, detail::whole_value<T>(), nullptr);
  for (int round = 0; round < 60; ++round) {
    const T start = value;
    for (int step = 0; step < 6; ++step) {
      const int number = static_cast<int>(random() % 100000);
      const detail::change *mark = state.changes;
      T model = value;
      for (int successes = 0;; ++successes) {
        until_failure = successes;
        const bool failed = throws<std::bad_alloc>([&] { change(editor, value, number); });
        until_failure = -1;
        if (!failed)
          break;
        discard(value, state.changes, mark, model);
      }
      change(model, model, number);
      expect(is_same_value(value, model));
    }
    if (round % 2 != 0)
      discard(value, state.changes, nullptr, start);
    while (state.changes != nullptr)
      delete std::exchange(state.changes, state.changes->earlier);
  }
}

template <class T> auto somewhere(T &all, int number, int beyond = 1) {
  return std::next(all.begin(), number / 16 % (static_cast<int>(all.size()) + beyond));
}

constexpr auto change_sequence = [](auto &c, auto &all, int n) {
  const std::remove_cvref_t<decltype(all.front())> item(n % 100), several[] = {1, 2, 3};
  switch (all.size() < 3 ? n % 4 : n % 14) {
  case 0:
    return void(c.insert(somewhere(all, n), item));
  case 1:
    return void(c.insert(somewhere(all, n), n / 7 % 4, item));
  case 2:
    return void(c.insert(somewhere(all, n), several, several + n / 5 % 4));
  case 3:
    return void(c.insert(all.end(), several, several + 3));
  case 4:
    return void(c.insert(somewhere(all, n), all.back()));
  case 5: {
    const auto index = std::distance(all.begin(), somewhere(all, n, 0));
    const auto next = c.erase(somewhere(all, n, 0));
    return expect(std::distance(all.begin(), next) == index);
  }
  case 6:
    return void(c.erase(somewhere(all, n, -2), std::next(somewhere(all, n, -2), n / 3 % 3)));
  case 7:
    return c.resize(all.size() + n / 16 % 5 - 3);
  case 8:
    return c.resize(all.size() + n / 16 % 5 - 2, item);
  case 9:
    return c.push_back(item), c.front() = item, c.pop_back();
  case 10:
    return n % 9 == 0 ? c.clear() : c.pop_back();
  default:
    if constexpr (requires { all.c_str(); })
      c.insert(n % all.size(), "ab"), c.erase(n / 3 % all.size(), 2), c.reserve(n % 200);
    else if constexpr (requires { all.sort(); })
      c.splice(somewhere(all, n), all, somewhere(all, n / 7, 0));
    else
      c.emplace(somewhere(all, n), n);
  }
};

constexpr auto change_heap = [](auto &c, auto &all, int n) {
  all.empty() || n % 5 < 3 ? c.push(n) : c.pop();
};

constexpr auto change_keyed = [](auto &c, auto &all, int n) {
  constexpr bool is_map = requires { all.begin()->second; };
  const auto item = [n] {
    if constexpr (is_map)
      return std::pair<const Item, Item>(n / 10, n);
    else
      return Item(n / 10);
  };
  // A copy of an unordered container may have its keys in another order.
  const auto [first, last] = all.equal_range(n / 10);
  const auto equal = first == last ? first : std::next(first, n / 70 % std::distance(first, last));
  switch (first == last ? n % 3 : n % 10) {
  case 0:
    return void(c.emplace(item()));
  case 1:
  case 3:
    return void(c.insert(equal, item()));
  case 4:
    return void(c.emplace_hint(last, item()));
  case 5:
  case 6:
    return void(c.erase(equal));
  case 7:
    return n % 13 == 0 ? c.clear() : n % 3 == 0 ? void(c.erase(n / 10)) : void();
  case 8:
    if constexpr (is_map)
      c.find(n / 10)->second = n;
    return;
  default:
    c.insert(item());
  }
};

struct Nest {
  bool operator==(const Nest &) const = default;

  int count = 0;
  std::map<Item, std::vector<Item>> lists;
};

/// Also changes the parts through a reference to one that encloses them, between their own records.
constexpr auto change_nest = [](auto &c, Nest &all, int n) {
  constexpr bool is_plain = std::is_same_v<decltype(c), Nest &>;
  const auto lists = [&]() -> decltype(auto) {
    if constexpr (is_plain)
      return (c.lists);
    else
      return c.field(&Nest::lists);
  };
  const auto change_list = [&](int number) {
    if constexpr (is_plain) {
      change_sequence(lists()[n / 14], all.lists[n / 14], number);
    } else {
      const auto list = lists().within()[n / 14];
      change_sequence(list, list.unchanged(), number);
    }
  };
  if (n % 11 != 0)
    return change_list(n);
  auto *whole = &all.lists;
  if constexpr (!is_plain)
    whole = &lists().whole();
  change_list(n), change_list(n / 3);
  n % 2 == 0 ? void(whole->erase(n / 14)) : (*whole)[n / 14].resize(1);
};

int main() {
  compare<std::vector<Item>>(change_sequence);
  compare<std::deque<Item>>(change_sequence);
  compare<std::list<Item>>(change_sequence);
  compare<std::string>(change_sequence);
  compare<std::priority_queue<Item>>(change_heap);
  compare<std::set<Item>>(change_keyed);
  compare<std::multimap<Item, Item>>(change_keyed);
  compare<std::unordered_map<Item, Item, ByKey, ByKey>>(change_keyed);
  compare<std::unordered_multiset<Item, ByKey, ByKey>>(change_keyed);
  compare<Nest>(change_nest);
  expect(Counted::alive == 0);
}
