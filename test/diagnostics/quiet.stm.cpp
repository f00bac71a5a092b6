// Correct everyday code gets no warning.
// RUN: %clang -std=c++20 -fplugin=%plugin -isystem %{include} -fsyntax-only -Xclang -verify \
// RUN:   -Xclang -verify-ignore-unexpected=note -Wall -Wextra %s
// expected-no-diagnostics
#include <algorithm>
#include <atomic>
#include <cassert>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <deque>
#include <functional>
#include <iomanip>
#include <iostream>
#include <map>
#include <memory>
#include <numeric>
#include <queue>
#include <random>
#include <ranges>
#include <set>
#include <sstream>
#include <stdexcept>
#include <thread>
#include <unordered_map>
#include <vector>

atomic int x, y;
atomic std::vector<int> list;
atomic std::string name;
atomic std::deque<std::function<void()>> jobs;
atomic std::queue<int> queue;
atomic std::unordered_map<std::string, std::vector<int>> index_of;
const std::map<int, int> constants{{1, 2}};
std::vector<int> unchanging{1, 2};
std::map<int, int> lookup{{1, 2}};
std::atomic<int> attempts;
int only_irrevocable, handled;
int opaque(int);
[[stm::safe]] void vouched() { std::puts("once is as good as twice"); }

struct Node {
  Node() = default;
  explicit Node(int value) { this->value = value; }
  void reset() { value = 0; }
  int value = 0;
  Node *plain_next = nullptr;
  atomic Node *next;
};
atomic Node *head;
atomic std::shared_ptr<Node> shared;
atomic std::vector<Node *> nodes;

void fail(const char *why) {
  std::fprintf(stderr, "%s\n", why);
  std::abort();
}
int recursive(int n) { return n == 0 ? x : recursive(n - 1); }
void fill(std::vector<int> &out, int *last) { out.push_back(*last = x); }

int locals(std::mt19937 random, int &out, std::string &whole) {
  std::vector<int> before{2, 1};
  auto *prepared = new Node;
  atomic {
    std::vector<int> copy = list;
    std::sort(copy.begin(), copy.end(), std::greater<>());
    std::ranges::shuffle(copy, random);
    std::set<int> unique(copy.begin(), copy.end());
    int last = 0;
    fill(copy, &last), fill(before, &last);
    std::ostringstream text;
    text << std::setw(3) << x << name << std::endl;
    char buffer[16];
    std::snprintf(buffer, sizeof buffer, "%d", std::uniform_int_distribution<int>(0, x)(random));
    name = text.str() + buffer + std::to_string(std::strlen(buffer));
    out = std::accumulate(unchanging.begin(), unchanging.end(), constants.at(1)) + unchanging[0];
    out += lookup.find(1)->second + static_cast<int>(std::sqrt(x) + std::floor(std::pow(y, 2)));
    for (auto &each : unchanging)
      out += each + recursive(each);
    for (int each : list | std::views::filter([](int n) { return n > 0; }) | std::views::reverse)
      out += each;
    whole = name;
    assert(x >= 0);
    if (x < 0)
      throw std::runtime_error("negative " + name);
    if (y < 0)
      fail("negative");

    Node *fresh = new Node(1);
    fresh->value += 1, fresh->reset(), fresh->plain_next = head, fresh->next = head;
    prepared->value = x, prepared->next = fresh;
    head = prepared;
    nodes.push_back(head);
    std::sort(nodes.begin(), nodes.end(), [](Node *l, Node *r) { return l->value < r->value; });
    auto made = std::make_shared<Node>(*shared);
    made->value = 2;
    shared = made;
    delete fresh->plain_next;

    ++attempts, vouched(), y = opaque(x);
    (void)std::chrono::steady_clock::now(), (void)std::this_thread::get_id();
    jobs.push_back([] { std::puts("later"); });
    stm::after_commit([=] {
      std::cout << last;
      ++handled;
      fresh->value = 0;
    });
    stm::on_abort([&] { ++handled; });
    atomic<irrevocable> {
      std::puts("once");
      ++only_irrevocable;
    }
    return last;
  }
}

struct Pair {
  atomic int first, second;
} pairs[2];
void rotate() { pairs[1] = pairs[0]; }
void whole_objects() {
  atomic { pairs[0] = pairs[1], std::swap(pairs[0], pairs[1]), rotate(); }
}

void statements() {
  atomic<readonly> { std::cout << x + y; }
  x = opaque(y), y += 1;
  x = opaque(1) + x;
  std::cout << x << name << list.size() << list[0] << index_of["k"].size() << ++x;
  std::printf("%s %d", name.c_str(), std::max(x, y));
  name = name + "x", list[0] = list[1];
  index_of[name].push_back(x);
  queue.push(x), queue.pop();
  for (auto &[key, values] : index_of)
    std::cout << key << values.size();
  jobs.front()();
  std::thread([](int, const std::string &) {}, x, name).join();
}

void sleeps() noexcept {
  atomic {
    if (x == 0)
      retry;
  }
}
bool answers() noexcept {
  atomic {
    if (x == 0)
      retry;
    return true;
  }
  orelse { return false; }
}
void callers() {
  sleeps();
  atomic { answers(); }
}

// What a deque's elements point to is not part of its table of blocks.
struct Command {
  virtual ~Command() = default;
};
atomic std::deque<std::shared_ptr<Command>> history;
void record(std::shared_ptr<Command> done) {
  atomic { history.push_back(done); }
}

// Copying a container of nodes ties neither its links nor its elements to the original.
template <class Table> struct Copies {
  atomic Table current, next;
  Table defaults;
  void reset() {
    atomic {
      current = next;
      Table fresh;
      fresh = defaults;
      next = fresh;
    }
  }
};
template struct Copies<std::map<int, int>>;
template struct Copies<std::map<std::string, std::function<void()>>>;
template struct Copies<std::unordered_map<std::string, std::function<void()>>>;
