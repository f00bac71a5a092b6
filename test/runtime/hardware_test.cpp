// The hardware commit, three ways: over a model of the instructions, with the real ones where they
// always abort (Valgrind), and with the real ones on a CPU that has them.
#include "commit/hardware.h"
#include "support.h"

#include <cstdlib>
#include <cstring>
#include <deque>
#include <functional>

namespace {

using namespace support;
namespace status = detail::status;

/// Buffers stores, and aborts if a word that was loaded has changed by the end. The tests keep
/// other threads still, except in `interference`, so applying the stores one by one is atomic
/// enough.
struct model {
  struct access {
    void *place;
    detail::word bits;
  };

  template <class Body> static unsigned run(Body body) noexcept {
    ++runs;
    loads.clear();
    stores.clear();
    if (!body())
      return status::explicit_abort;
    if (interference)
      meanwhile(std::exchange(interference, nullptr));
    if (!injected.empty()) {
      const unsigned result = injected.front();
      injected.pop_front();
      return result;
    }
    for (const access &seen : loads)
      if (std::memcmp(seen.place, &seen.bits, sizeof seen.bits) != 0)
        return status::conflict | status::may_retry;
    for (const access &change : stores)
      detail::step::store(*static_cast<detail::word *>(change.place), change.bits);
    ++commits;
    return status::committed;
  }

  template <class T> static T load(const T &place) {
    for (auto change = stores.rbegin(); change != stores.rend(); ++change)
      if (change->place == &place)
        return detail::from_bits<T>(change->bits);
    const T value = detail::step::load(place);
    loads.push_back({const_cast<T *>(&place), detail::to_bits(value)});
    return value;
  }

  template <class T> static void store(T &place, detail::step::operand<T> value) {
    stores.push_back({&place, detail::to_bits(value)});
  }

  static inline thread_local std::vector<access> loads, stores;
  static inline thread_local std::deque<unsigned> injected;
  static inline thread_local std::function<void()> interference;
  static inline thread_local int runs = 0, commits = 0;
};

class Rtm : public testing::Test {
protected:
  void SetUp() override {
    detail::own_transaction();
    before_ = std::exchange(detail::hardware_commit, detail::commit_with<model>);
    // Ends any pause that an earlier test left.
    for (model::commits = 0; model::commits == 0;)
      transfer();
    a = b = 0;
    model::runs = model::commits = 0;
  }
  void TearDown() override { detail::hardware_commit = before_; }

  void transfer() {
    stm::atomically([&] { --a, ++b; });
  }

  /// Runs the real instructions beside readers, and returns how many commits they made.
  int real_commits() {
    static std::atomic<int> commits;
    commits = 0;
    detail::hardware_commit = [](detail::descriptor &tx, detail::grace owed) noexcept {
      const detail::word version = detail::real_hardware_commit()(tx, owed);
      commits += version != 0 ? 1 : 0;
      return version;
    };
    in_parallel(3, [&](int) {
      for (int i = 0; i < 500; ++i) {
        transfer();
        EXPECT_EQ(stm::atomically([&] { return a + b; }), 0);
      }
    });
    EXPECT_EQ(b.load(), 1500);
    return commits;
  }

  stm::var<int> a, b;

private:
  company company_; ///< Alone, a commit has no use for the hardware.
  detail::hardware_function before_ = nullptr;
};

TEST_F(Rtm, NeedsTheFeatureBitWithoutAlwaysAbort) {
  EXPECT_TRUE(detail::offers_rtm(1U << 11, 0));
  EXPECT_FALSE(detail::offers_rtm(1U << 11, 1U << 11));
  EXPECT_FALSE(detail::offers_rtm(~(1U << 11), 0));
}

TEST_F(Rtm, KeepsHistoryAndWakesSleepers) {
  const background waiter([&] { stm::atomically([&] { b == 0 ? stm::retry() : void(); }); });
  await_sleeper(b);
  stalled reader([&] { static_cast<void>(a.load()); }, [&] { EXPECT_EQ(b.load(), 0); });
  transfer();
  EXPECT_EQ(model::commits, 1);
  EXPECT_EQ(b.load(), 1);
}

TEST_F(Rtm, FallsBackAfterEveryAbortStatus) {
  for (unsigned result = 0; result < 64; ++result) {
    model::injected.assign(3, result);
    model::runs = model::commits = 0;
    const int before = b;
    transfer();
    const bool tries_again = (result & 3) == status::may_retry;
    EXPECT_EQ(model::runs, tries_again ? 3 : 1) << result;
    EXPECT_EQ(model::commits, 0);
    EXPECT_EQ(b.load(), before + 1);
    model::injected.clear();
    while (model::commits == 0)
      transfer();
  }
}

TEST_F(Rtm, IsLeftAloneWhileItKeepsFailing) {
  model::injected.assign(1000, status::capacity);
  for (int i = 0; i < 1000; ++i)
    transfer();
  model::injected.clear();
  EXPECT_LE(model::runs, 10);
}

TEST_F(Rtm, LosesToASoftwareCommitInItsMidst) {
  model::interference = [&] { b += 10; };
  transfer();
  EXPECT_EQ(a.load(), -1);
  EXPECT_EQ(b.load(), 11);
}

TEST_F(Rtm, LeavesHeldVariablesAndHandlersToSoftware) {
  stm::atomically([&] { ++a, stm::on_commit([] {}); });
  EXPECT_EQ(model::runs, 0);
  stalled holder([&] { stm::lock(b); }, [&] { EXPECT_EQ(b.load(), 0); });
  const background writer([&] { transfer(); });
  await_sleeper(b);
  holder.finish();
}

TEST_F(Rtm, CommitsOnlyWhatSurvivedNestedRollback) {
  stm::atomically([&] { a = 1, stm::atomically([&] { a = b = 2, stm::cancel(); }); });
  EXPECT_EQ(model::commits, 1);
  EXPECT_EQ(a + b, 1);
}

TEST_F(Rtm, RealFallbackUnderValgrind) {
  if (std::getenv("STM_TEST_UNDER_VALGRIND") == nullptr)
    GTEST_SKIP() << "CTest runs this as Rtm.Valgrind";
  EXPECT_EQ(real_commits(), 0);
}

TEST_F(Rtm, RealHardware) {
  if (!detail::cpu_has_rtm())
    GTEST_SKIP() << "this CPU has no RTM";
  EXPECT_GT(real_commits(), 0);
}

} // namespace
