// The runtime at its limits. With STM_TEST_LONG set, the tests that are scaled down for CI run at
// their full size.
#include "support.h"

#include "os/allocator.h"

#include <stm/lowered/sections.h>

#include <cstdlib>
#include <deque>
#include <functional>

#include <malloc.h>
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

namespace {

/// Counts down the thread's allocations and copies; the one that finds zero fails.
thread_local long until_failure = -1;
thread_local bool keeps_failing = false;

bool fails_now() {
  if (keeps_failing && until_failure == 0)
    return true;
  return until_failure-- == 0;
}

} // namespace

void *operator new(std::size_t size) {
  if (void *memory = fails_now() ? nullptr : std::malloc(size))
    return memory;
  throw std::bad_alloc();
}
void operator delete(void *memory) noexcept { std::free(memory); }
void operator delete(void *memory, std::size_t /*size*/) noexcept { std::free(memory); }

namespace {

using namespace support;
using detail::created;
using detail::destroy;

bool is_long_run() { return std::getenv("STM_TEST_LONG") != nullptr; }
TEST(Allocation, ThatTheProgramReplacesRulesTurnsOut) {
  EXPECT_TRUE(detail::may_allocation_use_runtime());
}

long bytes_in_use() {
  const struct mallinfo2 heap = mallinfo2();
  return static_cast<long>(heap.uordblks + heap.hblkhd);
}

int descriptor_count() {
  int count = 0;
  for ([[maybe_unused]] const detail::descriptor &each : detail::on_roster<detail::descriptor>())
    ++count;
  return count;
}

TEST(Threads, FiveHundredSleepTogetherAndThenFightOverFourVariables) {
  constexpr int threads = 500;
  constexpr int rounds = 20;
  stm::var<int> arrived, started, turn, accounts[4];
  in_parallel(threads, [&](int id) {
    if (++arrived == threads)
      started = 1;
    stm::atomically([&] { started == 0 ? stm::retry() : void(); });
    for (int i = 0; i < rounds; ++i)
      stm::atomically([&] { --accounts[(id + i) % 4], accounts[id % 3] += 2; });
    stm::atomically<stm::option::irrevocable>([&] { ++turn; });
  });
  EXPECT_EQ(accounts[0] + accounts[1] + accounts[2] + accounts[3], threads * rounds);
  EXPECT_EQ(turn.load(), threads);
}

TEST(Threads, ShortLivedOnesLeaveNothingBehind) {
  constexpr int at_once = 4;
  const int threads = is_long_run() ? 100'000 : 1'000;
  stm::var<int> count;
  stm::var<counted> box;
  const int descriptors = descriptor_count();
  const long before = bytes_in_use();
  for (int i = 0; i < threads; i += at_once)
    in_parallel(at_once, [&](int) { stm::atomically([&] { box = counted(++count); }); });
  EXPECT_EQ(box.load().value, threads);
  EXPECT_LE(descriptor_count(), descriptors + at_once);
  EXPECT_LT(bytes_in_use() - before, 1 << 20);
}

void run_with_stack(std::size_t bytes, std::function<void()> body) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, bytes);
  pthread_t thread{};
  const auto start = [](void *work) -> void * {
    (*static_cast<std::function<void()> *>(work))();
    return nullptr;
  };
  ASSERT_EQ(pthread_create(&thread, &attributes, start, &body), 0);
  pthread_join(thread, nullptr);
  pthread_attr_destroy(&attributes);
}

void nest(int levels, stm::var<int> &entered, const std::function<void()> &innermost) {
  stm::atomically<stm::option::rollback>(
      [&] { ++entered, levels > 1 ? nest(levels - 1, entered, innermost) : innermost(); });
}

