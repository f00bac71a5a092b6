// A bounded blocking queue with no mutex and no condition variable. Only push and pop are written;
// the forms that give up, time out or move several items are composed from outside.
// (<stm/queue.h> has a ready-made queue.)
#include "check.h"

#include <chrono>
#include <cstdio>
#include <optional>
#include <thread>
#include <vector>

template <class T, std::size_t Capacity> class BlockingQueue {
public:
  void push(const T &item) {
    atomic {
      if (pushed_ - popped_ == Capacity)
        retry;
      items_[pushed_++ % Capacity] = item;
    }
  }

  T pop() {
    atomic {
      if (popped_ == pushed_)
        retry;
      return items_[popped_++ % Capacity];
    }
  }

private:
  atomic T items_[Capacity];
  atomic std::size_t pushed_ = 0;
  atomic std::size_t popped_ = 0;
};

using Queue = BlockingQueue<int, 8>;

std::optional<int> pop_within(Queue &queue, std::chrono::milliseconds limit) {
  atomic { return queue.pop(); }
  orelse {
    stm::retry_for(limit);
    return std::nullopt;
  }
}

/// No other producer's item can come between the two.
void push_pair(Queue &queue, int first, int second) {
  atomic {
    queue.push(first);
    queue.push(second);
  }
}

int main() {
  constexpr int producers = 3;
  constexpr int pairs_each = 1'000;
  Queue queue;

  std::vector<std::thread> threads;
  for (int producer = 0; producer < producers; ++producer) {
    threads.emplace_back([&queue, producer] {
      for (int i = 0; i < pairs_each; ++i)
        push_pair(queue, producer, i);
    });
  }

  int received[producers] = {};
  for (int i = 0; i < producers * pairs_each; ++i) {
    const int producer = queue.pop();
    check(producer < producers, "pairs stay together");
    check(queue.pop() == received[producer]++, "each producer's items arrive in order");
  }
  for (std::thread &thread : threads)
    thread.join();

  check(!pop_within(queue, std::chrono::milliseconds(5)), "a pop from the empty queue times out");
  std::printf("%d pairs passed through a queue of 8\n", producers * pairs_each);
}
