// The container workloads over the standard containers, each behind a mutex.
#include "condition.h"
#include "workloads.h"

#include <deque>
#include <map>
#include <unordered_map>

namespace bench {
namespace {

template <class Map> class Keys {
public:
  bool contains(long key) {
    const std::lock_guard guard(mutex_);
    const auto found = map_.find(key);
    return found != map_.end() && found->second == key;
  }
  bool insert(long key) {
    const std::lock_guard guard(mutex_);
    return map_.try_emplace(key, key).second;
  }
  bool erase(long key) {
    const std::lock_guard guard(mutex_);
    return map_.erase(key) != 0;
  }
  long checked_size() const { return static_cast<long>(map_.size()); }

private:
  std::mutex mutex_;
  Map map_;
};

class Deque {
public:
  bool full() const { return items_.size() == channel_capacity; }
  bool empty() const { return items_.empty(); }
  void push(long item) { items_.push_back(item); }
  long pop() {
    const long item = items_.front();
    items_.pop_front();
    return item;
  }

private:
  std::deque<long> items_;
};

} // namespace
} // namespace bench

int main(int count, char **words) {
  using namespace bench;
  return run_command(count, words,
                     {{"unordered_map", large_set<Keys<std::unordered_map<long, long>>>},
                      {"map", large_set<Keys<std::map<long, long>>>},
                      {"bounded-queue", hand_off<Signalled<Deque>>}});
}
