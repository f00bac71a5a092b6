// Waiting, holding, commuting and handlers.
#include "statistics/statistics.h"
#include "support.h"

namespace {

using namespace support;
using namespace std::chrono_literals;
namespace option = stm::option;

void await_value(const stm::var<int> &x, int value) {
  stm::atomically([&] {
    if (x != value)
      stm::retry();
  });
}

TEST(Retry, WakesForTheReadsOfEveryAlternative) {
  for (const int which : {0, 1}) {
    stm::var<int> flags[2];
    int taken = -1;
    const auto take = [&](int i) { return flags[i] == 0 ? (stm::retry(), 0) : i; };
    background waiter(
        [&] { taken = stm::atomically([&] { return take(0); }, [&] { return take(1); }); });
    await_sleeper(flags[0]);
    await_sleeper(flags[1]);
    flags[which] = 1;
    waiter.join();
    EXPECT_EQ(taken, which);
  }
}

TEST(Retry, MissesNoChangeBeforeItSleeps) {
  // Too many reads to spin on, so only the check while registering can notice.
  std::vector<stm::var<int>> many(100);
  int attempts = 0;
  stm::atomically([&] {
    ++attempts;
    int sum = 0;
    for (const stm::var<int> &x : many)
      sum += x;
    if (sum == 0) {
      meanwhile([&] { many[50] = 1; });
      stm::retry();
    }
  });
  EXPECT_EQ(attempts, 2);
}

TEST(Retry, SleepsThroughOtherCommits) {
  stm::var<int> x, other;
  std::atomic<int> attempts{0};
  background waiter([&] { stm::atomically([&] { ++attempts, await_value(x, 1); }); });
  await_sleeper(x);
  ++other;
  stm::atomically([&] { stm::lock(x); });
  stm::quiesce();
  let_others_run();
  EXPECT_EQ(attempts, 1);
  stm::atomically([&] { x = 1; });
}

TEST(Retry, HandsOverThousandsOfTimes) {
  stm::var<int> turn;
  in_parallel(3, [&](int id) {
    for (int i = id; i < 6000; i += 3)
      stm::atomically([&] { await_value(turn, i), ++turn; });
  });
  EXPECT_EQ(turn.load(), 6000);
}

TEST(Retry, ThatCouldNeverWakeThrows) {
  EXPECT_THROW(stm::atomically([] { stm::retry(); }), stm::blocked_forever);
  EXPECT_THROW(stm::atomically([] { await_value(stm::var<int>(), 1); }), stm::blocked_forever);
  EXPECT_FALSE(stm::in_transaction());
}

TEST(Retry, ForADurationCountsAllTheWaiting) {
  stm::var<int> x;
  gate done;
  const background noise([&] { wait_until([&] { return ++x, done.is_open(); }); });
  const auto start = std::chrono::steady_clock::now();
  stm::atomically([&] { static_cast<void>(x.load()), stm::retry_for(20ms); });
  done.open();
  EXPECT_GE(std::chrono::steady_clock::now() - start, 20ms);
}

TEST(Retry, UntilATimeNeedsNoReads) {
  const auto time = std::chrono::system_clock::now() + 5ms;
  stm::atomically([&] { stm::retry_until(time); });
  EXPECT_GE(std::chrono::system_clock::now() + 1us, time);
  EXPECT_EQ(stm::atomically([] { return stm::retry_for(std::chrono::hours::max()), 1; },
                            [] { return 2; }),
            2);
}

TEST(RetryOn, IgnoresOtherReadsAndAFalsePredicate) {
  stm::var<int> x, other;
  std::atomic<int> attempts{0}, tests{0};
  background waiter([&] {
    stm::atomically([&] {
      ++attempts;
      if (other + x < 10)
        stm::retry_on(x, [&](int value) { return ++tests, value >= 10; });
    });
  });
  await_sleeper(x);
  ++other;
  for (int i = 1; i <= 3; ++i) {
    ++x;
    wait_until([&] { return tests >= i; });
  }
  EXPECT_EQ(attempts, 1);
  x = 10;
  waiter.join();
  EXPECT_EQ(attempts, 2);
}

TEST(RetryOn, UsesAPredicateInANestedBlockUnlessItMayDangle) {
  static std::atomic<int> tests;
  for (const bool by_reference : {false, true}) {
    stm::var<int> x;
    std::atomic<int> attempts{0};
    tests = 0;
    const auto await_ten = [&] {
      const auto limit = std::make_unique<int>(10);
      if (++attempts, x >= *limit)
        return;
      if (by_reference)
        stm::retry_on(x, [&] { return ++tests, x >= *limit; });
      stm::retry_on(x, [&x, least = long{*limit}] { return ++tests, x >= least; });
    };
    background waiter([&] { stm::atomically([&] { stm::atomically(await_ten); }); });
    await_sleeper(x);
    ++x;
    wait_until([&] { return tests + attempts == 2; });
    EXPECT_EQ(tests, by_reference ? 0 : 1);
    x = 10;
  }
}

TEST(RetryOn, SkipsAPredicateWhoseVariableDiedInTheAttempt) {
  stm::var<int> x;
  const background waiter([&] {
    stm::atomically([&] {
      const auto local = std::make_unique<stm::var<int>>();
      if (x == 0)
        stm::retry_on(x, *local, [] { return ADD_FAILURE(), true; });
    });
  });
  await_sleeper(x);
  x = 1;
}

TEST(RetryOn, WakesWithoutThePredicateWhenTheVariableDies) {
  auto x = std::make_unique<stm::var<int>>();
  int attempts = 0;
  background waiter([&, watched = x.get()] {
    stm::atomically([&] {
      if (++attempts == 1)
        stm::retry_on(*watched, [watched] { return *watched != 0; });
    });
  });
  await_sleeper(*x);
  stm::atomically([] {});
  ++*x, --*x;
  x.reset();
  waiter.join();
  EXPECT_EQ(attempts, 2);
}

TEST(RetryAll, WaitsForEachVariable) {
  stm::var<int> a, b;
  std::atomic<int> attempts{0};
  background waiter([&] {
    stm::atomically([&] {
      if (++attempts, a == 0 || b == 0)
        stm::retry_all(a, b);
    });
  });
  await_sleeper(b);
  ++a, ++a;
  let_others_run();
  EXPECT_EQ(attempts, 1);
  ++b;
}

TEST(Lock, KeepsWritersOutButNotReaders) {
  stm::var<int> x;
  stalled holder([&] { stm::lock(x); }, [&] { x = x * 2 + 1; });
  EXPECT_EQ(stm::atomically([&] { return x.load(); }), 0);
  background writer([&] { stm::atomically([&] { x += 10; }); });
  await_sleeper(x);
  holder.finish();
  writer.join();
  EXPECT_EQ(x.load(), 11);
}

TEST(Lock, BreaksADeadlock) {
  stm::var<int> x[2];
  gate has_first[2];
  std::atomic<int> attempts{0};
  in_parallel(2, [&](int id) {
    stm::atomically([&] {
      ++attempts;
      stm::lock(x[id]);
      has_first[id].open();
      has_first[1 - id].pass();
      stm::lock(x[1 - id]);
      ++x[0], ++x[1];
    });
  });
  EXPECT_GE(attempts, 3);
  EXPECT_EQ(x[0] + x[1], 4);
}

TEST(Lock, NeverMakesAnIrrevocableBlockGiveUp) {
  stm::var<int> a, b;
  int runs = 0;
  stalled holder([&] { stm::lock(b); }, [&] { ++a, ++b; });
  background once([&] { stm::atomically<option::irrevocable>([&] { ++runs, ++a, ++b; }); });
  await_sleeper(b);
  holder.finish();
  once.join();
  EXPECT_EQ(runs, 1);
  EXPECT_EQ(a + b, 4);
}

TEST(Nowait, TakesTheNextAlternative) {
  stm::var<int> x;
  const auto chosen = [](auto first) {
    return stm::atomically<option::nowait>([&] { return first(), 1; }, [] { return 2; });
  };
  stalled holder([&] { stm::lock(x); });
  EXPECT_EQ(chosen([&] { stm::lock(x); }), 2);
  EXPECT_EQ(chosen([&]() noexcept { static_cast<void>(x.load()); }), 2);
  EXPECT_EQ(chosen([&] { stm::atomically([&] { x = 1; }); }), 2);
  holder.finish();
  EXPECT_EQ(chosen([&] { stm::lock(x), ++x; }), 1);
  EXPECT_EQ(x.load(), 1);
}

TEST(Nowait, WithNoAlternativeSleepsUntilTheRelease) {
  stm::var<int> x;
  stalled holder([&] { stm::lock(x); });
  background waiter([&] { stm::atomically<option::nowait>([&] { stm::lock(x), ++x; }); });
  await_sleeper(x);
  holder.finish();
  waiter.join();
  EXPECT_EQ(x.load(), 1);
}

TEST(Commute, DoesNotConflict) {
  stm::var<int> x;
  int attempts = 0;
  stm::atomically([&] {
    ++attempts;
    stm::commute(x, [](int n) { return n + 1; });
    stm::commute(x, [](int n) { return n * 2; });
    meanwhile([&] { x = 10; });
  });
  EXPECT_EQ(attempts, 1);
  EXPECT_EQ(x.load(), 22);
}

TEST(Commute, IsSeenByLaterReadsAndFollowsNesting) {
  stm::var<std::string> x;
  const auto append = [&](const char *text) {
    stm::commute(x, [text](const std::string &old) { return old + text; });
  };
  stm::atomically([&] {
    append("a");
    stm::atomically([&] {
      append("b");
      EXPECT_EQ(x.read(), "ab");
      stm::cancel();
    });
    append("c");
  });
  EXPECT_EQ(x.load(), "ac");
  stm::atomically([&] { append("d"), x = "e", append("f"); });
  EXPECT_EQ(x.load(), "ef");
}

TEST(Commute, ThatThrowsDiscardsTheTransaction) {
  stm::var<int> x, y;
  const auto block = [&] { y = 1, stm::commute(x, [](int) -> int { throw 1; }); };
  EXPECT_THROW(stm::atomically(block), int);
  EXPECT_EQ(y.load(), 0);
  EXPECT_TRUE(is_free(x));
}

TEST(Handlers, RunInOrderAndDieWithTheirAlternative) {
  std::string trace;
  const auto note = [&](const char *text) { return [&trace, text] { trace += text; }; };
  stm::atomically([&] {
    stm::after_commit(note("5"));
    stm::on_commit(note("3"));
    stm::atomically(
        [&] {
          stm::on_abort(note("2"));
          stm::on_abort(note("1"));
          stm::on_commit(note("x"));
          stm::after_commit(note("x"));
          stm::retry();
        },
        [&] { stm::on_abort(note("x")); });
    stm::on_commit([&] { stm::after_commit(note("6")), stm::on_commit(note("4")); });
  });
  stm::after_commit(note("7"));
  EXPECT_EQ(trace, "1234567");
}

TEST(Handlers, OnCommitRunsOnceAndWritesWhatIsHeld) {
  stm::var<int> read, written, idle;
  stm::var<std::string> locked;
  int attempts = 0, runs = 0;
  stm::atomically([&] {
    written = read + 1;
    if (++attempts == 1)
      meanwhile([&] { ++read; });
    stm::lock(locked, idle);
    stm::on_commit([&](const stm::held_variables &held) {
      ++runs;
      EXPECT_EQ(held.size(), 3U);
      EXPECT_TRUE(held.contains(written) && held.contains(locked) && !held.contains(read));
      stm::atomically([&] { locked = std::to_string(written); });
      stm::atomically([&] { written = 0, stm::cancel(); });
      EXPECT_MISUSE("neither wrote nor locked", read.load());
      EXPECT_MISUSE("has committed", stm::retry());
    });
  });
  EXPECT_EQ(runs, 1);
  EXPECT_EQ(locked.load(), "2");
  EXPECT_EQ(written.load(), 2);
  EXPECT_TRUE(is_free(idle));
}

TEST(Handlers, ASlowOneDelaysOnlyThoseWhoNeedItsVariables) {
  stm::var<int> x, only_read;
  gate inside, resume;
  background slow([&] {
    stm::atomically([&] {
      x = only_read + 1;
      stm::on_commit([&] { inside.open(), resume.pass(), ++x; });
    });
  });
  inside.pass();
  stm::atomically([&] { ++only_read; });
  EXPECT_EQ(stm::atomically<option::nowait>([&] { return x.load(); }, [] { return -1; }), -1);
  const background reader([&] { EXPECT_EQ(x.load(), 2); });
  await_sleeper(x);
  resume.open();
  slow.join();
}

TEST(Handlers, ThatThrowLeaveAWholeCommit) {
  stm::var<int> a, b;
  int later = 0;
  const auto block = [&] {
    a = b = 1;
    stm::on_commit([] { throw std::range_error("first"); });
    stm::on_commit([&] { ++later; });
    stm::after_commit([] { throw 2; });
    stm::after_commit([&] { ++later, stm::atomically([&] { ++b; }); });
  };
  EXPECT_THROW(stm::atomically(block), std::range_error);
  EXPECT_EQ(later, 2);
  EXPECT_EQ(a + b, 3);
  EXPECT_TRUE(is_free(a) && is_free(b));
}

TEST(Handlers, OnAbortRunsOutsideTheTransaction) {
  stm::var<int> aborts, x;
  const auto block = [&] {
    stm::lock(aborts);
    x = 1;
    stm::on_abort([&] {
      EXPECT_FALSE(stm::in_transaction());
      stm::atomically([&] { aborts += 1 + x; });
    });
    stm::on_abort([] { throw std::range_error("handler"); });
    stm::cancel();
  };
  EXPECT_THROW(stm::atomically(block), std::range_error);
  EXPECT_EQ(aborts.load(), 1);
}

TEST(Handlers, OnAbortCannotWaitForItsOwnParent) {
  stm::var<int> x;
  EXPECT_MISUSE("still holds", stm::atomically([&] {
                  stm::lock(x);
                  stm::atomically([&] { stm::on_abort([&] { ++x; }), stm::cancel(); });
                }));
  EXPECT_TRUE(is_free(x));
}

TEST(Misuse, NamesTheCall) {
  stm::var<int> x;
  EXPECT_MISUSE("stm::retry()", stm::retry());
  EXPECT_MISUSE("stm::cancel()", stm::cancel());
  EXPECT_MISUSE("stm::abort()", stm::abort());
  EXPECT_MISUSE("stm::lock()", stm::lock(x));
  EXPECT_MISUSE("stm::commute()", stm::commute(x, [](int n) { return n; }));
  EXPECT_MISUSE("stm::retry_for()", stm::retry_for(1s));
  EXPECT_MISUSE("stm::retry_until()", stm::retry_until(std::chrono::steady_clock::now()));
  EXPECT_MISUSE("stm::retry_on()", stm::retry_on(x, [] { return true; }));
  EXPECT_MISUSE("stm::retry_all()", stm::retry_all(x));
  EXPECT_MISUSE("stm::on_commit()", stm::on_commit([] {}));
  EXPECT_MISUSE("stm::on_abort()", stm::on_abort([] {}));
  EXPECT_MISUSE("stm::quiesce()", stm::atomically([] { stm::quiesce(); }));
}

TEST(Stats, NameTheBlockThePathAndTheVariable) {
  EXPECT_FALSE(stm::stats().enabled);
  const switched_on stats(detail::settings.stats);
  stm::var<int> x;
  int attempts = 0;
  detail::statement<detail::run::repeatable>({"bank.cpp", 14}, [&](detail::transaction &tx) {
    ++tx.write(x, "Account::balance");
    if (++attempts == 1)
      meanwhile([&] { ++x; });
  });
  const stm::statistics report = stm::stats();
  ASSERT_EQ(report.size(), 2U);
  const stm::block_statistics &worst = *report.begin();
  EXPECT_EQ(worst.file + std::to_string(worst.line), "bank.cpp14");
  EXPECT_EQ(worst.conflicts, 1U);
  EXPECT_EQ(worst.software + worst.hardware, 1U);
  EXPECT_STREQ(worst.contested[0].name, "Account::balance");
  EXPECT_EQ(report.begin()[1].lock_first, 1U);

  testing::internal::CaptureStderr();
  detail::report_statistics();
  EXPECT_PRED_FORMAT2(testing::IsSubstring, "bank.cpp:14: 1 commits, 1 conflicts, 0 waits",
                      testing::internal::GetCapturedStderr());
}

TEST(Commute, ThatOpensABlockLeavesAReadonlyBlockReadonly) {
  stm::var<int> x, y;
  EXPECT_MISUSE("readonly", stm::atomically([&] {
                  stm::commute(x, [](int old) { return stm::atomically([&] { return old + 1; }); });
                  stm::atomically<stm::option::readonly>([&] { y = x.load(); });
                }));
}

} // namespace
