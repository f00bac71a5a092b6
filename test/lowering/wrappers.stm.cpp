// A block that reads a container through a member function with no block still changes it in place.
// RUN: %stmcc -std=c++17 %s -o %t && env STM_STATS=1 %t
#include <queue>

struct Line {
  atomic std::queue<int> items;
  std::size_t size() const { return items.size(); }
  void push(int item) { items.push(item); }
};

struct Channel {
  Line line;
  void put(int item) {
    atomic {
      if (line.size() >= 1000)
        retry;
      line.push(item);
    }
  }
};

int main() {
  Channel channel;
  for (int i = 0; i < 500; ++i)
    channel.put(i);
  unsigned long copies = 0, commits = 0;
  for (const stm::block_statistics &block : stm::stats())
    copies += block.copies, commits += block.commits;
  return commits >= 500 && copies < 5 && channel.line.size() == 500 ? 0 : 1;
}
