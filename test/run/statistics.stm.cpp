// STM_STATS=1 names each block by its line, with its path and what it fought over.
// RUN: %stmcc -O1 %s -o %t && env STM_STATS=1 STM_RTM=0 %t 2>&1 | FileCheck %s
// RUN: %t 2>&1 | count 0
#include "Inputs/expect.h"

struct Shop {
  atomic int stock = 5;
} shop;
atomic int sold;
std::atomic<bool> disturbed;

int main() {
  // CHECK-DAG: statistics.stm.cpp:[[@LINE+1]]: 1 commits, 0 conflicts, 0 waits; path: lock-first 1
  atomic { --shop.stock, ++sold; }
  // CHECK-DAG: :[[@LINE+1]]: 1 commits, 1 conflicts, 0 waits; path: software 1; fought over: Shop::stock 1
  atomic {
    --shop.stock;
    if (!disturbed.exchange(true))
      meanwhile([] { shop.stock += 10; });
  }
  // CHECK-DAG: :[[@LINE+1]]: 1 commits, 0 conflicts, 0 waits; path: software 1{{$}}
  atomic {
    if (sold != 0)
      retry;
    ++sold;
  }
  orelse { --sold, ++shop.stock; }
  // CHECK-DAG: :[[@LINE+1]]: 1 commits, 0 conflicts, 0 waits; path: read-only 1
  atomic { return shop.stock + sold == 14 ? 0 : 1; }
}
