// The container workloads over oneTBB, whose operations do not compose.
#include "workloads.h"

#include <oneapi/tbb/concurrent_hash_map.h>
#include <oneapi/tbb/concurrent_map.h>
#include <oneapi/tbb/concurrent_queue.h>

namespace bench {
namespace {

class HashKeys {
public:
  bool contains(long key) const {
    Map::const_accessor found;
    return map_.find(found, key) && found->second == key;
  }
  bool insert(long key) { return map_.insert({key, key}); }
  bool erase(long key) { return map_.erase(key); }
  long checked_size() const { return static_cast<long>(map_.size()); }

private:
  using Map = tbb::concurrent_hash_map<long, long>;
  Map map_;
};

/// concurrent_map cannot erase while others use it, so an erased key stays, marked as absent.
class OrderedKeys {
public:
  bool contains(long key) const {
    const auto found = map_.find(key);
    return found != map_.end() && found->second;
  }
  bool insert(long key) {
    auto found = map_.find(key);
    if (found == map_.end())
      found = map_.emplace(key, false).first;
    return !found->second.exchange(true);
  }
  bool erase(long key) {
    const auto found = map_.find(key);
    return found != map_.end() && found->second.exchange(false);
  }
  long checked_size() const {
    long size = 0;
    for (const auto &[key, present] : map_)
      size += present;
    return size;
  }

private:
  tbb::concurrent_map<long, std::atomic<bool>> map_;
};

class Queue {
public:
  Queue() { queue_.set_capacity(channel_capacity); }
  void push(long item) { queue_.push(item); }
  long pop() {
    long item = 0;
    queue_.pop(item);
    return item;
  }

private:
  tbb::concurrent_bounded_queue<long> queue_;
};

} // namespace
} // namespace bench

int main(int count, char **words) {
  using namespace bench;
  return run_command(count, words,
                     {{"unordered_map", large_set<HashKeys>},
                      {"map", large_set<OrderedKeys>},
                      {"bounded-queue", hand_off<Queue>}});
}
