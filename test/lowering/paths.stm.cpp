// What each construct costs: which path it takes, and which bookkeeping it leaves out.
// RUN: %stmcc --emit-cpp %s > %t.cpp && grep -Ev '^ *(//|#line)' %t.cpp | FileCheck %s
// RUN: %clang -Wall -Werror -isystem %{include} %t.cpp -L%{lib} -lstm -Wl,-rpath,%{lib} -o %t
// RUN: %run %t
#include <vector>

struct Node {
  // CHECK: ::stm::var<Node *> next;
  atomic Node *next;
};
atomic Node *head;
atomic long a, b;
atomic std::vector<int> list;

// A pointer path is locked prefix first, and only the branch that is taken.
// CHECK-LABEL: Node *pop()
// CHECK: lock_first<3,
// CHECK: acquire<0>(head, "head")) goto
// CHECK-NEXT: Node *top =
// CHECK-NEXT: if (top)
// CHECK-NEXT: {
// CHECK-NEXT: acquire<1>(head, "head") || !__stm_locks.acquire<2>(top->next,
Node *pop() {
  atomic {
    Node *top = head;
    if (top)
      head = top->next;
    return top;
  }
}

// CHECK-LABEL: void push()
// CHECK: acquire_fresh<0>(node->next
// CHECK: acquire<1>(head
void push() {
  auto *node = new Node;
  atomic {
    node->next = head;
    head = node;
  }
}

// CHECK-LABEL: void push_published()
// CHECK-NOT: acquire_fresh
void push_published() {
  auto *node = new Node;
  head = node;
  atomic { node->next = nullptr; }
}

// CHECK-LABEL: void guarded_path()
// CHECK-NOT: lock_first
void guarded_path() {
  atomic {
    if (head && head->next)
      a = 1;
  }
}

// CHECK-LABEL: long sum()
// CHECK-NOT: {{lock_first|block<|try}}
// CHECK: __stm::reader __stm_tx
// CHECK-NOT: {{lock_first|block<|try}}
long sum() {
  atomic { return a + b; }
}

// CHECK-LABEL: int count_linked(
// CHECK: __stm::reader __stm_tx
int count_linked(const std::vector<Node> &nodes) {
  int count = 0;
  atomic {
    for (const Node &node : nodes)
      for (Node *next = node.next; next != nullptr; next = next->next)
        ++count;
  }
  return count;
}

// A callee would look for the transaction, and so would the initialiser of a thread's variable.
// CHECK-LABEL: long sum_by_call()
// CHECK-NOT: reader
// CHECK: block<__stm::option::no_writes | __stm::option::no_waits | __stm::option::flat>
long sum_by_call() {
  atomic { return a + sum(); }
}

template <class T> struct OwnAllocator : std::allocator<T> {
  template <class U> struct rebind {
    using other = OwnAllocator<U>;
  };
};
// CHECK-LABEL: int element(
// CHECK-NOT: reader
int element(const std::vector<int, OwnAllocator<int>> &values) {
  atomic { return values[a]; }
}

thread_local long first_sum = sum();
// CHECK-LABEL: long growth()
// CHECK-NOT: {{reader|lock_first}}
long growth() {
  atomic { b = b - first_sum; }
  atomic { return a - first_sum; }
}

// A name that is never evaluated still needs a helper, which rules out its own block and no other.
#define REVERSED(second, first)                                                                    \
  atomic { first; }                                                                                \
  atomic { second; }
// CHECK-LABEL: void reversed()
// CHECK-NOT: lock_first
// CHECK: inert(b)
// CHECK: lock_first<1,
void reversed() { REVERSED(b = 1, a = sizeof(b)) }

// CHECK-LABEL: int first(
// CHECK-NOT: undo
// CHECK: view<__stm::use::passing>(list, "list")[0] + plain[0]
int first(std::vector<int> plain) {
  atomic { return list[0] + plain[0]; }
}

// CHECK-LABEL: int main()
int main() {
  // CHECK: __stm::update(a, "a", 0x{{[0-9a-f]+}}u) += 2;
  a += 2;
  // CHECK: short_statement<2>
  a -= 1, b += 1;
  // CHECK: run::once_one_variable
  list.push_back(1);
  // CHECK: reading_statement(
  if (a + b != 2)
    return 1;
  guarded_path();
  return pop() == nullptr && sum() == 2 && first({2}) == 3 ? 0 : 1;
}

// Only the second object is fetched ahead, and only once.
// CHECK: __stm_locks.begin()) {
// CHECK-NEXT: __stm_locks.foresee(to.next);
// CHECK-NOT: foresee
void swap_links(Node &from, Node &to) {
  atomic {
    Node *old = from.next;
    from.next = to.next;
    to.next = old;
  }
}

// Only a block that nothing but its own `retry` can discard may join a critical section.
// CHECK-LABEL: void wait_for_a()
// CHECK: __stm::option::only_retries
void wait_for_a() {
  atomic {
    if (a == 0)
      retry;
  }
}
// CHECK-LABEL: void wait_or_cancel()
// CHECK-NOT: only_retries
void wait_or_cancel() {
  atomic {
    if (a == 0)
      retry;
    if (a < 0)
      stm::cancel();
  }
}
