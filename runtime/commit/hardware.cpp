#include "commit/hardware.h"

#ifdef __x86_64__
#include <cpuid.h>
#endif

namespace stm::detail {

hardware_function hardware_commit = nullptr;
const hardware_brackets *block_hardware = nullptr;

bool begin_in_hardware(hardware_backoff &backoff) noexcept {
  if (backoff.skips_commit())
    return false;
  for (unsigned attempt = 0; attempt < most_hardware_tries; ++attempt) {
    const unsigned result = block_hardware->begin();
    if (result == status::started)
      return true;
    if ((result & (status::may_retry | status::explicit_abort)) != status::may_retry)
      break;
  }
  backoff.note_failure();
  return false;
}

#ifdef __x86_64__

namespace {

/// In assembly, so that no compiler flag is needed and no other code may use the extension.
struct rtm : step::direct {
  static unsigned begin() noexcept {
    // An abort restores the registers and memory, and resumes after xbegin with the status in eax.
    // That includes the stack, so it does not matter if this function has returned meanwhile.
    unsigned result = status::started;
    asm volatile("xbegin 1f\n1:" : "+a"(result) : : "memory");
    return result;
  }
  static void end() noexcept { asm volatile("xend" : : : "memory"); }

  template <class Body> static unsigned run(Body body) noexcept {
    if (const unsigned result = begin(); result != status::started)
      return result;
    if (!body())
      asm volatile("xabort $1" : : : "memory");
    end();
    return status::committed;
  }
};

constexpr hardware_brackets rtm_brackets{rtm::begin, rtm::end};

} // namespace

bool cpu_has_rtm() noexcept {
  unsigned eax = 0;
  unsigned ebx = 0;
  unsigned ecx = 0;
  unsigned edx = 0;
  return __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) != 0 && offers_rtm(ebx, edx);
}

hardware_function real_hardware_commit() noexcept { return commit_with<rtm>; }
const hardware_brackets *real_block_hardware() noexcept { return &rtm_brackets; }

#else

bool cpu_has_rtm() noexcept { return false; }
hardware_function real_hardware_commit() noexcept { return nullptr; }
const hardware_brackets *real_block_hardware() noexcept { return nullptr; }

#endif

void detect_hardware() noexcept {
  // ThreadSanitizer cannot see the ordering that a hardware transaction gives.
  if (__tsan_acquire == nullptr && cpu_has_rtm()) {
    hardware_commit = real_hardware_commit();
    block_hardware = real_block_hardware();
  }
}

} // namespace stm::detail
