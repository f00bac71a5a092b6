// Blocks that lock their variables first and copy nothing, and when removed values are destroyed.
// RUN: %stmcc -std=c++20 -Wall -Wextra -Werror %s -o %t && %run %t
#include "Inputs/expect.h"

#include <algorithm>
#include <deque>
#include <functional>
#include <list>
#include <memory>
#include <string>

const bool is_chaos = std::getenv("STM_CHAOS") != nullptr;

struct Tallied {
  static inline std::atomic<int> copies = 0;
  Tallied(int value) : value(value) {}
  Tallied(const Tallied &other) : value(other.value) { ++copies; }
  Tallied(Tallied &&) = default;
  Tallied &operator=(const Tallied &) = default;
  Tallied &operator=(Tallied &&) = default;
  int value;
};

atomic long revisions;

class Ranking {
public:
  void add(int value) {
    atomic {
      place(value);
      trim(history_);
    }
  }
  int best() const {
    atomic {
      if (scores_.empty())
        retry;
      expect(count_ == scores_.size());
      return scores_.front().value;
    }
  }

private:
  void place(int value) {
    scores_.insert(std::find_if(scores_.begin(), scores_.end(),
                                [=](const Tallied &each) { return each.value < value; }),
                   value);
    ++count_, ++revisions;
  }
  static void trim(atomic std::string &text) { text.assign(40, 'x'); }

  atomic std::list<Tallied> scores_;
  atomic std::size_t count_;
  atomic std::string history_;
};

void any_change_is_made_in_place() {
  Ranking ranking;
  for (int i = 0; i < 100; ++i)
    ranking.add(i * 37 % 100);
  expect(ranking.best() == 99 && revisions == 100 && (Tallied::copies == 0 || is_chaos));

  Ranking contested;
  on_threads(3, [&](int id) {
    for (int i = 0; i < 200; ++i)
      id == 0 ? expect(contested.best() >= 0) : contested.add(i);
  });
  expect(revisions == 500);
}

void an_older_reader_keeps_its_snapshot() {
  atomic std::vector<int> numbers(200, 1);
  atomic int version;
  bool has_raced = false;
  atomic {
    const int before = version;
    meanwhile([&] {
      if (std::exchange(has_raced, true))
        return;
      atomic {
        std::fill(numbers.begin(), numbers.end(), 2);
        ++version;
      }
    });
    expect(numbers[199] == before + 1);
  }
  const auto &view = numbers;
  const int *const first = view.data();
  atomic { numbers.assign(300, 3); }
  expect(*first == 2 && numbers[0] == 3);
}

void a_guarded_pointer_is_not_followed_early() {
  struct Node {
    atomic std::vector<int> items;
  };
  Node *missing = nullptr;
  atomic {
    if (missing != nullptr)
      missing->items.push_back(1);
  }
}

atomic std::deque<std::function<void()>> jobs;
struct Successor {
  ~Successor() {
    expect(!stm::in_transaction());
    jobs.push_back([] {});
  }
};

void removed_values_die_after_the_block() {
  jobs.push_back([last = std::make_shared<Successor>()] {});
  atomic { jobs.pop_front(); }
  expect(jobs.size() == 1);
}

atomic int sessions;
atomic std::vector<int> audit;
struct Session {
  ~Session() { --sessions; }
};
void decline(std::shared_ptr<Session> /*session*/) { // NOLINT(performance-unnecessary-value-param)
  if (sessions > 1)
    audit.push_back(0);
}

void a_last_owner_may_die_in_the_block() {
  sessions = 1;
  auto session = std::make_shared<Session>();
  atomic { decline(std::move(session)); }
  expect(sessions == 0);
}

struct Trace {
  ~Trace() { audit.push_back(1); }
};

void a_destructors_write_is_discarded() {
  atomic std::vector<std::unique_ptr<int>> owners;
  atomic {
    const Trace trace;
    if (owners.empty())
      retry;
    owners.pop_back();
  }
  orelse {}
  expect(audit.empty());
}

void the_list_has_no_name_from_the_block() {
  atomic std::vector<int> shards[3];
  atomic {
    if (const int last = 2; shards[last].empty())
      shards[last].push_back(1);
  }
  expect(shards[2].size() == 1);
}

struct Noticed {
  ~Noticed() { ++ended; }
  static inline std::atomic<int> ended = 0;
};

[[stm::safe]] void let_writer_run(std::atomic<int> &stage) {
  stage = 1;
  stage.notify_all();
  while (stage != 2)
    std::this_thread::yield();
}

void the_last_reader_destroys_what_it_kept_alive() {
  atomic std::shared_ptr<Noticed> shared = std::make_shared<Noticed>();
  atomic Noticed *raw = new Noticed;
  std::atomic<int> stage = 0;
  std::thread writer([&] {
    stage.wait(0);
    atomic {
      shared = nullptr;
      delete raw;
      raw = nullptr;
    }
    stage = 2;
    stage.wait(2); // The end of a thread would collect its garbage.
  });
  atomic<readonly> {
    expect(shared != nullptr && raw != nullptr);
    let_writer_run(stage);
    expect(Noticed::ended == 0);
  }
  expect(Noticed::ended == 2);
  stage = 3;
  stage.notify_all();
  writer.join();
}

struct Channel {
  void await_item() {
    atomic {
      if (items.empty())
        retry;
    }
  }
  int take_or(int fallback) {
    atomic {
      await_item();
      const int item = items.front();
      items.pop_front();
      return item;
    }
    orelse { return fallback; }
  }
  void take_all() {
    atomic {
      await_item();
      std::reverse(items.begin(), items.end());
      items.clear();
    }
  }
  atomic std::deque<int> items;
};

void an_inner_wait_is_part_of_the_section() {
  Channel channel;
  expect(channel.take_or(-1) == -1);
  channel.items.push_back(7);
  expect(channel.take_or(-1) == 7);
  std::thread taker([&] { channel.take_all(); });
  while (stm::waiters().empty())
    std::this_thread::yield();
  channel.items.push_back(8);
  taker.join();
  expect(channel.items.empty());
}

atomic std::vector<Tallied> shelf;
atomic int is_stocked;

void take_last(atomic int &out) {
  atomic {
    if (shelf.empty())
      retry;
    std::reverse(shelf.begin(), shelf.end());
    out = shelf.back().value;
  }
}

/// The write comes before the wait, so this is no section and must restore its argument.
void take_if_stocked(atomic int &out) {
  atomic {
    out = shelf.back().value;
    if (is_stocked == 0)
      retry;
  }
  orelse {}
}

void a_plain_referent_needs_no_lock() {
  shelf = std::vector<Tallied>(100, 0);
  shelf[0].value = 7;
  stm::quiesce();
  const int before = Tallied::copies;
  int plain = 0;
  take_last(plain);
  expect(plain == 7 && (is_chaos || Tallied::copies == before));
  plain = 0;
  take_if_stocked(plain);
  expect(plain == 0);
}

int main() {
  an_inner_wait_is_part_of_the_section();
  any_change_is_made_in_place();
  an_older_reader_keeps_its_snapshot();
  a_guarded_pointer_is_not_followed_early();
  removed_values_die_after_the_block();
  a_last_owner_may_die_in_the_block();
  a_destructors_write_is_discarded();
  the_list_has_no_name_from_the_block();
  the_last_reader_destroys_what_it_kept_alive();
  a_plain_referent_needs_no_lock();
}
