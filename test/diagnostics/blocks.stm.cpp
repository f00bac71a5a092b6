// What cannot be translated in a block, and references that would escape, and outlive their
// transaction.
// RUN: %clang -std=c++20 -fplugin=%plugin -isystem %{include} -fsyntax-only -Xclang -verify \
// RUN:   -Xclang -verify-ignore-unexpected=note -ferror-limit=0 %s
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <thread>

// clang-format off
atomic int x, row[2];
atomic std::string name;
atomic std::map<int, int> table;
atomic std::unique_ptr<int> owner;
atomic int *pointer;
void set() { x = 1; }

void misplaced() {
  retry;                                       // expected-error {{must stand in an atomic block}}
  atomic { [] { retry; }(); }                  // expected-error {{cannot leave a lambda}}
  atomic<irrevocable> { retry; }               // expected-error {{cannot discard an irrevocable}}
  atomic<irrevocable> { atomic { retry; } }    // expected-error {{cannot discard an irrevocable}}
  atomic<irrevocable> { atomic { retry; } orelse {} }
}
template <class T> void never_instantiated() { retry; } // expected-error {{must stand in}}
constexpr void folded(bool b) { if (b) atomic {} } // expected-error {{cannot run at compile time}}

void read_only() {
  atomic<readonly> { x += 1; }                 // expected-error {{this writes to an atomic variable}}
  atomic<readonly> { set(); }                  // expected-error {{'set' writes to an atomic variable}}
  atomic<readonly> { (void)table[1]; }         // expected-error {{in a readonly block}}
  atomic<readonly> { for (auto &entry : table) (void)entry.second; (void)name[0]; }
}

void library(int plain) {
  atomic { stm::lock(x, plain); }              // expected-error {{needs one whole atomic variable}}
  atomic { stm::retry_on(x, x > 0); }          // expected-error {{needs one whole atomic variable}}
  atomic<irrevocable> { stm::retry_on(x); }    // expected-error {{cannot discard an irrevocable}}
  atomic<readonly> { stm::commute(x, [](int n) { return n; }); } // expected-error {{in a readonly block}}
}

std::mutex immovable() { atomic { return std::mutex(); } } // expected-error {{cannot be moved}}

void unrestorable(std::unique_ptr<int> given) {
  atomic { owner = std::move(given); }
  atomic<irrevocable> { owner = std::move(given); }
  auto taken = std::move(owner);
  owner.release();
  atomic { owner.reset(pointer); }             // expected-error {{cannot take over an existing object}}
}

void invalidated(std::map<int, int> map, std::string text) {
  for (auto at = map.begin(); at != map.end();)
    atomic { at = map.erase(at); }             // expected-error {{would leave 'at' dangling}}
  char &first = text[0];
  atomic { first = 'a'; text += "longer"; }    // expected-error {{would leave 'first' dangling}}
  atomic {
    int &entry = table[1];
    atomic { table[2] = 1; retry; } orelse {}  // expected-error {{would leave 'entry' dangling}}
    entry = 2;
  }
}

auto returned = []() -> int & { return x; };   // expected-error {{would escape, and outlive the full expression}}
int &entry_of(int key) { return table[key]; }
void kept_by_caller(int *p) { atomic { p = &entry_of(1); } } // expected-error {{would escape, and outlive the block}}
struct Keeper { explicit Keeper(int &n) : kept(n) {} int &kept; };
void change(int &);
int *remembered;
void remember(int &n) { remembered = &n; }

void escapes() {
  int &alias = x;                              // expected-error {{would escape, and outlive}}
  const int *address = &x;                     // expected-error {{would escape, and outlive}}
  auto &entry = table[1];                      // expected-error {{would escape, and outlive}}
  auto found = table.find(1);                  // expected-error {{would escape, and outlive}}
  found->second = 2;
  int *first = row;                            // expected-error {{cannot be kept}}
  int *outer = nullptr;
  atomic { outer = &x; }                       // expected-error {{would escape, and outlive the block}}
  atomic { pointer = &x; }                     // expected-error {{would escape, and outlive the block}}
  atomic { remember(x); }                      // expected-error {{would escape, and outlive the block}} expected-warning {{stm-unprotected}}
  atomic { Keeper inside(x); inside.kept = 1; }
  std::thread thread(change, std::ref(x));     // expected-error {{would escape, and outlive}}
  atomic { int n = 0; stm::after_commit([&] { ++n; }); } // expected-error {{dies with the block}}
  Keeper outside(x);                           // expected-error {{would escape, and outlive}}
  outside.kept = 1;
  atomic { auto &text = name; stm::after_commit([&] { (void)text.size(); }); } // expected-error {{would escape, and outlive}}
}
