// Where the wait after a block that hands a pointer back is left to the `delete` that follows.
// RUN: %stmcc -std=c++20 --emit-cpp %s | grep -E '^(void|long) |grace_debt' | FileCheck %s
#include <memory>

struct Node {
  long value;
  atomic Node *next;
};
atomic Node *top, *other;
void elsewhere(Node *);

Node *pop() {
  atomic {
    Node *node = top;
    if (node)
      top = node->next;
    return node;
  }
}

Node *pop_and_mark() {
  Node *node;
  atomic { node = top, top = node->next; }
  node->value = -1;
  return node;
}

// CHECK-LABEL: long own_block(
// CHECK-NEXT: grace_debt
long own_block() {
  Node *node = nullptr;
  atomic { node = top, top = nullptr; }
  if (!node)
    return 0;
  const long value = node->value;
  delete node;
  return value;
}

// CHECK-LABEL: void at_once(
// CHECK-NEXT: grace_debt
void at_once() { delete pop(); }

// CHECK-LABEL: void in_a_condition(
// CHECK-NEXT: grace_debt
void in_a_condition() {
  long sum = 0;
  if (Node *node = pop()) {
    sum += node->value;
    delete node;
  }
}

// CHECK-LABEL: void none_below(
// CHECK-NOT: grace_debt
// CHECK-LABEL: void none_above(
void none_below() {}

void changes_it() {
  Node *node = pop();
  node->value = 0;
  delete node;
}

void changes_it_by_reference(long &alias) {
  Node *node = pop();
  alias = 0;
  delete node;
}

void passes_it_on() {
  Node *node = pop();
  elsewhere(node);
  delete node;
}

void callee_changes_it() { delete pop_and_mark(); }

void hands_back_two() {
  Node *node, *second;
  atomic { node = top, second = other, top = other, other = nullptr; }
  delete node;
  second->value = 0;
}

void is_jumped_over(int choice) {
  switch (choice) {
  case 0:
    delete pop();
    break;
  default:
    break;
  }
}

void none_above() {}
