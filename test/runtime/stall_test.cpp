// A transaction that stalls delays only the threads that need it to end. A delay is a hang here.
#include "support.h"

#include <optional>

#include <linux/membarrier.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace {

using namespace support;
using detail::destroy;
namespace option = detail::option;

struct account : counted {
  stm::var<long> balance;
  stm::var<std::string> owner;
};

/// Everything that would wait for an older transaction if it were related.
void do_unrelated_work() {
  const int before = counted::alive;
  stm::var<account *> link;
  for (int i = 0; i < 20; ++i) {
    link = new account;
    stm::atomically([&] { ++link->balance, link->owner = "someone"; });
    account *taken = stm::atomically([&] { return std::exchange(link.write(), nullptr); });
    destroy(taken);
    EXPECT_EQ(counted::alive, before);
    ++*std::make_unique<stm::var<int>>();
  }
  stm::quiesce();
}

TEST(Stall, DelaysNoUnrelatedWork) {
  stm::var<int> x, y;
  const auto stall = [] { meanwhile(do_unrelated_work); };
  const auto read_and_stall = [&] { static_cast<void>(x.load()), stall(); };
  int runs = 0;
  stm::atomically([&] { ++runs, ++y, read_and_stall(); });
  stm::atomically<option::irrevocable>([&] { ++runs, ++y, read_and_stall(); });
  stm::atomically<option::readonly | option::no_waits>([&] { ++runs, read_and_stall(); });
  stm::atomically([&] { ++runs, stm::lock(x), read_and_stall(); });
  stm::atomically([&] { ++runs, y += 1 + x, stm::on_commit(stall); });
  stm::atomically([&] { ++runs, ++y, stm::on_abort(stall), stm::cancel(); });
  stm::atomically([&] { ++runs, ++*std::make_unique<stm::var<int>>(), read_and_stall(); });
  EXPECT_EQ(runs, 7);
  EXPECT_EQ(y.load(), 3);
}

TEST(Stall, DelaysNoVariableThatIsYoungerThanItEvenAfterAConflict) {
#ifndef __clang__
  GTEST_SKIP() << "only code compiled by Clang notes when a variable is made";
#endif
  stm::var<int> x;
  const stalled reader([&] { static_cast<void>(x.load()); });
  ++x;
  for (const int writes : {0, 1, 2000}) {
    const auto young = std::make_unique<account>();
    for (int i = 0; i < writes; ++i)
      stm::atomically([&] { ++young->balance, young->owner = "someone"; });
  }
  EXPECT_EQ(counted::alive, 0);
}

TEST(Stall, OfAHandlerKeepsNeitherThePriorityNorTheReadsOfItsBlock) {
  stm::var<int> read, written;
  stm::atomically([&] {
    written = read + 1;
    if (!detail::own_descriptor().locks.has_token())
      meanwhile([&] { ++read; });
    stm::on_commit(
        [&] { meanwhile([&] { stm::atomically<option::irrevocable>([&] { ++read; }); }); });
  });
  EXPECT_EQ(written.load(), read.load());
}

TEST(Stall, NeverGoesBackToWhatWasFreedMeanwhile) {
  stm::var<int> x;
  stm::var<account *> link = new account;
  stm::atomically([&] {
    EXPECT_EQ(x.load(), 0);
    meanwhile([&] {
      unlink_and_delete(link);
      ++x;
    });
    EXPECT_EQ(link.load(), nullptr);
    EXPECT_EQ(x.load(), 0);
  });
}

TEST(Stall, IsWaitedForIfItHasReadMoreThanItLogged) {
  stm::var<account *> link = new account;
  const stm::var<int> filler;
  std::optional<background> owner;
  stm::atomically<option::readonly | option::no_waits>([&] {
    for (int i = 0; i < 1000; ++i)
      static_cast<void>(filler.load());
    account *seen = link;
    owner.emplace([&, seen] { link = nullptr, delete seen; });
    wait_until([&] { return was_written(link); });
    let_others_run();
    EXPECT_EQ(counted::alive, 1);
  });
}

TEST(Stall, ADeleteThatCannotBeClearedIsLeftToTheCollector) {
  stm::var<bool> open = true;
  stalled reader([&] { static_cast<void>(open.load()); });
  open = false;
  for (int i = 0; i < 1000; ++i)
    destroy(new counted);
  EXPECT_EQ(counted::alive, 1000);
  reader.finish();
  stm::quiesce();
  destroy(new counted);
  EXPECT_EQ(counted::alive, 0);
}

TEST(Stall, DelaysNoDeleteOfPlainMemory) {
  stm::var<bool> open = true;
  stalled reader([&] { static_cast<void>(open.load()); });
  open = false;
  // Each thread would otherwise wait half a second, and all of them longer than the test may take.
  for (int i = 0; i < 200; ++i)
    meanwhile([&] {
      static_cast<void>(open.load());
      destroy<detail::ending::silent>(new counted);
    });
  EXPECT_EQ(counted::alive, 200);
  reader.finish();
  stm::quiesce();
  EXPECT_EQ(counted::alive, 0);
}

TEST(Stall, DelaysNoHandingBackFromVariablesThatAreNotLinkedToItsOwn) {
  static constexpr detail::site reading{__FILE__, __LINE__, detail::word{1} << 20};
  static constexpr detail::site unlinking{__FILE__, __LINE__, detail::word{1} << 21};
  long object = 0;
  stm::var<long *> link = &object;
  stm::var<int> read;
  stm::atomically(
      [&] {
        static_cast<void>(read.load());
        meanwhile([&] { ++read, stm::atomically([&] { link = nullptr; }, unlinking); });
      },
      reading);
  EXPECT_EQ(link.load(), nullptr);
}

