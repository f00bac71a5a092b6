// The growable array behind a transaction's logs. It keeps its memory from one transaction to the
// next, and spares every translated file the cost of <vector>.
#pragma once

#include <stm/detail/core/step.h>

namespace stm::detail {

/// Like realloc, but throws std::bad_alloc. The runtime's own memory never comes from operator new,
/// which a program may replace with code that uses atomic variables.
STM_API void *reallocate(void *memory, std::size_t bytes);
STM_API void deallocate(void *memory) noexcept;
/// Gives null on failure.
void *try_reallocate(void *memory, std::size_t bytes) noexcept;

/// T must be trivially copyable.
template <class T> class log {
public:
  constexpr log() noexcept = default;
  log(const log &) = delete;
  log &operator=(const log &) = delete;
  ~log() { deallocate(static_cast<void *>(begin_)); }

  T *begin() const noexcept { return begin_; }
  T *end() const noexcept { return end_; }
  T &operator[](std::size_t index) const noexcept { return begin_[index]; }
  std::size_t size() const noexcept { return static_cast<std::size_t>(end_ - begin_); }
  std::size_t room() const noexcept { return static_cast<std::size_t>(limit_ - end_); }
  std::size_t capacity() const noexcept { return static_cast<std::size_t>(limit_ - begin_); }
  bool empty() const noexcept { return begin_ == end_; }
  bool full() const noexcept { return end_ == limit_; }

  /// Makes sure that `count` more items can be pushed without failing.
  void reserve(std::size_t count) {
    if (room() < count)
      grow(count);
  }
  void push_reserved(const T &item) noexcept { STM_ASSERT(!full()), *end_++ = item; }
  void push(const T &item) {
    reserve(1);
    push_reserved(item);
  }
  T pop() noexcept { return STM_ASSERT(!empty()), *--end_; }
  void truncate(std::size_t count) noexcept { end_ = begin_ + count; }
  void truncate_at(T *end) noexcept { end_ = end; }
  void clear() noexcept { end_ = begin_; }
  /// Makes it full at this size, for which it must once have had room.
  void pretend_capacity(std::size_t count) noexcept { limit_ = begin_ + count; }
  void clear_and_free() noexcept {
    deallocate(static_cast<void *>(begin_));
    begin_ = end_ = limit_ = nullptr;
  }

  // For a log that another thread may be reading. Nothing else may change it meanwhile.
  void push_shared(T item) noexcept {
    T *const slot = end_;
    __atomic_store_n(slot, item, __ATOMIC_RELAXED);
    step::store(end_, slot + 1);
    step::keep_order();
  }
  void pop_shared() noexcept { step::store(end_, end_ - 1); }
  std::size_t shared_size() const noexcept {
    return static_cast<std::size_t>(step::load(end_) - begin_);
  }
  T shared_item(std::size_t index) const noexcept { return step::load(begin_[index]); }

private:
  __attribute__((noinline)) void grow(std::size_t count) {
    const std::size_t used = size();
    const std::size_t capacity = 2 * used + count + 15;
    begin_ = static_cast<T *>(reallocate(static_cast<void *>(begin_), capacity * sizeof(T)));
    end_ = begin_ + used;
    limit_ = begin_ + capacity;
  }

  T *begin_ = nullptr;
  T *end_ = nullptr;
  T *limit_ = nullptr;
};

} // namespace stm::detail
