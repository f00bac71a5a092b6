// Hazards that only following pointers, and reading the library, can show.
// RUN: %clang -std=c++20 -fplugin=%plugin -isystem %{include} -fsyntax-only -Xclang -verify \
// RUN:   -Xclang -verify-ignore-unexpected=note -ferror-limit=0 %s
#include <algorithm>
#include <atomic>
#include <coroutine>
#include <cstdio>
#include <functional>
#include <future>
#include <iostream>
#include <iterator>
#include <list>
#include <map>
#include <memory>
#include <memory_resource>
#include <regex>
#include <stm/map.h>
#include <thread>
#include <vector>

// clang-format off
atomic int x;
atomic std::string text;
atomic std::vector<int> numbers;
int made, gone;

struct Guest { int visits = 0; };
atomic std::map<int, std::shared_ptr<Guest>> guests;
stm::map<int, std::shared_ptr<Guest>> lobby;
std::shared_ptr<Guest> guest(int id) { return guests.at(id); }
Guest *elsewhere();

void through_pointers() {
  auto shown = std::make_shared<Guest>(), hidden = std::make_shared<Guest>();
  guests[0] = shown;
  atomic {
    guest(1)->visits = 1;                      // expected-warning {{'Guest::visits', which outlives}}
    lobby[1]->visits = 1;                      // expected-warning {{'Guest::visits', which outlives}}
    shown->visits = 1;                         // expected-warning {{'Guest::visits', which outlives}}
    elsewhere()->visits = 1;                   // The link finds out whose that is.
    hidden->visits = 1;
    auto &slot = guests[2];
    slot = std::make_shared<Guest>();
    slot->visits = 1;
    auto &maybe = guests[3];
    if (!maybe) maybe = std::make_shared<Guest>();
    maybe->visits = 1;                         // expected-warning {{'Guest::visits', which outlives}}
  }
}

struct Link { Link *plain; };
atomic Link *newest;
void across_rounds() {
  Link *last = nullptr;
  for (int i = 0; i < 3; ++i)
    atomic {
      Link *next = new Link{};
      next->plain = nullptr;
      if (last) last->plain = next;            // expected-warning {{'Link::plain', which outlives}}
      newest = last = next;
    }
}

struct Numbered { Numbered() { ++made; } };
struct Mourned { ~Mourned() { ++gone; } };
atomic std::map<int, Numbered> numbered;
void run_by_the_library() {
  atomic {
    numbered[1];                               // expected-warning {{'Numbered' writes to 'made'}}
    (void)std::make_unique<Mourned>();         // expected-warning {{'~Mourned' writes to 'gone'}}
    std::ranges::copy(numbers, std::ostream_iterator<int>(std::cout)); // expected-warning {{writes to a stream}}
    std::invoke(std::bind(std::puts, "text")); // expected-warning {{does I/O}}
  }
  lobby.update(1, [](auto &) { ++made; });     // expected-warning {{writes to 'made'}}
}

struct Loud { Loud() = default; Loud(const Loud &) { std::puts("copy"); } int n = 0; };
atomic Loud loud;
void copies() { atomic { ++loud.n; } }         // expected-warning {{makes and destroys a copy, and 'Loud' does I/O}}

void add_to(long &total) { atomic { total += x; } }
long shared_total;
void callers(std::vector<long> &each) {
  long own = 0, common = 0, result = 0;
  add_to(own);
  add_to(shared_total);                        // expected-warning {{'add_to' writes to 'shared_total'}}
  std::vector<std::jthread> threads;
  std::vector<long> slots(2);
  for (int i = 0; i < 2; ++i) {
    threads.emplace_back([&] { atomic { ++common; } }); // expected-warning {{writes to 'common'}}
    threads.emplace_back([&, i] { atomic { slots[i] = x; } });
  }
  std::thread([&] { atomic { result = x; } }).join();
}

atomic std::vector<std::function<void()>> pool;
void bounds(int *low) { atomic { *low = x; } }
void pooled() {
  int done = 0, low = 0;
  pool.push_back([&] { atomic { ++done; } }); // expected-warning {{kept where several threads may run it}}
  bounds(&low);
  bounds(&made);                               // expected-warning {{'bounds' writes to 'made'}}
}

std::function<void(int)> observer;
void each_number(const std::function<void(int)> &visit) { for (int n : std::vector<int>(numbers)) visit(n); }
std::function<void(long)> quiet_observer;
void each_long(const std::function<void(long)> &visit) { visit(1); }
void callbacks() {
  observer = [](int) { std::puts("seen"); };
  each_long([](long) { std::puts("never in a block"); });
  atomic {
    observer(1);                               // expected-warning {{the lambda does I/O}}
    quiet_observer(1);
    each_number([](int) {});
    each_number([](int) { ++made; });          // expected-warning {{'each_number' writes to 'made'}}
  }
}

void takes_over(Guest *old) { std::shared_ptr<Guest> owner(old); }
std::atomic<bool> pending;
std::atomic<int> attempts;
volatile int device;
[[stm::safe]] bool vouched() { return pending.exchange(false); }
void unproven(std::coroutine_handle<> task, std::pmr::memory_resource &pool, Guest *old) {
  atomic {
    x = pending.exchange(false);               // expected-warning {{result of an atomic exchange}}
    task.resume();                             // expected-warning {{whose code cannot be seen}}
    device = 1;                                // expected-warning {{volatile object}}
    asm volatile("nop");                       // expected-warning {{inline assembly}}
    (void)pool.allocate(8);                    // expected-warning {{uses a memory resource}}
    takes_over(old);                           // expected-warning {{may destroy or free an object}}
    static int first = x;                      // expected-warning {{from atomic ones, outside the transaction}}
    x = ++attempts + vouched() + first;
  }
}

atomic std::list<int> queue;
void try_to_add() { atomic { queue.push_back(1); retry; } orelse {} }
void rewound() { atomic { for (int each : queue) try_to_add(), x = each; } } // expected-warning {{and then be discarded}}

int grows() { const auto &all = numbers; numbers.push_back(1); return all.size(); } // expected-warning {{may not show the later changes}}
int in_and_out() { atomic { x = grows(); } return grows(); }

struct Recency { std::list<int> order; std::map<int, std::list<int>::iterator> index; };
void unrestorable(std::promise<int> promise, Recency recent) {
  atomic { auto taken = std::move(promise); stm::cancel(); } // expected-error {{it has changed 'promise'}}
  recent.index[1] = recent.order.insert(recent.order.end(), 1);
  atomic { recent.order.remove(x); }           // expected-error {{pointers to its own elements}}
}

stm::map<int, Guest> profiles;
Guest &profile() { atomic { return profiles[1].write(); } } // expected-warning {{good only until the block ends}}
void matches(std::smatch &found) {
  atomic { std::regex_search(text, found, std::regex("a")); } // expected-error {{would escape}} expected-warning {{stm-unprotected}}
}
