#include "model.h"

#include <stm/map.h>
#include <stm/priority_queue.h>
#include <stm/queue.h>
#include <stm/unordered_map.h>
#include <stm/unordered_set.h>
#include <stm/vector.h>

using namespace support;
using namespace std::chrono_literals;

namespace {

/// Looking at one that was moved from follows a null pointer.
struct token {
  explicit token(long value = 0) : owned(std::make_unique<counted>(value)) {}
  long value() const { return owned->value; }
  bool operator<(const token &other) const { return value() < other.value(); }
  bool operator==(const token &other) const { return value() == other.value(); }

  std::unique_ptr<counted> owned;
};

/// No test calls stm::quiesce(): what was removed must be gone without it.
class MoveOnly : public testing::Test {
  void TearDown() override { EXPECT_EQ(counted::alive, 0); }
};

std::vector<long> values_of(const stm::vector<token> &tokens) {
  return stm::atomically([&] {
    std::vector<long> values;
    for (const token &each : tokens)
      values.push_back(each.value());
    return values;
  });
}

TEST_F(MoveOnly, QueueKeepsOrderAndDestroysWhatIsLeft) {
  for (const std::size_t capacity : {stm::queue<token>::unbounded, std::size_t{70}}) {
    stm::queue<token> queue(capacity);
    for (long i = 0; i < 200; ++i) {
      i % 2 == 0 ? queue.push(token(i)) : stm::atomically([&] { return queue.emplace(i); });
      if (i < 50)
        continue;
      const auto popped = i % 3 == 0 ? stm::atomically([&] { return queue.pop(); }) : queue.pop();
      EXPECT_EQ(popped->value(), i - 50);
    }
    cancelled([&] { queue.clear(); });
    EXPECT_EQ(counted::alive, 50);
    if (capacity == 70) {
      queue.clear();
      EXPECT_EQ(counted::alive, 0);
    }
  }
}

TEST_F(MoveOnly, FailedPushLeavesTheValue) {
  stm::queue<token> queue(1);
  token mine(2);
  queue.emplace(1);
  // NOLINTBEGIN(bugprone-use-after-move)
  EXPECT_FALSE(queue.try_push(std::move(mine)));
  EXPECT_FALSE(queue.try_push_for(std::move(mine), 1ms));
  EXPECT_TRUE(retries([&] { queue.push(std::move(mine)); }));
  background closer([&] { let_others_run(), queue.close(); });
  EXPECT_FALSE(queue.push(std::move(mine)));
  cancelled([&] { EXPECT_FALSE(queue.push(std::move(mine))); });
  EXPECT_EQ(mine.value(), 2);
  // NOLINTEND(bugprone-use-after-move)

  stm::queue<std::unique_ptr<counted>> owners(1);
  owners.emplace(new counted);
  EXPECT_TRUE(retries([&] { owners.emplace(new counted); }));
}

TEST_F(MoveOnly, OnlyARealMoveBindsTheBlock) {
  stm::queue<token> queue;
  cancelled([&] { EXPECT_FALSE(queue.try_pop()); });
  EXPECT_MISUSE("must commit", cancelled([&] { queue.emplace(1); }));
  EXPECT_MISUSE("rollback", stm::atomically<stm::option::rollback>([&] { queue.pop(); }));
  EXPECT_MISUSE("readonly", stm::atomically<stm::option::readonly>([&] { queue.pop(); }));
  EXPECT_EQ(queue.pop()->value(), 1);
}

TEST_F(MoveOnly, QueueOutsideBlocksWaitsForNoToken) {
  stm::queue<std::unique_ptr<counted>> busy;
  stm::queue<std::vector<std::unique_ptr<counted>>> queue;
  gate has_token;
  gate may_commit;
  // Not `stalled`, whose block would learn to begin with the token in later tests too.
  const background mover(
      [&] { stm::atomically([&] { busy.push(nullptr), has_token.open(), may_commit.pass(); }); });
  has_token.pass();
  for (int i = 0; i < 40; ++i) {
    queue.emplace(3);
    EXPECT_EQ(queue.pop()->size(), 3U);
  }
  may_commit.open();
}

TEST_F(MoveOnly, StaleClearDestroysNothing) {
  stm::queue<token> queue;
  queue.emplace(1);
  stalled clearing([&] { queue.clear(); });
  std::optional<token> popped;
  background popper([&] { popped = queue.pop(); });
  wait_until([&] { return queue.empty(); });
  clearing.finish();
  popper.join();
  EXPECT_EQ(popped->value(), 1);
}

TEST_F(MoveOnly, PriorityQueue) {
  stm::priority_queue<token> queue;
  queue.push(token(2));
  queue.emplace(4);
  stm::atomically([&] { queue.emplace(3), queue.push(token(1)), queue.emplace(5), queue.pop(); });
  cancelled([&] { queue.clear(); });
  EXPECT_EQ(queue.pop()->value(), 4);
  EXPECT_EQ(stm::atomically([&] { return queue.try_pop(); })->value(), 3);
  EXPECT_EQ(counted::alive, 2);
}

TEST_F(MoveOnly, PopWaitsForAnOlderComparison) {
  static gate comparing;
  static gate may_finish;
  struct slow_less {
    bool operator()(const token &a, const token &b) const {
      comparing.open();
      may_finish.pass();
      return a < b;
    }
  };
  stm::priority_queue<token, slow_less> queue;
  queue.emplace(2);
  background pusher([&] { queue.emplace(1); });
  comparing.pass();
  background popper([&] { EXPECT_EQ(queue.pop()->value(), 2); });
  wait_until([&] { return queue.empty(); });
  let_others_run();
  may_finish.open();
}

TEST_F(MoveOnly, Vector) {
  stm::vector<token> tokens(1);
  tokens.push_back(token(1));
  tokens.emplace_back(2);
  stm::atomically([&] { tokens.insert(tokens.begin() + 1, token(3)), tokens.emplace_back(4); });
  tokens[0] = token(5);
  tokens[4].update([](token &each) { each = token(6); });
  swap(tokens[0], tokens[1]);
  stm::vector<token> other(20);
  cancelled([&] {
    tokens.erase(tokens.begin());
    tokens.resize(9);
    tokens.swap(other);
    other.clear();
  });
  other.resize(0);
  EXPECT_EQ(values_of(tokens), (std::vector<long>{3, 5, 1, 2, 6}));
  EXPECT_EQ(counted::alive, 5);

  token mine(7);
  EXPECT_THROW(tokens[5] = std::move(mine), std::out_of_range);
  EXPECT_EQ(mine.value(), 7); // NOLINT(bugprone-use-after-move)
  EXPECT_MISUSE("needs a transaction", tokens.front());
  EXPECT_MISUSE("readonly", stm::atomically<stm::option::readonly>([&] { tokens.pop_back(); }));
  EXPECT_FALSE(tokens.take(5));
  EXPECT_EQ(tokens.take(1)->value(), 5);
  EXPECT_EQ(stm::atomically([&] { return tokens.try_pop_back(); })->value(), 6);
  stm::atomically([&] { tokens.erase(tokens.begin()), tokens.swap(other); });
  EXPECT_EQ(values_of(other), (std::vector<long>{1, 2}));
  EXPECT_EQ(counted::alive, 3);
}

template <class Map> void check_map() {
  Map map;
  const auto value_at = [&](int key) {
    return stm::atomically([&] { return map.at(key).value(); });
  };
  for (int key = 0; key < 40; ++key)
    map.try_emplace(key, token(key));
  token mine(50);
  // NOLINTBEGIN(bugprone-use-after-move)
  EXPECT_FALSE(map.try_emplace(1, std::move(mine)).second);
  EXPECT_FALSE(map.try_emplace(1, 7).second);
  cancelled([&] { map.emplace(1, std::move(mine)), map.erase(2), map.try_emplace(77); });
  EXPECT_FALSE(map.insert_or_assign(1, std::move(mine)).second);
  // NOLINTEND(bugprone-use-after-move)
  EXPECT_EQ(value_at(1), 50);
  map.insert({40, token(40)});
  map.emplace(41, 41);
  stm::atomically([&] { map[42] = token(0), map[42] = token(42), map[43].write() = token(43); });
  EXPECT_TRUE(map.update(2, [](token &each) { each = token(52); }));
  EXPECT_EQ(counted::alive, 44);
  EXPECT_EQ(map.take(2)->value(), 52);
  EXPECT_FALSE(map.take(2));
  EXPECT_EQ(stm::atomically([&] { return map.emplace(2, 62), map.take(2); })->value(), 62);
  for (int key = 39; key < 44; ++key)
    EXPECT_EQ(value_at(key), key);
  map.erase(3);
  EXPECT_EQ(counted::alive, 42);
  map.clear();
  EXPECT_EQ(counted::alive, 0);
  map.try_emplace(1);
}

TEST_F(MoveOnly, Maps) {
  check_map<stm::map<int, token>>();
  check_map<stm::unordered_map<int, token>>();
}

TEST_F(MoveOnly, Set) {
  struct hash {
    std::size_t operator()(const token &each) const { return each.value(); }
  };
  stm::unordered_set<token, hash> set;
  for (long i = 0; i < 20; ++i)
    i % 2 == 0 ? set.insert(token(i)) : stm::atomically([&] { return set.emplace(i); });
  token mine(3);
  EXPECT_FALSE(set.insert(std::move(mine)).second);
  EXPECT_EQ(set.erase(mine), 1U); // NOLINT(bugprone-use-after-move)
  EXPECT_EQ(counted::alive, 20);
}

TEST_F(MoveOnly, OlderReaderKeepsItsElement) {
  stm::map<int, token> map;
  const std::function<void()> removals[] = {
      [&] { map.erase(1); }, [&] { map[1] = token(2); }, [&] { map.take(1); },
      [&] { stm::atomically([&] { map.take(1); }); },
      [&] { map.update(1, [](token &each) { each = token(2); }); }};
  for (const auto &remove : removals) {
    map[1] = token(1);
    const token *seen = nullptr;
    stalled reader([&] { seen = &map.at(1); }, [&] { EXPECT_EQ(seen->value(), 1); });
    background remover(remove);
    let_others_run();
    reader.finish();
    remover.join();
    EXPECT_EQ(counted::alive, static_cast<int>(map.size()));
  }
}

TEST_F(MoveOnly, ChangeInPlaceWakesAWaiter) {
  stm::vector<token> tokens(1);
  background waiter([&] {
    stm::atomically([&] {
      if (tokens[0].read().value() == 0)
        stm::retry();
    });
  });
  let_others_run();
  tokens[0].update([](token &each) { each = token(1); });
}

TEST_F(MoveOnly, EachElementArrivesOnce) {
  constexpr long count = 200;
  stm::queue<token> queue(4);
  stm::priority_queue<token> sorted;
  std::atomic<long> sum{0};
  in_parallel(6, [&](int id) {
    const auto step = [&](long i) {
      if (id < 2)
        queue.push(token(i));
      else if (id < 4)
        sorted.push(*queue.pop());
      else
        sum += sorted.pop()->value();
    };
    for (long i = 1; i <= count; ++i)
      id % 2 == 0 ? step(i) : stm::atomically([&] { step(i); });
  });
  EXPECT_EQ(sum, count * (count + 1));
}

/// Whether these can be copied is not known until the class is complete.
struct branch {
  stm::queue<branch *> waiting;
  stm::map<int, std::vector<branch>> by_key;
  stm::vector<std::unique_ptr<branch>> children;
};

TEST_F(MoveOnly, ElementsMayHoldTheirOwnContainer) {
  branch root;
  root.children.push_back(std::make_unique<branch>());
  stm::atomically([&] { root.children[0]->children.emplace_back(new branch); });
  root.children.clear();
}

} // namespace
