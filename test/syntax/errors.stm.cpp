// RUN: %clang -std=c++20 -fplugin=%plugin -fsyntax-only -ferror-limit=0 -Xclang -verify %s
// clang-format off

atomic int x;

void options() {
  atomic<rolback> { x = 1; }  // expected-error {{unknown option 'rolback' for an atomic block; did you mean 'rollback'?}}
  atomic<fast> { x = 1; }  // expected-error {{unknown option 'fast' for an atomic block; the options are}}
  atomic<nowait, nowait> { x = 1; } // expected-error {{the option 'nowait' is repeated}}
  atomic<irrevocable, nowait> { x = 1; } // expected-error {{cannot have 'nowait'}}
  atomic<nowait, irrevocable> { x = 1; } // expected-error {{cannot have 'nowait'}}
  atomic<rollback nowait> { x = 1; } // expected-error {{names separated by commas}}
  atomic<rollback | nowait> { x = 1; } // expected-error {{names separated by commas}}
  atomic<rollback,> { x = 1; } // expected-error {{names separated by commas}}
}

void stray_orelse() {
  orelse { x = 1; } // expected-error {{'orelse' must follow an atomic block}}
}

void orelse_after_if() {
  if (x) { x = 1; } orelse { x = 2; } // expected-error {{'orelse' must follow an atomic block}}
}

void orelse_after_semicolon() {
  atomic { x = 1; };
  orelse { x = 2; } // expected-error {{'orelse' must follow an atomic block}}
}

void orelse_after_try() {
  try {} catch (int) {} orelse { x = 2; } // expected-error {{'orelse' must follow an atomic block}}
}

void orelse_without_braces() {
  atomic { x = 1; } orelse return; // expected-error {{expected '{'}}
}

void catch_after_block() {
  atomic { x = 1; } catch (int) {} // expected-error {{'catch' cannot follow an atomic block}}
}

void else_after_block() {
  atomic { x = 1; } else { x = 2; } // expected-error {{expected expression}}
}

void jumps(int n) {
  goto inside; // expected-error {{cannot jump from this goto}}
  atomic { inside: x = 1; } // expected-note {{the jump enters an atomic block}}
  switch (n) {
    atomic { case 1: x = 1; } // expected-error {{cannot jump from switch}} expected-note {{enters an atomic block}}
  }
}

int retry_as_value() {
  atomic { return x ? 1 : retry; } // expected-error {{the keyword must be a statement of its own}}
}

struct RetryAsMember {
  retry; // expected-error {{'retry' must be a statement of its own in an atomic block}}
};

retry; // expected-error {{'retry' must be a statement of its own in an atomic block}}

struct BlockAsMember {
  atomic { x = 1; } // expected-error {{an atomic block must be a statement in the body of a function}}
};

template <class> struct Box {};
Box<atomic int> box; // expected-error {{'atomic' belongs in the declaration of a variable}}
int cast = (atomic int)1; // expected-error {{'atomic' belongs in the declaration of a variable}}
atomic struct Unused {}; // expected-error {{'atomic' belongs in the declaration of a variable}}

[[stm::io]] int not_a_function; // expected-error {{'[[stm::io]]' applies only to functions}}

namespace std {
template <class R> struct coroutine_traits { using promise_type = R; };
template <class = void> struct coroutine_handle {
  static coroutine_handle from_address(void *) noexcept;
  template <class P> coroutine_handle(coroutine_handle<P>) noexcept;
};
} // namespace std

struct Task {
  bool await_ready() noexcept;
  void await_suspend(std::coroutine_handle<>) noexcept;
  void await_resume() noexcept;
  Task get_return_object(), initial_suspend(), final_suspend() noexcept, yield_value(int);
  void return_void(), unhandled_exception();
};

Task suspends() {
  atomic { co_await Task(); } // expected-error {{an atomic block cannot be suspended}}
  orelse { if (x) { co_yield 1; } } // expected-error {{an atomic block cannot be suspended}}
  try {} catch (...) { co_await Task(); } // expected-error {{handler of a try block}}
}

atomic { x = 1; } // expected-error {{an atomic block must be a statement in the body of a function}}
