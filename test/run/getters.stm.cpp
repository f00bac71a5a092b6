// Functions that return a reference, pointer or iterator into an atomic value, or `atomic T &`.
// RUN: %stmcc -std=c++20 -Wall -Wextra -Werror %s -o %t && %run %t
#include "Inputs/discarded.h"
#include "Inputs/expect.h"

#include <algorithm>
#include <map>
#include <numeric>
#include <string>

using Numbers = std::vector<int>;

struct Listed {
  virtual ~Listed() = default;
  virtual const Numbers &items() const = 0;
};

class Bag : public Listed {
public:
  const Numbers &items() const override { return items_; }
  Numbers &edit() { return items_; }
  auto begin() const { return items_.begin(); }
  auto end() const { return items_.end(); }
  auto begin() { return items_.begin(); }
  auto end() { return items_.end(); }
  const int &operator[](std::size_t i) const { return items()[i]; }
  const Numbers *operator->() const { return &items_; }
  const int &first() const {
    atomic {
      if (items_.empty())
        retry;
      return items_.front();
    }
  }
  const int *find(int wanted) const {
    auto at = std::find(items_.begin(), items_.end(), wanted);
    return at == items_.end() ? nullptr : &*at;
  }
  bool has_last(int wanted) const {
    auto at = end();
    return at != items_.begin() && at[-1] == wanted;
  }
  void fill(int n) { items_ = Numbers(n, n); }
  void add(int n) { items_.push_back(n); }
  void erase(Numbers::const_iterator at) {
    atomic { items_.erase(at); }
  }

private:
  atomic Numbers items_{1, 2, 3};
};

template <class T> struct Cell {
  atomic T value;
  const T &get() const { return value; }
  T &edit() { return value; }
  operator const T &() const { return value; }
  atomic T &variable() { return value; }
  atomic const T &variable() const { return value; }
};

template <class C> decltype(auto) contents(const C &cell) { return cell.get(); }

struct Plain {
  int n = 4;
  const int &get() const { return n; }
};

atomic std::map<int, std::string> names;
std::string &name_of(int key) { return names[key]; }

int sum(const Numbers &numbers) { return std::accumulate(numbers.begin(), numbers.end(), 0); }

void results_hold_their_version() {
  Bag bag;
  const Listed &listed = bag;
  const Numbers &all = listed.items();
  const int &second = bag[1];
  bag.fill(5);
  stm::quiesce();
  expect(sum(all) == 6 && second == 2 && sum(bag.items()) == 25 && bag->size() == 5);
  if (const int *found = bag.find(5)) {
    bag.fill(2);
    stm::quiesce();
    expect(*found == 5);
  }

  int rounds = 0;
  for (int n : all)
    expect(n < 4);
  for (int n : bag.items())
    bag.add(n), ++rounds;
  for (int n : bag)
    bag.add(n), ++rounds;
  expect(rounds == 6 && bag.items().size() == 8);
  expect(bag.items().size() == 8 && (bag.fill(1), bag.items().size() == 1));

  Cell<std::size_t> index;
  const int &chosen = bag[index.get()];
  const std::size_t &converted = index;
  bag.fill(3), index.value = 2;
  stm::quiesce();
  expect(chosen == 1 && converted == 0 && contents(index) == 2 && contents(Plain()) == 4);
}

struct Shelf {
  atomic std::vector<Bag> bags{Bag()};
  const Numbers &top() const { return bags[0].items(); }
  void replace() { bags = std::vector<Bag>(1), stm::quiesce(); }
};

void owners_are_held_too() {
  Shelf shelf;
  shelf.replace();
  const Numbers &by_getter = shelf.top();
  shelf.replace();
  const Numbers &by_name = shelf.bags[0].items();
  shelf.replace();
  for (int n : shelf.bags[0].items())
    shelf.replace(), expect(n < 4);
  expect(sum(by_getter) == 6 && sum(by_name) == 6);
}

void reading_copies_and_keeps_nothing() {
  {
    Cell<Counted> cell;
    cell.value = Counted(7);
    Counted::copies = 0;
    const Counted &held = cell.get();
    atomic { expect(cell.get().value == 7 && cell.edit().value == 7); }
    expect(held.value == 7 && contents(cell).value == 7 && Counted::copies == 0);
  }
  stm::quiesce();
  expect(Counted::alive == 0);
}

