#include "os/platform.h"

#include <stm/detail/core/log.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <new>

#include <linux/futex.h>
#include <linux/membarrier.h>
#include <pthread.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

extern "C" {
__attribute__((weak, visibility("default"))) void *__asan_get_current_fake_stack();
__attribute__((weak, visibility("default"))) void *
__asan_addr_is_in_fake_stack(void *stack, void *address, void **begin, void **end);
}

namespace stm::detail {

#ifndef STM_TEST_SCHEDULER
namespace wait {
namespace {

constexpr instant second = 1'000'000'000;

timespec to_timespec(instant time) noexcept { return {time / second, time % second}; }

/// Not a cancellation point, unlike the C library's waits, and leaves the user's errno alone.
void futex_call(std::uint32_t *futex, int operation, std::uint32_t value,
                const timespec *time) noexcept {
  const int saved = errno;
  syscall(SYS_futex, futex, operation | FUTEX_PRIVATE_FLAG, value, time, nullptr,
          FUTEX_BITSET_MATCH_ANY);
  errno = saved;
}

} // namespace

instant now() noexcept {
  timespec time{};
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * second + time.tv_nsec;
}

void spin(unsigned count) noexcept {
  for (unsigned i = 0; i < count; ++i) {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    asm volatile("isb");
#else
    asm volatile("");
#endif
  }
}

void yield() noexcept { sched_yield(); }

void nap(instant nanoseconds) noexcept {
  std::uint32_t nobody = 0;
  const timespec time = to_timespec(nanoseconds);
  futex_call(&nobody, FUTEX_WAIT, 0, &time);
}

void park(std::uint32_t &futex, std::uint32_t expected, instant deadline) noexcept {
  const timespec time = to_timespec(deadline);
  futex_call(&futex, FUTEX_WAIT_BITSET, expected, deadline == forever ? nullptr : &time);
}

void unpark(std::uint32_t *futex, int threads) noexcept {
  futex_call(futex, FUTEX_WAKE, static_cast<std::uint32_t>(threads), nullptr);
}

static bool try_membarrier(int command) noexcept {
  const int saved = errno;
  const bool done = syscall(SYS_membarrier, command, 0, 0) == 0;
  errno = saved;
  return done;
}

/// This is immediate while the process has one thread. Later it takes tens of milliseconds, which
/// the first commit that needs a barrier would have to wait.
__attribute__((constructor)) static void register_for_barriers() noexcept {
  try_membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED);
}

bool barrier_on_all_threads() noexcept {
  // Another constructor may have come first.
  return try_membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED) ||
         (try_membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED) &&
          try_membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED));
}

std::size_t core_count() noexcept {
  const int saved = errno;
  cpu_set_t cores;
  const bool known = sched_getaffinity(getpid(), sizeof cores, &cores) == 0;
  errno = saved;
  return known ? CPU_COUNT(&cores) : CPU_SETSIZE;
}

word thread_id() noexcept { return pthread_self(); }

} // namespace wait
#endif

void backoff::operator()() noexcept {
  constexpr instant shortest_nap = 20'000;
  constexpr unsigned doublings = 6;
  if (is_spinning())
    wait::spin(4U << round_);
  else if (!is_napping())
    wait::yield();
  else
    wait::nap(shortest_nap << (round_ - spin_rounds - yield_rounds));
  round_ = std::min(round_ + 1, spin_rounds + yield_rounds + doublings);
}

bool (*allocation_fails)() = nullptr;

void *try_reallocate(void *memory, std::size_t bytes) noexcept {
  if (allocation_fails != nullptr && allocation_fails())
    return nullptr;
  return std::realloc(memory, bytes);
}

void *reallocate(void *memory, std::size_t bytes) {
  void *moved = try_reallocate(memory, bytes);
  if (moved == nullptr)
    throw std::bad_alloc();
  return moved;
}

void deallocate(void *memory) noexcept { std::free(memory); }

namespace {

struct stack_bounds {
  std::uintptr_t low;
  std::size_t size;

  /// Not less than `size` for an address elsewhere.
  std::size_t room_below(const void *address) const noexcept {
    return reinterpret_cast<std::uintptr_t>(address) - low;
  }
};

const stack_bounds &own_stack() noexcept {
  static __thread stack_bounds bounds;
  pthread_attr_t attributes;
  if (bounds.size == 0 && pthread_getattr_np(pthread_self(), &attributes) == 0) {
    void *start = nullptr;
    pthread_attr_getstack(&attributes, &start, &bounds.size);
    pthread_attr_destroy(&attributes);
    bounds.low = reinterpret_cast<std::uintptr_t>(start);
  }
  return bounds;
}

} // namespace

bool is_stack_nearly_full() noexcept {
  constexpr std::size_t reserve = std::size_t{64} << 10;
  const stack_bounds &stack = own_stack();
  return stack.room_below(__builtin_frame_address(0)) < std::min(reserve, stack.size / 4);
}

bool is_on_own_stack(const void *address) noexcept {
  if (const stack_bounds &stack = own_stack(); stack.room_below(address) < stack.size)
    return true;
  // AddressSanitizer moves locals off the real stack.
  return __asan_addr_is_in_fake_stack != nullptr &&
         __asan_addr_is_in_fake_stack(__asan_get_current_fake_stack(), const_cast<void *>(address),
                                      nullptr, nullptr) != nullptr;
}

long kernel_thread_id() noexcept { return gettid(); }

void start_service_thread(void (*body)() noexcept) noexcept {
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  pthread_t thread{};
  const int error = pthread_create(
      &thread, nullptr,
      [](void *function) -> void * { return reinterpret_cast<void (*)()>(function)(), nullptr; },
      reinterpret_cast<void *>(body));
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  if (error != 0)
    fatal("cannot start the thread that keeps the time limits of waiting coroutines");
  pthread_detach(thread);
}

void fatal(const char *message) noexcept {
  std::fprintf(stderr, "stm: %s\n", message);
  std::abort();
}

void fail(const char *assertion, const char *file, int line) noexcept {
  std::fprintf(stderr, "stm: %s:%d: assertion failed: %s\n", file, line, assertion);
  std::abort();
}

} // namespace stm::detail
