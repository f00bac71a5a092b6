// The masks cause no warning of their own, and hide none.
// RUN: %clang -std=c++17 -fplugin=%plugin -fsyntax-only -Weverything -Wno-c++98-compat-pedantic \
// RUN:   -Wno-missing-prototypes -Wno-missing-noreturn -Xclang -verify -DTRUE_WARNINGS %s
// RUN: %clang -std=c++23 -fplugin=%plugin -fsyntax-only -Wall -Wextra -pedantic -Werror %s
// clang-format off

#pragma clang diagnostic ignored "-Wstm"

static atomic int x;

int returns_from_every_alternative() noexcept {
  atomic {
    if (x == 0)
      retry;
    return 1;
  }
  orelse {
    atomic { retry; } orelse { retry; } orelse { return 2; }
  }
  orelse { retry; }
}

void keeps_else_and_break(bool flag) {
  if (flag)
    atomic { x = 1; }
  else
    atomic<rollback> { x = 2; } orelse {}
  while (flag)
    atomic { break; }
  if (flag)
    atomic {}
}

int no_fallthrough(int n) {
  int result;
  atomic {
    switch (n) {
    case 0:
      retry;
    default:
      result = x;
    }
  }
  return result;
}

int value_initialised(bool flag) {
  atomic int always;
  atomic int sometimes;
  if (flag)
    sometimes = 1;
  return always + sometimes;
}

struct Fields {
  atomic int first;
  int second;
  Fields() : second(first) {}
};

void polls(void (*start)(atomic bool &)) {
  atomic bool done;
  start(done);
  for (; !done;) {}
}

#if __cplusplus >= 202002L
struct Bare { atomic int field; };
constinit Bare constant;
#endif

#ifdef TRUE_WARNINGS
int falls_off() {
  atomic {
    if (x)
      return 1;
  }
} // expected-warning {{does not return a value in all control paths}}

int plain_beside_atomic() {
  {
    atomic int v;
    x = v;
  }
  int v; // expected-note {{initialize the variable}}
  atomic { return v; } // expected-warning {{'v' is uninitialized}}
}

void unused() {
  atomic int idle; // expected-warning {{unused variable 'idle'}}
  atomic {
    retry;
    x = 1; // expected-warning {{will never be executed}}
  }
}
#endif
