// A block whose wait frees its thread. It runs its attempts in run_async(), wherever its owner has
// that called, and between them it is only data.
#pragma once

#include <stm/detail/attempt/frame.h>

namespace stm::detail {

class STM_LAYOUT async_wait : immovable {
public:
  /// Runs the block, which must first call make_async(). False if it has to wait.
  virtual bool attempt() noexcept = 0;
  /// Has run_async() called. It comes outside transactions, on any thread, once for each wait.
  virtual void schedule() noexcept = 0;
  /// Follows the last attempt.
  virtual void complete() noexcept = 0;

  void retain() noexcept { __atomic_fetch_add(&references_, 1, __ATOMIC_RELAXED); }
  void release() noexcept {
    if (__atomic_fetch_sub(&references_, 1, __ATOMIC_ACQ_REL) == 1)
      delete this;
  }

  // The runtime's.
  waiter *sleeper = nullptr;
  async_wait *next_due = nullptr;
  std::int64_t waiting_since = 0;
  unsigned users = 0;     ///< The calls of the first two functions that are under way.
  bool must_wait = false; ///< The last attempt has ended in a wait.
  bool is_interrupted = false;
  bool is_cancelled = false;

protected:
  async_wait() = default;
  virtual ~async_wait() = default;

private:
  word references_ = 1;
};

/// Makes a wait of the running outermost block end that block, as stm::cancel() would.
STM_API void make_async(async_wait &task) noexcept;

/// Follows an attempt() that the owner has called itself, and that was false.
STM_API void suspend_async(async_wait &task) noexcept;
STM_API void run_async(async_wait &task) noexcept;
/// Sets `is_interrupted`, and sees to it that another attempt comes.
STM_API void interrupt_async(async_wait &task) noexcept;
/// Ends the wait. Once it has returned, the task's functions are not called, and those that other
/// threads had called are over.
STM_API void cancel_async(async_wait &task) noexcept;

/// A reference that keeps a task alive.
class async_handle {
public:
  explicit async_handle(async_wait &task) noexcept : task_(&task) { task.retain(); }
  async_handle(const async_handle &other) noexcept : async_handle(*other.task_) {}
  async_handle &operator=(const async_handle &) = delete;
  ~async_handle() { task_->release(); }

  async_wait &task() const noexcept { return *task_; }
  void operator()() const noexcept { run_async(*task_); }

private:
  async_wait *task_;
};

} // namespace stm::detail
