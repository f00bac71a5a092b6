// A sequential bounded queue and stack, for the systems that guard them from outside.
#pragma once

#include "workloads.h"

#include <thread>

namespace bench {

class Ring {
public:
  bool full() const { return pushed_ - popped_ == channel_capacity; }
  bool empty() const { return pushed_ == popped_; }
  void push(long item) { items_[pushed_++ % channel_capacity] = item; }
  long pop() { return items_[popped_++ % channel_capacity]; }

private:
  std::size_t pushed_ = 0;
  std::size_t popped_ = 0;
  long items_[channel_capacity] = {};
};

class Pile {
public:
  bool full() const { return size_ == channel_capacity; }
  bool empty() const { return size_ == 0; }
  void push(long item) { items_[size_++] = item; }
  long pop() { return items_[--size_]; }

private:
  std::size_t size_ = 0;
  long items_[channel_capacity] = {};
};

/// Waits by trying again. `Section::run(f)` calls `f` in a critical section.
template <class Buffer, class Section> class Polled {
public:
  void push(long item) {
    const auto attempt = [this, item] {
      if (buffer_.full())
        return false;
      buffer_.push(item);
      return true;
    };
    while (!Section::run(attempt))
      std::this_thread::yield();
  }

  long pop() {
    constexpr long none = -1;
    long item = none;
    while ((item = Section::run([this] { return buffer_.empty() ? none : buffer_.pop(); })) == none)
      std::this_thread::yield();
    return item;
  }

private:
  Buffer buffer_;
};

} // namespace bench
