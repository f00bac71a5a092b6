"""Generates lock-based programs whose output does not depend on the schedule.

A program has one class for each seed. Its functions are first called by one thread, which prints
every result, and then by several, after which only the invariants are printed. Another thread keeps
reading throughout, since a block destroys values late only while an older one runs.
"""

import random
from dataclasses import dataclass
from typing import Callable

PRELUDE = """\
#include <atomic>
#include <condition_variable>
#include <cstdio>
#include <deque>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <pthread.h>
#include <thread>
#include <vector>

class Mutex {
public:
  void enter() { raw.lock(); }
  void leave() { raw.unlock(); }

private:
  friend class Signal;
  std::mutex raw;
};
class Hold {
public:
  explicit Hold(Mutex &mutex) : mutex(mutex) { mutex.enter(); }
  ~Hold() { mutex.leave(); }

private:
  Mutex &mutex;
};
class Signal {
public:
  explicit Signal(Mutex *mutex) : mutex(mutex) {}
  void sleep() {
    std::unique_lock<std::mutex> lock(mutex->raw, std::adopt_lock);
    raw.wait(lock);
    lock.release();
  }
  void wake() { raw.notify_all(); }

private:
  Mutex *mutex;
  std::condition_variable raw;
};

thread_local long trace;
inline long note(long value) { return trace = (trace * 31 + value) % 1000003; }

template <class Subject> void exercise(const char *name) {
  Subject subject;
  std::atomic<bool> done{false};
  std::atomic<long> broken{0};
  std::thread reader([&] {
    while (!done)
      broken += subject.broken(), std::this_thread::yield();
  });
  trace = 0;
  for (long step = 0; step < 300; ++step)
    note(subject.run(step)), note(subject.probe());
  std::printf("%s alone: %ld\\n", name, trace);
  std::thread other([&] {
    for (long step = 0; step < 300; ++step)
      subject.put(step), subject.run(step);
  });
  long taken = 0;
  for (long step = 0; step < 300; ++step)
    subject.run(step), taken += subject.take();
  other.join();
  done = true;
  reader.join();
  std::printf("%s together: %ld, %ld broken\\n", name, taken, broken.load());
}
"""


@dataclass(frozen=True)
class Style:
    """One way to write a lock. `guard` and `unlock` are empty where it has none."""

    fields: str
    guard: str
    lock: str
    unlock: str
    wait: str
    notify: str


STANDARD = "std::mutex m; std::condition_variable cv;"
ANY = "std::recursive_mutex m; std::condition_variable_any cv;"
STYLES = [
    Style(STANDARD, "std::unique_lock<std::mutex> l(m);", "l.lock();", "l.unlock();",
          "cv.wait(l);", "cv.notify_all();"),
    Style(ANY, "", "m.lock();", "m.unlock();", "cv.wait(m);", "cv.notify_one();"),
    Style("pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;\n"
          "pthread_cond_t cv = PTHREAD_COND_INITIALIZER;", "", "pthread_mutex_lock(&m);",
          "pthread_mutex_unlock(&m);", "pthread_cond_wait(&cv, &m);", "pthread_cond_signal(&cv);"),
    Style("Mutex m; Signal cv{&m};", "Hold hold(m);", "", "", "cv.sleep();", "cv.wake();"),
    Style("Mutex m; Signal cv{&m};", "", "m.enter();", "m.leave();", "cv.sleep();", "cv.wake();"),
]

