// The workloads over the library's containers.
#include "workloads.h"

#include <stm/map.h>
#include <stm/queue.h>
#include <stm/unordered_map.h>

namespace bench {
namespace {

template <class Map> class Keys {
public:
  bool contains(long key) const { return map_.get(key) == key; }
  bool insert(long key) { return map_.try_emplace(key, key).second; }
  bool erase(long key) { return map_.erase(key) != 0; }
  long checked_size() const { return static_cast<long>(map_.size()); }

private:
  Map map_;
};

class Queue {
public:
  void push(long item) { queue_.push(item); }
  long pop() { return *queue_.pop(); }

private:
  stm::queue<long> queue_{channel_capacity};
};

} // namespace
} // namespace bench

int main(int count, char **words) {
  using namespace bench;
  return run_command(count, words,
                     {{"unordered_map", large_set<Keys<stm::unordered_map<long, long>>>},
                      {"map", large_set<Keys<stm::map<long, long>>>},
                      {"bounded-queue", hand_off<Queue>}});
}
