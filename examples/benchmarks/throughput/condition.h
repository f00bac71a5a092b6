// The usual blocking channel: a sequential buffer, a mutex and two condition variables.
#pragma once

#include <condition_variable>
#include <mutex>

namespace bench {

template <class Buffer> class Signalled {
public:
  void push(long item) {
    std::unique_lock guard(mutex_);
    has_room_.wait(guard, [this] { return !buffer_.full(); });
    buffer_.push(item);
    guard.unlock();
    has_item_.notify_one();
  }

  long pop() {
    std::unique_lock guard(mutex_);
    has_item_.wait(guard, [this] { return !buffer_.empty(); });
    const long item = buffer_.pop();
    guard.unlock();
    has_room_.notify_one();
    return item;
  }

private:
  std::mutex mutex_;
  std::condition_variable has_room_;
  std::condition_variable has_item_;
  Buffer buffer_;
};

} // namespace bench
