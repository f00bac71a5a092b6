#include "commit/hardware.h"

#ifdef __x86_64__
#include <cpuid.h>
#endif

namespace stm::detail {

hardware_function hardware_commit = nullptr;

#ifdef __x86_64__

namespace {

/// In assembly, so that no compiler flag is needed and no other code may use the extension.
struct rtm : step::direct {
  template <class Body> static unsigned run(Body body) noexcept {
    // An abort restores the registers and memory, and resumes after xbegin with the status in eax.
    unsigned result = status::committed;
    asm volatile("xbegin 1f\n1:" : "+a"(result) : : "memory");
    if (result != status::committed)
      return result;
    if (!body())
      asm volatile("xabort $1" : : : "memory");
    asm volatile("xend" : : : "memory");
    return status::committed;
  }
};

} // namespace

bool cpu_has_rtm() noexcept {
  unsigned eax = 0;
  unsigned ebx = 0;
  unsigned ecx = 0;
  unsigned edx = 0;
  return __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) != 0 && offers_rtm(ebx, edx);
}

hardware_function real_hardware_commit() noexcept { return commit_with<rtm>; }

#else

bool cpu_has_rtm() noexcept { return false; }
hardware_function real_hardware_commit() noexcept { return nullptr; }

#endif

void detect_hardware() noexcept {
  // ThreadSanitizer cannot see the ordering that a hardware transaction gives.
  if (__tsan_acquire == nullptr && cpu_has_rtm())
    hardware_commit = real_hardware_commit();
}

} // namespace stm::detail
