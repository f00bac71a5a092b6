#include "model.h"

#include <stm/barrier.h>
#include <stm/latch.h>
#include <stm/semaphore.h>

using namespace support;
using namespace std::chrono_literals;

namespace {

TEST(Semaphore, CountsComposesAndTimesOut) {
  stm::semaphore some(2);
  stm::semaphore none;
  EXPECT_TRUE(retries([&] {
    some.acquire();
    none.acquire();
  }));
  EXPECT_EQ(some.available(), 2);
  EXPECT_FALSE(some.try_acquire(3));
  EXPECT_TRUE(some.try_acquire_for(1h, 2));
  EXPECT_FALSE(some.try_acquire_for(1ms));
  EXPECT_FALSE(some.try_acquire_until(std::chrono::steady_clock::now() + 1ms));
  EXPECT_MISUSE("negative", some.release(-1));
  EXPECT_MISUSE("negative", some.acquire(-1));
}

TEST(Semaphore, AdmitsNoMoreThanItsPermits) {
  stm::semaphore permits(2);
  std::atomic<int> inside{0};
  in_parallel(5, [&](int /*id*/) {
    for (int round = 0; round < 100; ++round) {
      permits.acquire();
      EXPECT_LE(++inside, 2);
      std::this_thread::yield();
      --inside;
      permits.release();
    }
  });
  EXPECT_EQ(permits.available(), 2);
}

TEST(Latch, OpensAtTheLastArrival) {
  stm::latch latch(5);
  cancelled([&] { latch.count_down(5); });
  latch.count_down(2);
  EXPECT_TRUE(retries([&] { latch.wait(); }));
  EXPECT_FALSE(latch.try_wait_for(1ms));
  EXPECT_MISUSE("what is left", latch.count_down(4));
  EXPECT_MISUSE("undo the arrival", stm::atomically([&] { latch.arrive_and_wait(); }));
  std::atomic<int> arrived{0};
  in_parallel(3, [&](int /*id*/) {
    ++arrived;
    latch.arrive_and_wait();
    EXPECT_EQ(arrived, 3);
  });
  EXPECT_TRUE(stm::latch(0).try_wait());
}

TEST(Barrier, CompletesEachPhaseOnceBeforeAnyoneGoesOn) {
  constexpr int threads = 4;
  int phases = 0;
  stm::barrier barrier(threads, [&] {
    EXPECT_FALSE(stm::in_transaction());
    ++phases;
  });
  in_parallel(threads, [&](int id) {
    for (int phase = 1; phase <= 20 * (id + 1); ++phase) {
      barrier.arrive_and_wait();
      EXPECT_EQ(phases, phase);
    }
    barrier.arrive_and_drop();
  });
  EXPECT_EQ(phases, 20 * threads + 1);
}

TEST(Barrier, ArrivalsArePartOfTheirBlock) {
  stm::barrier barrier(2);
  const auto phase = barrier.arrive();
  cancelled([&] { EXPECT_TRUE(barrier.try_wait(barrier.arrive())); });
  EXPECT_TRUE(retries([&] { barrier.wait(phase); }));
  EXPECT_MISUSE("still expects", static_cast<void>(barrier.arrive(2)));
  EXPECT_MISUSE("undo the arrival", stm::atomically([&] { barrier.arrive_and_wait(); }));
  EXPECT_EQ(barrier.arrive(), phase);
  EXPECT_TRUE(barrier.try_wait(phase));
}

TEST(Barrier, AThrowingCompletionStillReleasesTheWaiters) {
  stm::barrier barrier(2, [] { throw std::runtime_error("completion"); });
  const auto phase = barrier.arrive();
  EXPECT_THROW(barrier.arrive_and_wait(), std::runtime_error);
  EXPECT_TRUE(barrier.try_wait(phase));
}

} // namespace
