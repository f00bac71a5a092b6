#include "model.h"

#include <stm/map.h>
#include <stm/set.h>
#include <stm/unordered_map.h>
#include <stm/unordered_set.h>

#include <algorithm>
#include <map>
#include <set>
#include <sstream>

using namespace support;

namespace {

template <class Map> auto sorted(const Map &map) {
  const auto copy = map.snapshot();
  return std::map<typename Map::key_type, typename Map::mapped_type>(copy.begin(), copy.end());
}

template <class Map> class Maps : public testing::Test {
protected:
  static auto key(int number) { return make<typename Map::key_type>(number); }
  static auto value(int number) { return make<typename Map::mapped_type>(number); }
  Map map;
};
using MapTypes = testing::Types<stm::unordered_map<int, long>, stm::map<std::string, std::string>>;
TYPED_TEST_SUITE(Maps, MapTypes, );

TYPED_TEST(Maps, MatchTheStandardMapThroughRollbacks) {
  auto &map = this->map;
  decltype(sorted(map)) model;
  dice random(1);
  const auto step = [&] {
    const auto key = this->key(random.below(150));
    const auto value = this->value(random.below(1000));
    switch (random.below(9)) {
    case 0:
      ASSERT_EQ(map.insert({key, value}).second, model.insert({key, value}).second);
      break;
    case 1:
      ASSERT_EQ(map.insert_or_assign(key, value).second, model.insert_or_assign(key, value).second);
      break;
    case 2:
      map[key] += value;
      model[key] += value;
      break;
    case 3:
      ASSERT_TRUE(map[key] == model[key]);
      break;
    case 4:
      ASSERT_EQ(map.erase(key), model.erase(key));
      break;
    case 5:
      ASSERT_EQ(map.take(key).has_value(), model.erase(key) == 1);
      break;
    case 6:
      ASSERT_EQ(map.find(key) != map.end(), model.count(key) == 1);
      ASSERT_TRUE(!map.contains(key) || map.get(key) == model.at(key));
      break;
    case 7:
      ASSERT_EQ(map.size(), model.size());
      ASSERT_EQ(map.empty(), model.empty());
      break;
    default:
      if (random.below(100) == 0) {
        map.clear();
        model.clear();
      } else if (random.below(10) == 0) {
        ASSERT_TRUE(sorted(map) == model);
      }
    }
  };
  for (int round = 0; round < 2000 && !this->HasFailure(); ++round)
    random_blocks(random, model, step);
  EXPECT_TRUE(sorted(map) == model);
}

TYPED_TEST(Maps, KeepTheirInvariantAmongThreads) {
  constexpr int tokens = 40;
  auto &map = this->map;
  for (int i = 0; i < tokens; ++i)
    map[this->key(i)] = this->value(i);
  in_parallel(4, [&](int id) {
    dice random(id);
    for (int round = 0; round < 1500; ++round) {
      const auto from = this->key(random.below(2 * tokens));
      const auto to = this->key(random.below(2 * tokens));
      stm::atomically([&] {
        if (map.contains(from) && map.try_emplace(to, map.at(from)).second)
          map.erase(from);
      });
      // These come and go, and make the table grow under the others.
      const auto own = this->key(1000 * (id + 1) + round % 100);
      ASSERT_EQ(round / 100 % 2 == 0 ? map.try_emplace(own).second : map.erase(own) == 1, true);
      if (round % 50 == 0)
        stm::atomically([&] { ASSERT_EQ(map.snapshot().size(), map.size()); });
    }
  });
  std::set<typename TypeParam::mapped_type> values;
  for (int i = 0; i < 2 * tokens; ++i)
    if (const auto value = map.get(this->key(i)))
      values.insert(*value);
  EXPECT_EQ(values.size(), tokens);
  EXPECT_EQ(map.size(), tokens + 4 * 100);
}

TYPED_TEST(Maps, DifferentKeysDoNotConflictAsARule) {
  constexpr int keys = 1000;
  constexpr int trials = 40;
  auto &map = this->map;
  for (int i = 0; i < keys; ++i)
    map[this->key(2 * i)] = this->value(i);
  const auto replace = [&](int number) {
    map.try_emplace(this->key(number + 1));
    map.erase(this->key(number));
  };
  int structural = 0;
  for (int i = 0; i < trials; ++i) {
    const int mine = 20 * i;
    const int theirs = keys + 20 * i;
    EXPECT_FALSE(conflicts([&] { map[this->key(mine)] += this->value(1); },
                           [&] { map[this->key(theirs)] += this->value(1); }));
    structural += conflicts([&] { replace(mine); }, [&] { replace(theirs); });
  }
  EXPECT_LE(structural, trials / 4);
  const auto absent = this->key(-1);
  EXPECT_TRUE(conflicts([&] { map.count(absent); }, [&] { map.try_emplace(absent); }));
}

TYPED_TEST(Maps, SizeConflictsWithAThreadThatItHasNotSeenYet) {
  auto &map = this->map;
  map.try_emplace(this->key(1));
  EXPECT_TRUE(
      conflicts([&] { map.size(); }, [&] { meanwhile([&] { map.try_emplace(this->key(2)); }); }));
}

TYPED_TEST(Maps, AnOldReaderOutlivesTheElementsThatItSees) {
  auto &map = this->map;
  for (int i = 0; i < 20; ++i)
    map[this->key(i)] = this->value(i);
  const auto before = sorted(map);
  decltype(sorted(map)) seen;
  stalled reader([&] { map.at(this->key(0)); }, [&] { seen = sorted(map); });
  map.clear();
  for (int i = 100; i < 300; ++i)
    map.try_emplace(this->key(i));
  reader.finish();
  EXPECT_TRUE(seen == before);
}

TYPED_TEST(Maps, MayLiveAndDieInsideABlock) {
  const auto fill = [&](TypeParam &map) {
    for (int i = 0; i < 50; ++i)
      map[this->key(i)] = this->value(i);
  };
  const auto local = [&] {
    TypeParam map;
    fill(map);
    EXPECT_EQ(TypeParam(map).size(), 50U);
  };
  stm::atomically(local);
  cancelled(local);
  cancelled([&] { fill(*detail::created(new TypeParam{{this->key(99), this->value(1)}})); });
  stm::var<std::shared_ptr<TypeParam>> owner;
  cancelled([&] {
    owner = std::make_shared<TypeParam>();
    fill(*owner.read());
  });
}

TYPED_TEST(Maps, IteratorsSayThatTheyNeedATransaction) {
  auto &map = this->map;
  const auto outside = map.try_emplace(this->key(1)).first;
  EXPECT_TRUE(outside == map.find(this->key(1)));
  EXPECT_MISUSE("begin(): refers into a container", map.begin());
  EXPECT_MISUSE("needs a transaction", *outside);
  EXPECT_MISUSE("made outside the transaction", stm::atomically([&] { *outside; }));
  EXPECT_MISUSE("at the end", stm::atomically([&] { *map.end(); }));
  EXPECT_MISUSE("needs a transaction", map[this->key(1)].write());
  EXPECT_MISUSE("left the block", stm::atomically([&] { return map[this->key(1)]; }).load());
  EXPECT_THROW(map.at(this->key(2)), std::out_of_range);
}

TEST(UnorderedMap, ElementsBehaveLikeValues) {
  stm::unordered_map<int, long> map{{1, 10}, {2, 20}};
  EXPECT_EQ(map[1]++, 10);
  EXPECT_EQ(--map[2], 19);
  map[3] = map[1];
  map[3] += map[2];
  swap(map[1], map[2]);
  std::ostringstream out;
  out << map[1] << ' ' << map[2] << ' ' << map[3] << ' ' << map[4];
  EXPECT_EQ(out.str(), "19 11 30 0");
  EXPECT_TRUE(map[2] < map[1]);
  EXPECT_EQ(map[1] + 1, 20);
  EXPECT_TRUE(map.update(4, [](long &value) { value = 7; }));
  EXPECT_FALSE(map.update(5, [](long &value) { value = 7; }));
  EXPECT_EQ(stm::atomically<stm::option::readonly>([&]() -> long { return map[4]; }), 7);

  using element = decltype(map[1]);
  static_assert(std::is_convertible_v<element, long>);
  static_assert(!std::is_convertible_v<element &, long>, "`auto x = map[k]` must not be usable");
}

TEST(UnorderedMap, GrowsAndKeepsReferences) {
  stm::unordered_map<int, long> map;
  stm::atomically([&] {
    long &first = map[0].write();
    for (int i = 1; i < 2000; ++i)
      map.emplace(i, i);
    first = 5;
  });
  EXPECT_EQ(map.at(0), 5);
  EXPECT_GE(map.bucket_count(), 1024U);
  EXPECT_GE((stm::unordered_map<int, long>(100).bucket_count()), 100U);
  EXPECT_THROW(map.reserve(~std::size_t{0}), std::length_error);

  stm::unordered_map<int, long> other{{-1, 1}};
  other.swap(map);
  EXPECT_EQ(map.size(), 1U);
  stm::atomically([&] {
    for (auto it = other.begin(); it != other.end();)
      it = it->first % 2 == 0 ? other.erase(it) : std::next(it);
  });
  EXPECT_EQ(other.size(), 1000U);
}

TEST(UnorderedMap, FirstInsertionsDoNotConflict) {
  stm::unordered_map<int, long> map;
  EXPECT_FALSE(conflicts([&] { map[1] = 1; }, [&] { map[2] = 2; }));
  EXPECT_EQ(map.size(), 2U);
}

TEST(UnorderedMap, AThrowingCopyChangesNothingAndLeaksNothing) {
  {
    stm::unordered_map<int, counted> map;
    const std::vector<std::pair<int, counted>> values{{1, counted(1)}, {2, counted(2)}};
    for (long copies = 0; map.empty(); ++copies) {
      counted::copies_left = copies;
      stm::atomically([&] {
        try {
          map.insert(values.begin(), values.end());
        } catch (const std::runtime_error &) {
          EXPECT_EQ(map.size(), 0U);
        }
      });
    }
    counted::copies_left = -1;
    EXPECT_EQ(map.size(), 2U);
  }
  stm::quiesce();
  EXPECT_EQ(counted::alive, 0);
}

TEST(UnorderedSet, ErasingAPointerWaitsForThoseWhoFollowIt) {
  int object = 0;
  stm::unordered_set<int *> set{&object};
  stalled reader([&] { EXPECT_TRUE(set.contains(&object)); });
  std::atomic<bool> erased{false};
  background eraser([&] { erased = set.erase(&object) == 1; });
  wait_until([&] { return set.empty(); });
  let_others_run();
  EXPECT_FALSE(erased);
  reader.finish();
  eraser.join();
  EXPECT_TRUE(erased);
}

struct one_bucket {
  std::size_t operator()(int /*key*/) const { return 7; }
};

TEST(Sets, MatchTheStandardSetThroughRollbacks) {
  stm::set<int, std::greater<>> ordered;
  stm::unordered_set<int, one_bucket> colliding;
  std::set<int, std::greater<>> model;
  dice random(2);
  const auto check_scans = [&](int from, int to) {
    const std::vector<int> expected(model.lower_bound(from), model.lower_bound(std::min(from, to)));
    ASSERT_EQ(ordered.snapshot(from, to), expected);
    ASSERT_TRUE(std::equal(ordered.rbegin(), ordered.rend(), model.rbegin(), model.rend()));
    ASSERT_TRUE(
        std::equal(ordered.upper_bound(to), ordered.end(), model.upper_bound(to), model.end()));
    ASSERT_EQ(std::distance(colliding.begin(), colliding.end()), model.size());
  };
  const auto step = [&] {
    const int key = random.below(80);
    if (const int choice = random.below(9); choice < 4) {
      ASSERT_EQ(colliding.insert(key).second, model.count(key) == 0);
      ASSERT_EQ(ordered.insert(key).second, model.insert(key).second);
    } else if (choice < 8) {
      ASSERT_EQ(colliding.erase(key), model.count(key));
      ASSERT_EQ(ordered.erase(key), model.erase(key));
    } else {
      stm::atomically([&] { check_scans(key, random.below(80)); });
    }
  };
  for (int round = 0; round < 2000 && !HasFailure(); ++round)
    random_blocks(random, model, step);
}

TEST(Set, AScanConflictsOnlyWithItsRange) {
  stm::set<int, std::greater<>> set;
  for (int i = 0; i < 1000; ++i)
    set.insert(100 * i);
  int outside = 0;
  for (int i = 1; i <= 20; ++i) {
    const auto scan = [&] { set.snapshot(2000, 1000); };
    EXPECT_TRUE(conflicts(scan, [&] { set.insert(1500 + i); }));
    outside += conflicts(scan, [&] { set.insert(50'001 + 1000 * i); });
  }
  EXPECT_LE(outside, 5);
}

TEST(Set, StaysShallowUnderSortedInsertions) {
  long comparisons = 0;
  const auto less = [&](int a, int b) { return ++comparisons, a < b; };
  stm::set<int, decltype(less)> set(less);
  constexpr int count = 2000;
  for (int i = 0; i < count; ++i)
    set.insert(i);
  comparisons = 0;
  for (int i = 0; i < count; ++i)
    ASSERT_TRUE(set.contains(i));
  EXPECT_LT(comparisons / count, 60);
}

} // namespace
