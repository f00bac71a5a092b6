// The hardware commit and whole blocks in hardware, each in three ways: over a model of the
// instructions, with the real ones where they always abort (Valgrind), and with the real ones on a
// CPU that has them.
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

/// An abort leaves no trace, so one at the start stands for one at any point. What other threads
/// may do meanwhile is for the schedule explorer.
struct block_model {
  static unsigned begin() noexcept {
    EXPECT_FALSE(is_open);
    ++begins;
    if (!injected.empty()) {
      const unsigned result = injected.front();
      injected.pop_front();
      return result;
    }
    is_open = true;
    if (after_begin)
      std::exchange(after_begin, nullptr)();
    return status::started;
  }
  static void end() noexcept {
    EXPECT_TRUE(std::exchange(is_open, false));
    ++ends;
    if (before_end)
      std::exchange(before_end, nullptr)();
  }

  static constexpr detail::hardware_brackets brackets{begin, end};
  static inline thread_local std::deque<unsigned> injected;
  static inline thread_local std::function<void()> after_begin, before_end;
  static inline thread_local bool is_open = false;
  static inline thread_local int begins = 0, ends = 0;
};

class RtmBlock : public testing::Test {
protected:
  using locks = detail::lock_first<3, stm::option::none>;

  void SetUp() override {
    detail::own_transaction().slow_paths.offer_hardware();
    before_ = std::exchange(detail::block_hardware, &block_model::brackets);
    start_afresh();
  }
  void TearDown() override {
    EXPECT_FALSE(block_model::is_open);
    detail::block_hardware = before_;
  }

  static void start_afresh() {
    detail::own_descriptor().hardware_for_blocks = {};
    block_model::injected.clear();
    block_model::begins = block_model::ends = 0;
  }

  /// As the compiler writes it.
  void transfer() {
    {
      locks quick(here);
      do {
        if (quick.begin() && quick.acquire<0>(a) && quick.acquire<1>(b)) {
          --quick.write<0>(a), ++quick.write<1>(b);
          return quick.commit();
        }
      } while (quick.again());
    }
    stm::atomically([&] { --a, ++b; });
  }

  /// Runs the real instructions beside readers, and returns how many transactions they ended.
  int real_ends() {
    static std::atomic<int> begins, ends;
    static constexpr detail::hardware_brackets counting{
        []() noexcept { return ++begins, detail::real_block_hardware()->begin(); },
        []() noexcept { detail::real_block_hardware()->end(), ++ends; }};
    begins = ends = 0;
    detail::block_hardware = &counting;
    in_parallel(3, [&](int) {
      for (int i = 0; i < 500; ++i) {
        transfer();
        EXPECT_EQ(stm::atomically([&] { return a + b; }), 0);
      }
    });
    EXPECT_EQ(b.load(), 1500);
    EXPECT_GE(begins, 3);
    return ends;
  }

  static constexpr detail::site here{"hardware.cpp", 1};
  stm::var<int> a, b;

private:
  const detail::hardware_brackets *before_ = nullptr;
};

TEST_F(RtmBlock, TakesNoLockAndStoresBeforeItEnds) {
  stm::var<int> fresh = 5;
  locks quick(here);
  ASSERT_TRUE(quick.begin() && block_model::is_open);
  ASSERT_TRUE(quick.acquire_fresh<0>(fresh) && quick.acquire<1>(a) && quick.acquire<2>(a));
  quick.write<1>(a) = quick.read<0>(fresh);
  ++quick.write<2>(a);
  EXPECT_TRUE(is_free(a) && is_free(fresh) && !was_written(a));
  block_model::before_end = [&] { EXPECT_EQ(a.load(), 6); };
  quick.commit();
  EXPECT_EQ(block_model::ends, 1);
  EXPECT_TRUE(was_written(a) && !was_written(fresh));
}

TEST_F(RtmBlock, EndsHoweverTheBlockIsLeft) {
  locks(here).begin();
  locks quick(here);
  ASSERT_TRUE(quick.begin() && quick.acquire<0>(a));
  quick.write<0>(a) = 1;
  EXPECT_FALSE(quick.again());
  ASSERT_TRUE(quick.begin());
  quick.commit();
  EXPECT_EQ(block_model::ends, 3);
  EXPECT_FALSE(was_written(a));
}

TEST_F(RtmBlock, KeepsHistoryAndWakesSleepers) {
  const background waiter([&] { stm::atomically([&] { b == 0 ? stm::retry() : void(); }); });
  await_sleeper(b);
  stalled reader([&] { static_cast<void>(a.load()); }, [&] { EXPECT_EQ(b.load(), 0); });
  transfer();
  EXPECT_EQ(block_model::ends, 1);
  EXPECT_EQ(b.load(), 1);
}

