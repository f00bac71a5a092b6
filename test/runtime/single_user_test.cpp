// A thread that is the runtime's only user commits without locks, and must notice any other.
#include "support.h"

namespace {

using namespace support;

/// Whether an increment kept the old value, as every commit with locks does.
bool commits_with_history(stm::var<int> &x) {
  const detail::past_value *&newest = detail::chain_of(*detail::cell_of(x));
  newest = nullptr;
  stm::atomically([&] { ++x; });
  return newest != nullptr;
}

TEST(SingleUser, LastsWhileNoOtherThreadUsesTheRuntime) {
  if (detail::own_transaction().slow_paths.any())
    GTEST_SKIP() << "a runtime that annotates for ThreadSanitizer has no usual commit";
  stm::var<int> x;
  EXPECT_FALSE(commits_with_history(x));
  {
    const company idle;
    EXPECT_TRUE(commits_with_history(x));
  }
  EXPECT_FALSE(commits_with_history(x));
  EXPECT_EQ(x.load(), 3);
}

TEST(SingleUser, EndsWithASingleLoadByAnotherThread) {
  stm::var<int> x;
  gate loaded, may_leave;
  const background other([&] { static_cast<void>(x.load()), loaded.open(), may_leave.pass(); });
  loaded.pass();
  EXPECT_TRUE(commits_with_history(x));
  may_leave.open();
}

TEST(SingleUser, ALoadGivesItsThreadNoDescriptor) {
  const stm::var<int> x = 1;
  meanwhile([&] { EXPECT_TRUE(x.load() == 1 && detail::this_thread.self == nullptr); });
}

TEST(SingleUser, ASleeperIsWokenByItsOwnGarbage) {
  static stm::var<int> unfinished;
  struct job {
    ~job() {
      stm::atomically([] { --unfinished; });
    }
  };
  // From 16 descriptors on, a commit may leave its garbage for the next one, or for a sleep.
  static_cast<void>(std::vector<company>(16));
  for (int round = 0; round < 4; ++round) {
    stm::atomically([victim = new job] { ++unfinished, detail::destroy(victim); });
    stm::atomically([] { unfinished != 0 ? stm::retry() : void(); });
  }
  EXPECT_EQ(unfinished.load(), 0);
}

TEST(SingleUser, LosesToAThreadThatCameAndWentDuringTheBlock) {
  stm::var<int> x;
  int attempts = 0;
  stm::atomically([&] {
    ++x;
    if (++attempts == 1)
      meanwhile([&] { x += 10; });
  });
  EXPECT_EQ(attempts, 2);
  EXPECT_EQ(x.load(), 11);
}

TEST(SingleUser, KeepsOldValuesForAThreadThatCameDuringTheBlock) {
  stm::var<int> x, y;
  std::unique_ptr<stalled> reader;
  stm::atomically([&] {
    ++x, ++y;
    reader =
        std::make_unique<stalled>([&] { EXPECT_EQ(x.load(), 0); }, [&] { EXPECT_EQ(y.load(), 0); });
  });
}

} // namespace
