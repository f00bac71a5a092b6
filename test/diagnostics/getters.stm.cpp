// Calls of getters that cannot hold the value, and what a function cannot return as `atomic T &`.
// RUN: %clang -std=c++20 -fplugin=%plugin -isystem %{include} -fsyntax-only -Xclang -verify \
// RUN:   -Xclang -verify-ignore-unexpected=note -ferror-limit=0 %s
#include <algorithm>
#include <coroutine>
#include <map>
#include <span>
#include <vector>

// clang-format off
struct Bag {
  atomic std::vector<int> v;
  atomic std::map<int, int> m;
  virtual const std::vector<int> &items() const { return v; }
  auto begin() const { return v.begin(); }
  auto end() const { return v.end(); }
  int &at(int i) { return v[i]; }
  const int &first() const { atomic { return v.front(); } }
  const int &front() const { return first(); }
  const int &entry(int key) { return m[key]; }
  const int &awaited(int key) const { for (;;) if (auto it = m.find(key); it != m.end()) return it->second; }
  const int &cached(int key) { if (m.count(key)) return m.at(key); m[key] = 1; return m.at(key); }
  const std::vector<int> *operator->() const { return &v; }
  bool is_last(std::vector<int>::const_iterator at) const { return at + 1 == v.end(); }
  void add(int n) { v.push_back(n); }
};
const int *global;

void kept(Bag &b) {
  global = &b.items()[0];                      // expected-error {{would escape, and outlive the full expression}}
  atomic { global = &b.front(); }              // expected-error {{would escape, and outlive the block}} expected-warning {{stm-unprotected}}
  const int *outer = nullptr;
  atomic { outer = &b.at(0); }                 // expected-error {{would escape, and outlive the block}}
  for (const int &n : b) outer = &n;           // expected-error {{would escape}}
  static const auto &lasting = b.items();      // expected-error {{would escape}}
  int &writable = b.at(0);                     // expected-error {{would escape}}
  [&]() -> auto & { return b.items(); }();     // expected-error {{would escape}}
}

void need_a_block(Bag &b) {
  b.at(0) = 1;                                 // expected-error {{the value may be changed through it}}
  (void)b.first();                             // expected-error {{can only be called in an atomic block}}
  (void)b.front();                             // expected-error {{can only be called in an atomic block}}
  (void)b.entry(1);                            // expected-error {{can only be called in an atomic block}}
  (void)b.awaited(1);                          // expected-error {{can only be called in an atomic block}}
  (void)b.cached(1);                           // expected-error {{can only be called in an atomic block}}
  atomic { b.at(0) = b.first() + b.front() + b.entry(1) + b.awaited(1) + b.cached(1); }
  b.v.erase(b.begin());                        // expected-error {{used with another version}}
  b.is_last(b.begin());                        // expected-error {{used with another version}}
  auto at = b.begin();                         // expected-error {{used with another version}}
  b.add(1);
  (void)(at == b.end());
  auto from = b.begin();                       // expected-error {{would escape}}
  atomic { (void)(from == b.end()); }
  atomic<readonly> { b.at(0) = 1; }            // expected-error {{readonly}}
}

struct Indexed {
  Bag *bag; int i;
  const int &operator*() const { return bag->items()[i]; }
  void operator++() { ++i; }
  bool operator!=(const Indexed &other) const { return i != other.i; }
  Indexed begin() const { return {bag, 0}; }
  Indexed end() const { return {bag, 1}; }
};
struct Task { struct promise_type { Task get_return_object(); std::suspend_never initial_suspend();
  std::suspend_never final_suspend() noexcept; void return_void(); void unhandled_exception(); }; };
Task suspends(Bag &b) {
  for (int n : b) co_await std::suspend_always(); // expected-error {{may be suspended}}
}
template <class R> R either(const Bag &b) { return b.items(); } // expected-error {{only some instantiations}}

void untracked(Bag &b, Indexed range) {
  auto pointer = &Bag::items;                  // expected-error {{cannot form a pointer to 'items'}}
  std::span<const int> all(b);                 // expected-error {{it is called implicitly}}
  for (int n : range) {}                       // expected-error {{each round of the loop}}
  const int &n = Indexed{&b, int(b->size())}.operator*(); // expected-error {{a statement of its own}}
  either<std::vector<int>>(b), either<const std::vector<int> &>(b);
}

atomic int x;
int plain;
atomic int &variable() { return x; }
atomic int &same(atomic int &n) { return n; }
atomic int &not_atomic() { return plain; }     // expected-error {{must return an atomic variable}}
atomic int &from_block() { atomic { return x; } } // expected-error {{from inside a block}}
atomic auto &deduced() { return x; }           // expected-error {{must spell out the type}}
struct Base { virtual atomic int &get(); };
struct Derived : Base { int &get() override; }; // expected-error {{must say so}}
struct Function { atomic int &operator()(int) const { return x; } };

void variables(int (&row)[1]) {
  int &alias = variable();                     // expected-error {{would escape}}
  same(plain) = 1;                             // expected-error {{must be an atomic variable}}
  auto pointer = variable;                     // expected-error {{cannot form a pointer to 'variable'}}
  std::transform(row, row + 1, row, Function()); // expected-error {{a library cannot call}}
}
