// Reads, writes, conflicts, history and progress.
#include "support.h"

#include <algorithm>
#include <map>

#include <pthread.h>

namespace {

using namespace support;
namespace option = stm::option;

struct point {
  int x, y;
};

static_assert(sizeof(stm::var<long>) == 16 && sizeof(stm::var<char>) == 16);
static_assert(std::is_nothrow_move_constructible_v<stm::var<int>>);
static_assert(!std::is_copy_constructible_v<stm::var<std::unique_ptr<int>>>);

TEST(Var, ActsLikeItsValue) {
  stm::var<int> n;
  EXPECT_EQ(n++, 0);
  EXPECT_EQ(n += 5, 6);
  EXPECT_EQ(n <<= 1, 12);
  stm::var<double> real = 1;
  real /= 4;
  EXPECT_EQ(real.load(), 0.25);

  stm::var<point> p{detail::init, {1, 2}};
  p.update([](point &own) { own.y = 7; });
  EXPECT_EQ(p.load().x + p.load().y, 8);

  stm::var<std::string> text = "ab";
  text += "c";
  stm::var<std::string> copy = text;
  EXPECT_TRUE(copy == text);
  copy = "other";
  EXPECT_EQ(text.load(), "abc");
  EXPECT_TRUE(text < copy);
}

TEST(Var, MovesWhatItCannotCopy) {
  stm::var<std::unique_ptr<int>> from = std::make_unique<int>(1);
  detail::update(from).reset(new int(2));
  const stm::var<std::unique_ptr<int>> to = std::move(from);
  EXPECT_EQ(*detail::scope().view(to), 2);
}

TEST(Var, ReadsCopyNothingAndTheFirstWriteCopiesOnce) {
  stm::var<counted> x(counted(1));
  counted::copies_left = 1;
  stm::atomically([&] {
    EXPECT_EQ(x.read().value, 1);
    counted &own = x.write();
    own.value = 2;
    EXPECT_EQ(&x.write(), &own);
    EXPECT_EQ(&x.read(), &own);
  });
  EXPECT_EQ(counted::copies_left.exchange(-1), 0);
  EXPECT_MISUSE("stm::var::write()", x.write());
}

TEST(Isolation, WritesAreInvisibleUntilCommit) {
  stm::var<int> x;
  stalled writer([&] { x = 1; });
  EXPECT_EQ(x.load(), 0);
  writer.finish();
  EXPECT_EQ(x.load(), 1);
}

TEST(Isolation, ALostUpdateRunsAgain) {
  stm::var<int> x;
  int attempts = 0;
  stm::atomically([&] {
    const int seen = x;
    if (++attempts == 1)
      meanwhile([&] { x += 10; });
    x = seen + 1;
  });
  EXPECT_EQ(attempts, 2);
  EXPECT_EQ(x.load(), 11);
}

TEST(Isolation, WriteSkewIsAConflict) {
  stm::var<int> a, b;
  int attempts = 0;
  stm::atomically([&] {
    if (a == 0)
      b = 1;
    if (++attempts == 1)
      meanwhile([&] { stm::atomically([&] { a = b == 0 ? 1 : 0; }); });
  });
  EXPECT_EQ(a + b, 1);
}

TEST(Isolation, TheSnapshotExtendsOverUnrelatedCommits) {
  stm::var<int> a, b;
  int attempts = 0;
  stm::atomically([&] {
    const int first = a;
    if (++attempts == 1)
      meanwhile([&] { b = 5; });
    a = first + b;
  });
  EXPECT_EQ(attempts, 1);
  EXPECT_EQ(a.load(), 5);
}

TEST(Isolation, ADoomedAttemptSeesAStateThatExisted) {
  stm::var<int> a = 1, out;
  stm::var<std::string> b = "1";
  std::vector<std::string> seen;
  stm::atomically([&]() noexcept {
    const std::string first = std::to_string(a);
    for (int i = 2; i < 5 && seen.empty(); ++i)
      meanwhile([&] { stm::atomically([&] { a = i, b = std::to_string(i); }); });
    seen.push_back(first + b.read());
    out = 1;
  });
  EXPECT_EQ(seen, (std::vector<std::string>{"11", "44"}));
}

TEST(Isolation, ASnapshotIncludesEveryFinishedCommit) {
  stm::var<int> a, b;
  b = 1;
  stm::atomically([&] {
    static_cast<void>(a.load());
    meanwhile([&] { a = 2, b = 2; });
    EXPECT_EQ(b.load(), 1);
  });
}

TEST(History, AReaderNeverRunsAgain) {
  stm::var<int> a, b;
  int attempts = 0;
  const int sum = stm::atomically([&] {
    ++attempts;
    const int first = a;
    meanwhile([&] { stm::atomically([&] { ++a, --b; }); });
    return first + b;
  });
  EXPECT_EQ(sum, 0);
  EXPECT_EQ(attempts, 1);
}

constexpr std::size_t ring_capacity =
    detail::history_ring::most_windows * detail::history_ring::window_size;

TEST(History, StaysSmallBesideAStalledReader) {
  stm::var<int> trigger;
  std::vector<stm::var<int>> words(10);
  stm::var<std::string> text = "first";
  stm::var<std::shared_ptr<counted>> owner;
  const std::size_t archived_before = detail::archive_size();
  stalled reader([&] { static_cast<void>(trigger.load()); },
                 [&] {
                   EXPECT_EQ(words[3].load(), 0);
                   EXPECT_EQ(text.read(), "first");
                 });
  ++trigger;
  int most_alive = 0;
  for (int i = 0; i < 30000; ++i) {
    stm::atomically([&] {
      ++words[i % 10];
      text = std::to_string(i);
      owner = std::make_shared<counted>();
    });
    most_alive = std::max(most_alive, counted::alive.load());
  }
  EXPECT_LE(detail::archive_size(), archived_before + 13);
  EXPECT_LT(most_alive, 8000);
  reader.finish();
}

TEST(History, IsFoundWhenANewerLinkWasReused) {
  stm::var<int> trigger, x = 1, other;
  stalled reader([&] { static_cast<void>(trigger.load()); }, [&] { EXPECT_EQ(x.load(), 1); });
  stm::atomically([&] { trigger = 1, x = 2; });
  meanwhile([&] {
    stm::atomically([&] { x = 3; });
    for (std::size_t i = 0; i < 2 * ring_capacity; ++i)
      stm::atomically([&] { ++other; });
  });
  reader.finish();
}

TEST(History, OutlastsTheRingsWhenEveryValueIsNeeded) {
  std::vector<stm::var<int>> many(ring_capacity + ring_capacity / 4);
  stalled reader([&] { static_cast<void>(many[0].load()); },
                 [&] { EXPECT_EQ(std::count(many.begin(), many.end(), 0), many.size()); });
  for (int round = 0; round < 2; ++round)
    for (stm::var<int> &x : many)
      ++x;
  reader.finish();
}

TEST(Progress, ABlockThatKeepsLosingGetsPriority) {
  stm::var<int> x, unrelated;
  int attempts = 0;
  std::unique_ptr<background> rival;
  stm::atomically([&] {
    ++attempts;
    const int seen = x;
    if (is_free(x)) {
      meanwhile([&] { ++x; });
    } else {
      meanwhile([&] { unrelated = x + 1; });
      rival = std::make_unique<background>([&] { x += 100; });
      await_sleeper(x);
    }
    x = seen + 1;
  });
  rival->join();
  EXPECT_LE(attempts, 10);
  EXPECT_EQ(x.load(), attempts + 100);
  EXPECT_EQ(unrelated.load(), attempts);
}

TEST(Progress, EveryPathKeepsTheTotal) {
  constexpr int count = 4;
  std::vector<stm::var<long>> accounts(count);
  const auto total = [&] {
    long sum = 0;
    for (const stm::var<long> &account : accounts)
      sum += account;
    return sum;
  };
  in_parallel(6, [&](int id) {
    for (int i = 0; i < 3000; ++i) {
      stm::var<long> &from = accounts[(i + id) % count];
      stm::var<long> &to = accounts[(i / 3) % count];
      const auto transfer = [&] { from -= i, to += i; };
      detail::lock_first<2, option::none> quick(detail::single_access);
      if (id == 0) {
        stm::atomically<option::irrevocable>(transfer);
      } else if (id == 1) {
        stm::atomically([&] { stm::lock(from), stm::lock(to), transfer(); });
      } else if (id == 2) {
        stm::atomically([&] { stm::lock(from, to), stm::on_commit(transfer); });
      } else if (id == 3) {
        stm::atomically([&] {
          stm::commute(from, [i](long n) { return n - i; });
          stm::commute(to, [i](long n) { return n + i; });
        });
      } else if (id == 4 && quick.begin() && quick.acquire<0>(from) && quick.acquire<1>(to)) {
        quick.write<0>(from) -= i;
        quick.write<1>(to) += i;
        quick.commit();
      } else if (id == 5) {
        stm::atomically([&] { ASSERT_EQ((transfer(), total()), 0); });
      }
    }
  });
  EXPECT_EQ(total(), 0);
}

TEST(Scale, AMillionVariablesInOneTransaction) {
  std::vector<stm::var<int>> many(1'000'000);
  stm::atomically([&] {
    for (stm::var<int> &x : many)
      x = x + 1;
  });
  EXPECT_EQ(many.front() + many.back(), 2);
  EXPECT_FALSE(detail::own_descriptor().history.is_oversized());
}

TEST(Scale, ThreadsReuseDescriptors) {
  stm::var<int> x;
  const std::size_t before = detail::snapshot_scan().threads();
  for (int i = 0; i < 500; ++i)
    meanwhile([&] { stm::atomically([&] { ++x; }); });
  EXPECT_EQ(x.load(), 500);
  EXPECT_LE(detail::snapshot_scan().threads(), before + 1);
}

TEST(Scale, MoreSnapshotsThanAScanCanList) {
  stm::var<int> x;
  stm::var<std::string> text;
  std::vector<std::unique_ptr<stalled>> readers;
  for (int i = 0; i < 140; ++i) {
    stm::atomically([&] { x = i, text = std::to_string(i); });
    readers.push_back(
        std::make_unique<stalled>([&] { static_cast<void>(x.load()); },
                                  [&, i] { EXPECT_EQ(text.read(), std::to_string(i)); }));
  }
  for (int i = 0; i < 1000; ++i)
    stm::atomically([&] { x = -1, text = "later"; });
}

TEST(Options, ReadonlyRefusesWrites) {
  stm::var<int> x;
  EXPECT_MISUSE("readonly", stm::atomically<option::readonly>([&] { x = 1; }));
  EXPECT_MISUSE("readonly", stm::atomically<option::readonly>([&] { stm::lock(x); }));
  stm::atomically([&] {
    stm::atomically<option::readonly>(
        [&] { EXPECT_MISUSE("readonly", stm::atomically([&] { ++x; })); });
    x = 2;
  });
  EXPECT_EQ(x.load(), 2);
}

TEST(Options, AWrongHintCostsOneAttempt) {
  stm::var<int> x;
  int attempts = 0;
  stm::atomically<detail::option::no_writes | detail::option::no_waits>([&] { ++attempts, ++x; });
  EXPECT_EQ(attempts, 2);
  EXPECT_EQ(x.load(), 1);
}

TEST(Options, IrrevocableRunsOnceEvenInsideALoser) {
  stm::var<int> x;
  int outer = 0, inner = 0;
  stm::atomically([&] {
    const int seen = x;
    if (++outer == 1)
      meanwhile([&] { ++x; });
    EXPECT_MISUSE("print", detail::require_irrevocable("print"));
    stm::atomically<option::irrevocable>([&] {
      detail::require_irrevocable("print");
      ++inner;
    });
    x = seen + 1;
  });
  EXPECT_EQ(outer, 2);
  EXPECT_EQ(inner, 1);
  EXPECT_EQ(x.load(), 2);
}

TEST(Options, NothingWaitsAfterAnIrrevocableBlock) {
  stm::var<int> x;
  EXPECT_MISUSE("irrevocable", stm::atomically([&] {
                  stm::atomically<option::irrevocable>([&] { static_cast<void>(x.load()); });
                  stm::retry();
                }));
  EXPECT_TRUE(is_free(x));
}

TEST(Chaos, DiscardsTheFirstAttemptOfWhatMayRunAgain) {
  const switched_on chaos(detail::settings.chaos);
  stm::var<int> x;
  int runs = 0;
  stm::atomically([&] { stm::atomically([&] { ++runs, ++x; }); });
  EXPECT_EQ(std::exchange(runs, 0), 2);
  stm::atomically<option::readonly>([&] { ++runs; });
  stm::atomically<option::irrevocable>([&] { ++runs; });
  detail::statement<detail::run::snapshot>({"", 0}, [&](detail::transaction &) { ++runs; });
  detail::statement<detail::run::once_one_variable>({"", 0},
                                                    [&](detail::transaction &) { ++runs; });
  EXPECT_EQ(runs, 4);
  EXPECT_EQ(++x, 2);
}

// Nesting

TEST(Nesting, AnInnerBlockIsDiscardedAlone) {
  stm::var<int> word, added;
  stm::var<std::map<int, int>> box;
  stm::atomically([&] {
    int &own_word = word.write();
    std::map<int, int> &own_box = box.write();
    own_word = own_box[0] = 1;
    stm::atomically([&] {
      own_word = 2;
      box.write()[1] = 2;
      stm::atomically([&] { added = 3, box = std::map<int, int>(); });
      stm::cancel();
    });
    EXPECT_EQ(&box.write(), &own_box);
    EXPECT_EQ(own_box.size(), 1U);
  });
  EXPECT_EQ(word.load(), 1);
  EXPECT_EQ(added.load(), 0);
  EXPECT_EQ(box.load(), (std::map<int, int>{{0, 1}}));
}

TEST(Nesting, AUniquePointerComesBack) {
  stm::var<std::unique_ptr<int>> x;
  stm::atomically([&] {
    x = std::make_unique<int>(1);
    stm::atomically([&] { x = std::make_unique<int>(2), stm::retry(); }, [] {});
  });
  EXPECT_EQ(*detail::scope().view(x), 1);
}

void nest(stm::var<int> &x, int depth) {
  stm::atomically([&] {
    ++x;
    if (depth > 1)
      nest(x, depth - 1);
    if (depth == 100)
      stm::cancel();
  });
}

TEST(Nesting, TenThousandDeep) {
  stm::var<int> x;
  // Unoptimised frames with sanitizers do not fit the usual stack.
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, std::size_t{64} << 20);
  pthread_t thread{};
  const auto body = [](void *count) -> void * {
    nest(*static_cast<stm::var<int> *>(count), 10000);
    return nullptr;
  };
  ASSERT_EQ(pthread_create(&thread, &attributes, body, &x), 0);
  pthread_join(thread, nullptr);
  pthread_attr_destroy(&attributes);
  EXPECT_EQ(x.load(), 9900);
}

