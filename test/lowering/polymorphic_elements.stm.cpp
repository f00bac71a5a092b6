// A container destroys its elements with no virtual call, so the block is still a critical section.
// RUN: %stmcc -std=c++17 --emit-cpp %s | FileCheck %s
#include <deque>

struct Shape {
  Shape(Shape &&) = default;
  virtual ~Shape() = default;
};

atomic std::deque<Shape> shapes;

// CHECK: __stm::block<{{.*}}option::section
void drop() {
  atomic { shapes.pop_front(); }
}
