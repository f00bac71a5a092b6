// Which changes to a container are made in place, and the remarks on those that are not.
// RUN: %stmcc -std=c++20 -Rstm-copy -Werror -fsyntax-only %s 2>&1 \
// RUN:   | FileCheck --implicit-check-not=remark: %s
// RUN: %stmcc -std=c++20 -Rstm-copy -Rno-stm-copy -fsyntax-only %s 2>&1 | count 0
#include <algorithm>
#include <map>
#include <set>
#include <string_view>
#include <vector>

struct Bag {
  std::vector<int> items;
};

atomic std::vector<int> v;
atomic std::map<int, std::vector<int>> m;
atomic Bag bag;

void elsewhere();
void set_next(int &first) { (&first)[1] = 0; }
void wipe(int &first) { __builtin_memset(&first, 0, 8); }
template <class Iterator> void skip(Iterator &at) { ++at; }

void may_block() {
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: changing 'v' here copies the whole of it
  atomic {
    v.push_back(1);
    elsewhere();
  }
}

void in_place(int key) {
  v.push_back(key);
  atomic {
    v[key] += v.size();
    m[key].push_back(v.back());
    if (auto found = m.find(key); found != m.end())
      found->second.clear();
    m.erase(m.begin());
  }
}

void copied(int key) {
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'v'
  atomic { v.resize(3); }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'v'
  atomic { set_next(v[0]); }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'v'
  atomic { wipe(v[0]); }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'v'
  atomic { reinterpret_cast<long &>(v[0]) = 0; }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'v'
  atomic { *(&v.front() + 1) = 0; }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'bag'
  atomic { bag.items.push_back(1); }
  atomic {
    // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'm'
    auto at = m.find(key);
    skip(at);
    at->second.clear();
  }
  atomic {
    // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'm'
    auto at = m.find(key);
    [&] { ++at; }();
    at->second.clear();
  }
}

struct ByTarget {
  bool operator()(const int *a, const int *b) const { return *a < *b; }
};
int distances[8];
struct ByDistance {
  bool operator()(int a, int b) const { return distances[a] < distances[b]; }
};
struct Tally {
  bool operator<(const Tally &other) const { return key < other.key; }
  int key;
  mutable int count;
};

atomic std::set<int *> by_address;
atomic std::set<int *, ByTarget> by_target;
atomic std::set<int, ByDistance> by_distance;
atomic std::set<std::string_view> views;
atomic std::set<Tally> tallies;
atomic std::map<int, int> numbers;

void keys(int *pointer) {
  atomic { by_address.insert(pointer); }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'by_target'
  atomic { by_target.insert(pointer); }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'by_distance'
  atomic { by_distance.insert(1); }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'views'
  atomic { views.insert("a"); }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'tallies'
  atomic { ++tallies.insert({1, 0}).first->count; }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'numbers'
  atomic { std::map<int, int>::reverse_iterator(numbers.find(1))->second = 0; }
  atomic {
    for (int &each : m[0])
      ++each;
  }
}
