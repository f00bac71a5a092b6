// ThreadSanitizer finds no race in a correct program, with no suppressions. Every part hands plain
// data from one thread to another through nothing but atomic variables.
// UNSUPPORTED: sanitizers, gcc-backend
// RUN: %stmcc -std=c++20 -O1 -g1 -fsanitize=thread %s -o %t
// RUN: env TSAN_OPTIONS=halt_on_error=1 %run %t
#include "Inputs/expect.h"

#include <memory>
#include <string>
#include <thread>
#include <vector>

constexpr int threads = 3;
constexpr int rounds = 300;

atomic int turn;
std::vector<int> diary;

void take_turns(int id) {
  for (int i = 0; i < rounds; ++i) {
    atomic {
      if (turn % threads != id)
        retry;
    }
    diary.push_back(id);
    ++turn;
  }
}

atomic int polled;
long relayed;

void take_turns_by_polling(int id) {
  for (int i = 0; i < rounds / 10; ++i) {
    while (polled % threads != id)
      std::this_thread::yield();
    ++relayed;
    ++polled;
  }
}

atomic bool busy;
long guarded;

void exclude_by_flag(int id) {
  for (int i = 0; i < rounds; ++i) {
    atomic {
      if (busy)
        retry;
      busy = true;
    }
    ++guarded;
    if (id == 0)
      busy = false;
    else
      atomic { busy = false; }
  }
}

struct Node {
  explicit Node(std::string text) : text(std::move(text)) {}
  std::string text;
  atomic Node *next = nullptr;
};
atomic Node *top;

void push_read_and_pop(int id) {
  for (int i = 0; i < rounds; ++i) {
    Node *fresh = new Node(std::string(40, 'x'));
    atomic { fresh->next = top, top = fresh; }
    std::size_t length = 0;
    atomic<readonly> {
      for (Node *at = top; at != nullptr; at = at->next)
        length += at->text.size();
    }
    expect(length % 40 == 0);
    Node *taken = nullptr;
    if (id == 0) {
      atomic {
        Node *first = top;
        top = first->next;
        delete first;
      }
    } else {
      atomic { taken = top, top = taken->next; }
      taken->text = "private again";
      delete taken;
    }
  }
}

atomic std::string name = std::string(40, 'a');
atomic std::shared_ptr<const std::string> shared = std::make_shared<const std::string>(40, 'a');
atomic std::unique_ptr<std::string> owned;
atomic std::vector<int> numbers;

void replace_boxes(int id) {
  for (int i = 0; i < rounds; ++i) {
    const std::string text(40, static_cast<char>('a' + id));
    name = text;
    shared = std::make_shared<const std::string>(text);
    owned = std::make_unique<std::string>(text);
    numbers.push_back(i);
    const std::string copy = name;
    const std::shared_ptr<const std::string> kept = shared;
    bool whole = false;
    atomic { whole = owned->front() == owned->back() && name.front() == name.back(); }
    expect(whole && copy.front() == copy.back() && kept->front() == kept->back());
  }
}

atomic long ticket, commuted;
std::vector<long> journal;
long irrevocable_runs;

[[stm::io]] void count_irrevocable_run() { ++irrevocable_runs; }

void act_exactly_once(int /*id*/) {
  for (int i = 0; i < rounds; ++i) {
    atomic {
      const long mine = ++ticket;
      stm::on_commit([mine] { journal.push_back(mine); });
      stm::commute(commuted, [](long n) { return n + 1; });
    }
    atomic<irrevocable> { count_irrevocable_run(); }
  }
}

int main() {
  for (auto *part : {take_turns, take_turns_by_polling, exclude_by_flag, push_read_and_pop,
                     replace_boxes, act_exactly_once})
    on_threads(threads, part);
  constexpr long all = threads * rounds;
  expect(diary.size() == all && guarded == all && top == nullptr && numbers.size() == all);
  expect(journal.size() == all && journal.back() == all && commuted == all);
  expect(irrevocable_runs == all);
}
