// Threads that take turns on one real thread. A switch costs nanoseconds, however busy the machine
// is. Each has its own copy of the program's thread-local variables and of the exceptions in
// flight, so the runtime cannot tell them from threads.
#pragma once

#include <csetjmp>
#include <vector>

namespace schedule {

class fiber {
public:
  /// Stands for the real thread.
  fiber();
  /// `body` starts at the first switch to this fiber, and must never return.
  explicit fiber(void (*body)());
  fiber(const fiber &) = delete;
  fiber &operator=(const fiber &) = delete;
  ~fiber() = default;

  /// `this` must be the running fiber.
  void switch_to(fiber &next) noexcept;

  /// Gives the running fiber the thread-local variables that the first one was created with.
  static void reset_thread_locals() noexcept;

private:
  struct exceptions {
    void *caught;
    unsigned uncaught;
  };

  void start() noexcept;

  void (*body_)() = nullptr;
  std::vector<char> stack_;
  std::vector<char> thread_locals_;
  exceptions exceptions_{};
  std::jmp_buf registers_{};
};

} // namespace schedule
