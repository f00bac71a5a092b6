// Who destroys what, and when; failing allocations; threads and processes that end.
#include "support.h"

#include <functional>
#include <set>

#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

namespace {

using namespace support;
using detail::created;
using detail::destroy;

struct node : counted {
  explicit node(node *next = nullptr) : next(next) {}
  stm::var<node *> next;
};

class Lifetime : public testing::Test {
  void TearDown() override {
    stm::quiesce();
    EXPECT_EQ(counted::alive, 0);
  }
};

TEST_F(Lifetime, ADiscardedAttemptDeletesWhatItCreatedAndNothingElse) {
  auto *old = new counted;
  std::unique_ptr<counted> owner;
  stm::atomically([&] {
    for (int i = 0; i < 20; ++i)
      created(new counted);
    detail::created_array(new counted[3]);
    destroy(created(new counted));
    owner.reset(detail::disown(created(new counted)));
    destroy(old);
    stm::cancel();
  });
  stm::quiesce();
  EXPECT_EQ(counted::alive, 2);
  destroy(old);
}

TEST_F(Lifetime, AnInnerDeleteOfAnOuterObjectCanBeTakenBack) {
  stm::atomically([] {
    counted *fresh = created(new counted(7));
    stm::atomically([&] { destroy(fresh), stm::cancel(); });
    EXPECT_EQ(fresh->value, 7);
    stm::atomically([&] { destroy(fresh); });
  });
}

struct first_base {
  virtual ~first_base() = default;
};
struct derived : first_base, counted {};

struct parent : counted {
  explicit parent(stm::var<int> &deaths) : deaths(deaths) {}
  parent(const parent &) = delete;
  ~parent() override {
    ++deaths;
    destroy(child);
  }
  stm::var<int> &deaths;
  counted *child = nullptr;
};

TEST_F(Lifetime, UndoingRunsDestructorsInsideTheDyingBlock) {
  stm::var<int> deaths;
  stm::atomically([&] {
    created(new parent(deaths))->child = created(new derived);
    stm::cancel();
  });
  EXPECT_EQ(deaths.load(), 0);
}

/// Its destructor uses the objects that it leads to.
struct inspector : counted {
  inspector() = default;
  inspector(const inspector &) = delete;
  ~inspector() override {
    for (const counted *other : {plain, tracked.load()})
      EXPECT_TRUE(other == nullptr || dead.count(other) == 0);
    dead.insert(this);
  }
  static inline std::set<const counted *> dead;
  counted *plain = nullptr;
  stm::var<counted *> tracked;
};

TEST_F(Lifetime, UndoingDeletesAnObjectBeforeThoseThatItLeadsTo) {
  stm::atomically([] {
    inspector *older = created(new inspector);
    inspector *root = created(new inspector);
    inspector *child = created(new inspector);
    root->plain = child;
    root->tracked = created(new inspector);
    child->tracked = older;
    stm::cancel();
  });
  EXPECT_EQ(std::exchange(inspector::dead, {}).size(), 4U);
}

TEST_F(Lifetime, UndoingDeletesObjectsWithoutDestructorsLast) {
  struct reader {
    ~reader() { EXPECT_EQ(*parts.at(0), 7); }
    std::vector<long *> parts;
  };
  stm::atomically([] {
    reader *whole = created(new reader);
    whole->parts.push_back(created(new long(7), [](long *part) { *part = 0, delete part; }));
    stm::cancel();
  });
}

TEST_F(Lifetime, ADeletedObjectOutlivesItsReaders) {
  stm::var<node *> head = new node(new node);
  node *seen = nullptr;
  stalled reader([&] { seen = head; }, [&] { EXPECT_NE(seen->next.load(), nullptr); });
  for (int i = 0; i < 2; ++i)
    stm::atomically([&] {
      node *first = head;
      head = first->next;
      destroy(first);
    });
  EXPECT_EQ(counted::alive, 2);
  reader.finish();
}

TEST_F(Lifetime, ACommitThatHandsAnObjectBackWaitsForItsReaders) {
  const std::function<void(stm::var<node *> &)> ways[] = {
      [](stm::var<node *> &head) { stm::atomically([&] { head = nullptr; }); },
      [](stm::var<node *> &head) { head = nullptr; }};
  for (const auto &unlink : ways) {
    auto *object = new node;
    stm::var<node *> head = object;
    stalled reader([&] { static_cast<void>(head.load()); }, [] { EXPECT_EQ(counted::alive, 1); });
    const background owner([&] { unlink(head), delete object; });
    wait_until([&] { return head.load() == nullptr; });
    let_others_run();
    reader.finish();
  }
}

TEST_F(Lifetime, ACommitThatKeepsItsPointersDoesNotWait) {
  node last;
  stm::var<node *> head = &last;
  stm::var<std::vector<node *>> list = std::vector<node *>{&last};
  stalled reader([] {});
  stm::atomically([&] { head = created(new node(head)); });
  stm::atomically([&] { list.write().insert(list.write().begin(), head); });
  reader.finish();
  destroy(head.load());
}

TEST_F(Lifetime, DeleteWaitsForTransactionsThatAFlagShutOut) {
  auto *object = new counted;
  stm::var<bool> alive = true;
  stalled reader([&] { static_cast<void>(alive.load()); }, [] { EXPECT_EQ(counted::alive, 1); });
  const background owner([&] { alive = false, destroy(object); });
  wait_until([&] { return !alive; });
  let_others_run();
  reader.finish();
}

TEST_F(Lifetime, NodesAreUnlinkedAndFreedUnderReaders) {
  stm::var<node *> top;
  in_parallel(4, [&](int id) {
    for (int i = 0; i < 2000; ++i) {
      stm::atomically([&] {
        for (node *at = top; at != nullptr; at = at->next)
          ASSERT_EQ(at->value, 0);
        top = created(new node(top));
      });
      delete stm::atomically([&]() -> node * {
        node *old = top;
        top = old->next;
        return id % 2 == 0 ? old : (destroy(old), nullptr);
      });
    }
  });
}

TEST_F(Lifetime, AVariableThatDiesLeavesTheLogs) {
  stm::var<int> total;
  stm::atomically([&] {
    for (int i = 0; i < 1000; ++i) {
      const auto word = std::make_unique<stm::var<int>>(1);
      const auto box = std::make_unique<stm::var<counted>>();
      stm::lock(*word);
      stm::atomically([&] { box->write().value = ++*word; });
      total += box->read().value;
    }
    meanwhile([] { ++stm::var<int>(); }); // So that the commit must validate.
  });
  EXPECT_EQ(total.load(), 2000);
}

TEST_F(Lifetime, AVariableMayDieUnderASleeper) {
  stm::var<node *> head = new node;
  node *first = head;
  const background waiter([&] {
    stm::atomically([&] {
      if (node *at = head; at != nullptr && at->next == nullptr)
        stm::retry();
    });
  });
  await_sleeper(first->next);
  head = nullptr;
  delete first;
}

TEST_F(Lifetime, TheFirstValueIsDestroyedOnceWhoeverComesFirst) {
  stm::var<counted> overwritten;
  overwritten = counted();
  stm::quiesce();
  EXPECT_EQ(counted::alive, 1);

  stalled reader([] {});
  stm::var<counted>() = counted();
  EXPECT_EQ(counted::alive, 1);
}

TEST_F(Lifetime, AFirstValueMayOwnItsVariable) {
  struct link : counted {
    explicit link(std::shared_ptr<link> next) : next(std::move(next)) {}
    stm::var<std::shared_ptr<link>> next;
  };
  auto inner = std::make_shared<link>(nullptr);
  auto outer = std::make_shared<link>(inner);
  link *last = outer.get();
  inner->next = std::move(outer);
  inner.reset();
  last->next = nullptr;
}

TEST_F(Lifetime, QuiesceReachesIdleThreadsAndTheGarbageOfDestructors) {
  stm::var<int> deaths;
  stm::var<std::shared_ptr<parent>> owner = std::make_shared<parent>(deaths);
  gate overwritten, done;
  stalled reader([&] { static_cast<void>(owner.read()); });
  const background idle([&] { owner = nullptr, overwritten.open(), done.pass(); });
  overwritten.pass();
  EXPECT_EQ(deaths.load(), 0);
  reader.finish();
  stm::quiesce();
  EXPECT_EQ(deaths.load(), 1);
  done.open();
}

/// Uses most of the runtime, and changes all of its variables or none.
struct workload {
  void run() {
    stm::atomically<stm::option::rollback>([&] {
      for (stm::var<int> &word : words)
        ++word;
      ++box.write().value;
      stm::atomically([&] { box.write().value = -1, stm::retry(); }, [] {});
      stm::commute(sum, [](int n) { return n + 1; });
      stm::lock(words[0]);
      destroy(pointer.load());
      pointer = created(new counted);
    });
  }
  void expect_whole(int value) {
    EXPECT_EQ(words.front() + words.back() + sum + box.load().value, 4 * value);
    EXPECT_TRUE(is_free(words[0]) && is_free(sum) && is_free(box));
    destroy(pointer.load());
  }

