// Each warning, where it belongs.
// RUN: %clang -std=c++20 -fplugin=%plugin -isystem %{include} -fsyntax-only -Xclang -verify \
// RUN:   -Xclang -verify-ignore-unexpected=note -fplugin-arg-stmcc-Wstm-opaque-call %s
#include <algorithm>
#include <cstdio>
#include <fstream>
#include <iostream>
#include <memory>
#include <mutex>
#include <stm/queue.h>
#include <thread>
#include <unistd.h>
#include <vector>

// clang-format off
atomic int x, y;
atomic std::vector<int> list;
int opaque(int);
void change(int &);
[[stm::io]] void send();
void inner() { std::puts("text"); }
void outer() { inner(); }
template <class T> void show(T value) { std::cout << value; }
struct Noisy { ~Noisy() { inner(); } };
struct Sink { virtual void put() = 0; };
struct Printer : Sink { void put() override { inner(); } };

void side_effects(std::mutex &mutex, Sink &sink, std::ostream &out) {
  atomic {
    std::printf("%d", x);                      // expected-warning {{'printf' does I/O}}
    out << x << y << std::endl;                // expected-warning {{writes to a stream}}
    outer();                                   // expected-warning {{'outer' does I/O}}
    show(1);                                   // expected-warning {{'show' writes to a stream}}
    std::lock_guard<std::mutex> guard(mutex);  // expected-warning {{takes or releases a lock}}
    std::this_thread::sleep_for(std::chrono::seconds(1)); // expected-warning {{sleeps}}
    std::ofstream file("name");                // expected-warning {{opens a file}}
    unlink("name");                            // expected-warning {{may have side effects}}
    send();                                    // expected-warning {{is marked 'stm::io'}}
    Noisy noisy;                               // expected-warning {{'~Noisy' does I/O}}
    sink.put();                                // expected-warning {{'put' does I/O}}
    std::for_each(list.begin(), list.end(), [](int) { inner(); }); // expected-warning {{does I/O}}
    x = opaque(1);                             // expected-warning {{stm-opaque-call}}
  }
  atomic<readonly> { if (x == 0) retry; inner(); } // expected-warning {{does I/O}}
}

int total;
std::vector<int> history;
struct Node { int visits; atomic Node *next; void visit() { ++visits; } };
atomic Node *head;
atomic std::shared_ptr<Node> shared;
void count() { ++total; }
int &counter() { static int n; return n; }
void increment(int &n) { ++n; }

struct Account {
  long plain;
  atomic long tracked;
  void deposit() { atomic { plain += 1; } }    // expected-warning {{writes to 'Account::plain'}}
};

void unprotected(Node *node, Account &account, std::vector<int> &out) {
  static int calls;
  atomic {
    total = x;                                 // expected-warning {{this writes to 'total'}}
    ++calls;                                   // expected-warning {{'calls'}}
    history.push_back(x);                      // expected-warning {{'history'}}
    count();                                   // expected-warning {{'count' writes to 'total'}}
    increment(total);                          // expected-warning {{'increment' writes to 'total'}}
    counter() += 1;                            // expected-warning {{stm-unprotected}}
    node->visits = 1;                          // expected-warning {{'Node::visits'}}
    Node *second = head->next;
    second->visit();                           // expected-warning {{'visit' writes to 'Node::visits'}}
    shared->visits = 0;                        // expected-warning {{'Node::visits'}}
    account.plain -= 1;                        // expected-warning {{'Account::plain'}}
    account.deposit();
    out.push_back(x);                          // expected-warning {{'out'}}
  }
  atomic<irrevocable> { total = 0; }           // expected-warning {{'total'}}
}

struct Tally { Tally() { ++total; } bool operator<(const Tally &) const { return ++total; } };
struct HasTally { Tally tally; };
struct Cache { mutable int hits = 0; int get() const { return ++hits; } };
struct Shape { virtual void grow() {} };
struct Circle : Shape { int radius = 0; void grow() override { ++radius; } };
atomic std::vector<std::shared_ptr<Node>> nodes;

void (*stored)();
void hidden_calls(const Tally &left, const Tally &right, Shape &given) {
  const Cache cache;
  Circle circle;
  Shape &shape = circle;
  void (*pointer)() = count;
  atomic {
    HasTally made;                             // expected-warning {{'Tally' writes to 'total'}}
    (void)std::max(left, right);               // expected-warning {{'operator<' writes to 'total'}}
    x = cache.get();                           // expected-warning {{'Cache::hits'}}
    shape.grow();
    given.grow();                              // expected-warning {{'Circle::radius'}}
    pointer();                                 // expected-warning {{'count' writes to 'total'}}
    stored();                                  // expected-warning {{target of a call is not known}}
    auto copy = nodes;
    std::reverse(copy.begin(), copy.end());
    for (auto &node : copy) node->visits++;    // expected-warning {{'Node::visits'}}
  }
  stm::atomically([] { inner(); });            // expected-warning {{'inner' does I/O}}
}

void statements() {
  x = opaque(x);                               // expected-warning {{splits the read of 'x' from its write}}
  x += std::max(x, 1);                         // expected-warning {{stm-split}}
  x -= 1, inner(), y += 1;                     // expected-warning {{splits the write of 'x' from that of 'y'}}
  change(x);                                   // expected-warning {{copied in and back}}
  std::scanf("%d", &x);                        // expected-warning {{stm-escape}}
  for (int &each : list) ++each;               // expected-warning {{stm-escape}}
}

void wait() { atomic { if (x == 0) retry; } }
void waits_directly() noexcept { atomic { if (x == 0) retry; } } // expected-warning {{this 'retry' would have to leave 'waits_directly'}}
struct Waiter { ~Waiter() { wait(); } };       // expected-warning {{a 'retry' in 'wait' would have to leave '~Waiter'}}
void exported() noexcept { wait(); }           // expected-warning {{stm-noexcept}}
void cancels() noexcept { stm::cancel(); }     // expected-warning {{this 'cancel' would have to leave}}
struct Logs { ~Logs() { atomic<irrevocable> { inner(); } } }; // expected-warning {{this restart for an irrevocable block}}
void unwinds() { atomic { Logs logs; cancels(); } }
void with_option() { stm::atomically<stm::option::rollback>([] { ++total; }); } // expected-warning {{'total'}}
int next_key() { int key = 0; atomic { stm::on_commit([&] { key = 1; }); } return key; } // expected-warning {{'key' is gone}}
void nests() { atomic { x = next_key(); } }
stm::queue<int> jobs;
int next_job() noexcept { return *jobs.pop(); } // expected-warning {{stm-noexcept}}
void through_noexcept() { atomic { waits_directly(); Waiter waiter; } }
