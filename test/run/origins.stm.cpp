// Writes reach the transaction's own copy, and locals come back, whatever way leads to them.
// RUN: %stmcc -std=c++20 -Wall -Wextra -Werror -Werror=stm-unproven %s -o %t && %run %t
#include "Inputs/discarded.h"
#include "Inputs/expect.h"

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <sstream>
#include <string>
#include <variant>

struct Unit {
  int health = 1;
  void heal() { ++health; }
};
atomic std::variant<int, std::string> choice = 1;
atomic std::map<int, Unit> units{{1, {}}};
atomic std::vector<int> numbers{1};
atomic int word;

std::optional<std::reference_wrapper<Unit>> unit(int id) {
  auto found = units.find(id);
  return found == units.end() ? std::nullopt : std::optional(std::ref(found->second));
}
const std::vector<int> &all_numbers() { return numbers; }

struct Memo {
  int get() const { return ++asked; }
  mutable int asked = 0;
  std::string name;
};
struct Shelf {
  int ask() const {
    atomic { return memo.get(); }
  }
  atomic Memo memo;
};

void hidden_writes() {
  DISCARDED(if (auto *n = std::get_if<int>(&choice))++ * n);
  DISCARDED(unit(1)->get().heal());
  DISCARDED(const_cast<std::vector<int> &>(all_numbers()).clear());
  DISCARDED(auto &whole = numbers; [&] { whole.clear(); }());
  const Shelf shelf{};
  DISCARDED(shelf.ask());
  expect(std::get<int>(choice) == 1 && units.at(1).health == 1 && numbers.size() == 1);
  expect(shelf.ask() == 1);
}

struct Watched {
  int count() {
    int seen = 0;
    atomic {
      for (auto at = items.begin(); at != items.end() && seen < 9; ++at, ++seen)
        on_item();
    }
    return seen;
  }
  atomic std::map<int, int> items{{1, 1}, {2, 2}};
  std::function<void()> on_item;
};

bool add_unit(int id) { return units.try_emplace(id).second; }

void earlier_references_see_later_writes() {
  atomic {
    const auto &whole = numbers;
    const int &scalar = word;
    const auto &returned = all_numbers();
    numbers.push_back(2), word = 3;
    expect(whole.size() == 2 && scalar == 3 && returned.size() == 2);
  }
  Watched watched;
  watched.on_item = [&] { ++watched.items.at(1); };
  expect(watched.count() == 2);
  expect(units.size() == 1 && add_unit(2) && units.size() == 2);
}

template <class... F> struct Overloaded : F... {
  using F::operator()...;
};
template <class... F> Overloaded(F...) -> Overloaded<F...>;

void append_word(std::vector<int> &out) {
  atomic { out.push_back(word); }
}

void locals() {
  int count = 0;
  Unit local;
  auto made = std::make_shared<Unit>();
  std::vector<std::function<void()>> steps{[&] { ++count; }};
  std::function<int()> counter = [n = 0]() mutable { return ++n; };
  auto heal = std::bind(&Unit::heal, &local);
  DISCARDED(for (auto &step : steps) step(); heal(), counter(), made->heal());
  DISCARDED(std::visit(Overloaded{[&](int n) { count += n; }, [](const std::string &) {}}, choice));
  expect(count == 0 && local.health == 1 && made->health == 1 && counter() == 1);

  std::vector<int> out;
  append_word(out);
  expect(out.size() == 1);

  std::istringstream in("1 2");
  std::ostringstream text;
  text << "a";
  DISCARDED(in >> count >> count >> count, text << std::hex << 255);
  atomic { in >> count, text << count + 9; }
  expect(in.good() && text.str() == "a10");
}

int main() {
  hidden_writes();
  earlier_references_see_later_writes();
  locals();
}
