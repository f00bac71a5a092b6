// Blocks that only read: the path for those that call nothing, and the pacing of scans.
#include "support.h"

#include <optional>

namespace {

using namespace support;

using detail::single_access;

TEST(Reader, KeepsItsSnapshotBeyondWhatItLogs) {
  std::vector<stm::var<long>> values(3 * detail::reader_log::capacity);
  detail::reader snapshot(single_access);
  long sum = snapshot.read(values[0]);
  meanwhile([&] {
    for (stm::var<long> &each : values)
      stm::atomically([&] { ++each; }), ++each;
  });
  for (const stm::var<long> &each : values)
    sum += snapshot.read(each);
  EXPECT_EQ(sum, 0);
}

TEST(Reader, ReadsPastAHolder) {
  stm::var<int> x = 1;
  const stalled holder([&] { stm::lock(x), x = 2; });
  EXPECT_EQ(detail::reader(single_access).read(x), 1);
}

TEST(Reader, IsPartOfARunningTransaction) {
  stm::var<int> x, y;
  int attempts = 0;
  stm::atomically([&] {
    x = 5;
    detail::reader inner(single_access);
    x = inner.read(x) + inner.read(y);
    if (++attempts == 1)
      meanwhile([&] { y = 10; });
  });
  EXPECT_EQ(x.load(), 15);
}

TEST(Reader, DelaysNobodyWhileItsReadsAreCurrent) {
  stm::var<int> x;
  stm::var<counted *> link = new counted;
  detail::reader snapshot(single_access);
  EXPECT_EQ(snapshot.read(x), 0);
  meanwhile([&] { unlink_and_delete(link); });
  EXPECT_EQ(snapshot.read(link), nullptr);
}

void unlink_something() {
  stm::var<counted *> link = new counted;
  unlink_and_delete(link);
}

TEST(Reader, DelaysNobodyAfterItHasReadPastAHolder) {
  stm::var<int> x;
  const stalled holder([&] { stm::lock(x); });
  detail::reader snapshot(single_access);
  EXPECT_EQ(snapshot.read(x), 0);
  meanwhile(unlink_something);
}

TEST(Reader, DelaysNobodyWhileItWaitsForAHandler) {
  stm::var<int> x;
  std::optional<background> waiting;
  stm::atomically([&] {
    x = 1;
    stm::on_commit([&] {
      waiting.emplace([&] { EXPECT_EQ(detail::reader(single_access).read(x), 1); });
      await_sleeper(x);
      meanwhile(unlink_something);
    });
  });
}

TEST(Reader, NeverGetsTheOldValueOfAnEarlierVariableAtTheSameAddress) {
#ifndef __clang__
  GTEST_SKIP() << "only code compiled by Clang notes when a variable is made";
#endif
  stm::var<int> x;
  std::vector<stm::var<int>> many(2 * detail::history_ring::window_size);
  const auto reused = std::make_unique<std::optional<stm::var<int>>>();
  detail::reader snapshot(single_access);
  EXPECT_EQ(snapshot.read(x), 0);
  meanwhile([&] {
    ++x;
    reused->emplace(10);
    stm::atomically([&] { ++**reused; });
    reused->emplace(20);
    // A commit this large links nothing into the chains.
    stm::atomically([&] { ++**reused, std::fill(many.begin(), many.end(), 1); });
  });
  EXPECT_EQ(snapshot.read(**reused), 20);
}

TEST(Reader, FindsTheOldValueOfANewVariableInTheArchiveBesideThatOfADeadOne) {
#ifndef __clang__
  GTEST_SKIP() << "only code compiled by Clang notes when a variable is made";
#endif
  using ring = detail::history_ring;
  stm::var<int> x;
  const auto reused = std::make_unique<std::optional<stm::var<int>>>();
  detail::reader snapshot(single_access);
  meanwhile([&] {
    ++x;
    for (const int first : {10, 20}) {
      reused->emplace(first);
      stm::atomically([&] { ++**reused; });
    }
    for (std::size_t i = 0; i < 2 * ring::usual_windows * ring::window_size; ++i)
      stm::atomically([&] { ++x; });
  });
  EXPECT_GT(detail::archive_size(), 0U);
  EXPECT_EQ(snapshot.read(**reused), 20);
}

TEST(Reader, IsWaitedForIfItMayHaveSeenWhatWasUnlinked) {
  for (const std::size_t earlier_reads : {std::size_t{0}, detail::reader_log::capacity}) {
    stm::var<counted *> link = new counted;
    const stm::var<int> filler;
    std::optional<background> owner;
    detail::reader snapshot(single_access);
    for (std::size_t i = 0; i < earlier_reads; ++i)
      snapshot.read(filler);
    owner.emplace([&, seen = snapshot.read(link)] { link = nullptr, delete seen; });
    wait_until([&] { return was_written(link); });
    let_others_run();
    EXPECT_EQ(counted::alive, 1);
  }
}

} // namespace
