#include "model.h"

#include <stm/events.h>

using namespace support;
using scope = stm::event_scope;

namespace {

class Events : public testing::Test {
protected:
  auto note(const char *who) {
    return [this, who](int number) { heard += who + std::to_string(number) + " "; };
  }

  /// Runs `body` in a block whose first attempt loses a conflict.
  static void twice(const std::function<void()> &body) {
    stm::var<int> contested;
    EXPECT_TRUE(conflicts(
        [&] {
          ++contested;
          body();
        },
        [&] { ++contested; }));
  }

  const stm::event<int> ping{testing::UnitTest::GetInstance()->current_test_info()->name()};
  std::string heard;
};

TEST_F(Events, GoByNameAndInOrderUntilDismissed) {
  for (const scope where : {scope::global, scope::thread}) {
    heard.clear();
    const stm::listener a = ping.listen(where, note("a"));
    ping.listen_once(where, note("b"));
    stm::event<int>(ping.name() + "2").notify(where, 0);
    stm::event<int>(ping.name()).notify(where, 1);
    ping.notify(where, 2);
    EXPECT_TRUE(stm::dismiss(a));
    EXPECT_FALSE(stm::dismiss(a));
    ping.notify(where, 3);
    EXPECT_EQ(heard, "a1 b1 a2 ");
  }
  EXPECT_FALSE(stm::dismiss(stm::listener()));
}

TEST_F(Events, ScopesAreSeparate) {
  const stm::listener global = ping.listen(scope::global, note("g"));
  const stm::listener mine = ping.listen(scope::thread, note("t"));
  meanwhile([&] {
    ping.listen(scope::thread, note("other"));
    ping.notify(scope::thread, 1);
    ping.notify(scope::global, 2);
    EXPECT_FALSE(stm::dismiss(mine));
    EXPECT_TRUE(stm::dismiss(global));
  });
  ping.notify(scope::thread, 3);
  EXPECT_TRUE(stm::dismiss(mine));
  EXPECT_EQ(heard, "other1 g2 t3 ");
}

TEST_F(Events, AGlobalOneShotFiresOnceAmongThreads) {
  std::atomic<int> calls{0};
  for (int i = 0; i < 300; ++i)
    ping.listen_once(scope::global, [&](int) { ++calls; });
  in_parallel(4, [&](int id) { ping.notify(scope::global, id); });
  EXPECT_EQ(calls, 300);
}

TEST_F(Events, ReExecutionDuplicatesNothing) {
  stm::var<int> sum;
  twice([&] {
    ping.listen(scope::thread, note("t"));
    ping.notify(scope::thread, 1);
    ping.listen(scope::transaction, [&](int number) { sum += number; });
    ping.notify(scope::transaction, 5);
  });
  EXPECT_EQ(heard, "t1 ");
  EXPECT_EQ(sum.load(), 5);
}

TEST_F(Events, ADiscardedBlockTakesBackItsChanges) {
  const stm::listener kept = ping.listen(scope::thread, note("kept"));
  stm::atomically([&] {
    ping.listen_once(scope::transaction, note("once"));
    cancelled([&] {
      EXPECT_TRUE(stm::dismiss(kept));
      ping.listen(scope::thread, note("dropped"));
      ping.listen(scope::transaction, note("inner"));
      ping.notify(scope::thread, 1);
      ping.notify(scope::transaction, 2);
    });
    ping.notify(scope::transaction, 3);
    ping.notify(scope::transaction, 4);
    ping.notify(scope::thread, 5);
  });
  stm::atomically([&] { stm::dismiss(kept); });
  ping.notify(scope::thread, 6);
  EXPECT_EQ(heard, "once2 inner2 once3 kept5 ");
}

TEST_F(Events, ATransactionsListenersAreItsOwn) {
  const auto notify_in_another = [&] {
    stm::atomically([&] { ping.notify(scope::transaction, 0); });
  };
  const auto token = std::make_shared<int>();
  const stm::listener handle = stm::atomically([&] {
    stm::after_commit(notify_in_another);
    const stm::listener added =
        ping.listen(scope::transaction, [token, say = note("x")](int number) { say(number); });
    cancelled([&] { stm::on_abort(notify_in_another); });
    stm::atomically([&] { ping.notify(scope::transaction, 1); });
    return added;
  });
  EXPECT_EQ(heard, "x1 ");
  EXPECT_EQ(token.use_count(), 1);
  EXPECT_FALSE(stm::dismiss(handle));
}

TEST_F(Events, AListenerMayRetryThrowAndChangeTheListeners) {
  EXPECT_TRUE(retries([&] {
    ping.listen(scope::transaction, [](int) { stm::retry(); });
    ping.listen(scope::transaction, note("unreached"));
    ping.notify(scope::transaction, 0);
  }));
  stm::listener victim;
  ping.listen_once(scope::global, [&](int) {
    stm::dismiss(victim);
    ping.listen_once(scope::global, note("later"));
    throw std::runtime_error("listener");
  });
  victim = ping.listen(scope::global, note("victim"));
  ping.listen_once(scope::global, note("next"));
  EXPECT_THROW(ping.notify(scope::global, 1), std::runtime_error);
  ping.notify(scope::global, 2);
  EXPECT_EQ(heard, "next1 later2 ");
}

TEST_F(Events, MisuseNamesItsCause) {
  const stm::listener global = ping.listen(scope::global, note("g"));
  stm::atomically([&] {
    EXPECT_MISUSE("listen(): event_scope::global", ping.listen(scope::global, note("g")));
    EXPECT_MISUSE("notify(): event_scope::global", ping.notify(scope::global, 1));
    EXPECT_MISUSE("dismiss(): event_scope::global", stm::dismiss(global));
  });
  EXPECT_MISUSE("needs a transaction", ping.notify(scope::transaction, 1));
  const stm::event<> namesake(ping.name());
  EXPECT_MISUSE("other payload types", namesake.notify(scope::global));
  EXPECT_MISUSE("other payload types", namesake.listen(scope::global, [] {}));
  EXPECT_TRUE(stm::dismiss(global));
}

} // namespace
