// What every program of the sweep starts with, after the headers of its cases.
#include <algorithm>
#include <any>
#include <array>
#include <cstdio>
#include <functional>
#include <iterator>
#include <memory>
#include <string>
#include <tuple>
#include <utility>
#include <variant>
#include <vector>

#include <sys/wait.h>
#include <unistd.h>

using namespace std;

// Plain shared data for a subject to refer to. Every trial prints it.
int outside[4] = {4, 3, 2, 1};

// Inputs that nobody changes.
const array<int, 3> odds{1, 3, 5};
const array<int, 3> mixed{8, 1, 4};

inline bool is_odd(int n) { return n % 2 != 0; }
inline int twice(int n) { return n * 2; }
inline void bump(int &n) { ++n; }

struct Counter {
  int state = 1;

  int get() const { return state; }
  int add(int n) { return state += n; }
  int operator()(int n = 1) { return state = state * 3 + n; }
};

// Unlike an atomic array, an atomic one of these can be pointed into for a whole block.
template <class T, int size> struct Buffer {
  T state[size];
};

// A random engine that does not need <random>, which is slow to compile.
struct Engine {
  using result_type = unsigned;
  unsigned state = 1;

  static constexpr unsigned min() { return 0; }
  static constexpr unsigned max() { return ~0U; }
  unsigned operator()() { return state = state * 1664525 + 1013904223; }
};

/// A number that depends on all of a value's state.
template <class T> unsigned long digest(const T &value) {
  unsigned long hash = 1;
  if constexpr (is_floating_point_v<T>) {
    hash = static_cast<long>(value * 1024);
  } else if constexpr (is_integral_v<T> || is_enum_v<T>) {
    hash = static_cast<unsigned long>(value);
  } else if constexpr (requires { value.state; }) {
    hash = digest(value.state);
  } else if constexpr (requires { typename T::hasher; }) {
    for (const auto &element : value)
      hash += digest(element) * digest(element);
  } else if constexpr (requires { begin(value) != end(value); }) {
    for (const auto &element : value)
      hash = hash * 31 + digest(element);
  } else if constexpr (requires { value.rdbuf(); }) {
    hash = digest(tuple(value.str(), value.rdbuf()->in_avail(), value.flags(), value.rdstate()));
  } else if constexpr (requires { value.str(); }) {
    hash = digest(value.str());
  } else if constexpr (requires { typename T::container_type; }) {
    for (T rest = value; !rest.empty(); rest.pop()) {
      if constexpr (requires { rest.top(); })
        hash = hash * 31 + digest(rest.top());
      else
        hash = hash * 31 + digest(rest.front());
    }
  } else if constexpr (requires { tuple_size<T>::value; }) {
    apply([&](const auto &...parts) { ((hash = hash * 31 + digest(parts)), ...); }, value);
  } else if constexpr (requires { value.index(); }) {
    hash = value.index() + 31 * visit([](const auto &held) { return digest(held); }, value);
  } else if constexpr (is_same_v<T, any>) {
    hash = value.type() == typeid(int) ? any_cast<int>(value) + 2 : value.has_value();
  } else if constexpr (requires { value ? *value : *value; }) {
    hash = value ? digest(*value) + 1 : 0;
  } else if constexpr (requires { *value; }) {
    hash = digest(*value);
  } else if constexpr (requires { value.lock(); }) {
    hash = digest(value.lock());
  } else if constexpr (requires { value.get(); }) {
    hash = digest(value.get());
  } else if constexpr (requires { value.to_ulong(); }) {
    hash = value.to_ulong();
  } else if constexpr (requires { value.imag(); }) {
    hash = digest(value.real()) * 31 + digest(value.imag());
  } else if constexpr (requires { value.mark_count(); }) {
    hash = value.mark_count();
  } else if constexpr (requires { value.tm_year; }) {
    hash = digest(tuple(value.tm_year, value.tm_mon, value.tm_mday, value.tm_wday, value.tm_sec));
  } else if constexpr (requires { value.count(); }) {
    hash = digest(value.count());
  } else if constexpr (requires { typename T::param_type; }) {
    // A distribution may hold its next value, which only a draw shows.
    Engine engine;
    hash = digest(T(value)(engine));
  } else if constexpr (requires { value == nullptr; }) {
    hash = value ? digest(T(value)({})) : 0;
  } else if constexpr (!requires { T(value)(); }) {
    // A reference to a bit.
    hash = bool(value);
  } else {
    hash = digest(T(value)());
  }
  return hash;
}

inline void report(unsigned long subject, unsigned long result) {
  printf("s=%lx r=%lx outside=%lx\n", subject, result, digest(outside));
}

/// Runs a trial in processes of its own, so that a crash, a hang or stray writes harm no other.
inline void isolate(const char *name, void (*run)(bool discards)) {
  constexpr unsigned seconds = 10;
  printf("== %s\n", name);
  for (const bool discards : {false, true}) {
    printf("%s: ", discards ? "discarded" : "committed");
    fflush(stdout);
    const pid_t child = fork();
    if (child == 0) {
      alarm(seconds);
      run(discards);
      fflush(stdout);
      _exit(0);
    }
    int status = -1;
    if (child < 0 || waitpid(child, &status, 0) != child || status != 0)
      printf("[status %d]\n", status);
  }
}