# Each keeps `a + b == 0` and `count == items.size() + owned.size()`.
CHANGES = [
    "a += {n}; b -= {n};",
    "b += x % {n}; a -= x % {n};",
    "items.push_back(x + {n}); ++count;",
    "if (!items.empty()) {{ a += items.back(); b -= items.back(); items.pop_back(); --count; }}",
    "table[x % {n}] += a % 7;",
    "table.erase(x % {n});",
    "owned.push_back(std::make_unique<long>(x)); ++count;",
    "if (!owned.empty()) {{ owned.pop_front(); --count; }}",
]
# These go through pointers and stored iterators, and keep `cells[0] + cells[1] == 0`.
POINTER_FIELDS = """\
std::unique_ptr<long[]> cells = std::make_unique<long[]>(2);
std::list<long> order;
std::map<long, std::list<long>::iterator> places;"""
POINTER_CHANGES = [
    "cells[0] += {n}; cells[1] -= {n};",
    "{{ long *cell = cells.get(); *cell++ -= x % {n}; *cell += x % {n}; }}",
    "if (!places.count(x % {n})) places[x % {n}] = order.insert(order.end(), x);",
    "if (auto at = places.find(x % {n}); at != places.end()) "
    "{{ a += ++*at->second; b -= *at->second; order.splice(order.begin(), order, at->second); }}",
]
VALUES = ["a + {n}", "count * {n} - b", "long(table.size()) + x", "(items.empty() ? 0 : items[0])"]
TESTS = ["x % {n} == 1", "(a + x) % {n} == 0", "count > {n}"]

# Each is a declaration, a member and a probe whose result a careless conversion would change.
TRAPS = [
    ("struct Part{id} {{ int n = 0; }};", "std::shared_ptr<Part{id}> part;",
     ("auto made = std::make_shared<Part{id}>(); std::weak_ptr<Part{id}> seen = made;",
      "part = std::move(made);", "part = nullptr;", "seen.expired()")),
    ("thread_local long ended{id}; struct Part{id} {{ ~Part{id}() {{ ++ended{id}; }} }};",
     "std::vector<Part{id}> parts;", ("", "parts.emplace_back();", "parts.clear();", "ended{id}")),
    ("thread_local long ended{id}; struct Part{id} {{ ~Part{id}() {{ ++ended{id}; }} }};",
     "std::function<void(Part{id} *)> call;",
     ("", "call = [kept = std::make_shared<Part{id}>()](Part{id} *) {{}};", "call = nullptr;",
      "ended{id}")),
]

Lines = list[str]


