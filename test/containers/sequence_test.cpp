#include "model.h"

#include <stm/priority_queue.h>
#include <stm/queue.h>
#include <stm/vector.h>

#include <algorithm>
#include <deque>
#include <numeric>
#include <queue>

using namespace support;
using namespace std::chrono_literals;

namespace {

// One type for each layout of a slot: packed in a word, filling a word, and boxed.
template <class T> class Sequences : public testing::Test {};
using ElementTypes = testing::Types<int, long, std::string>;
TYPED_TEST_SUITE(Sequences, ElementTypes, );

TYPED_TEST(Sequences, VectorMatchesTheStandardOneThroughRollbacks) {
  stm::vector<TypeParam> vector;
  std::vector<TypeParam> model;
  dice random(3);
  const auto step = [&] {
    const auto value = make<TypeParam>(random.below(1000));
    const int index = random.below(model.size() + 1);
    const bool exists = static_cast<std::size_t>(index) < model.size();
    const int choice = random.below(12);
    if (choice < 3) {
      ASSERT_EQ(vector.push_back(value), model.size());
      model.push_back(value);
    } else if (choice == 3) {
      stm::atomically([&] { vector.insert(vector.begin() + index, value); });
      model.insert(model.begin() + index, value);
    } else if (choice == 4) {
      ASSERT_TRUE(vector.snapshot() == model && vector.empty() == model.empty());
    } else if (choice == 5 && random.below(10) == 0) {
      model.resize(random.below(70), value);
      vector.resize(model.size(), value);
    } else if (!exists) {
      ASSERT_THROW(vector[index] = value, std::out_of_range);
    } else if (choice < 8) {
      vector[index] = value;
      model[index] = value;
    } else if (choice == 8) {
      ASSERT_TRUE(vector.try_pop_back() == model.back());
      model.pop_back();
    } else if (choice == 9) {
      stm::atomically([&] { vector.erase(vector.begin() + index); });
      model.erase(model.begin() + index);
    } else {
      ASSERT_TRUE(vector[index] == model[index] && vector.back() == model.back());
    }
  };
  for (int round = 0; round < 800 && !this->HasFailure(); ++round)
    random_blocks(random, model, step);
  EXPECT_TRUE(vector.snapshot() == model);
}

TYPED_TEST(Sequences, QueueMatchesTheStandardOneThroughRollbacks) {
  using queue_type = stm::queue<TypeParam>;
  for (const std::size_t capacity : {1UL, 5UL, 32UL, 33UL, 70UL, queue_type::unbounded}) {
    queue_type queue(capacity);
    std::deque<TypeParam> model;
    dice random(4);
    int round = 0;
    const auto step = [&] {
      const auto value = make<TypeParam>(random.below(1000));
      const bool filling = round / 150 % 2 == 0;
      if (random.below(10) < (filling ? 8 : 2)) {
        ASSERT_EQ(queue.try_push(value), model.size() < capacity);
        if (model.size() < capacity)
          model.push_back(value);
      } else if (model.empty()) {
        ASSERT_FALSE(queue.try_pop());
      } else {
        ASSERT_TRUE(queue.front() == model.front() && queue.pop() == model.front());
        model.pop_front();
      }
      ASSERT_EQ(queue.size(), model.size());
      ASSERT_TRUE(queue.empty() == model.empty() && queue.full() == (model.size() == capacity));
    };
    for (; round < 700 && !this->HasFailure(); ++round)
      random_blocks(random, model, step);
  }
}

TYPED_TEST(Sequences, MayLiveAndDieInsideABlock) {
  struct all {
    stm::vector<TypeParam> vector;
    stm::queue<TypeParam> queue;

    void fill() {
      for (int i = 0; i < 80; ++i) {
        vector.push_back(make<TypeParam>(i));
        queue.push(make<TypeParam>(i));
      }
      for (int i = 0; i < 40; ++i)
        EXPECT_TRUE(queue.pop() == vector.at(i));
    }
  };
  stm::atomically([] { all().fill(); });
  cancelled([] { all().fill(); });
  cancelled([] { detail::created(new all)->fill(); });
}

TEST(Vector, ElementsConflictNeitherWithEachOtherNorWithTheEnd) {
  stm::vector<long> vector(8, 1);
  EXPECT_FALSE(conflicts([&] { vector[0] += 1; }, [&] { vector[1] += 1; }));
  EXPECT_FALSE(conflicts([&] { vector[7] += 1; }, [&] { vector.push_back(1); }));
  EXPECT_FALSE(conflicts([&] { vector[0] += 1; }, [&] { vector.pop_back(); }));
  EXPECT_TRUE(conflicts([&] { vector[0] += 1; }, [&] { vector[0] += 1; }));
  const auto look_beyond = [&] {
    try {
      vector.at(100);
    } catch (const std::out_of_range &) {
    }
  };
  EXPECT_TRUE(conflicts(look_beyond, [&] { vector.resize(101); }));
}

TEST(Vector, KeepsItsSumAmongThreads) {
  stm::vector<long> vector{100, 0, 0, 0};
  in_parallel(4, [&](int id) {
    dice random(id);
    for (int round = 0; round < 500; ++round) {
      const std::size_t to = vector.push_back(0);
      const int from = random.below(to);
      stm::atomically([&] {
        vector[from] -= 3;
        vector[to] += 3;
      });
      if (round % 100 == 0)
        stm::atomically([&] { EXPECT_EQ(std::accumulate(vector.begin(), vector.end(), 0L), 100); });
    }
  });
  EXPECT_EQ(vector.size(), 2004U);
}

TEST(Vector, CopiesAndReportsMisuse) {
  stm::vector<long> vector{1, 2, 3};
  stm::vector<long> copy = vector;
  copy.emplace_back(4);
  copy.swap(vector);
  EXPECT_EQ(vector.snapshot(), (std::vector<long>{1, 2, 3, 4}));
  EXPECT_EQ(stm::atomically([&] { return *copy.rbegin(); }), 3);
  EXPECT_MISUSE("needs a transaction", vector.begin());
  EXPECT_THROW(stm::atomically([&] { vector.insert(vector.end() + 1, 0); }), std::out_of_range);
  EXPECT_THROW(stm::atomically([&] { vector.erase(vector.end()); }), std::out_of_range);
  EXPECT_THROW(vector.resize(~std::size_t{0}), std::length_error);
  EXPECT_EQ(vector.size(), 4U);
  vector.clear();
  EXPECT_THROW(vector.pop_back(), std::out_of_range);
  EXPECT_THROW(vector.back(), std::out_of_range);
}

TEST(Queue, OppositeEndsDoNotConflict) {
  for (const std::size_t capacity : {3UL, 40UL, stm::queue<long>::unbounded}) {
    stm::queue<long> queue(capacity);
    queue.push(0);
    for (int lap = 0; lap < 45; ++lap) {
      ASSERT_FALSE(conflicts([&] { queue.push(1); }, [&] { queue.pop(); }));
      ASSERT_FALSE(conflicts([&] { queue.pop(); }, [&] { queue.push(1); }));
    }
    EXPECT_TRUE(conflicts([&] { queue.push(1); }, [&] { queue.push(1); }));
  }
}

TEST(Queue, WaitsTimesOutAndCloses) {
  stm::queue<std::string> queue(1);
  EXPECT_TRUE(retries([&] { queue.pop(); }));
  EXPECT_FALSE(queue.try_pop_for(1ms));
  EXPECT_TRUE(queue.emplace(3, 'x'));
  EXPECT_TRUE(retries([&] { queue.push("more"); }));
  EXPECT_FALSE(queue.try_push_for("more", 1ms));
  background blocked([&] { EXPECT_FALSE(queue.push("more")); });
  let_others_run();
  queue.close();
  blocked.join();
  EXPECT_TRUE(queue.is_closed());
  EXPECT_EQ(queue.try_pop_for(1h), "xxx");
  EXPECT_FALSE(queue.pop());
  EXPECT_THROW(queue.front(), std::out_of_range);
  EXPECT_MISUSE("at least 1", stm::queue<int>(0));
}

/// Two producers and two consumers pass on every number exactly once.
template <class Queue, class Check> void relay(Queue &queue, Check check_order) {
  constexpr long count = 2000;
  std::atomic<long> sum{0};
  std::atomic<int> producing{2};
  in_parallel(4, [&](int id) {
    if (id < 2) {
      for (long i = 0; i < count; ++i)
        queue.push(2 * i + id);
      if (--producing == 0)
        queue.close();
      return;
    }
    long last[2] = {-1, -1};
    while (const std::optional<long> value = queue.pop()) {
      check_order(std::exchange(last[*value % 2], *value), *value);
      sum += *value;
    }
  });
  EXPECT_EQ(sum, count * (2 * count - 1));
}

TEST(Queue, DeliversEverythingOnceAndInOrder) {
  for (const std::size_t capacity : {2UL, 50UL, stm::queue<long>::unbounded}) {
    stm::queue<long> queue(capacity);
    relay(queue, [](long earlier, long later) { EXPECT_LT(earlier, later); });
  }
}

TEST(Queue, LetsGoOfWhatItHasDelivered) {
  stm::queue<std::shared_ptr<counted>> queue;
  queue.push(std::make_shared<counted>());
  queue.push(std::make_shared<counted>());
  queue.pop();
  stm::quiesce();
  EXPECT_EQ(counted::alive, 1);
  queue.clear();
  stm::quiesce();
  EXPECT_EQ(counted::alive, 0);
}

TEST(PriorityQueue, MatchesTheStandardOneThroughRollbacks) {
  stm::priority_queue<long> queue;
  std::priority_queue<long> model;
  dice random(5);
  const auto step = [&] {
    if (model.empty() || random.below(9) < 5) {
      const long value = random.below(50);
      queue.push(value);
      model.push(value);
    } else {
      ASSERT_EQ(queue.top(), model.top());
      ASSERT_EQ(queue.pop(), model.top());
      model.pop();
    }
    ASSERT_EQ(queue.size(), model.size());
  };
  for (int round = 0; round < 2000 && !HasFailure(); ++round)
    random_blocks(random, model, step);
}

TEST(PriorityQueue, KeepsEqualElementsInOrderOfArrival) {
  const auto by_tens = [](int a, int b) { return a / 10 < b / 10; };
  stm::priority_queue<int, decltype(by_tens)> queue(by_tens);
  for (const int value : {15, 27, 11, 21, 19, 25})
    queue.push(value);
  for (const int value : {27, 21, 25, 15, 11, 19})
    EXPECT_EQ(queue.try_pop(), value);
  EXPECT_TRUE(retries([&] { queue.pop(); }));
  EXPECT_THROW(queue.top(), std::out_of_range);
}

TEST(PriorityQueue, DeliversEverythingOnce) {
  stm::priority_queue<long> queue;
  relay(queue, [](long earlier, long later) { EXPECT_NE(earlier, later); });
}

TEST(PriorityQueue, PushingAndPoppingDoNotConflictAsARule) {
  stm::priority_queue<long> queue;
  for (long i = 0; i < 1000; ++i)
    queue.push(i);
  int count = 0;
  for (long i = 0; i < 40; ++i)
    count += conflicts([&] { queue.push(10 * i); }, [&] { queue.pop(); });
  EXPECT_LE(count, 10);
}

} // namespace