void results_in_blocks() {
  Bag bag;
  Cell<int> cell;
  atomic {
    const Numbers &all = bag.items();
    const int &word = cell.get();
    bag.add(4);
    cell.edit() = 9;
    expect(all.size() == 4 && word == 9 && bag.first() == 1);
  }
  atomic {
    for (int &n : bag)
      n *= 2;
    bag.erase(std::as_const(bag).begin());
    name_of(1) += "one";
  }
  expect(bag.items() == Numbers{4, 6, 8} && names.at(1) == "one");
  atomic { std::ranges::reverse(bag); }
  DISCARDED(bag.edit().clear(); ++cell.edit());
  DISCARDED(std::ranges::fill(bag, 0));
  DISCARDED(std::sort(bag.begin(), bag.end()));
  atomic<readonly> { expect(bag.items() == Numbers{8, 6, 4} && cell.get() == 9); }
}

/// Each value that the writer stores has `n` elements that are all `n`.
void ranges_are_of_one_version() {
  Bag bag;
  bag.fill(1);
  const Bag &reader = bag;
  auto is_square = [](int total) { return total == 1 || total == 4 || total == 9; };
  std::atomic<bool> done{false};
  std::thread writer([&] {
    for (int n = 0; !done; ++n)
      bag.fill(n % 3 + 1);
  });
  for (int round = 0; round < 2000; ++round) {
    int by_loop = 0, by_items = 0, by_iterator = 0, in_block = 0;
    for (int n : reader)
      by_loop += n;
    for (const int &n : reader.items())
      by_items += n;
    for (auto at = reader.begin(); at != reader.end(); ++at)
      by_iterator += *at;
    atomic {
      for (int n : reader)
        in_block += n;
    }
    auto from = reader.begin();
    auto to = reader.end();
    expect(is_square(by_loop) && is_square(by_items) && is_square(by_iterator));
    expect(is_square(in_block) && to - from == *from && !reader.has_last(0) && !reader.find(0));
    expect(is_square(std::accumulate(reader.begin(), reader.end(), 0)));
    expect(is_square(std::accumulate(reader.items().begin(), reader.items().end(), 0)));
    expect(is_square(std::accumulate(std::begin(reader), std::end(reader), 0)));
    expect(std::ranges::count(reader, 0) == 0);
  }
  done = true;
  writer.join();
}

struct Accounts {
  atomic long balances[2];
  atomic Numbers log;
  atomic long &operator[](int i) { return balances[i]; }
  atomic Numbers &history();
};
atomic Numbers &Accounts::history() { return log; }
atomic long &larger(atomic long &a, atomic long &b) { return a < b ? b : a; }
void deposit(atomic long &to) { ++to; }
void take_from_larger(atomic long &a, atomic long &b) { --larger(a, b); }

void atomic_results() {
  Accounts accounts;
  Cell<int> cell;
  static_assert(std::is_same_v<decltype(cell.variable()), int &> && sizeof(cell.variable()) == 4);
  on_threads(2, [&](int) {
    for (int i = 0; i < 200; ++i) {
      cell.variable() += 1;
      cell.variable() = cell.variable() + 1;
      accounts[0] -= 1, accounts[1] += 1;
      atomic { expect(accounts[0] + accounts[1] == 0); }
      accounts.history().push_back(i);
    }
  });
  expect(std::as_const(cell).variable() == 800 && accounts.history().size() == 400);

  int calls = 0;
  accounts[calls++] = accounts[1] + 1;
  atomic long &kept = larger(accounts[0], accounts[1]);
  deposit(kept), deposit(accounts[0]);
  DISCARDED(accounts[0] = 0);
  expect(calls == 1 && kept == 403);
  atomic {
    const Numbers &direct = accounts.log;
    accounts.history().clear();
    expect(direct.empty());
  }

  long low = 1, high = 2;
  DISCARDED(take_from_larger(low, high));
  expect(high == 2);
}

int main() {
  results_hold_their_version();
  owners_are_held_too();
  reading_copies_and_keeps_nothing();
  results_in_blocks();
  ranges_are_of_one_version();
  atomic_results();
}