class Subject:
    """One class. Unless it has a trap, its mutex must convert."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.name = f"Subject{seed}"
        self.random = random.Random(seed)
        self.style = STYLES[seed % len(STYLES)]
        self.trap = self.random.choice(TRAPS) if seed % 4 == 0 else None
        self.has_pointers = seed % 3 == 0 and not self.trap
        self.take = self.style.guard or self.style.lock

    def pick(self, templates: list[str]) -> str:
        return self.random.choice(templates).format(n=self.random.randint(2, 6))

    def changes(self) -> Lines:
        choices = CHANGES + 2 * POINTER_CHANGES if self.has_pointers else CHANGES
        return [self.pick(choices) for _ in range(self.random.randint(1, 3))]

    def release(self) -> Lines:
        """What must precede a jump out of a region."""
        is_optional = self.style.guard and self.random.random() < 0.5
        return [] if is_optional or not self.style.unlock else [self.style.unlock]

    def region(self, body: Lines) -> Lines:
        return ["{", self.take, *body, *self.release(), "}"]

    def whole(self) -> Lines:
        return [self.take, *self.changes(), f"long result = {self.pick(VALUES)};",
                *self.release(), "return result;"]

    def early_exit(self) -> Lines:
        leave = self.random.choice(["return -1;", "throw 7;"])
        return [self.take, *self.changes(), f"if ({self.pick(TESTS)}) {{", *self.release(), leave,
                "}", *self.changes(), *self.release(), "return 1;"]

    def loop(self) -> Lines:
        leave = self.random.choice(["continue;", "break;"])
        return ["long sum = 0;", "for (int i = 0; i < 3; ++i, ++x) {", self.take,
                f"if ({self.pick(TESTS)}) {{", *self.release(), leave, "}", *self.changes(),
                f"sum += {self.pick(VALUES)};", *self.release(), "}", "return sum;"]

    def declaration(self) -> str:
        form = self.random.choice(["long t = {};", "const long t = {};", "auto t = {};",
                                   "long t({});"])
        return form.format(self.pick(VALUES))

    def split(self) -> Lines:
        again = [self.style.lock, *self.changes(), *self.release()]
        return [self.take, *self.changes(), self.declaration(), *self.changes(), self.style.unlock,
                "note(t);", *(again if self.random.random() < 0.5 else []), "return t;"]

    def branch(self) -> Lines:
        return ["{", self.take, *self.changes(), f"if ({self.pick(TESTS)}) {{", self.declaration(),
                self.style.unlock, "note(t);", "}", "}", "return 0;"]

    def waiting(self) -> Lines:
        """Most of these count themselves while they wait, which no single block can do."""
        plain = [f"while (queue.empty()) {self.style.wait}"]
        counted = ["++idle;", *plain, "--idle;"]
        each_round = ["while (queue.empty()) {", "++idle;", self.style.wait, "--idle;", "}"]
        wait = plain if self.has_pointers else self.random.choice([plain, counted, each_round])
        return [self.take, *wait,
                "long x = queue.front() + idle;", "queue.pop_front();", *self.release(),
                "return x;"]

    def shapes(self) -> list[Callable[[], Lines]]:
        shapes = [self.whole, self.early_exit, self.loop]
        if self.style.unlock:
            shapes += [self.split, self.split]
        if self.style.unlock and self.style.guard:
            shapes += [self.branch, self.branch]
        return shapes

    def function(self, head: str, body: Lines) -> str:
        """Some are written on one line, which is laid out in another way."""
        if self.random.random() < 0.25:
            return f"  {head} {{ {' '.join(body)} }}"
        lines, depth = [f"  {head} {{"], 2
        for line in filter(None, body):
            depth -= line == "}"
            lines.append("  " * depth + line)
            depth += line.endswith("{")
        return "\n".join([*lines, "  }"])

    def text(self) -> str:
        declaration, member, probe = "", "", ["return 0;"]
        if self.trap:
            declaration, member = (part.format(id=self.seed) for part in self.trap[:2])
            before, fill, drop, result = (part.format(id=self.seed) for part in self.trap[2])
            probe = [before, *self.region([fill]), *self.region([drop]), f"return {result};"]
        steps = [self.function(f"long step{i}([[maybe_unused]] long x)",
                               self.random.choice(self.shapes())()) for i in range(3)]
        return "\n".join([
            declaration,
            f"class {self.name} {{",
            "public:",
            *steps,
            "  long run(long x) {",
            "    try {",
            "      return x % 3 == 0 ? step0(x / 3) : x % 3 == 1 ? step1(x / 3) : step2(x / 3);",
            "    } catch (int thrown) {",
            "      return thrown;",
            "    }",
            "  }",
            self.function("long probe()", probe),
            self.function("bool broken()", [
                self.take, "bool is = a + b != 0 || count != long(items.size() + owned.size());",
                "is |= cells[0] + cells[1] != 0;" if self.has_pointers else "",
                *self.release(), "return is;"]),
            self.function("void put(long x)",
                          [*self.region(["queue.push_back(x);"]), self.style.notify]),
            self.function("long take()", self.waiting()),
            "",
            "private:",
            self.style.fields,
            member,
            "long a = 0, b = 0, count = 0, idle = 0;",
            "std::vector<long> items;",
            "std::deque<long> queue;",
            "std::map<long, long> table;",
            "std::deque<std::unique_ptr<long>> owned;",
            POINTER_FIELDS if self.has_pointers else "",
            "};",
        ])


def program(subjects: list[Subject]) -> str:
    calls = [f'  exercise<{each.name}>("{each.name}");' for each in subjects]
    return "\n".join([PRELUDE, *(each.text() for each in subjects), "int main() {", *calls, "}\n"])
