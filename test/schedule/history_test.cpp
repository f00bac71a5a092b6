// The checker's verdicts on histories whose answer is known.
#include "history.h"

#include <gtest/gtest.h>

#include <cstdlib>

void schedule::fail(const char * /*reason*/) noexcept { std::abort(); }

namespace {

using schedule::attempt;
using schedule::verdict;
using kind = schedule::access::kind;

/// Two variables that start at zero.
class History : public testing::Test {
protected:
  enum : std::size_t { x, y };

  History() {
    recorded.clear();
    recorded.declare(&variables[x], "x", 0);
    recorded.declare(&variables[y], "y", 0);
  }

  attempt &begin(std::size_t thread) { return recorded.begin("test", thread, recorded.now()); }
  static void commit(attempt &done) { done.committed = true, recorded.finish(done.thread); }

  void write_both() {
    attempt &writer = begin(1);
    writer.note(kind::write, x, 1), writer.note(kind::write, y, 1);
    commit(writer);
  }

  static inline schedule::history recorded;
  int variables[2] = {};
};

TEST_F(History, AReaderThatOverlapsAWriterMayComeFirst) {
  attempt &reader = begin(0);
  write_both();
  reader.note(kind::read, x, 0), commit(reader);
  EXPECT_EQ(recorded.check(), verdict::correct);
}

TEST_F(History, AReaderThatStartsLaterMayNot) {
  write_both();
  attempt &reader = begin(0);
  reader.note(kind::read, x, 0), commit(reader);
  EXPECT_EQ(recorded.check(), verdict::not_serializable);
}

TEST_F(History, ADiscardedAttemptMustSeeAStateThatExisted) {
  attempt &reader = begin(0);
  write_both();
  reader.note(kind::read, x, 0), reader.note(kind::read, y, 1);
  EXPECT_EQ(recorded.check(), verdict::not_opaque);
}

TEST_F(History, NobodyMaySeeADiscardedWrite) {
  begin(0).note(kind::write, x, 1);
  attempt &reader = begin(1);
  reader.note(kind::read, x, 1), commit(reader);
  EXPECT_EQ(recorded.check(), verdict::not_serializable);
}

TEST_F(History, AnInnerDiscardTakesBackWritesFromThenOn) {
  attempt &outer = begin(0);
  outer.note(kind::write, x, 1);
  outer.note(kind::increase, x, 1), outer.note(kind::read, x, 2), outer.undo_from(1);
  outer.note(kind::read, x, 1);
  EXPECT_EQ(recorded.check(), verdict::correct);
  outer.note(kind::read, x, 2);
  EXPECT_EQ(recorded.check(), verdict::not_opaque);
}

TEST_F(History, ASleeperWhoseReadHasChangedHasLostItsWakeUp) {
  begin(0).note(kind::read, x, 0);
  EXPECT_FALSE(recorded.has_lost_wake_up([](const void *) { return 0; }));
  EXPECT_TRUE(recorded.has_lost_wake_up([](const void *) { return 1; }));
}

} // namespace