  std::vector<stm::var<int>> words = std::vector<stm::var<int>>(600);
  stm::var<int> sum;
  stm::var<counted> box;
  stm::var<counted *> pointer;
};

TEST_F(Lifetime, AFailedAllocationAnywhereCommitsAllOrNothing) {
  static long left = 0;
  left = 0;
  int failures = 0;
  for (long point = 0; left <= 0; ++point) {
    workload work;
    bool failed = false;
    // A descriptor that has never been used has to allocate everything.
    const auto fresh = std::make_unique<detail::descriptor>();
    detail::transaction *own = std::exchange(detail::this_thread.self, fresh.get());
    left = point;
    detail::allocation_fails = [] { return left-- <= 0; };
    try {
      work.run();
    } catch (const std::bad_alloc &) {
      failed = true;
    }
    detail::allocation_fails = nullptr;
    fresh->garbage.collect(detail::snapshot_scan(), fresh->garbage);
    detail::this_thread.self = own;
    failures += failed ? 1 : 0;
    work.expect_whole(failed ? 0 : 1);
  }
  EXPECT_GT(failures, 10);
}

TEST_F(Lifetime, AThrowingCopyCommitsNothing) {
  for (const long point : {0, 1}) {
    workload work;
    counted::copies_left = point;
    EXPECT_THROW(work.run(), std::runtime_error);
    work.expect_whole(0);
  }
}

TEST_F(Lifetime, ASteadyScalarTransactionAllocatesNothing) {
  static int allocations = 0;
  stm::var<int> a, b;
  const auto work = [&] {
    for (int i = 0; i < 5000; ++i)
      stm::atomically([&] { ++a, stm::atomically([&] { b = ++a; }); }), ++b;
  };
  work();
  detail::allocation_fails = [] { return ++allocations, false; };
  work();
  detail::allocation_fails = nullptr;
  EXPECT_EQ(allocations, 0);
}

TEST_F(Lifetime, TransactionsRunWhileAThreadExits) {
  stm::var<int> deaths;
  pthread_key_t key{};
  ASSERT_EQ(pthread_key_create(&key,
                               [](void *count) {
                                 static_cast<stm::var<int> *>(count)->update([](int &n) { ++n; });
                               }),
            0);
  meanwhile([&] {
    static thread_local const parent local(deaths);
    pthread_setspecific(key, &deaths);
    ++deaths;
  });
  pthread_key_delete(key);
  EXPECT_EQ(deaths.load(), 3);
}

TEST_F(Lifetime, AThreadThatExitsInABlockLeavesNoTrace) {
  static stm::var<int> x;
  x = 0;
  pthread_t thread{};
  const auto body = [](void *) -> void * {
    stm::atomically([] { stm::lock(x), x = 1, created(new counted), pthread_exit(nullptr); });
    return nullptr;
  };
  ASSERT_EQ(pthread_create(&thread, nullptr, body, nullptr), 0);
  pthread_join(thread, nullptr);
  EXPECT_EQ(++x, 1);
}

TEST_F(Lifetime, AForkedChildWaitsForNoVanishedThread) {
  stm::var<int> x;
  const background waiter([&] { stm::atomically([&] { x == 0 ? stm::retry() : void(); }); });
  await_sleeper(x);
  const stalled irrevocable([] { stm::atomically<stm::option::irrevocable>([] {}); });
  const pid_t child = fork();
  if (child == 0) {
    stm::atomically<stm::option::irrevocable>([&] { x = 7; });
    stm::quiesce();
    _exit(x);
  }
  int status = 0;
  waitpid(child, &status, 0);
  EXPECT_EQ(WEXITSTATUS(status), 7);
  x = 1;
}

[[noreturn]] void exit_beside_waiters() {
  static stm::var<int> never, x;
  struct last_words {
    ~last_words() { std::fprintf(stderr, "alive %d, x %d\n", counted::alive.load(), ++x); }
  };
  static const last_words words;
  static stm::var<std::shared_ptr<counted>> owner = std::make_shared<counted>();
  {
    const stalled reader([] {});
    owner = nullptr;
  }
  std::thread([] { stm::atomically([] { never == 0 ? stm::retry() : void(); }); }).detach();
  await_sleeper(never);
  static gate inside;
  std::thread([] { stm::atomically([] { inside.open(), gate().pass(); }); }).detach();
  inside.pass();
  ++x;
  std::exit(3);
}

void make_static() {
  struct last_words {
    ~last_words() { std::fprintf(stderr, "alive %d\n", counted::alive.load()); }
  };
  static const last_words words;
}

/// The reader outlives the call, as a thread that ends collects garbage.
[[noreturn]] void exit_on_another_thread(bool has_used_runtime) {
  static stm::var<counted *> owner = new counted;
  static gate inside, may_leave, has_left;
  std::thread([] {
    stm::atomically([] { owner.read(), inside.open(), may_leave.pass(); });
    has_left.open(), gate().pass();
  }).detach();
  inside.pass();
  // A thread that has used the runtime is in time even for a static that is newer than the garbage.
  if (!has_used_runtime)
    make_static();
  stm::atomically([] {
    stm::detail::destroy<stm::detail::ending::silent>(std::exchange(owner.write(), nullptr));
  });
  may_leave.open(), has_left.pass();
  std::fprintf(stderr, "before %d, ", counted::alive.load());
  meanwhile([&] {
    if (has_used_runtime)
      stm::atomically([] {}), make_static();
    std::exit(3);
  });
  std::abort();
}

TEST(LifetimeDeathTest, ExitOnAnotherThreadDestroysGarbageBeforeStatics) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  EXPECT_EXIT(exit_on_another_thread(true), testing::ExitedWithCode(3), "before 1, alive 0");
  EXPECT_EXIT(exit_on_another_thread(false), testing::ExitedWithCode(3), "before 1, alive 0");
}

TEST(LifetimeDeathTest, ExitDestroysGarbageAndWaitsForNoOne) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  EXPECT_EXIT(exit_beside_waiters(), testing::ExitedWithCode(3), "alive 0, x 2");
}

} // namespace
