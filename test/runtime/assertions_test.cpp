// The assertions must be on in these tests, and be able to fail.
#include "support.h"

namespace {

using namespace support;
using detail::mode;

class AssertionDeathTest : public testing::Test {
protected:
  void SetUp() override { GTEST_FLAG_SET(death_test_style, "threadsafe"); }
  stm::var<int> x;
};

TEST_F(AssertionDeathTest, RefusesToUnlockAFreeVariable) {
  EXPECT_DEATH(detail::cell_of(x)->lock.unlock(lock_word(x)), "assertion failed: .*is_locked");
}

TEST_F(AssertionDeathTest, RefusesAModeThatCannotFollow) {
  const auto revive = [] {
    detail::descriptor &tx = detail::enter(*detail::running());
    tx.switch_to(mode::doomed);
    tx.switch_to(mode::optimistic);
  };
  EXPECT_DEATH(stm::atomically(revive), "assertion failed: may_follow");
}

TEST_F(AssertionDeathTest, NoticesAPartThatTheModeRulesOut) {
  const auto understate = [&] {
    ++x, detail::enter(*detail::running(), mode::words).waits.add_reads();
  };
  EXPECT_DEATH(stm::atomically(understate), "assertion failed: .*keeps_to_mode");
}

} // namespace
