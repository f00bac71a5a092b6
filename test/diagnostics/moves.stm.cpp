// A block that has moved a value which cannot be copied must commit.
// RUN: %clang -std=c++20 -fplugin=%plugin -isystem %{include} -fsyntax-only -Xclang -verify \
// RUN:   -Xclang -verify-ignore-unexpected=note -ferror-limit=0 %s
#include <cstdio>
#include <deque>
#include <memory>
#include <mutex>

// clang-format off
using Owner = std::unique_ptr<int>;
atomic std::deque<Owner> line;
atomic int n;
atomic std::mutex pinned;                      // expected-error {{must be copyable or movable}}

void await() { atomic { if (n == 0) retry; } }
bool poll() { atomic { await(); return true; } orelse { return false; } }
void drop() { line.pop_front(); }
void drop_and_await() { drop(); await(); }
void drop_and_tell() { line.pop_front(); std::puts("once"); }
struct Drop { ~Drop() { drop(); } };
void fill(std::deque<Owner> &into) { into.emplace_back(); }

void refused(Owner p) {
  atomic { line.pop_front(); if (n == 0) retry; }            // expected-error {{a 'retry' could discard this block after it has changed 'line'}}
  atomic { p.reset(); stm::cancel(); }                       // expected-error {{'cancel' or 'abort' could discard this block after it has changed 'p'}}
  atomic { drop(); await(); }                                // expected-error {{a 'retry' could}}
  atomic { drop_and_await(); }                               // expected-error {{a 'retry' could}}
  atomic { for (int i = 0; i < 2; ++i) { await(); drop(); } } // expected-error {{a 'retry' could}}
  atomic { again: await(); drop(); if (n) goto again; }      // expected-error {{a 'retry' could}}
  atomic { try { drop(); } catch (int) { retry; } }  // expected-error {{a 'retry' could}}
  atomic { switch (n) { case 0: drop(); [[fallthrough]]; case 1: retry; } } // expected-error {{a 'retry' could}}
  atomic { drop(); await(); } orelse {}                      // expected-error {{a 'retry' could}}
  atomic { Drop last; await(); }                             // expected-error {{a 'retry' could}}
  atomic<rollback> { drop(); }                               // expected-error {{an exception could}}
  atomic<nowait> { drop(); }                                 // expected-error {{'nowait' could}}
  atomic { if (n) line.pop_front(); std::puts("twice"); }    // expected-warning {{may run more than once}}
  for (const Owner &each : line) await(), ++*each;           // expected-warning {{is still being viewed}}
  fill(line);                                                // expected-error {{can change it only in an atomic block}}
}

void accepted(Owner p) {
  atomic { await(); line.push_back(std::move(p)); }
  atomic { if (n != 0) drop(); else retry; }
  atomic { if (n != 0) { drop(); return; } retry; }
  atomic { switch (n) { case 0: drop(); break; default: retry; } }
  atomic { await(); drop(); } orelse { retry; }
  atomic { drop(); poll(); }
  atomic { drop(); atomic { ++n; stm::cancel(); } }
  atomic { Owner &first = line.front(); if (!first) retry; first.reset(); }
  for (int i = 0; i < 2; ++i) atomic { await(); drop(); }
  drop_and_await();
  atomic { fill(line); }
  atomic { line.pop_front(); std::puts("once"); }
  atomic { await(); drop_and_tell(); }
}
