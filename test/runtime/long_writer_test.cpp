// A block that reads much and writes should not have to run twice.
#include "support.h"

#include <optional>

namespace {

using namespace support;

class LongWriter : public testing::Test {
protected:
  static constexpr std::size_t count = 1000;

  void read_all() {
    for (const stm::var<long> &each : many)
      static_cast<void>(each.load());
  }

  /// Has another thread change a variable that the attempt has read, as soon as it can.
  void interfere() {
    other.emplace([&] { ++many[0], finished = true; });
    wait_until([&] { return finished || lock_word(many[0]).is_watched(); });
  }

  template <class F> int attempts_of(const detail::site &where, F body) {
    int attempts = 0;
    finished = false;
    stm::atomically([&] { body(), ++attempts == 1 ? interfere() : void(); }, where);
    other.reset();
    return attempts;
  }

  stm::var<long> many[count];
  stm::var<long> result;
  std::atomic<bool> finished = false;
  std::optional<background> other;
};

TEST_F(LongWriter, BeginsWithItsVariablesHeldOnceItHasLost) {
  meanwhile([&] {
    static constexpr detail::site where{__FILE__, __LINE__};
    const auto sum = [&] { read_all(), ++result; };
    EXPECT_EQ(attempts_of(where, sum), 2);
    EXPECT_EQ(attempts_of(where, sum), 1);
    // A short run shows that the block is not long every time.
    stm::atomically([&] { ++result; }, where);
    EXPECT_FALSE(detail::own_descriptor().caution.may_apply_to(where));
  });
}

TEST_F(LongWriter, HoldsThemOnTheWayIfItsThreadHasMetAConflict) {
  static constexpr detail::site brief{__FILE__, __LINE__};
  static constexpr detail::site lengthy{__FILE__, __LINE__};
  EXPECT_EQ(attempts_of(brief, [&] { result = many[0].load(); }), 2);
  EXPECT_EQ(attempts_of(lengthy, [&] { ++result, read_all(); }), 1);
}

TEST_F(LongWriter, HoldsNothingIfItWaits) {
  meanwhile([&] {
    static constexpr detail::site where{__FILE__, __LINE__};
    stm::atomically([&] { stm::retry_for(std::chrono::milliseconds(1)); }, where);
    const auto sum = [&] { ++result, read_all(); };
    EXPECT_EQ(attempts_of(where, sum), 2);
    EXPECT_EQ(attempts_of(where, sum), 2);
  });
}

TEST_F(LongWriter, RereadsWhatItHasWrittenSince) {
  stm::atomically<stm::option::irrevocable>([&] {
    read_all(), read_all(), read_all();
    EXPECT_TRUE(lock_word(many[1]).is_rereadable());
    meanwhile([&] { EXPECT_EQ(stm::atomically([&] { return many[1].load(); }), 0); });
    many[1] = 7;
    EXPECT_EQ(many[1].load(), 7);
  });
  EXPECT_EQ(many[1].load(), 7);
  EXPECT_TRUE(is_free(many[2]) && !lock_word(many[2]).is_rereadable());
}

} // namespace
