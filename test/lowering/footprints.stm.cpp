// A block that may run a destructor which cannot be seen is related to all others.
// RUN: %stmcc -std=c++20 --emit-cpp %s | FileCheck %s
#include <memory>

atomic int calls;

// CHECK-LABEL: void peek
// CHECK: __stm::block<{{.*}}hides_destructors
void peek(const std::weak_ptr<int> &weak) {
  atomic {
    if (const auto strong = weak.lock())
      calls += *strong;
  }
}

// CHECK-LABEL: void count
// CHECK: __stm_site{{[0-9]+}}{__FILE__, {{[0-9]+}}, 0x
// CHECK-NOT: hides_destructors
void count(const std::shared_ptr<int> &strong) {
  atomic { calls += *strong; }
}