TEST(Nesting, ExceptionsCommitUnlessRolledBack) {
  stm::var<int> x;
  const auto write_and_throw = [&] { ++x, throw std::runtime_error("user"); };
  EXPECT_THROW(stm::atomically(write_and_throw), std::runtime_error);
  EXPECT_THROW(stm::atomically<option::rollback>(write_and_throw), std::runtime_error);
  EXPECT_THROW(stm::atomically([&] { ++x, stm::abort(); }), stm::aborted);
  EXPECT_EQ(x.load(), 1);
  EXPECT_MISUSE("return a value", stm::atomically([]() -> int { stm::cancel(); }));
}

TEST(Nesting, AnExceptionFromALoserIsDropped) {
  stm::var<int> x;
  stm::atomically([&] {
    if (++x == 1) {
      meanwhile([&] { x = 5; });
      throw std::runtime_error("dropped");
    }
  });
  EXPECT_EQ(x.load(), 6);
}

TEST(Nesting, ASwallowedRetryStillTakesEffect) {
  stm::var<int> x;
  stm::atomically(
      [&] {
        try {
          stm::retry();
        } catch (...) {
          x = 1;
        }
      },
      [&] { x += 2; });
  EXPECT_EQ(x.load(), 2);
}

TEST(Ref, PlainWritesAreUndoneByLaterBlocksOnly) {
  int outside = 0, made_inside = 0, lasting = 0;
  const detail::ref early(outside);
  stm::atomically([&] {
    const detail::ref late(made_inside);
    ++detail::update(early), ++detail::update(early), ++detail::update(late);
    detail::update(detail::lasting_ref(lasting)) = 1;
    stm::atomically([&] { detail::update(late) += 10, stm::cancel(); });
    stm::cancel();
  });
  EXPECT_EQ(outside, 0);
  EXPECT_EQ(made_inside, 1);
  EXPECT_EQ(lasting, 0);
}

// The lock-first path and scopes

TEST(Scope, KeepsAViewAliveAndStoresABorrowBack) {
  stm::var<std::string> text = std::string(40, 'a');
  stm::var<int> word;
  detail::scope scope;
  const std::string &old = scope.view(text);
  text = "b";
  stm::quiesce();
  EXPECT_EQ(old, std::string(40, 'a'));
  EXPECT_EQ(&scope.view(text), &old);
  scope.release();

  scope.borrow(text) += "c";
  scope.borrow(word);
  word = 5;
  EXPECT_EQ(text.load(), "b");
  scope.release();
  EXPECT_EQ(text.load(), "bc");
  EXPECT_EQ(word.load(), 5);
}

} // namespace
