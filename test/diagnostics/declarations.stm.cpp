// What cannot be atomic.
// RUN: %clang -std=c++20 -fplugin=%plugin -isystem %{include} -fsyntax-only -Xclang -verify \
// RUN:   -Xclang -verify-ignore-unexpected=note -ferror-limit=0 %s
#include <cstring>
#include <mutex>

// clang-format off
atomic const int constant = 1;           // expected-error {{a const variable cannot be atomic}}
atomic constexpr int folded = 1;         // expected-error {{a constexpr variable cannot be atomic}}
atomic volatile int port;                // expected-error {{a volatile variable cannot be atomic}}
atomic int *const fixed = nullptr;       // expected-error {{a const variable cannot be atomic}}
atomic std::mutex lock;                  // expected-error {{must be copyable}}
atomic int function();                   // expected-error {{a function cannot be atomic}}
atomic typedef int alias;                // expected-error {{only variables, fields and parameters}}
struct Bits { atomic int low : 4; };     // expected-error {{a bit-field cannot be atomic}}
union Either { atomic int n; };          // expected-error {{a member of a union}}
template <class... T> void pack(atomic T... all); // expected-error {{a parameter pack}}
void moved(atomic int &&n);              // expected-error {{an rvalue reference}}
void decayed(atomic int row[4]);         // expected-error {{an array parameter}}

template <class T> struct Holder { atomic T value{}; }; // expected-error {{a const variable}}
Holder<const int> holder;

void overloaded(int &);
void overloaded(atomic int &);           // expected-error {{cannot differ only in 'atomic'}}
extern int late;
atomic int late;                         // expected-error {{not in its first declaration}}

struct Base { virtual void adjust(atomic int &); atomic int n = 0; };
struct Derived : Base { void adjust(int &) override; }; // expected-error {{an overriding function}}
auto member = &Base::n;                  // expected-error {{cannot form a pointer to atomic member}}
struct Literal { atomic int n; };
constexpr Literal literal{1};            // expected-error {{cannot be constexpr}}

void takes_atomic(atomic int &);
void (*mismatched)(int &) = takes_atomic; // expected-error {{these function types differ}}

void misuse(Literal &object) {
  std::memset(&object, 0, sizeof object); // expected-error {{cannot work on the bytes}}
}
