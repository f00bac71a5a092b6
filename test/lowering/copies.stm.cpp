// Which changes to a container are made in place, and the remarks on those that are not.
// A `rollback` block is never a critical section, in which every change is made in place.
// RUN: %stmcc -std=c++20 -Rstm-copy -Werror -fsyntax-only %s 2>&1 \
// RUN:   | FileCheck --implicit-check-not=remark: %s
// RUN: %stmcc -std=c++20 -Rstm-copy -Rno-stm-copy -fsyntax-only %s 2>&1 | count 0
#include <algorithm>
#include <array>
#include <list>
#include <map>
#include <queue>
#include <set>
#include <string_view>
#include <vector>

struct Bag {
  void add(int item) { items.push_back(item); }

  std::vector<int> items;
  std::map<int, std::list<int>> lists;
  int count, next;
  int bits : 4;
};
struct Watched {
  ~Watched();
  std::vector<int> items;
};

atomic std::vector<int> v;
atomic std::map<int, std::vector<int>> m;
atomic Bag bag;
atomic Watched watched;
atomic std::list<int> recent, older;
atomic std::multiset<int> marks;
atomic std::priority_queue<int> heap;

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
  atomic<rollback> {
    v[key] += v.size();
    m[key].push_back(v.back());
    if (auto found = m.find(key); found != m.end())
      found->second.clear();
    m.erase(m.begin());
  }
}

void parts_and_positions(int key) {
  atomic<rollback> {
    bag.items.push_back(++bag.count);
    bag.lists[key].pop_front();
    v.reserve(9), v.resize(3), v.insert(v.begin(), key), v.erase(v.begin() + 1, v.end());
    heap.push(key), heap.pop();
    marks.insert(marks.end(), key), marks.erase(key);
  }
  atomic<rollback> {
    for (auto at = marks.begin(); at != marks.end();)
      at = *at < key ? marks.erase(at) : std::next(at);
  }
  atomic<rollback> {
    recent.splice(recent.begin(), recent, std::find(recent.begin(), recent.end(), key));
  }
}

void copied(int key) {
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'v'
  atomic<rollback> { v.assign(3, 0); }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'v'
  atomic<rollback> { *v.erase(v.cbegin()) = 0; }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'v'
  atomic<rollback> { v.insert(v.cend(), 1)[-1] = 0; }
  // CHECK-COUNT-2: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of
  atomic<rollback> { recent.splice(recent.begin(), older, older.begin()); }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'v'
  atomic<rollback> { set_next(v[0]); }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'v'
  atomic<rollback> { wipe(v[0]); }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'v'
  atomic<rollback> { reinterpret_cast<long &>(v[0]) = 0; }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'v'
  atomic<rollback> { *(&v.front() + 1) = 0; }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'bag'
  atomic<rollback> { bag.add(1); }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'items'
  atomic<rollback> { bag.items.assign(3, 0); }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'bag'
  atomic<rollback> { wipe(bag.count); }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'bag'
  atomic<rollback> { (&bag.count)[1] = 0; }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'bag'
  atomic<rollback> { bag.bits = 1; }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'watched'
  atomic<rollback> { watched.items.push_back(1); }
  atomic<rollback> {
    auto at = m.begin();
    // CHECK: copies.stm.cpp:[[@LINE-1]]:{{.*}} remark: this copies the whole of 'm'
    at = m.erase(at);
    at->second.clear();
  }
  atomic<rollback> {
    // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'm'
    auto at = m.find(key);
    skip(at);
    at->second.clear();
  }
  atomic<rollback> {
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
  atomic<rollback> { by_address.insert(pointer); }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'by_target'
  atomic<rollback> { by_target.insert(pointer); }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'by_distance'
  atomic<rollback> { by_distance.insert(1); }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'views'
  atomic<rollback> { views.insert("a"); }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'tallies'
  atomic<rollback> { ++tallies.insert({1, 0}).first->count; }
  // CHECK: copies.stm.cpp:[[@LINE+1]]:{{.*}} remark: this copies the whole of 'numbers'
  atomic<rollback> { std::map<int, int>::reverse_iterator(numbers.find(1))->second = 0; }
  atomic<rollback> {
    for (int &each : m[0])
      ++each;
  }
}

atomic std::array<int, 1000> scores;
atomic std::array<int, 4> corners;
atomic stm::uncopied<std::array<int, 1000>> counts;

void large_values() {
  atomic {
    // CHECK: :[[@LINE+1]]:{{.*}}remark: this copies the whole of 'scores'
    ++scores[1];
    ++corners[1];
  }
  atomic { ++counts[1]; }
}
