// Turns, and the fights in which threads queue for them. A delay is a hang here.
#include "support.h"

#include "os/allocator.h"
#include "peers/turn.h"

#include <stm/lowered/sections.h>

#include <optional>

#include <sys/wait.h>
#include <unistd.h>

namespace {

using namespace support;
namespace option = detail::option;

constexpr detail::site counting{__FILE__, __LINE__, 1};
constexpr detail::word unrelated = 2;

template <class F> void eligible_block(F body) {
  detail::run_block<void, option::takes_turns>(counting, 1,
                                               [&](detail::transaction &, unsigned) { body(); });
}

template <class F> void in_turn(F body) {
  detail::own_descriptor().turns.insist(counting);
  eligible_block([&] {
    ASSERT_TRUE(detail::running()->turn.in_use);
    body();
  });
}

bool has_turn() { return detail::step::load(detail::own_transaction().turn.bits) != 0; }

class Turn : public testing::Test {
protected:
  void SetUp() override {
    detail::own_transaction();
    if (detail::settings.turns == detail::turn_setting::never ||
        detail::may_allocation_use_runtime())
      GTEST_SKIP() << "there are no turns under a sanitizer";
  }
  void TearDown() override { detail::end_turn(detail::own_transaction()); }

  stm::var<long> count;
};

TEST_F(Turn, ChangesWordsInPlaceAndLastsUntilARelatedThreadComes) {
  in_turn([&] {
    EXPECT_EQ(detail::bits_of(&++count.write()), detail::bits_of(&detail::cell_of(count)->value()));
  });
  stm::atomically([&] { ++count; });
  EXPECT_EQ(count.load(), 2);
  EXPECT_TRUE(has_turn());
  meanwhile([&] { EXPECT_EQ(count.load(), 2); });
  EXPECT_FALSE(has_turn());
}

TEST_F(Turn, IsNotUsedWhileAPointerThatItsOwnerMovedInMayHaveReaders) {
  static constexpr detail::site reading{__FILE__, __LINE__, unrelated};
  long object = 0;
  stm::var<long *> inbox = &object, work;
  gate has_read, may_end;
  in_turn([&] { ++count; });
  const background reader([&] {
    stm::atomically<option::readonly>(
        [&] { static_cast<void>(inbox.load()), has_read.open(), may_end.pass(); }, reading);
  });
  has_read.pass();
  stm::atomically([&] { work = std::exchange(inbox.write(), nullptr); },
                  {__FILE__, __LINE__, counting.footprint | unrelated});
  eligible_block([&] { EXPECT_FALSE(detail::running()->turn.in_use); });
  may_end.open();
}

TEST_F(Turn, DelaysOnlyRelatedThreads) {
  stm::var<long> other;
  std::optional<background> reader;
  in_turn([&] {
    ++count;
    meanwhile([&] {
      ++detail::update(other, nullptr, unrelated);
      EXPECT_EQ(detail::load(other, nullptr, unrelated), 1);
      stm::atomically([&] { ++other; }, {__FILE__, __LINE__, unrelated});
      stm::quiesce();
    });
    EXPECT_TRUE(has_turn());
    reader.emplace([&] { EXPECT_EQ(count.load(), 2); });
    wait_until([] { return !has_turn(); });
    let_others_run();
    ++count;
  });
}

TEST_F(Turn, DoesNotBeginBesideARelatedTransaction) {
  const stalled reader([&] { static_cast<void>(count.load()); });
  detail::own_descriptor().turns.insist(counting);
  EXPECT_FALSE(has_turn());
  EXPECT_EQ(detail::gate.closed, 0U);
}

TEST_F(Turn, WakesASleeper) {
  background sleeper([&] { stm::atomically([&] { count == 0 ? stm::retry() : void(); }); });
  await_sleeper(count);
  wait_until([] { return detail::own_descriptor().turns.insist(counting), has_turn(); });
  in_turn([&] { ++count; });
}

TEST_F(Turn, EndsWithItsThread) {
  meanwhile([&] { in_turn([&] { ++count; }); });
  EXPECT_EQ(detail::gate.closed, 0U);
}

TEST_F(Turn, LeavesAChildNoHalfOfABlock) {
  gate inside;
  const background owner([&] {
    in_turn([&] {
      ++count, inside.open();
      wait_until([] { return !has_turn(); });
      let_others_run();
      ++count;
    });
  });
  inside.pass();
  const pid_t child = fork();
  if (child == 0)
    _exit(count.load() == 2 ? 0 : 1);
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
}

TEST_F(Turn, EndsForADestructorThatLeavesItsSectionsFootprint) {
  static constexpr detail::site section{__FILE__, __LINE__, unrelated};
  stm::var<long> listed;
  in_turn([&] { ++count; });
  meanwhile([&] {
    const detail::listed_variable variables[] = {detail::listed<detail::usage::writes>(listed)};
    detail::run_block<void, option::section | option::hides_destructors>(
        section, 1,
        [&](detail::transaction &, unsigned) {
          ++count;
          EXPECT_EQ(detail::gate.in_turns, 0U);
          meanwhile([] {
            detail::own_descriptor().turns.insist(counting);
            EXPECT_FALSE(has_turn());
          });
        },
        {variables, 1});
  });
  in_turn([&] { EXPECT_EQ(count.load(), 2); });
}

TEST_F(Turn, IsNotTakenWhileThereIsANewHandler) {
  std::set_new_handler([] { std::abort(); });
  detail::own_descriptor().turns.insist(counting);
  std::set_new_handler(nullptr);
  EXPECT_FALSE(has_turn());
}

TEST_F(Turn, GoesToEachThreadThatQueuesInAFight) {
  detail::fight *const fight = detail::fight::open(counting.footprint, /*rate=*/-1);
  ASSERT_NE(fight, nullptr);

  std::atomic<int> arrived = 0;
  std::optional<background> fighters[3];
  // The first in the queue stays there until this block is over.
  in_turn([&] {
    for (int i = 0; i < 3; ++i) {
      fighters[i].emplace([&] {
        fight->await_turn(detail::own_transaction(), /*is_newcomer=*/true);
        eligible_block([&] { ++count; });
        ++arrived;
      });
    }
    wait_until([] { return !has_turn(); });
    let_others_run();
    EXPECT_EQ(arrived, 0);
  });
  wait_until([&] { return arrived == 3; });
  EXPECT_EQ(count.load(), 3);
  detail::fight::reset();
}

TEST_F(Turn, IsNotHandedOnInAFightThatDoesNotPayOff) {
  detail::fight *const fight = detail::fight::open(counting.footprint, /*rate=*/1e9);
  ASSERT_NE(fight, nullptr);
  wait_until([&] {
    fight->await_turn(detail::own_transaction(), /*is_newcomer=*/false);
    return detail::fight::find(counting.footprint) == nullptr;
  });
  EXPECT_FALSE(has_turn());
  detail::fight::reset();
}

} // namespace