TEST(Nesting, ARetryLeavesTenThousandBlocksAndSleeps) {
  stm::var<int> entered, ready;
  const background signaller([&] { await_sleeper(ready), ready = 1; });
  run_with_stack(64 << 20,
                 [&] { nest(10'000, entered, [&] { ready == 0 ? stm::retry() : void(); }); });
  EXPECT_EQ(entered.load(), 10'000);
}

TEST(Nesting, BeyondTheStackIsAnError) {
  stm::var<int> entered;
  run_with_stack(1 << 20,
                 [&] { EXPECT_MISUSE("nested too deeply", nest(1 << 30, entered, [] {})); });
  EXPECT_EQ(entered.load(), 0);
}

TEST(StalledReader, KeepsItsSnapshotInBoundedMemoryBesideBusyWriters) {
  struct item {
    stm::var<long> word;
    stm::var<std::string> text;
    stm::var<std::shared_ptr<long>> owner;
    stm::var<long *> raw;
  };
  constexpr int writers = 2;
  constexpr long most_deleted = 1 << 19;
  // The list takes 40 bytes for each object, doubles as it grows, and is copied for a collection.
  // malloc takes 32 bytes for a long.
  constexpr long most_garbage = writers * most_deleted * (3 * 40 + 32);
  constexpr long bound = (4 << 20) + writers * detail::history_ring::usual_windows *
                                         detail::history_ring::window_size *
                                         sizeof(detail::past_value);
  std::vector<item> items(1000);
  const auto expect_untouched = [&] {
    for (const item &each : items)
      ASSERT_TRUE(each.word == 0 && each.text.read().empty() && !each.owner.read() && !each.raw);
  };

  for (const bool deletes : {false, true}) {
    stalled reader([&] { static_cast<void>(items[0].word.load()); }, expect_untouched);
    const long before = bytes_in_use();
    std::atomic<long> commits{0};
    std::atomic<bool> enough{false};
    const auto write = [&](int /*id*/) {
      for (long i = 0; !enough; i = ++commits) {
        stm::atomically([&, &each = items[i % items.size()]] {
          ++each.word;
          each.text = std::string(100, 'x');
          each.owner = std::make_shared<long>(i);
          if (deletes)
            destroy(each.raw.load()), each.raw = created(new long);
        });
      }
    };
    background busy([&] { in_parallel(writers, write); });
    const auto end =
        std::chrono::steady_clock::now() + std::chrono::seconds(is_long_run() ? 10 : 0);
    wait_until([&] { return commits > 50'000 && std::chrono::steady_clock::now() > end; });
    const long growth = bytes_in_use() - before;
    std::printf("%ld commits, %s deletes: %ld KB\n", commits.load(), deletes ? "with" : "without",
                growth >> 10);
    EXPECT_LT(growth, deletes ? bound + most_garbage : bound);
    enough = true;
    reader.finish();
    busy.join();
    for (item &each : items)
      stm::atomically([&] { destroy(each.raw.load()), each = item(); });
    stm::quiesce();
  }
}

/// It cannot be moved, and each copy is a point of failure.
struct fragile : counted {
  explicit fragile(long value = 0) : counted(value) {}
  fragile(const fragile &other) : counted(other) { *this = other; }
  ~fragile() override = default;
  fragile &operator=(const fragile &other) {
    if (this != &other && fails_now())
      throw std::runtime_error("copy");
    value = other.value;
    return *this;
  }
};

/// Each job adds one to all of the variables, or fails and changes none.
struct ledger {
  void add_to_all() {
    for (stm::var<int> &word : words)
      ++word;
    ++box.write().value;
    stm::commute(sum, [](int n) { return n + 1; });
    destroy(pointer.load());
    pointer = created(new counted);
  }

  void with_inner_discards() {
    add_to_all();
    stm::atomically(
        [&] { box = fragile(-1), created(new counted), stm::retry(); },
        [&] { box.write().value = -1, created(new counted), created(new counted), stm::cancel(); });
  }

  void with_handlers() {
    stm::lock(sum, box);
    stm::on_abort([] {});
    stm::on_commit([] {});
    stm::after_commit([] {});
    add_to_all();
  }

  void with_a_wait() {
    add_to_all();
    stm::atomically([&] { stm::retry_on(sum, [](int n) { return n < 0; }); },
                    [] { stm::retry_for(std::chrono::microseconds(1)); });
  }

  void irrevocably() {
    ++words[0], --words[0];
    stm::atomically<stm::option::irrevocable>([&] { add_to_all(); });
  }

  void expect_whole(int value) {
    EXPECT_TRUE(is_free(words.front()) && is_free(words.back()) && is_free(sum) && is_free(box));
    // This needs the token, and would wait for any variable that is still held.
    stm::atomically<stm::option::irrevocable>([&] {
      EXPECT_EQ(words.front() + words.back() + sum + box.read().value, 4 * value);
      EXPECT_EQ(pointer != nullptr, value == 1);
      destroy(pointer.load());
    });
  }

  std::vector<stm::var<int>> words = std::vector<stm::var<int>>(600);
  stm::var<int> sum;
  stm::var<fragile> box;
  stm::var<counted *> pointer;
};

/// False if nothing failed, because the job has fewer points than that.
bool fail_at(long point, void (ledger::*job)()) {
  ledger books;
  bool committed = false;
  // A descriptor that has never been used has to allocate everything.
  const auto fresh = std::make_unique<detail::descriptor>();
  detail::transaction *own = std::exchange(detail::this_thread.self, fresh.get());
  until_failure = point;
  try {
    stm::atomically<stm::option::rollback>([&] { (books.*job)(); });
    committed = true;
  } catch (const std::exception &) {
    EXPECT_FALSE(stm::in_transaction());
  }
  const bool reached = std::exchange(until_failure, -1) <= 0;
  fresh->garbage.collect(detail::snapshot_scan(), fresh->garbage);
  detail::this_thread.self = own;
  books.expect_whole(committed ? 1 : 0);
  return reached;
}

TEST(Failure, OfAnyAllocationOrCopyLeavesNoLockAndNoHalfCommit) {
  detail::allocation_fails = fails_now;
  for (const bool for_good : {false, true}) {
    keeps_failing = for_good;
    for (const auto job : {&ledger::with_inner_discards, &ledger::with_handlers,
                           &ledger::with_a_wait, &ledger::irrevocably}) {
      long point = 0;
      while (fail_at(point, job))
        ++point;
      EXPECT_GT(point, 10);
      stm::quiesce();
      EXPECT_EQ(counted::alive, 0);
    }
  }
  keeps_failing = false;
  detail::allocation_fails = nullptr;
}

/// False if nothing failed. A block that has moved must commit all that it wrote before.
template <unsigned Options> bool fail_move_at(long point) {
  static constexpr detail::site where{"(a move)", 0};
  stm::var<std::unique_ptr<counted>> from = std::make_unique<counted>(), to;
  std::vector<stm::var<int>> words(100);
  const detail::listed_variable listed[] = {detail::listed<detail::usage::writes>(from),
                                            detail::listed<detail::usage::writes>(to)};
  const auto fresh = std::make_unique<detail::descriptor>();
  detail::transaction *own = std::exchange(detail::this_thread.self, fresh.get());
  bool has_moved = false;
  until_failure = point;
  try {
    const auto body = [&](detail::transaction & /*tx*/, unsigned /*alternative*/) {
      for (stm::var<int> &each : words)
        each = 1;
      to.write().swap(from.write());
      has_moved = true;
    };
    detail::run_block<void, Options>(where, 1, body, {listed, 2});
  } catch (const std::bad_alloc &) {
    EXPECT_FALSE(stm::in_transaction());
  }
  const bool reached = std::exchange(until_failure, -1) <= 0;
  detail::this_thread.self = own;
  EXPECT_TRUE(is_free(from) && is_free(to) && is_free(words.back()));
  EXPECT_FALSE(detail::gate.is_closed_to(detail::any_footprint));
  stm::atomically([&] {
    EXPECT_EQ(to.read() != nullptr, has_moved);
    EXPECT_EQ(from.read() == nullptr, has_moved);
    EXPECT_TRUE(!has_moved || words.front() + words.back() == 2);
  });
  return reached;
}

TEST(Failure, OfAnyAllocationLosesNoMove) {
  constexpr unsigned announced = detail::option::moves | detail::option::excludes;
  detail::allocation_fails = fails_now;
  for (const auto fail : {fail_move_at<detail::option::none>, fail_move_at<announced>,
                          fail_move_at < announced | detail::option::section > }) {
    long point = 0;
    while (fail(point))
      ++point;
    EXPECT_GT(point, 3);
  }
  detail::allocation_fails = nullptr;
  EXPECT_EQ(counted::alive, 0);
}

TEST(Failure, ToUndoAnInnerBlockDiscardsTheTransactionEvenIfItIsCaught) {
  stm::var<fragile> box;
  const auto swallow = [&] {
    box.write().value = 1;
    try {
      stm::atomically([&] { box.write().value = 2, until_failure = 0, stm::cancel(); });
    } catch (const std::runtime_error &) {
    }
  };
  EXPECT_THROW(stm::atomically(swallow), std::runtime_error);
  EXPECT_EQ(box.load().value, 0);
}

/// Threads in each kind of wait: retry, a held variable, the token, and an older transaction.
class waiting_threads {
public:
  waiting_threads() {
    threads_.emplace_back([this] { stm::atomically([&] { ready == 0 ? stm::retry() : void(); }); });
    threads_.emplace_back([this] { ++held_; });
    threads_.emplace_back([] { stm::atomically<stm::option::irrevocable>([] {}); });
    threads_.emplace_back([this] { link_ = nullptr; });
    await_sleeper(ready);
    await_sleeper(held_);
    wait_until([&] { return link_ == nullptr; });
  }
  waiting_threads(const waiting_threads &) = delete;
  ~waiting_threads() { ready = 1, reader_.finish(), holder_.finish(); }

  stm::var<int> ready;

private:
  stm::var<int> held_;
  stm::var<void *> link_ = this;
  stalled reader_{[this] { static_cast<void>(link_.load()); }};
  stalled holder_{[this] { stm::atomically<stm::option::irrevocable>([&] { ++held_; }); }};
  std::deque<background> threads_;
};

TEST(Process, ForksWhileThreadsWaitAndCommit) {
  stm::var<std::string> text; // Outlives the stalled reader, which GCC's code would wait for.
  waiting_threads waiting;
  std::atomic<bool> done{false};
  background busy([&] {
    while (!done)
      text = std::string(100, 'x'), std::this_thread::yield();
  });
  for (int i = 0; i < 20; ++i) {
    const pid_t child = fork();
    if (child == 0) {
      auto own = std::make_unique<stm::var<counted>>();
      stm::atomically<stm::option::irrevocable>([&] { *own = counted(waiting.ready += 7); });
      const long value = own->load().value;
      own.reset();
      stm::quiesce();
      _exit(static_cast<int>(value) + counted::alive);
    }
    int status = 0;
    waitpid(child, &status, 0);
    EXPECT_TRUE(WIFEXITED(status) && WEXITSTATUS(status) == 7);
  }
  done = true;
}

TEST(Process, ExitsWhileThreadsWait) {
  std::fflush(nullptr);
  const pid_t child = fork();
  if (child == 0) {
    static stm::var<counted> last;
    const waiting_threads waiting;
    last = counted(1);
    std::exit(3);
  }
  int status = 0;
  waitpid(child, &status, 0);
  EXPECT_TRUE(WIFEXITED(status) && WEXITSTATUS(status) == 3);
}

} // namespace