/// The reader has reached an object through a holder, which `drop` gets rid of.
template <unsigned Bit, class Read, class Drop> void expect_wait_after(Read read, Drop drop) {
  static constexpr detail::site holding{__FILE__, __LINE__, detail::word{1} << Bit};
  static constexpr detail::site unlinking{__FILE__, __LINE__, detail::word{2} << Bit};
  long object = 0;
  stm::var<long *> link = &object;
  std::atomic<bool> has_taken = false;
  std::optional<background> owner;
  stm::atomically<option::readonly>(
      [&] {
        read();
        gate has_dropped;
        owner.emplace([&] {
          stm::atomically(drop, holding);
          has_dropped.open();
          stm::atomically([&] { link = nullptr; }, unlinking);
          has_taken = true;
        });
        has_dropped.pass();
        let_others_run();
        EXPECT_FALSE(has_taken);
      },
      holding);
  owner.reset();
}

TEST(Stall, IsWaitedForIfItsPointerWentWithADeletedObject) {
  stm::var<long **> holder = new long *;
  expect_wait_after<30>([&] { static_cast<void>(holder.load()); },
                        [&] { destroy(std::exchange(holder.write(), nullptr)); });
}

TEST(Stall, IsWaitedForIfItsPointerWentWithASharedObject) {
  stm::var<std::shared_ptr<long *>> holder = std::make_shared<long *>();
  expect_wait_after<32>([&] { static_cast<void>(holder.load()); }, [&] { holder = nullptr; });
}

TEST(Stall, WithMoreThreadsThanCoresMakesTheOthersYield) {
  detail::transaction &own = detail::own_transaction();
  if (own.slow_paths.any())
    GTEST_SKIP() << "a runtime that annotates for ThreadSanitizer always takes the slow paths";
  const std::vector<company> crowd(detail::wait::core_count());
  stm::var<counted *> link = new counted;
  stm::var<int> x;
  {
    std::optional<background> owner;
    const stalled reader([&] { static_cast<void>(link.load()); });
    owner.emplace([&] { unlink_and_delete(link); });
    wait_until([&] { return own.slow_paths.any(); });
  }
  ++x;
  EXPECT_FALSE(own.slow_paths.any());
}

TEST(Stall, OfAThreadThatIsStillTakingItsSnapshotIsWaitedForByQuiesce) {
  std::optional<background> other;
  detail::own_descriptor().snapshot.extend([&] {
    other.emplace([] {
      stm::atomically([victim = new counted] { destroy(victim); });
      stm::quiesce();
      EXPECT_EQ(counted::alive, 0);
    });
    let_others_run();
    return false;
  });
}

TEST(Stall, LeavesNoArchiveBehind) {
  stm::var<int> x;
  const auto write_through_the_ring = [&] {
    for (std::size_t i = 0;
         i < detail::history_ring::most_windows * detail::history_ring::window_size; ++i)
      stm::atomically([&] { ++x; });
  };
  const company idle;
  stalled reader([&] { static_cast<void>(x.load()); });
  write_through_the_ring();
  write_through_the_ring();
  EXPECT_GT(detail::archive_size(), 0U);
  reader.finish();
  write_through_the_ring();
  EXPECT_EQ(detail::archive_size(), 0U);
}

constexpr int deletes_per_commit = 1 << 12;
constexpr int most_deleted = 1 << 19;

void delete_beyond_the_limit(stm::var<int> &commits) {
  while (commits * deletes_per_commit < most_deleted * 5 / 4) {
    stm::atomically([&] {
      ++commits;
      for (int i = 0; i < deletes_per_commit; ++i)
        destroy(new counted);
    });
  }
}

TEST(Stall, StopsAWriterThatHasDeletedTooMuchForIt) {
  stm::var<int> commits;
  stalled reader([&] { static_cast<void>(commits.load()); });
  background writer([&] { delete_beyond_the_limit(commits); });
  wait_until([] { return counted::alive >= most_deleted + deletes_per_commit; });
  let_others_run();
  EXPECT_EQ(counted::alive, most_deleted + deletes_per_commit);
  reader.finish();
  writer.join();
  stm::quiesce();
}

TEST(Stall, LeavesNoLongListOfGarbageBehind) {
  stm::var<counted> x;
  stalled reader([&] { static_cast<void>(x.load()); });
  for (int i = 0; i < 2 * deletes_per_commit; ++i)
    stm::atomically([&, victim = new counted] { x = counted(), destroy(victim); });
  reader.finish();
  for (int i = 0; i < 2 * deletes_per_commit; ++i)
    x = counted();
  EXPECT_FALSE(detail::own_descriptor().garbage.has_room(deletes_per_commit / 8));
}

/// To register for it once there are threads would stall a commit.
TEST(Stall, BarrierIsReadyFromTheStart) {
  const long offered = syscall(SYS_membarrier, MEMBARRIER_CMD_QUERY, 0, 0);
  if (offered < 0 || (offered & MEMBARRIER_CMD_PRIVATE_EXPEDITED) == 0)
    GTEST_SKIP() << "the kernel does not offer it";
  EXPECT_EQ(syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0, 0), 0);
}

TEST(Stall, DoesNotStopAnUnrelatedWriter) {
  stm::var<int> commits, other;
  const stalled reader([&] { static_cast<void>(other.load()); });
  delete_beyond_the_limit(commits);
  stm::quiesce();
  EXPECT_EQ(counted::alive, 0);
}

} // namespace