TEST_F(RtmBlock, NotesPrivatizationBeforeItEnds) {
  int object = 0;
  stm::var<int *> link = &object;
  locks quick(here);
  ASSERT_TRUE(quick.begin() && quick.acquire<0>(link));
  quick.write<0>(link) = nullptr;
  block_model::before_end = [&] {
    EXPECT_EQ(detail::global_clock.last_privatization(), lock_word(link).version());
  };
  quick.commit();
  EXPECT_EQ(block_model::ends, 1);
}

TEST_F(RtmBlock, FallsBackAfterEveryAbortStatus) {
  for (unsigned result = 0; result < 64; ++result) {
    start_afresh();
    block_model::injected.assign(3, result);
    locks quick(here);
    ASSERT_TRUE(quick.begin() && quick.acquire<0>(a));
    EXPECT_FALSE(block_model::is_open || is_free(a));
    ++quick.write<0>(a);
    quick.commit();
    const bool tries_again = (result & 3) == status::may_retry;
    EXPECT_EQ(block_model::begins, tries_again ? 3 : 1) << result;
  }
  EXPECT_EQ(a.load(), 64);
}

TEST_F(RtmBlock, IsLeftAloneWhileItKeepsFailingAndThenComesBack) {
  block_model::injected.assign(1000, status::capacity);
  for (int i = 0; i < 1000; ++i)
    transfer();
  EXPECT_LE(block_model::begins, 10);
  block_model::injected.clear();
  for (int i = 0; i < 1000; ++i)
    transfer();
  EXPECT_GT(block_model::ends, 900);
}

TEST_F(RtmBlock, TriesInSoftwareAfterMeetingACommit) {
  detail::versioned_lock &lock = detail::cell_of(b)->lock;
  const detail::lock_word before = lock.load();
  ASSERT_TRUE(lock.try_lock(before));
  block_model::before_end = [&] { lock.unlock(before); };
  transfer();
  EXPECT_EQ(block_model::begins, 1);
  EXPECT_EQ(a.load(), -1);
  EXPECT_EQ(b.load(), 1);
}

TEST_F(RtmBlock, LeavesHeldVariablesToTheGeneralPath) {
  const stalled holder([&] { stm::lock(a); });
  locks quick(here);
  ASSERT_TRUE(quick.begin() && block_model::is_open);
  EXPECT_FALSE(quick.acquire<0>(a));
  EXPECT_FALSE(quick.again());
}

TEST_F(RtmBlock, LooksAtTheGateAndAtTurnsFromInside) {
  const auto expect_kept_out = [&](auto &&quick, detail::word &closed) {
    block_model::after_begin = [&] { closed = 1; };
    ASSERT_TRUE(quick.begin());
    EXPECT_FALSE(quick.template acquire<0>(a));
    EXPECT_FALSE(quick.again());
    closed = 0;
  };
  expect_kept_out(locks(here), detail::gate.closed);
  expect_kept_out(detail::lock_first<2, detail::option::no_user_code>(here), detail::gate.in_turns);
  EXPECT_EQ(block_model::ends, 2);
}

TEST_F(RtmBlock, IsNotForSingleAccessesOrOtherPaths) {
  detail::own_transaction().slow_paths.ask_to_yield();
  ++a;
  EXPECT_EQ(block_model::begins, 0);
  EXPECT_EQ(detail::own_transaction().slow_paths.any(), detail::sync::annotating());
  transfer();
  EXPECT_EQ(block_model::ends, 1);
}

TEST_F(RtmBlock, IsCountedAsHardware) {
  const switched_on statistics(detail::settings.stats);
  transfer();
  block_model::injected.assign(1, status::capacity);
  transfer();
  {
    const stm::statistics report = stm::stats();
    ASSERT_EQ(report.size(), 1U);
    EXPECT_EQ(report.begin()->hardware, 1U);
    EXPECT_EQ(report.begin()->lock_first, 1U);
  }
  testing::internal::CaptureStderr();
  detail::report_statistics();
  testing::internal::GetCapturedStderr();
}

TEST_F(RtmBlock, RealFallbackUnderValgrind) {
  if (std::getenv("STM_TEST_UNDER_VALGRIND") == nullptr)
    GTEST_SKIP() << "CTest runs this as Rtm.Valgrind";
  EXPECT_EQ(real_ends(), 0);
}

TEST_F(RtmBlock, RealHardware) {
  if (!detail::cpu_has_rtm())
    GTEST_SKIP() << "this CPU has no RTM";
  EXPECT_GT(real_ends(), 0);
}

} // namespace
