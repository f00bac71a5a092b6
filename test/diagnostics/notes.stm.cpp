// A warning comes with its call chain and a fix, once, and follows the command line.
// RUN: %stmcc -c -fdiagnostics-parseable-fixits %s -o %t.o 2>&1 \
// RUN:   | grep -v '^ ' | FileCheck %s --implicit-check-not=warning:
// RUN: %stmcc -fsyntax-only -Wno-stm-side-effect -Wno-stm-unprotected %s 2>&1 | count 0
// RUN: not %stmcc -fsyntax-only -Werror %s 2>&1 | FileCheck %s --check-prefix=ERROR
#include <cstdio>

int total;
void inner() { std::puts("text"); }
void outer() { inner(); }

template <class T> void update() {
  atomic {
    // CHECK: [[@LINE+6]]:5: warning: 'outer' does I/O, and this block may run more than once
    // CHECK: 10:16: note: 'outer' calls 'inner'
    // CHECK: 9:16: note: 'puts' does I/O here
    // CHECK: note: defer it
    // CHECK: fix-it:{{.*}}"stm::after_commit([=] { "
    // ERROR: error: 'outer' does I/O
    outer();
    // CHECK: [[@LINE+3]]:11: warning: this writes to 'total'
    // CHECK: 8:5: note: declare it 'atomic'
    // CHECK: fix-it:{{.*}}{8:1-8:1}:"atomic "
    total += 1;
  }
}
template void update<int>();
template void update<long>();
