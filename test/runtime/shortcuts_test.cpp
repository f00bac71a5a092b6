// Shortcuts for usual blocks: lock-first, flat nesting, and what a thread keeps ready for the next.
#include "support.h"

namespace {

using namespace support;
namespace option = stm::option;

TEST(LockFirst, SharesAliasesAndUndoesWithoutCommit) {
  stm::var<int> a = 1;
  for (const bool commits : {false, true}) {
    {
      detail::lock_first<3, option::none> quick(detail::single_access);
      ASSERT_TRUE(quick.begin() && quick.acquire<0>(a) && quick.acquire<2>(a));
      quick.write<0>(a) += 1;
      quick.write<2>(a) *= 10;
      if (commits)
        quick.commit();
    }
    EXPECT_EQ(a.load(), commits ? 20 : 1);
  }
}

TEST(LockFirst, GivesWayToHoldersAndTransactions) {
  stm::var<int> a;
  const stalled holder([&] { stm::lock(a); });
  detail::lock_first<1, option::none> quick(detail::single_access);
  stm::atomically([&] { EXPECT_FALSE(quick.begin()); });
  ASSERT_TRUE(quick.begin());
  EXPECT_FALSE(quick.acquire<0>(a));
  EXPECT_FALSE(quick.again());
}

TEST(LockFirst, KeepsOneOldValueForEachTick) {
  stm::var<int> x, y;
  detail::own_transaction().history.reserve(2);
  ++x;
  const detail::past_value *const newest = detail::chain_of(*detail::cell_of(x));
  ++x;
  EXPECT_EQ(detail::chain_of(*detail::cell_of(x)), newest);
  stalled reader([&] { static_cast<void>(y.load()); }, [&] { EXPECT_EQ(x.load(), 2); });
  ++y, ++x;
  reader.finish();
}

TEST(LockFirst, LetsGoAndTriesAgainAfterContentionOnly) {
  stm::var<int> a, b;
  gate locked, may_commit;
  background rival([&] {
    detail::lock_first<1, option::none> other(detail::single_access);
    ASSERT_TRUE(other.begin() && other.acquire<0>(b));
    locked.open();
    may_commit.pass();
    other.write<0>(b) = 5;
    other.commit();
  });
  locked.pass();

  detail::lock_first<2, option::none> quick(detail::single_access);
  ASSERT_TRUE(quick.begin() && quick.acquire<0>(a));
  quick.write<0>(a) = 100;
  EXPECT_FALSE(quick.acquire<1>(b));
  EXPECT_TRUE(quick.again());
  EXPECT_TRUE(is_free(a));
  may_commit.open();
  rival.join();

  ASSERT_TRUE(quick.begin() && quick.acquire<0>(a) && quick.acquire<1>(b));
  EXPECT_EQ(quick.read<0>(a) + quick.read<1>(b), 5);
  EXPECT_FALSE(quick.again());
  EXPECT_TRUE(is_free(a) && is_free(b));
}

TEST(LockFirst, TriesEightTimesMoreForEachBlock) {
  stm::var<int> a, b;
  detail::versioned_lock &lock = detail::cell_of(a)->lock;
  const detail::lock_word before = lock.load();
  ASSERT_TRUE(lock.try_lock(before));
  const auto count_tries = [&](int most) {
    detail::lock_first<2, option::none> quick(detail::single_access);
    int tries = 0;
    do {
      EXPECT_TRUE(quick.begin() && quick.acquire<0>(b));
      if (++tries == most)
        return ++quick.write<0>(b), quick.commit(), tries;
      EXPECT_FALSE(quick.acquire<1>(a));
    } while (quick.again());
    return tries;
  };
  ++b;
  EXPECT_EQ(count_tries(3), 3);
  EXPECT_EQ(count_tries(100), 9);
  EXPECT_EQ(count_tries(100), 9);
  lock.unlock(before);
}

TEST(LockFirst, FinishesInTheRuntimeWhatItBeganInline) {
  stm::var<int> read, old, recent;
  detail::own_transaction().history.reserve(4);
  stalled reader([&] { static_cast<void>(recent.load()); }, [&] { EXPECT_EQ(old.load(), 0); });
  ++recent;
  detail::lock_first<3, option::none> quick(detail::single_access);
  ASSERT_TRUE(quick.begin() && quick.acquire<0>(read) && quick.acquire<1>(old) &&
              quick.acquire<2>(recent));
  quick.write<1>(old) = ++quick.write<2>(recent);
  quick.commit();
  EXPECT_EQ(old + recent, 4);
  EXPECT_EQ(lock_word(old), lock_word(recent));
  EXPECT_TRUE(is_free(read) && !was_written(read));
}

TEST(LockFirst, SingleAccessUnlocksAtOnceIfATurnKeepsItOut) {
  stm::var<int> a;
  detail::lock_first<1, detail::option::no_user_code> quick(detail::single_access);
  ASSERT_TRUE(quick.begin());
  detail::gate.in_turns = 1;
  EXPECT_FALSE(quick.acquire<0>(a));
  detail::gate.in_turns = 0;
  EXPECT_TRUE(is_free(a));
}

TEST(LockFirst, PublishesAFreshVariableWithTheRest) {
  stm::var<int> shared, fresh = 1;
  detail::lock_first<3, option::none> quick(detail::single_access);
  ASSERT_TRUE(quick.begin() && quick.acquire_fresh<0>(fresh) && quick.acquire<1>(shared) &&
              quick.acquire<2>(fresh));
  EXPECT_FALSE(is_free(fresh));
  quick.write<1>(shared) = ++quick.write<0>(fresh);
  quick.write<2>(fresh) *= 10;
  quick.commit();
  EXPECT_EQ(shared.load(), 2);
  EXPECT_EQ(fresh.load(), 20);
}

/// What the compiler makes of `atomic { body }` when nothing in it can retry, cancel or abort.
template <class F> void flat_block(F body) {
  detail::block<detail::option::flat> block(detail::single_access);
  do {
    try {
      body(block.tx());
    } catch (...) {
      block.caught();
    }
  } while (!block.commit() && block.discard());
}

TEST(Flat, IsABlockOutsideATransactionAndPartOfItsParentInside) {
  stm::var<int> x;
  int attempts = 0;
  flat_block([&](detail::transaction &outer) {
    flat_block([&](detail::transaction &inner) {
      EXPECT_EQ(inner.depth(), 1U);
      ++inner.write(x);
    });
    if (++attempts == 1)
      meanwhile([&] { x = 10; });
    ++outer.write(x);
  });
  EXPECT_EQ(attempts, 2);
  EXPECT_EQ(x.load(), 12);
}

TEST(Flat, CommitsIntoItsParentWhenAnExceptionLeavesIt) {
  stm::var<int> x;
  const auto fail = [&](detail::transaction &tx) {
    ++tx.write(x);
    throw std::runtime_error("failed");
  };
  EXPECT_THROW(flat_block(fail), std::runtime_error);
  stm::atomically([&] { EXPECT_THROW(flat_block(fail), std::runtime_error); });
  EXPECT_THROW(stm::atomically<option::rollback>([&] { flat_block(fail); }), std::runtime_error);
  EXPECT_EQ(x.load(), 2);
}

TEST(Ready, EntriesCarryNothingOverFromEarlierBlocks) {
  const company idle;
  std::vector<stm::var<int>> values(100);
  const auto increment_all = [&] {
    for (int round = 0; round < 2; ++round)
      for (stm::var<int> &each : values)
        ++each;
  };
  stm::atomically(
      [&] { stm::lock(values[0], values[1]), stm::commute(values[2], [](int x) { return x; }); });
  stm::atomically(increment_all);
  stm::atomically([&] { increment_all(), stm::cancel(); });
  stm::atomically([&] {
    stm::atomically([&] { increment_all(), stm::cancel(); });
    stm::atomically(increment_all);
    stm::atomically([&] { increment_all(), stm::cancel(); });
  });
  for (const stm::var<int> &each : values)
    EXPECT_TRUE(each.load() == 4 && is_free(each));
}

TEST(Ready, FrameCarriesNoWaitOverFromAnEarlierBlock) {
  using namespace std::chrono_literals;
  stm::atomically([] { stm::retry_for(0ms); });
  let_others_run();
  int attempts = 0;
  stm::atomically([&] { ++attempts, stm::retry_for(1ms); });
  EXPECT_GE(attempts, 2);
}

TEST(Ready, FilterFindsEveryWriteAfterItsNumbersHaveGoneRound) {
  stm::var<int> x, y;
  for (int i = 1; i <= 70'000; ++i)
    ASSERT_EQ(stm::atomically([&] { return x = i, x + y; }), i);
}

} // namespace
